"""A history's covariates: read, joined from another step, and made whole."""

import numpy as np
import pandas as pd

from wfplan import Calendar, InputError, listing
from wfplan_datasources.reading import Sheet

_MOST_CATEGORIES = 30


def read(sheet: Sheet, columns: list[str]) -> dict[str, np.ndarray]:
    """Numbers as they are. A column of words becomes a 0-or-1 column for each but one."""
    covariates = {}
    for column in columns:
        try:
            covariates[column] = sheet.numbers(column)
        except InputError:
            words = sheet.labels(column, blank=True)
            has_digits = any(letter.isdigit() for word in words.categories for letter in word)
            if has_digits or len(words.categories) > _MOST_CATEGORIES:
                raise
            # Among a few holidays' names, a blank is an ordinary day and not an unknown one.
            marks = len(words.categories) == 1 or words.isna().mean() > 0.5
            for word in sorted(words.categories)[not marks :]:
                unknown = words.isna() & (not marks)
                covariates[f"{column}={word}"] = np.where(unknown, np.nan, words == word)
    return covariates


def join(history: pd.DataFrame, calendar: Calendar, other: Sheet) -> pd.DataFrame:
    """Adds another table's numbers by time (and series), with rows for its later periods."""
    given = pd.DataFrame({"time": other.times("time")})
    for name in (name for name in other.headers if name.casefold() not in ("time", "series")):
        try:
            given[name] = other.numbers(name)
        except InputError as error:
            other.warn(f"'{name}' was left out of the covariates. {str(error).partition(', ')[2]}")
    keys = ["time"]
    if other.has("series") and len((labels := other.labels("series")).categories) > 1:
        keys, given["series"] = ["series", "time"], np.asarray(labels)
    elif "value" in given and other.has("series"):
        given = given.rename(columns={"value": labels.categories[0]})
    if clashing := sorted({*given.columns} & {*history.columns} - {*keys}):
        raise InputError(f"{other.name}: the history already has {listing(clashing)}. Rename it.")
    if given["time"].dtype.kind != history["time"].dtype.kind:
        raise InputError(f"{other.name}: one table has years and the other dates. Use one kind.")
    history = _extended(history, calendar, given["time"])
    ours, theirs = (pd.Index(table["time"].unique()).sort_values() for table in (history, given))
    # The finer side takes the coarser side's periods.
    rows = history[keys].astype({"series": str} if "series" in keys else {})
    if len(theirs) > 1 and len(ours) > 1 and np.diff(theirs).min() < np.diff(ours).min():
        given["time"] = _containing(given["time"], calendar, ours)
    else:
        rows["time"] = _containing(rows["time"], Calendar.infer(theirs), theirs)
    means = given.groupby(keys, as_index=False).mean()
    added = rows.merge(means, on=keys, how="left").drop(columns=keys)
    if added[history["value"].notna()].isna().all(axis=None):
        raise InputError(
            f"{other.name} shares no period with the history. Check both files' dates."
        )
    return history.join(added)


def _containing(times: pd.Series, calendar: Calendar, periods: pd.Index) -> pd.Series:
    """The period that each time lies in, or a blank."""
    starts = pd.Series(
        periods[np.maximum(periods.searchsorted(times, "right") - 1, 0)], times.index
    )
    if calendar.unit == "month":
        ends = starts + pd.DateOffset(months=calendar.step)
    else:
        ends = starts + (pd.Timedelta(seconds=calendar.step) if calendar.hours else calendar.step)
    return starts.where((times >= starts) & (times < ends))


def _extended(history: pd.DataFrame, calendar: Calendar, times: pd.Series) -> pd.DataFrame:
    end = times.max()
    if calendar.hours and calendar.hours < 24 and end == end.normalize():
        end += pd.Timedelta(days=1, seconds=-1)  # a day's weather holds for all of that day
    lasts = history.groupby("series", observed=True)["time"].last()
    later = [
        pd.DataFrame({"series": name, "time": calendar.between(last, end)[1:]})
        for name, last in lasts.items()
        if last < end
    ]
    if not later:
        return history
    added = pd.concat(later).astype({"series": history["series"].dtype})
    return pd.concat([history, added]).sort_values(["series", "time"], ignore_index=True)


def fill(history: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Blanks beside observed values take the value before. Later blanks stay unknown."""
    observed = history["value"].notna()
    for name in history.columns[3:]:
        if not (blank := history[name].isna() & observed).any():
            continue
        if blank.sum() == observed.sum():
            raise InputError(f"{sheet.name}: the covariate '{name}' has no values. Remove it.")
        if (history[name].dropna() == 1).all():
            history[name] = history[name].fillna(0)
            sheet.warn(f"the covariate '{name}' is either 1 or blank, so blanks count as 0.")
            continue
        past = history[name].where(observed).groupby(history["series"], observed=True).ffill()
        past = past.groupby(history["series"], observed=True).bfill().fillna(past.median())
        history[name] = history[name].mask(blank, past)
        sheet.warn(
            f"filled {blank.sum():,} blanks in the covariate '{name}' with the value before."
        )
    return history
