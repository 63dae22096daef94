"""What passes between steps: named tables, a small summary, files and charts."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, Literal, Self

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.charts import Chart
from wfplan._contract.columns import Column, fold, select
from wfplan._contract.display import Displayed
from wfplan._contract.errors import InputError, format_time, listing, suggest

_QUANTILE_COLUMN = re.compile(r"q\d+(\.\d+)?")


def quantile_column(level: float) -> str:
    return f"q{round(level * 100, 8):g}"


def quantiles_among(names: Iterable[str]) -> list[str]:
    """The quantile columns, lowest first."""
    return sorted(filter(_QUANTILE_COLUMN.fullmatch, names), key=lambda name: float(name[1:]))


@attrs.frozen(eq=False)
class Result(Displayed):
    """A step's output. The first table is its default.

    `headline` is the finding in one sentence; `notes` say how sure it is and what it assumes.
    `doubts` are the serious warnings of this step and of those before it. `lead` names the table
    that a reader should see first, if that is not the default one.
    """

    tables: dict[str, pd.DataFrame] = attrs.field(factory=dict)
    summary: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    files: dict[str, bytes] = attrs.field(factory=dict, kw_only=True, repr=False)
    charts: list[Chart] = attrs.field(factory=list, kw_only=True, repr=False)
    headline: str = attrs.field(default="", kw_only=True)
    notes: list[str] = attrs.field(factory=list, kw_only=True)
    doubts: list[str] = attrs.field(factory=list, kw_only=True)
    lead: str = attrs.field(default="", kw_only=True)
    # How messages refer to this result once it is some step's input.
    label: str = attrs.field(default="the input", kw_only=True, repr=False)

    @property
    def table(self) -> pd.DataFrame:
        return next(iter(self.tables.values()))

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"{self.label} has no table '{name}'. {suggest(name, self.tables)}")
        return self.tables[name]

    def select(self, columns: Mapping[str, Column | type], table: str = "") -> pd.DataFrame:
        """These columns of a table (the default one), typed, or an error naming the bad rows."""
        frame = self[table] if table else self.table
        try:
            return select(frame, columns)
        except InputError as error:
            raise error.within(self.label) from None

    @classmethod
    def from_result(cls, result: "Result") -> "Result":
        """Another step's result, read as this kind."""
        return result

    @classmethod
    def _with_default(cls, result: "Result", name: str, table: pd.DataFrame) -> Self:
        others = {key: other for key, other in [*result.tables.items()][1:] if key != name}
        tables = {name: table, **others}
        return cls(tables, summary=result.summary, files=result.files, label=result.label)


@attrs.frozen(eq=False)
class Table(Result):
    """Any columns."""


@attrs.frozen(eq=False)
class History(Result):
    """series, time, value and covariates. Rows after the last value hold covariates known ahead.

    An optional `filled` table (series, time, method) lists values that were not observed.
    """

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.table.columns if name not in ("series", "time", "value")]

    @classmethod
    def from_result(cls, result: Result) -> "History":
        known = {"time": datetime, "value": Column(float, blank=True)}
        others = [
            name
            for name, dtype in result.table.dtypes.items()
            if fold(name) not in ("series", *known) and dtype.kind in "biuf"
        ]
        table = _with_series(result, known | dict.fromkeys(others, Column(float, blank=True)))
        return cls._with_default(result, "history", table)


@attrs.frozen(eq=False)
class Forecast(Result):
    """series, time, mean and quantiles, with the history they came from."""

    history: History | None = attrs.field(default=None, kw_only=True, repr=False)

    def quantile(self, level: float) -> np.ndarray:
        """The value that each row stays under with probability `level`."""
        grid = self.tables.get("quantiles", self.table)
        names = quantiles_among(grid)
        if not names:
            return self.table["mean"].to_numpy()
        levels = [float(name[1:]) / 100 for name in names]
        if not levels[0] - 1e-9 <= level <= levels[-1] + 1e-9:
            raise InputError(
                f"{self.label} has the quantiles {names[0]} to {names[-1]}, but "
                f"{quantile_column(level)} is needed. Add it to the forecast's quantiles."
            )
        position = float(np.interp(level, levels, range(len(levels))))
        below = grid[names[int(position)]].to_numpy()
        above = grid[names[int(np.ceil(position))]].to_numpy()
        return below + (above - below) * (position % 1)

    @property
    def certain(self) -> bool:
        """True when there is only a mean: a history, or a hand-written table with no quantiles."""
        return not quantiles_among(self.tables.get("quantiles", self.table))

    def covariate(self, name: str, warn: Callable[[str], None]) -> np.ndarray:
        """A covariate's value in each row; `warn` hears of those that had to be assumed."""
        table = "future" if "future" in self.tables else ""
        values = self.select({name: float}, table)[name].to_numpy()
        if table and self.history is not None:
            keys = self.table[["series", "time"]]
            given = keys.merge(self.history.select(_KEYS | {name: _NUMBER}), how="left")
            if assumed := int(given[name].isna().sum()):
                warn(assumed_warning([name], assumed))
        return values

    @classmethod
    def from_result(cls, result: Result) -> "Forecast":
        if isinstance(result, Forecast) and next(iter(result.tables)) == "forecast":
            return result
        headers = {fold(name): name for name in result.table.columns}
        if "mean" not in headers and "value" in headers:
            history = History.from_result(result)
            table = history.table.dropna(subset="value").rename(columns={"value": "mean"})
            certain = cls._with_default(result, "forecast", table.reset_index(drop=True))
            return attrs.evolve(certain, history=history)
        quantiles = [name for name in headers if _QUANTILE_COLUMN.fullmatch(name)]
        table = _with_series(
            result, {"time": datetime} | dict.fromkeys(["mean", *quantiles], float)
        )
        if (repeated := table[table.duplicated(["series", "time"])]).size:
            raise InputError(
                f"{result.label} has more than one row for "
                f"{listing(map(format_time, repeated['time']), 3)}. "
                "Keep one, or tell them apart in a 'series' column."
            )
        rising = table[quantiles_among(quantiles)]
        if len(crossed := table[(rising.diff(axis=1) < 0).any(axis=1)]):
            raise InputError(
                f"{result.label}: the quantiles {listing(rising)} must rise, but they fall in "
                f"{listing(map(format_time, crossed['time']), 3)}. Swap them."
            )
        others = [name for folded, name in headers.items() if folded not in table.columns]
        table = table.join(result.table[others].reset_index(drop=True))
        return cls._with_default(result, "forecast", table)


@attrs.frozen(eq=False)
class Plan(Result):
    """A decision: `optimal` only with a proof; `infeasible` with a reason and the nearest plan."""

    status: Literal["optimal", "feasible", "infeasible"] = attrs.field(
        kw_only=True, validator=attrs.validators.in_(["optimal", "feasible", "infeasible"])
    )
    reason: str = attrs.field(default="", kw_only=True)
    # One sentence on what would change the decision.
    would_change: str = attrs.field(default="", kw_only=True)
    # False if it only assesses a plan that it was given, of which the status then claims nothing.
    decides: bool = attrs.field(default=True, kw_only=True)


_KEYS: dict[str, Column | type] = {"series": str, "time": datetime}
_NUMBER = Column(float, blank=True)


def _with_series(result: Result, columns: Mapping[str, Any]) -> pd.DataFrame:
    table = result.select({"series": Column(str, optional=True), **columns})
    if "series" in table:
        return table
    return pd.concat([pd.Series("value", table.index, name="series"), table], axis=1)


def assumed_warning(covariates: list[str], periods: int) -> str:
    return (
        f"{listing(covariates)}: not given for {periods:,} of the coming periods, so the median "
        "of the last four like periods (the same weekday, for daily data) was used instead. "
        "To supply them, add rows with a blank target."
    )
