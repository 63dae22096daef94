"""The workforce table as arrays: a row for each unit, a column for each year in grade."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.swpu._options import BY_GRADE, Options

Warn = Callable[[str], None]


@attrs.frozen(eq=False)
class Workforce:
    """A unit is one grade of one segment. `routes` holds transfers as (from, to) units."""

    segments: np.ndarray
    grades: np.ndarray
    above: np.ndarray  # the unit that promotion leads to, or -1
    count: np.ndarray
    retention: np.ndarray  # 0 where people retire
    retires: np.ndarray
    movable: np.ndarray
    listed: np.ndarray  # false beyond a unit's last year in grade
    routes: np.ndarray
    route_limits: np.ndarray
    _source: wfplan.Result
    _rows: np.ndarray  # each cell's row in the source

    def column(self, name: str, least: float | None = 0, blank: bool = False) -> np.ndarray:
        wanted = wfplan.Column(float, blank=blank, min=least)
        return self._source.select({"grade": str, name: wanted})[name].to_numpy()[self._rows]

    def has(self, name: str) -> bool:
        found = self._source.select({name: wfplan.Column(float, optional=True, blank=True)})
        return name in found and bool(found[name].notna().any())

    def keys(self, units: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that name these units in a table."""
        segments = {"segment": self.segments[units]} if any(self.segments) else {}
        return segments | {"grade": self.grades[units]}

    def naming(self, unit: int) -> dict[str, Any]:
        return {"grade": self.grades[unit], "segment": self.segments[unit]}

    def from_above(self, values: np.ndarray) -> np.ndarray:
        """For each unit (the last axis), the value of the unit over it, or 0."""
        return np.where(self.above >= 0, values[..., self.above], 0)

    def from_below(self, values: np.ndarray) -> np.ndarray:
        """For each unit (the last axis), the value of the unit under it, or 0."""
        shifted = np.zeros_like(values)
        shifted[..., self.above[self.above >= 0]] = values[..., self.above >= 0]
        return shifted

    def transfer_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Routes by units, 1 where a route starts; and the same where it ends."""
        units = np.eye(len(self.grades))
        return units[self.routes[:, 0]], units[self.routes[:, 1]]


def read(source: wfplan.Result, options: Options, warn: Warn) -> Workforce:
    table = source.select(
        {
            "grade": str,
            "segment": wfplan.Column(str, optional=True),
            "years_in_grade": wfplan.Column(int, min=0, max=200),
            "count": wfplan.Column(float, min=0),
            "retention": wfplan.Column(float, min=0, max=1),
            "open_ended": wfplan.Column(bool, optional=True),
        }
    )
    if table.empty:
        raise wfplan.InputError(f"{source.label} has no rows. Give one for each grade and year.")
    if "segment" not in table:
        table = table.assign(segment="")
    ladder = options.grades or list(table["grade"].unique())
    _check_names(options, list(table["grade"].unique()), list(table["segment"].unique()))
    groups = dict(iter(table.sort_values("years_in_grade").groupby(["segment", "grade"])))
    units = [(s, g) for s in table["segment"].unique() for g in ladder if (s, g) in groups]
    if problems := [text for unit in units for text in _holes(groups[unit], " ".join(unit))]:
        raise wfplan.InputError(*problems[:5]).within(source.label)

    given = np.array([len(groups[unit]) - 1 for unit in units])
    if options.retire_after is not None:
        last = np.full(len(units), options.retire_after)
    else:
        last = given + options.horizon * any(table.get("open_ended", []))
    years = np.arange(np.maximum(given, last).max() + 1)
    rows = np.array(
        [groups[unit].index[np.minimum(years, end)] for unit, end in zip(units, given, strict=True)]
    )
    retires = years >= last[:, None]
    leaving = (1 - table["retention"].to_numpy()[rows]) * options.attrition_factor
    if (leaving[~retires] > 1).any():
        warn("`attrition_factor` takes some chances of leaving above 1, so they were set to 1.")
    count = np.where(years <= given[:, None], table["count"].to_numpy()[rows], 0)
    retiring = count[years > last[:, None] - options.horizon].sum()
    if options.retire_after is None and retiring > 0.2 * count.sum():
        warn(
            f"{retiring:,.0f} people reach their grade's last listed year within the horizon, and "
            "so retire. If they do not, set `retire_after` to a later year."
        )
    for manager, staff in options.supervises.items():
        if all(ladder.index(manager) < ladder.index(grade) for grade in staff):
            warn(
                f"'{manager}' supervises grades that it is promoted into. If the ladder is upside "
                "down, list `grades` from the lowest."
            )
    position = {unit: number for number, unit in enumerate(units)}
    routes = {
        (position[move.source, grade], position[move.target, grade]): move.max
        for move in options.transfers
        for grade in ladder
        if (move.source, grade) in position and (move.target, grade) in position
    }
    segments, grades = np.array(units, dtype=object).T
    return Workforce(
        segments,
        grades,
        np.where(np.append(segments[1:] == segments[:-1], False), np.arange(len(units)) + 1, -1),
        count,
        np.where(retires, 0, np.maximum(1 - leaving, 0)),
        retires,
        ~retires & (years >= np.array([[options.min_years.get(grade, 0)] for grade in grades])),
        years <= np.maximum(given, last)[:, None],
        np.array([*routes], dtype=int).reshape(-1, 2),
        np.array([np.inf if most is None else most for most in routes.values()]),
        source,
        rows,
    )


def _holes(rows: pd.DataFrame, unit: str) -> Iterable[str]:
    years = rows["years_in_grade"]
    if years.duplicated().any():
        yield (
            f"{unit.strip()} has more than one row for years_in_grade "
            f"{wfplan.listing(years[years.duplicated()].unique())}. Keep one, or tell them apart "
            "in a 'segment' column."
        )
    elif missing := sorted(set(range(years.max())) - set(years)):
        yield (
            f"{unit.strip()} has no row for years_in_grade {wfplan.listing(missing)}. People will "
            "pass through those years, so add the rows with a count of 0."
        )


def _check_names(options: Options, grades: list[str], segments: list[str]) -> None:
    def unknown(option: str, names: Iterable[str], kind: str, known: Collection[str]) -> list[str]:
        return [
            f"{option}: the workforce has no {kind} '{name}'. {wfplan.suggest(name, known)}"
            for name in dict.fromkeys(names)
            if name not in known
        ]

    segments = [segment for segment in segments if segment]
    problems = []
    for key in BY_GRADE:
        problems += unknown(key, getattr(options, key), "grade", grades)
    for staff in options.supervises.values():
        problems += unknown("supervises", staff, "grade", grades)
    for extra in options.extra_targets:
        problems += unknown("extra_targets", extra.grades, "grade", grades)
        problems += unknown("extra_targets", extra.segments, "segment", segments)
    for move in options.transfers:
        problems += unknown("transfers", [move.source, move.target], "segment", segments)
    if options.grades and (left_out := [name for name in grades if name not in options.grades]):
        problems.append(
            f"grades: the workforce also has {wfplan.listing(left_out)}. List every grade, "
            "or take those rows out of the table."
        )
    if problems:
        raise wfplan.InputError(*problems)
