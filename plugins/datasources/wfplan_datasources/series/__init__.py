"""The `series` source."""

from collections.abc import Collection, Iterator
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, format_time, listing, option
from wfplan_datasources import _opening
from wfplan_datasources.reading import Sheet, TableSource
from wfplan_datasources.reading._values._dates import month_named
from wfplan_datasources.series import _covariates, _gaps, _lost, _periods, _totals
from wfplan_datasources.series._coverage import are_events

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
        "filled": "series, time, method: the values that were not observed. `quiet` is a true zero",
        "opening": _opening.ABOUT,
    }

    time: str | list[str] = option(
        help="The column of dates or years, or two: [date, hour], [year, month] or [year, week]."
    )
    target: str | list[str] = option(
        [], "The column to forecast, or a list for one series each. If unset, rows are counted."
    )
    series: str | None = option(None, "The column that names each row's series.")
    covariates: list[str] = option([], "Columns that help to explain the target.")
    frequency: str | None = option(
        None,
        'Such as "30min", "h", "D", "W", "M", "Q" or "Y". Covariates are averaged.',
    )
    fill: Literal["auto", "zero", "interpolate", "previous", "error"] | float = option(
        "auto",
        "What missing periods get. auto interpolates; where `frequency` sums rows, it takes zero "
        "for a quiet period and the usual value for one that the export has lost.",
    )
    repeats: Literal["sum", "mean", "first", "last", "max"] | None = option(
        None, "What to do with differing rows for one period. If unset they are an error."
    )
    partial: Literal["drop", "keep"] = option(
        "drop", "What to do with a first or last period that `frequency` finds incomplete."
    )
    aggregate: Literal["sum", "mean", "last", "max"] | None = option(
        None,
        "How `frequency` makes one value of a period's rows. If unset they are summed, with a "
        "warning if the target looks like a level, such as a headcount.",
    )
    year_start: int | str | None = option(
        None, 'The month in which the fiscal year starts, such as 4 or "April".'
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        if len(_as_list(self.time)) not in (1, 2):
            yield "`time` must be one column, or two: [date, hour], [year, month] or [year, week]."
        if self.aggregate not in (None, "sum") and not (self.target and self.frequency):
            yield f'aggregate = "{self.aggregate}" needs a `target` and a `frequency`. Set both.'
        if self.year_start is not None and not self._first_month:
            yield f'`year_start` must be a month, such as 4 or "April", not {self.year_start!r}.'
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
        used = [*_as_list(self.time), *_as_list(self.target), *filter(None, [self.series])]
        rows = _totals.without_total_rows(rows, sheet, [*map(sheet.header, used)])
        history, filled, calendar = self._regular(rows, sheet)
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
        if self.frequency and self.aggregate in (None, "sum") and not are_events(rows["time"]):
            tables |= _opening.of_rows(rows["time"][rows["value"].notna()], observed)
        return wfplan.History(tables, summary=summary)

    @property
    def _first_month(self) -> int | None:
        text = str(self.year_start).strip()
        return int(text) if text.isdecimal() and int(text) <= 12 else month_named(text)

    def _regular(
        self, given: pd.DataFrame, sheet: Sheet
    ) -> tuple[pd.DataFrame, pd.DataFrame, wfplan.Calendar]:
        """A row for each series and open period, those that were filled, and their calendar."""
        rule = _periods.Rule(
            self.frequency or "", self._first_month or 1, self.aggregate, self.repeats, self.partial
        )
        if self.frequency:
            rows, merged = _periods.resample(given, rule, sheet, _as_list(self.target))
        else:
            column = _as_list(self.time)[0]
            rows, merged = _periods.one_row_each(given, self.repeats, sheet, column), False
        _totals.warn_of_a_total_series(rows, sheet)
        calendar = _gaps.calendar_of(rows, sheet, trust_gaps=merged or self.fill != "auto")
        fill, lost = "interpolate" if self.fill == "auto" else self.fill, None
        if self.fill == "auto" and merged and self.aggregate in (None, "sum"):
            observed = given.loc[given["value"].notna(), ["series", "time"]]
            fill, lost = "zero", _lost.find(observed, rule.period_of, bool(self.target))
        return *_gaps.complete(rows, calendar, fill, sheet, lost), calendar

    def _rows(self, sheet: Sheet, covariates: list[str]) -> pd.DataFrame:
        """series, time, value and covariates, indexed by position in the sheet."""
        times = sheet.times(self.time, year_start=self._first_month)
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
            part = pd.DataFrame(columns, copy=False)
            parts.append(
                _totals.without_merged_copies(part, sheet, target) if self.target else part
            )
        return pd.concat(parts) if len(parts) > 1 else parts[0]


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _with_text_names(table: pd.DataFrame) -> pd.DataFrame:
    series = table["series"].cat
    return table.assign(series=series.categories.take(series.codes))


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("series", Series)
