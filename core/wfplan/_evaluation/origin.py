"""What was known at a backtest's origin, and what turned out to be true."""

from collections.abc import Collection
from typing import Any

import attrs
import pandas as pd

from wfplan._contract.data import Forecast, History, Result, quantiles_among
from wfplan._forecasting.splitting import filled_rows

KEYS = ["series", "time"]
_NOT_FROM_LATER = ("quiet", "zero", "constant", "previous", "usual")


@attrs.frozen
class Window:
    """The periods after `origin`, up to `end`."""

    origin: Any
    end: Any

    def cut(self, result: Result, known: Collection[str] | None, derived: bool) -> Result:
        """The result with nothing after the origin, except a history's `known` covariates.

        `derived` says that its tables with no time come from later records too, so they go.
        """
        tables = {}
        for name, table in result.tables.items():
            if "time" not in table or table["time"].dtype.kind not in "iM":
                if not derived:
                    tables[name] = table
            elif "value" in table and "origin" not in table:
                tables[name] = self._cut_history(table, result.tables.get("filled"), known)
            else:
                tables[name] = table[_up_to(table["time"], self.origin)].reset_index(drop=True)
        return attrs.evolve(result, tables=tables)

    def _cut_history(
        self, table: pd.DataFrame, filled: pd.DataFrame | None, known: Collection[str] | None
    ) -> pd.DataFrame:
        table = table[_up_to(table["time"], self.end)].reset_index(drop=True)
        later = ~_up_to(table["time"], self.origin)
        others = table.columns.drop([*KEYS, "value"], errors="ignore")
        hidden = [name for name in others if known is not None and name not in known]
        table = table.assign(**{name: table[name].mask(later) for name in ["value", *hidden]})
        if (guessed := filled_rows(table, filled, unless=_NOT_FROM_LATER)).any():
            # A gap that is still open at the origin was filled from later values.
            seen = table["value"].mask(guessed).groupby(table["series"])
            is_open = guessed & ~later & seen.bfill().isna()
            table["value"] = table["value"].mask(is_open, seen.ffill())
        return table


def _up_to(times: pd.Series, limit: Any) -> pd.Series:
    """Which times are not after the limit. One side may be years and the other dates."""
    if (times.dtype.kind == "M") == isinstance(limit, pd.Timestamp):
        return times <= limit
    if isinstance(limit, pd.Timestamp):
        return times <= limit.year - (not limit.is_year_end)
    return times.dt.year <= limit


def actual_values(forecast: Forecast, actual: pd.DataFrame, history: History) -> pd.DataFrame:
    """For each of the forecast's rows: the `actual` value, or else a `stand_in`, or neither.

    A filled period, or one after its series has ended, tells no forecaster from another.
    Every plan is given the same stand-in there, so that the other rows can still be costed.
    """
    rows = forecast.table[KEYS]
    ends = actual.dropna(subset="value").groupby("series")["time"].max()
    ended = (rows["time"] > ends.reindex(rows["series"]).array) & (rows["time"] <= ends.max())
    actual = actual[actual["time"].between(rows["time"].min(), rows["time"].max())]
    values = rows.merge(actual[[*KEYS, "value"]], how="left")["value"]
    guessed = filled_rows(rows, history.tables.get("filled"), unless=["quiet"])
    stand_in = values.where(guessed).mask(ended, 0)
    return pd.DataFrame({"actual": values.mask(guessed), "stand_in": stand_in})


def pinned(forecast: Forecast, values: pd.Series) -> Forecast:
    """The same forecast, but certain of these values in the rows that have one."""
    tables = dict(forecast.tables)
    for name in tables.keys() & {"forecast", "quantiles"} if values.notna().any() else ():
        table = tables[name]
        figures = table[[*table.columns.intersection(["mean"]), *quantiles_among(table)]]
        tables[name] = pd.DataFrame({**table, **figures.mask(values.notna(), values, axis=0)})
    return attrs.evolve(forecast, tables=tables)


def with_foresight(forecast: Forecast, values: pd.Series, history: History) -> Forecast:
    """The same forecast, had it been exactly right. `history` has the real covariates."""
    tables = pinned(forecast, values).tables
    if "future" in tables:
        real = tables["future"][KEYS].merge(history.table, how="left")
        tables["future"] = real.reindex(columns=tables["future"].columns).fillna(tables["future"])
    return attrs.evolve(forecast, tables=tables, history=history)
