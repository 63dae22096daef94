"""What the report shows of each result, and in which order: decisions first."""

from typing import Any, Self

import attrs
from markupsafe import Markup

import wfplan
from wfplan_cli import wording
from wfplan_cli.report import grid, network, table
from wfplan_cli.report.plot import Plots

_FOR_PLANNERS = ("quantiles",)
_MOST_FIGURES, _MOST_CHOICES = 16, 250
# Characters that the page gives to the tables that a manager acts on, and to all the others.
_ROOM_FOR_LEADS, _ROOM_FOR_OTHERS = 250_000, 300_000


@attrs.frozen
class Figure:
    """Either a finished drawing, or the number of a plot that the browser draws."""

    title: str
    drawing: Markup | None = None
    plot: int | None = None


@attrs.frozen
class Section:
    name: str
    step: wfplan.StepOutcome | None
    result: wfplan.Result
    standing: wording.Standing | None
    summary: dict[str, str]
    figures: list[Figure]
    figures_left_out: int
    lead: table.Shown | None
    tables: list[table.Shown]

    @property
    def is_only_tables(self) -> bool:
        return not (self.result.headline or self.result.notes or self.figures)


@attrs.frozen
class Page:
    findings: list[Section]
    background: list[Section]
    plots: Plots

    @classmethod
    def of(cls, outcome: wfplan.Outcome) -> Self:
        deciding: dict[str, Any] = {"": None} if outcome.result.tables else {}
        deciding |= wording.deciding_steps(outcome)
        others = {name: step for name, step in outcome.steps.items() if name not in deciding}
        tables = sum(len(step.tables) for step in outcome.steps.values())
        room = _ROOM_FOR_OTHERS // max(8, tables + len(outcome.result.tables))
        plots = Plots()

        def section(name: str, step: wfplan.StepOutcome | None) -> Section:
            result = step.result if step else outcome.result
            lead = wording.lead(result) if name in deciding else None
            shown = {
                key: table.shown(
                    key,
                    frame,
                    f"{name}/{key}.csv".lstrip("/"),
                    _ROOM_FOR_LEADS // len(deciding) if key == lead else room,
                )
                for key, frame in result.tables.items()
                if len(frame) and key not in _FOR_PLANNERS
            }
            groups = _by_title(result.charts)
            return Section(
                name,
                step,
                result,
                wording.standing(result, outcome),
                wording.summary(result),
                [_figure(group, plots) for group in groups[:_MOST_FIGURES]],
                len(groups[_MOST_FIGURES:]),
                shown.pop(lead, None) if lead else None,
                [*shown.values()],
            )

        findings = [section(*pair) for pair in deciding.items()]
        return cls(findings, [section(*pair) for pair in reversed(others.items())], plots)


def _by_title(charts: list[wfplan.Chart]) -> list[list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for number, chart in enumerate(charts):
        is_choice = isinstance(chart, wfplan.Plot) and chart.choice
        groups.setdefault(chart.title if is_choice else number, []).append(chart)
    return [*groups.values()]


def _figure(charts: list[Any], plots: Plots) -> Figure:
    first = charts[0]
    if isinstance(first, wfplan.Network):
        return Figure(first.title, network.draw(first))
    if isinstance(first, wfplan.Grid):
        return Figure(first.title, grid.draw(first))
    cut = f" (the first {_MOST_CHOICES} of {len(charts):,})" * (len(charts) > _MOST_CHOICES)
    return Figure(first.title + cut, plot=plots.add(charts[:_MOST_CHOICES]))
