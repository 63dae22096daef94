"""The HTML report: one file that needs no network."""

import json
import shlex
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

import wfplan
from wfplan_cli import wording
from wfplan_cli.report import drawing

_ROWS = 40
_COLUMNS = 14
_CHARTS = 30
_FOR_PLANNERS = ("quantiles",)


def render(outcome: wfplan.Outcome, folder: Path, *, cache: Path | None, excel: bool) -> None:
    """Writes report.html, and results.xlsx if asked, into `folder`."""
    pen = drawing.Pen(cache)
    deciding = wording.deciding_steps(outcome)
    order = sorted(outcome.steps, key=lambda name: name not in deciding)
    order[len(deciding) :] = reversed(order[len(deciding) :])
    sections = [_section(name, outcome[name], outcome.steps[name], pen) for name in order]
    findings = [section for section in sections if section["name"] in deciding]
    if outcome.result.tables:
        findings = [_section("", outcome.result, None, pen)]
        sections = findings + sections
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        outcome=outcome,
        findings=findings,
        sections=sections,
        warnings=wording.warnings(outcome),
        options={name: _options(step) for name, step in outcome.pipeline.items()},
        command=shlex.join(outcome.arguments),
        diagram=pen.draw(_diagram(outcome, list(deciding))),
    )
    (folder / "report.html").write_text(page, "utf-8")
    if excel:
        from wfplan_cli.report import workbook

        workbook.write(outcome, folder / "results.xlsx")


def _section(
    name: str, result: wfplan.Result, step: wfplan.StepOutcome | None, pen: drawing.Pen
) -> dict[str, Any]:
    tables = [
        _table(key, table, f"{name}/{key}.csv".lstrip("/"))
        for key, table in result.tables.items()
        if len(table) and key not in _FOR_PLANNERS
    ]
    return {
        "name": name,
        "step": step,
        "headline": result.headline or f"Results of {name}",
        "status": wording.STATUS.get(step.status, "") if step else "",
        "reason": result.reason if isinstance(result, wfplan.Plan) else "",
        "notes": result.notes,
        "figures": {
            key.replace("_", " "): wording.figure(value, key)
            for key, value in result.summary.items()
            if value is not None
        },
        "charts": [(chart.title, pen.draw(chart)) for chart in result.charts[:_CHARTS]],
        "tables": tables,
    }


def _table(name: str, table: pd.DataFrame, file: str) -> dict[str, Any]:
    shown = wording.telling_columns(table, _COLUMNS).head(_ROWS)
    return {
        "name": name,
        "file": file,
        "size": f"{len(table):,} row{'s' * (len(table) > 1)}",
        "is_cut": len(table) > _ROWS or table.shape[1] > _COLUMNS,
        "columns": [(column, dtype.kind in "iuf") for column, dtype in shown.dtypes.items()],
        "rows": [
            [*map(wording.figure, row, shown.columns)] for row in shown.itertuples(index=False)
        ],
    }


def _options(step: dict[str, Any]) -> list[str]:
    given = {key: value for key, value in step["options"].items() if value not in (None, [], {})}
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]


def _diagram(outcome: wfplan.Outcome, marked: list[str]) -> wfplan.Network:
    labels = {name: f"{name} ({step['use']})" for name, step in outcome.pipeline.items()}
    edges = [
        (labels[link.partition(".")[0]], labels[name], None)
        for name, step in outcome.pipeline.items()
        for link in step["inputs"].values()
    ]
    return wfplan.Network("The pipeline", edges, [labels[name] for name in marked])
