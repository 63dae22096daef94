"""The result folder: writing an outcome, and reading one back."""

import importlib.metadata
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import attrs

from wfplan._contract.data import Forecast, History, Plan, Result, Table
from wfplan._contract.errors import InputError, explain
from wfplan._contract.options import paths_in
from wfplan._pipeline.graph import Pipeline
from wfplan._pipeline.outcome import StepOutcome
from wfplan._results import csv
from wfplan._results.folder import replace
from wfplan._results.outcome import Outcome

FORMAT = 1
_KINDS = {kind.__name__.lower(): kind for kind in (Result, Table, History, Forecast, Plan)}
_OWN_KEYS = ("command", "arguments", "versions", "warnings", "pipeline")
_PLAN_KEYS = ("status", "reason", "would_change", "decides")
_LATER_KEYS = ("doubts", "lead", "would_change", "decides")  # the first folders lack these
_STEP_KEYS = [field.name for field in attrs.fields(StepOutcome) if field.name != "result"]


def save(outcome: Outcome, out: Path, pipeline: Pipeline, cache: Path | None, excel: bool) -> None:
    def write(folder: Path) -> None:
        steps = {
            name: {key: getattr(step, key) for key in [*_STEP_KEYS, "status"]}
            | _write_result(step.result, folder / name)
            for name, step in outcome.steps.items()
        }
        about = {key: getattr(outcome, key) for key in _OWN_KEYS}
        summary = {
            "format": FORMAT,
            **about,
            **_write_result(outcome.result, folder),
            "steps": steps,
        }
        text = json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False)
        (folder / "summary.json").write_text(text + "\n", "utf-8")
        # The core draws nothing: reports come in through an entry point, like any plugin.
        for report in importlib.metadata.entry_points(group="wfplan.reports"):
            report.load()(outcome, folder, cache=cache, excel=excel)

    read = {path.resolve() for step in pipeline.steps.values() for path in paths_in(step.plugin)}
    replace(out, outcome.command, write, keep=read)


def _write_result(result: Result, folder: Path) -> dict[str, Any]:
    folder.mkdir(exist_ok=True)
    for name, content in result.files.items():
        (folder / name).write_bytes(content)
    with ThreadPoolExecutor(2) as pool:  # Arrow writes without holding the interpreter
        paths = [folder / f"{name}.csv" for name in result.tables]
        types = list(pool.map(csv.write, result.tables.values(), paths))
    return {
        "gives": next(name for name, kind in reversed(_KINDS.items()) if isinstance(result, kind)),
        "headline": result.headline,
        **{key: getattr(result, key) for key in _PLAN_KEYS if isinstance(result, Plan)},
        "notes": result.notes,
        "doubts": result.doubts,
        "lead": result.lead,
        "summary": result.summary,
        "tables": dict(zip(result.tables, types, strict=True)),
        "files": list(result.files),
    }


def load(out: str | Path) -> Outcome:
    """Reads a result folder back, with every table typed as it was written. Charts are not kept."""
    folder = Path(out)
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        if summary["format"] > FORMAT:
            raise InputError(f"'{out}' has result format {summary['format']}. Upgrade wfplan.")
        steps = {
            name: StepOutcome(
                result=_read_result(step, folder / name), **{key: step[key] for key in _STEP_KEYS}
            )
            for name, step in summary["steps"].items()
        }
        about = {key: summary[key] for key in _OWN_KEYS}
        return Outcome(steps=steps, result=_read_result(summary, folder), **about)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"'{out}' is not a whole result folder ({explain(error)}). Run the pipeline again."
        ) from error


def _read_result(saved: dict[str, Any], folder: Path) -> Result:
    kind = _KINDS[saved["gives"]]
    keys = ["summary", "headline", "notes", *(("status", "reason") if kind is Plan else ())]
    keys += [key for key in _LATER_KEYS if key in saved]
    return kind(
        {name: csv.read(folder / f"{name}.csv", types) for name, types in saved["tables"].items()},
        files={name: (folder / name).read_bytes() for name in saved["files"]},
        **{key: saved[key] for key in keys},
    )
