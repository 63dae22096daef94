"""The HTML report: one file that needs no network."""

import importlib.util
import json
import re
import shlex
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

import wfplan
from wfplan_cli import wording
from wfplan_cli.report import network
from wfplan_cli.report.sections import Page


def render(outcome: wfplan.Outcome, folder: Path, *, cache: Path | None, excel: bool) -> None:
    """Writes report.html, and results.xlsx if asked, into `folder`."""
    page = _html(
        outcome,
        options={name: _options(step) for name, step in outcome.pipeline.items()},
        command=shlex.join(outcome.arguments),
        diagram=network.draw(_diagram(outcome)),
    )
    (folder / "report.html").write_text(page, "utf-8")
    if excel:
        from wfplan_cli.report import workbook

        workbook.write(outcome, folder / "results.xlsx")


def for_notebook(shown: wfplan.Outcome | wfplan.StepOutcome | wfplan.Result) -> str:
    """The same page in a frame, which keeps its styles and scripts from the notebook's."""
    if isinstance(shown, wfplan.Result):
        shown = wfplan.StepOutcome(
            "plan" if isinstance(shown, wfplan.Plan) else "source", "", shown
        )
    if isinstance(shown, wfplan.StepOutcome):
        shown = wfplan.Outcome("run", {shown.use: shown})
    frame = Markup(
        '<iframe title="wfplan result" style="width:100%;height:40rem;border:0" srcdoc="{}">'
        "</iframe>"
    )
    return frame.format(_html(shown, command=None))


def _html(outcome: wfplan.Outcome, **more: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "page"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["with_code"] = _with_code
    page = Page.of(outcome)
    library = _bokeh() if page.plots.figures else ""
    return environment.get_template("page.html").render(
        outcome=outcome, page=page, warnings=wording.warnings(outcome), library=library, **more
    )


def _with_code(text: str) -> Markup:
    """Sets `an option` as code, once the text is escaped."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _bokeh() -> Markup:
    """Bokeh's script, read from its package without importing it, which takes a second."""
    spec = importlib.util.find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise wfplan.InputError("The report's charts need Bokeh. Run: pip install bokeh")
    folder = Path(spec.origin).parent / "server/static/js"
    names = ("bokeh.min.js", "bokeh-api.min.js")
    return Markup("\n".join((folder / name).read_text("utf-8") for name in names))


def _options(step: dict[str, Any]) -> list[str]:
    given = {key: value for key, value in step["options"].items() if value not in (None, [], {})}
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]


def _diagram(outcome: wfplan.Outcome) -> wfplan.Network:
    labels = {name: f"{name} ({step['use']})" for name, step in outcome.pipeline.items()}
    edges = [
        (labels[link.partition(".")[0]], labels[name], None)
        for name, step in outcome.pipeline.items()
        for link in step["inputs"].values()
    ]
    marked = [labels[name] for name in wording.deciding_steps(outcome)]
    return wfplan.Network("The pipeline", edges, marked)
