"""Progress while a command runs, and its summary afterwards."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table

import wfplan
from wfplan_cli import wording

_ROWS = 14
_LOG_EVERY = 10  # seconds between progress lines when there is no terminal


def console(stderr: bool = False) -> Console:
    # No markup: square brackets in users' text must stay text.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


@contextmanager
def progress() -> Iterator[Callable[[str, float | None], None]]:
    def text(message: str, share: float | None) -> str:
        return message if share is None else f"{message} ({share:.0%})"

    if sys.stderr.isatty():
        from rich.text import Text

        with console(stderr=True).status("starting") as status:
            yield lambda message, share: status.update(Text(text(message, share)))
        return
    last = time.monotonic()

    def log(message: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_EVERY:
            last = time.monotonic()
            print(text(message, share), file=sys.stderr)

    yield log


def show(outcome: wfplan.Outcome, out: Path) -> None:
    screen, errors = console(), console(stderr=True)
    for name, step in outcome.steps.items():
        took = "cached" if step.cached else f"{step.seconds:.1f} s"
        screen.print(f"{name} ({step.use}): {step.status}, {took}", style="dim")
    if outcome.result.tables:
        _show_result(outcome.result, outcome, screen)
    for step in wording.deciding_steps(outcome).values():
        _show_result(step.result, outcome, screen)
    for warning in wording.warnings(outcome):
        errors.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    for name, step in outcome.steps.items():
        if isinstance(step.result, wfplan.Plan) and step.status == "infeasible":
            message = f"No feasible plan for {name}: {step.result.reason}"
            errors.print(message, style="red", soft_wrap=True)
    screen.print(f"\nThe tables are in {out}. Open {out / 'report.html'}", soft_wrap=True)


def _show_result(result: wfplan.Result, outcome: wfplan.Outcome, screen: Console) -> None:
    screen.print(f"\n{result.headline}", style="bold", soft_wrap=True)
    standing = wording.standing(result, outcome)
    opening = [f"{standing.words}."] if standing else []
    for line in filter(None, [*opening, getattr(result, "would_change", ""), *result.notes]):
        screen.print(line, soft_wrap=True)
    figures = [f"{key} {wording.figure(value, key)}" for key, value in result.summary.items()]
    screen.print("; ".join(figures), style="dim", soft_wrap=True)
    lead = result[wording.lead(result)]
    screen.print(_table(wording.telling_columns(lead, min(screen.width // 8, 11))))


def _table(frame: pd.DataFrame) -> Table:
    hidden = len(frame) - _ROWS
    table = Table(box=None, caption=f"and {hidden:,} more rows" if hidden > 0 else None)
    for name, dtype in frame.dtypes.items():
        table.add_column(name, justify="right" if dtype.kind in "iuf" else "left", overflow="fold")
    for row in frame.head(_ROWS).itertuples(index=False):
        cells = map(wording.figure, row, frame.columns)
        table.add_row(*(wording.shorten(cell, 32) for cell in cells))
    return table
