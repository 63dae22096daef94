"""What the readers of the roster's input tables share."""

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners.roster._shifts import DAY, minutes_of

Columns = Mapping[str, Column | type]


class Warn(Protocol):
    def __call__(self, message: str, *, serious: bool = False) -> None: ...


def ignore(message: str, *, serious: bool = False) -> None:
    """For a second reading: planning has given the warning already."""


def fold(name: object) -> str:
    return "_".join(str(name).replace("_", " ").split()).casefold()


def header(given: wfplan.Result, name: str) -> str | None:
    """The table's own spelling of a column, if it has it."""
    return next((each for each in given.table.columns if fold(each) == name), None)


def optional(kind: type, min: float | None = None, max: float | None = None) -> Column:
    return Column(kind, optional=True, blank=True, min=min, max=max)


def rows_of(given: wfplan.Result | None, columns: Columns) -> pd.DataFrame:
    """Every one of `columns`, blank where the table lacks it. No table is one with no rows."""
    if given is None or given.table.empty:
        return pd.DataFrame(columns=list(columns))
    return given.select(columns).reindex(columns=list(columns))


def days_of(dates: pd.Series, given: wfplan.Result | None) -> pd.Series:
    """Day numbers, which stay blank where the date is."""
    if dates.isna().all():
        return pd.Series(float("nan"), dates.index, "float64" if len(dates) else "int64")
    if dates.dtype.kind != "M":
        label = given.label if given else ""
        raise InputError(f"{label}: `{dates.name}` holds numbers. Write dates like 2026-01-31.")
    return minutes_of(dates) // DAY


def warn_of_unused(given: wfplan.Result | None, used: Collection[str], warn: Warn) -> None:
    if given is None:
        return
    if unused := [name for name in given.table.columns if fold(name) not in used]:
        warn(
            f"{given.label}: the roster does not use {listing(unused, 12)}. "
            f"The columns that it reads there are {listing(used, 20)}."
        )


def require_known(
    names: Iterable[str], known: Collection[str], given: wfplan.Result | None, where: str
) -> None:
    if given is not None and (unknown := [n for n in dict.fromkeys(names) if n not in known]):
        raise InputError(
            f"{given.label} names {listing(unknown)}, not {where}. "
            f"{suggest(unknown[0], known)} Correct the name, or remove the row."
        )
