"""Brings rows to one for each series and period, in order."""

import re

import attrs
import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wfplan import Calendar, InputError, format_time, listing
from wfplan_datasources.reading import Sheet
from wfplan_datasources.series import _coverage

FREQUENCY = re.compile(r"(?i)([1-9]\d{0,4})?(min|T|h|D)|(W|[MQYA][SE]?)")
_KEYS = ["series", "time"]
_NAMES_A_LEVEL = re.compile(
    r"(?i)head.?count|backlog|%|(?<![a-z])(ftes?|staff|employees|stock|balance|level|rate|ratio|"
    r"share|avg|average|mean|aht|price|occupancy|temp(erature)?)(?![a-z])"
)


@attrs.frozen
class Rule:
    """How rows become periods, as the source's options have it."""

    frequency: str
    first_month: int
    aggregate: str | None
    repeats: str | None
    partial: str

    def period_of(self, times: pd.Series | pd.Index) -> np.ndarray:
        """A calendar year is its number. Any other period, a fiscal year too, is its start."""
        if times.dtype.kind != "M":
            return times.to_numpy()
        index = pd.DatetimeIndex(times)
        count, unit, long = FREQUENCY.findall(self.frequency.upper())[0]
        if unit:
            return index.floor(count + {"H": "h", "D": "D"}.get(unit, "min")).to_numpy()
        if long == "W":
            return index.to_period("W").start_time.to_numpy("datetime64[us]")
        if long[0] in "YA" and self.first_month == 1:
            return index.year.to_numpy("int64")
        months = index.to_numpy().astype("datetime64[M]")
        into = (months.astype("int64") - self.first_month + 1) % {"M": 1, "Q": 3}.get(long[0], 12)
        return (months - into).astype("datetime64[us]")


def one_row_each(
    rows: pd.DataFrame, repeats: str | None, sheet: Sheet, column: str
) -> pd.DataFrame:
    rows, repeated = _sorted(_aligned_months(rows, sheet))
    if not repeated.any():
        return rows
    if repeats is None and _only_clock_changes(rows, sheet, column):
        sheet.warn(f"summed {repeated.sum():,} local times that a clock change repeats.")
        return _merge(rows, "sum")
    if repeats is not None:
        sheet.warn(f"merged {repeated.sum():,} rows that repeat a period, by taking the {repeats}.")
        return _merge(rows, repeats)
    distinct = rows.drop_duplicates()
    if len(clashing := distinct[distinct.duplicated(_KEYS)]):
        when = format_time(clashing["time"].iloc[0])
        raise sheet.error(
            clashing.index[0],
            f"{when} appears again with other values ({len(clashing):,} such rows). "
            'Set `series` if a column tells them apart, or repeats = "sum", "mean" or "last".',
        )
    sheet.warn(
        f"dropped {repeated.sum():,} rows that repeat another exactly. "
        'To add them up, set repeats = "sum".'
    )
    return distinct


def resample(
    rows: pd.DataFrame, rule: Rule, sheet: Sheet, targets: list[str]
) -> tuple[pd.DataFrame, bool]:
    """One row for each period, and whether any were merged to make it."""
    if rows["time"].dtype.kind != "M" and rule.frequency[0].upper() not in "YA":
        raise InputError(f"{sheet.name}: `frequency` needs dates, not years. Remove it.")
    how, periods = rule.aggregate or "sum", rule.period_of(rows["time"])
    rows, repeated = _sorted(rows.assign(period=periods))
    if repeated.any() and how != "sum" and not rule.repeats:
        raise sheet.error(
            rows.index[repeated.argmax()],
            f"{repeated.sum():,} rows repeat a time. If they are parts of one figure, such as "
            f'sites, set `series` or repeats = "sum". If each stands alone, set repeats = "{how}".',
        )
    if repeated.any() and not how == rule.repeats == "mean":  # a mean of means would be another
        sheet.warn(f"{repeated.sum():,} rows repeat a time; took their {rule.repeats or 'sum'}.")
        rows = _merge(rows, rule.repeats or "sum").astype({"period": periods.dtype})
    observed = rows[rows["value"].notna()]
    is_finer = observed["time"].nunique() > observed["period"].nunique()
    if is_finer and how == "sum":
        _coverage.warn_of_holes(observed, rule.period_of, sheet)
        _warn_of_ids(observed["value"], sheet)
        if targets and not rule.aggregate:
            _warn_of_a_level(observed, targets, sheet)
    if is_finer and rule.partial == "drop":
        rows = _coverage.without_partial_ends(rows, observed, rule.period_of, how, sheet)
    if not is_finer and not repeated.any():
        _warn_if_too_fine(periods, rule, sheet)
    merged = _merge(rows.assign(time=rows["period"]).drop(columns="period"), how, others="mean")
    return merged, bool(is_finer or repeated.any())


def _warn_if_too_fine(periods: np.ndarray, rule: Rule, sheet: Sheet) -> None:
    starts = np.unique(periods)
    if len(starts) < 2 or starts.dtype.kind != "M":
        return
    halfway = pd.Index(starts[:-1] + np.diff(starts) / 2)
    if (rule.period_of(halfway) != starts[:-1]).all():
        sheet.warn(
            f"its rows are further apart than the frequency {rule.frequency}, which cannot split "
            "them. Each row stays one period."
        )


def _warn_of_a_level(observed: pd.DataFrame, targets: list[str], sheet: Sheet) -> None:
    """A headcount or a rate is known by its name, or by how little it moves from row to row."""
    values = observed["value"]
    moves = values.groupby(observed["series"], observed=True).diff().abs()
    are_days = (observed["time"] == observed["time"].dt.normalize()).all()
    is_smooth = are_days and 0 < moves.mean() < 0.03 * values.abs().mean()
    if is_smooth or any(map(_NAMES_A_LEVEL.search, targets)):
        each = observed.groupby(["series", "period"], observed=True).size().median()
        sheet.warn(
            f"summed {each:,.0f} rows a period, though {listing(targets, 3)} looks like a level, "
            'such as a headcount. If it is, set aggregate = "mean" or "last"; if not, "sum".'
        )


def _warn_of_ids(values: pd.Series, sheet: Sheet) -> None:
    is_dense = len(values) >= 20 and np.ptp(values) < 2 * len(values)
    if is_dense and values.is_unique and not (values % 1).any():
        sheet.warn("the target looks like an id. To count rows and not sum it, leave `target` out.")


def _sorted(rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows by series and time, and which of them repeat the one before."""
    codes, times = rows["series"].cat.codes.to_numpy(), rows["time"].to_numpy()
    same = codes[1:] == codes[:-1]
    if (codes[1:] < codes[:-1]).any() or (same & (times[1:] < times[:-1])).any():
        return _sorted(rows.iloc[np.lexsort((times, codes))])
    return rows, np.append(False, same & (times[1:] == times[:-1]))


def _merge(rows: pd.DataFrame, how: str, others: str | None = None) -> pd.DataFrame:
    groups = rows.groupby(_KEYS, observed=True)
    others = others or ("mean" if how in ("sum", "max") else how)
    rules = dict.fromkeys(rows.columns.drop(_KEYS), others) | {"value": how}
    merged = groups.agg(rules | {"period": "first"} if "period" in rows else rules)
    if how == "sum":
        merged["value"] = groups["value"].sum(min_count=1)
    return merged.reset_index()


def _only_clock_changes(rows: pd.DataFrame, sheet: Sheet, column: str) -> bool:
    """True if rows that share a local time all have UTC offsets that tell them apart."""
    twins = rows[rows.duplicated(_KEYS, keep=False)]
    written = sheet.text(column).take(twins.index.to_numpy())
    have_offsets = pc.all(pc.match_substring_regex(written, r":\d\d.*(Z|[-+]\d\d:?\d\d)$")).as_py()
    return have_offsets and not twins[_KEYS].assign(text=written.to_pylist()).duplicated().any()


def _aligned_months(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Monthly figures dated on varying days, such as the last working day, move to the 1st."""
    if rows["time"].dtype.kind != "M":
        return rows
    times = pd.DatetimeIndex(rows["time"].unique()).sort_values()
    if len(times) < 4 or (gaps := np.diff(times) / np.timedelta64(1, "D")).min() < 25:
        return rows
    is_regular = Calendar.infer(times).unit == "month" or len(set(gaps)) == 1
    if is_regular or not times.to_period("M").is_unique:
        return rows
    sheet.warn("the dates fall on varying days of the month, so each was moved to the 1st.")
    return rows.assign(time=rows["time"].dt.to_period("M").dt.start_time.dt.as_unit("us"))
