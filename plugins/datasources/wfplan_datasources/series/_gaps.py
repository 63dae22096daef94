"""Gives each series every open period from its first value to its last."""

import numpy as np
import pandas as pd

from wfplan import Calendar, InputError, format_time, listing
from wfplan_datasources.reading import Sheet
from wfplan_datasources.series._lost import Lost, usual_values

MAX_ROWS = 100_000_000
_WEEK = np.timedelta64(7, "D")


def calendar_of(rows: pd.DataFrame, sheet: Sheet, trust_gaps: bool) -> Calendar:
    """The rows' calendar, unless most of it would have to be made up."""
    times = pd.Index(rows["time"].unique()).sort_values()
    calendar = Calendar.infer(times)
    if rows["value"].hasnans:  # a time of week that is always blank is closed too
        seen = pd.Index(rows["time"][rows["value"].notna()].unique()).sort_values()
        if (narrower := Calendar.infer(seen)).slots and narrower.step == calendar.step:
            times, calendar = seen, narrower
    if len(times) < 3 or calendar.unit == "month":
        return calendar
    gaps = np.diff(times)
    steps = gaps / (np.timedelta64(calendar.step, "s") if calendar.hours else calendar.step)
    fits = steps.sum() <= MAX_ROWS and (steps % 1 == 0).all()
    missing = len(calendar.between(times[0], times[-1])) - len(times) if fits else np.inf
    usual = pd.Series(steps).mode().min()
    if missing > MAX_ROWS or (not trust_gaps and missing and (usual != 1 or missing > len(times))):
        odd = np.argmax(steps % usual != 0) if usual != 1 else np.argmax(steps)
        pair = " to ".join(format_time(time) for time in times[odd : odd + 2])
        raise InputError(
            f"{sheet.name}: the times are not evenly spaced (see {pair}). Correct a mistyped date, "
            'set `frequency` (such as "D") to sum rows by period, or set `fill` to accept the gaps.'
        )
    return calendar


def complete(
    rows: pd.DataFrame, calendar: Calendar, fill: str | float, sheet: Sheet, lost: Lost | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history with no gaps, and the series and time of each value that was filled."""
    rows = _from_first_values(rows, sheet).reset_index(drop=True)
    rows["series"] = rows["series"].cat.remove_unused_categories()
    observed = rows[rows["value"].notna()]
    grid = calendar.between(observed["time"].min(), observed["time"].max())
    spans = observed.groupby("series", observed=True)["time"].agg(["first", "last", "size"])
    if fill == "zero":  # a series with no rows near the end had no demand there
        ends = rows.groupby("series", observed=True)["time"].last()
        spans["last"] = spans["last"].where(ends > spans["last"], grid[-1])
    starts, stops = grid.searchsorted(spans["first"]), grid.searchsorted(spans["last"]) + 1
    if (total := (stops - starts).sum()) > MAX_ROWS:
        raise InputError(
            f"{sheet.name}: with its gaps filled it would have {total:,} rows, over the limit of "
            f"{MAX_ROWS:,}. Set a coarser `frequency`."
        )
    codes, times = observed["series"].cat.codes.to_numpy(), observed["time"].to_numpy()
    values, bounds = observed["value"].to_numpy(), np.searchsorted(codes, np.arange(len(spans) + 1))
    patches, has_gaps = [], (stops - starts > spans["size"]).to_numpy()
    for code, name in enumerate(spans.index):
        unknown = lost.of(name) if lost else grid[:0]
        if has_gaps[code] or len(unknown):
            own = slice(bounds[code], bounds[code + 1])
            periods = _open_periods(times[own], grid[starts[code] : stops[code]], calendar)
            patches.append(
                _patch(periods, times[own], values[own], fill, unknown).assign(series=code)
            )
    if not any(len(patch) for patch in patches):
        return _without_closed(rows, sheet), rows.loc[[], ["series", "time"]].assign(method="")
    filled = pd.concat(patches, ignore_index=True)
    filled["series"] = pd.Categorical.from_codes(filled["series"], dtype=rows["series"].dtype)
    _report(filled, fill, sheet)
    keys = ["series", "time"]
    history = rows.merge(filled[[*keys, "patch"]], on=keys, how="outer").sort_values(keys)
    history["value"] = history["value"].fillna(history.pop("patch"))
    methods = filled["method"].replace(["zero", "closed"], "quiet")
    return _without_closed(history, sheet), filled[keys].assign(method=methods)


def _without_closed(history: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Once gaps are filled, a blank before a series' last value lies outside its calendar."""
    if (blank := history["value"].isna()).any():
        closed = blank & history["value"].groupby(history["series"], observed=True).bfill().notna()
        if closed.any():
            sheet.warn(
                f"took {closed.sum():,} blank rows for closed times, as those times of the week "
                f"never have a value (from {format_time(history['time'][closed].iloc[0])})."
            )
            history = history[~closed]
    return history.reset_index(drop=True)


def _from_first_values(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    if not rows["value"].hasnans:
        return rows
    begun = rows["value"].notna().groupby(rows["series"].to_numpy()).cummax().to_numpy()
    if not begun.all():
        names = listing(rows["series"][~begun].unique())
        sheet.warn(f"left out {(~begun).sum():,} blank rows before the first value of {names}.")
    return rows[begun]


def _open_periods(times: np.ndarray, shared: pd.Index, calendar: Calendar) -> pd.Index:
    """A series keeps closed days of its own, if it holds to them week after week."""
    if calendar.hours and times[-1] - times[0] >= 3 * _WEEK and times[-1] == shared[-1]:
        own = Calendar.infer(times)
        periods = own.between(shared[0], shared[-1])
        if own.step == calendar.step and len(times) >= 0.9 * len(periods):
            return periods
    return shared


def _patch(
    periods: pd.Index, times: np.ndarray, values: np.ndarray, fill: str | float, lost: pd.Index
) -> pd.DataFrame:
    """The time, value and method of each period that was not observed, or only in part."""
    known = periods.searchsorted(times)
    whole = np.full(len(periods), 0.0 if isinstance(fill, str) else fill)
    methods = np.full(len(periods), fill if isinstance(fill, str) else "constant", object)
    if fill == "previous":
        whole = values[np.searchsorted(known, np.arange(len(periods)), "right") - 1]
    elif fill == "interpolate":
        closed = _usually_closed(periods, known)
        whole = np.where(closed, 0, np.interp(np.arange(len(periods)), known, values))
        methods[closed] = "closed"
    whole[known], methods[known] = values, ""
    if len(lost):
        is_lost = periods.isin(lost)
        methods[known[is_lost[known]]] = "incomplete"
        if len(gaps := np.setdiff1d(np.flatnonzero(is_lost), known)):
            whole[gaps], methods[gaps] = usual_values(periods, whole, gaps)
    made = methods != ""
    return pd.DataFrame({"time": periods[made], "patch": whole[made], "method": methods[made]})


def _usually_closed(periods: pd.Index, known: np.ndarray) -> np.ndarray:
    """Times of week that rarely have a value, or have stopped having one.

    One working Saturday must not get every other Saturday filled with a weekday's demand.
    """
    if not isinstance(periods, pd.DatetimeIndex) or periods[1] - periods[0] >= _WEEK:
        return np.zeros(len(periods), bool)
    present = pd.Series(np.isin(np.arange(len(periods)), known))
    slot = ((periods - periods[0]) % _WEEK).to_numpy()
    slots = present.groupby(slot)
    rarely = (slots.transform("mean") < 0.35) & (slots.transform("size") >= 3)
    lapsed = ~present & (slots.cumsum() == slots.transform("sum"))
    # A week with no values at all is lost data, and no sign of a closure.
    telling = lapsed & present.groupby((periods - periods[0]) // _WEEK).transform("any")
    stopped = lapsed & (telling.groupby(slot).transform("sum") >= 3)
    return ((rarely & (present.mean() > 0.5)) | stopped).to_numpy()


def _report(filled: pd.DataFrame, fill: str | float, sheet: Sheet) -> None:
    def where(rows: pd.DataFrame, kind: str = "missing ") -> str:
        when = format_time(rows["time"].iloc[0])
        count = f"{len(rows):,} {kind}period{'s' * (len(rows) > 1)}"
        return f"{count} (from {when}, in {listing(rows['series'].unique(), 3)})"

    if fill == "error":
        raise InputError(f"{sheet.name}: {where(filled)}. Add them, or choose another `fill`.")
    kinds = filled["method"]
    if fill == "zero":
        kinds = kinds.replace(["later", "interpolate"], "usual")
    how = {"interpolate": "by interpolation", "previous": "with the value before"}
    for kind, rows in filled.groupby(kinds):
        if kind == "closed":
            sheet.warn(
                f"filled {where(rows)} with zero, as those times of the week are mostly or "
                "lately closed."
            )
        elif kind == "usual":
            sheet.warn(
                f"filled {where(rows)} with the usual value, as such periods always have rows: "
                'the export seems to have lost them. If nothing happened then, set fill = "zero".'
            )
        elif kind == "incomplete":
            sheet.warn(
                f"whole days are absent from {where(rows, '')}, so those sums may be too low, and "
                'no forecast is scored on them. If nothing happened then, set fill = "zero".'
            )
        else:
            sheet.warn(
                f"filled {where(rows)} {how.get(str(fill), f'with {fill}')}; see the `filled` "
                "table. `fill` chooses how."
            )
