"""The `series` source."""

from collections.abc import Collection, Iterator
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, format_time, listing, option
from wfplan_datasources.reading import Sheet, TableSource
from wfplan_datasources.series import _covariates, _gaps, _periods

_RESERVED = ("series", "time", "value", "mean")


@attrs.frozen
class Series(TableSource):
    """Time series from a table: sorted, one row a period, with gaps filled and counted.

    Rows after the last observation, with a blank target, carry covariates known in advance.
    Weekdays and times of day that never appear are taken as closed.
    """

    gives = wfplan.History
    inputs = {
        "covariates": Input(
            wfplan.Result, "A table with `time`, whose numbers join as covariates.", optional=True
        ),
    }
    outputs = {
        "history": "series, time, value and the covariates",
        "filled": "series, time, method: the values that were not observed",
    }

    time: str | list[str] = option(
        help="The column of dates or years, [date, hour] or [year, month]."
    )
    target: str | list[str] = option(
        [], "The column to forecast, or a list for one series each. If unset, rows are counted."
    )
    series: str | None = option(None, "The column that names each row's series.")
    covariates: list[str] = option([], "Columns that help to explain the target.")
    frequency: str | None = option(
        None,
        'Such as "30min", "h", "D", "W", "M", "Q" or "Y". Sums the target, averages covariates.',
    )
    fill: Literal["auto", "zero", "interpolate", "previous", "error"] | float = option(
        "auto",
        "What missing periods get. auto is zero where `frequency` sums rows, else interpolate.",
    )
    repeats: Literal["sum", "mean", "first", "last"] | None = option(
        None, "What to do with differing rows for one period. If unset they are an error."
    )
    partial: Literal["drop", "keep"] = option(
        "drop", "What to do with a first or last period that `frequency` finds incomplete."
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        if len(_as_list(self.time)) not in (1, 2):
            yield "`time` must be one column, or two: [date, hour] or [year, month]."
        if not (self.target or self.frequency):
            yield "set `target`, the column to forecast. To count rows instead, set `frequency`."
        if self.frequency and not _periods.FREQUENCY.fullmatch(self.frequency):
            yield f"unknown frequency '{self.frequency}'. Use one like 30min, h, D, W, M, Q or Y."
        targets = [name.casefold() for name in _as_list(self.target)]
        for name in self.covariates:
            if name.casefold() in targets:
                yield f"'{name}' is the target, so it cannot be a covariate. Remove it."
            elif name.casefold() in _RESERVED:
                yield f"a covariate cannot be called '{name}'. Rename it with `columns`."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        sheet = self.read_sheet(inputs, context, [*_as_list(self.time), *_as_list(self.target)])
        joined = self.sheet_of(inputs["covariates"], context) if "covariates" in inputs else None
        own = [
            name for name in self.covariates if sheet.has(name) or not (joined and joined.has(name))
        ]
        rows = self._rows(sheet, own)
        summed = False
        if self.frequency:
            rows, summed = _periods.resample(
                rows, self.frequency, self.repeats, self.partial, sheet
            )
        else:
            rows = _periods.one_row_each(rows, self.repeats, sheet, _as_list(self.time)[0])
        fill = self.fill if self.fill != "auto" else "zero" if summed else "interpolate"
        _warn_of_a_total(rows, sheet)
        calendar = _gaps.calendar_of(rows, sheet, trust_gaps=summed or self.fill != "auto")
        history, filled = _gaps.complete(rows, calendar, fill, sheet)
        if joined:
            history = _covariates.join(history, calendar, joined)
        history = _covariates.fill(history, sheet)
        observed = history["time"][history["value"].notna()]
        summary = {
            "series": len(history["series"].cat.categories),
            "rows": len(observed),
            "first": format_time(observed.min()),
            "last": format_time(observed.max()),
        }
        tables = {"history": _with_text_names(history), "filled": _with_text_names(filled)}
        return wfplan.History(tables, summary=summary)

    def _rows(self, sheet: Sheet, covariates: list[str]) -> pd.DataFrame:
        """series, time, value and covariates, indexed by position in the sheet."""
        times = sheet.times(self.time)
        values = {name: sheet.numbers(name) for name in _as_list(self.target)}
        values = values or {"count": np.ones(len(sheet))}
        empty = [name for name, numbers in values.items() if np.isnan(numbers).all()]
        if len(empty) == len(values):
            raise InputError(f"{sheet.name}: {listing(empty)} holds no numbers. Check `target`.")
        if empty:
            sheet.warn(f"left out {len(empty)} targets with no values: {listing(empty)}.")
        targets = [name for name in values if name not in empty]
        codes, names = np.zeros(len(sheet), "int32"), targets
        if self.series:
            labels = sheet.labels(self.series)
            codes, names = labels.codes.astype("int32"), list(labels.categories)
            if len(values) > 1:
                names = [f"{label} / {target}" for target in targets for label in names]
        known = _covariates.read(sheet, covariates)
        parts = []
        for number, target in enumerate(targets):
            series = pd.Categorical.from_codes(codes + number * len(names) // len(targets), names)
            columns = {"series": series, "time": times, "value": values[target], **known}
            parts.append(pd.DataFrame(columns, copy=False))
        return pd.concat(parts) if len(parts) > 1 else parts[0]


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _warn_of_a_total(rows: pd.DataFrame, sheet: Sheet) -> None:
    if len(rows["series"].cat.categories) < 3:
        return
    sums = rows.groupby("series", observed=True)["value"].sum()
    for name in sums.index[np.isclose(2 * sums, sums.sum()) & (np.count_nonzero(sums) > 2)]:
        signed = rows["value"].mask(rows["series"] == name, -rows["value"])
        if np.allclose(signed.groupby(rows["time"].to_numpy()).sum(), 0):
            sheet.warn(f"'{name}' is the sum of the other series. A plan for all counts it twice.")


def _with_text_names(table: pd.DataFrame) -> pd.DataFrame:
    series = table["series"].cat
    return table.assign(series=series.categories.take(series.codes))


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("series", Series)
