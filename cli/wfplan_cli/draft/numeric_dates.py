"""Dates that pass for numbers: 990131, a spreadsheet's day, Unix time, or three columns."""

import attrs
import pandas as pd

from wfplan_cli.draft.columns import ID, Column, first, named
from wfplan_cli.draft.steps import Setting, Step

_COMPACT_DATES = {8: ["%Y%m%d", "%d%m%Y", "%m%d%Y"], 6: ["%y%m%d", "%d%m%y", "%m%d%y", "%Y%m"]}
_NO_DATE = ("0", "00000000", "99999999")
_DATE_PARTS = "year|yr|jahr|annee", "month|mo|monat|mois", "day( of month)?|tag|jour"
_DATE = r"\w*date|dt|datum|fecha|y+m+d*|(?<!per )(day|month|period)( id| key)?$"
_MOMENT = r"time|timestamp|ts|epoch|created|start|end|opened|closed|at"


def among(columns: list[Column], step: Step) -> list[Column]:
    """The columns with such dates made plain. The step gets whatever reads them."""
    columns = [_compact_dates(step, _day_numbers(one)) for one in columns]
    if any(one.kind == "date" for one in columns):
        return columns
    return columns + (_whole_date(step, columns) or _unix_time(step, columns))


def _whole_date(step: Step, columns: list[Column]) -> list[Column]:
    """The date, if it is only given as a year, a month and a day."""
    numbers = [one for one in columns if one.is_whole]
    found = (first(one for one in numbers if one.is_called(words)) for words in _DATE_PARTS)
    parts = [*filter(None, found)]
    if len(parts) < 3:
        return []
    frame = dict(zip(["year", "month", "day"], (one.values for one in parts), strict=True))
    formula = f"make_date({', '.join(f'{one.in_sql}::INT' for one in parts)})"
    step.derived["whole_date"] = Setting(formula, "Three columns make one date.")
    return [Column("whole_date", pd.to_datetime(pd.DataFrame(frame), errors="coerce"))]


def _unix_time(step: Step, columns: list[Column]) -> list[Column]:
    for one in named(columns, _DATE, _MOMENT):
        for factor in (1000, 1):
            if one.within(6e11 / factor, 4e12 / factor):
                why = f"{one.name} counts from 1970, so these times are in UTC."
                formula = f"epoch_ms({one.in_sql}::BIGINT * {factor})"
                step.derived["utc_time"] = Setting(formula, why)
                return [Column("utc_time", pd.to_datetime(one.values * factor, unit="ms"))]
    return []


def _day_numbers(column: Column) -> Column:
    """A spreadsheet's days since 1900 as dates; or else the same column."""
    is_named = column.says(_DATE) or column.is_called(rf"({_MOMENT}| )+")
    if is_named and column.kind == "number" and column.distinct.between(20_000, 60_000).all():
        days = pd.to_datetime(column.values, unit="D", origin="1899-12-30").dt.round("s")
        return attrs.evolve(column, values=days)
    return column


def _compact_dates(step: Step, column: Column) -> Column:
    """Dates written as 990131; or else the same column."""
    is_named = column.is_label and column.says(_DATE)
    if not (is_named or (column.within(0, 10**8) and not column.says(ID))):
        return column
    texts = column.values.astype("Int64" if column.is_whole else "string").astype("string")
    strays = [mark for mark in _NO_DATE if (texts == mark).any()]
    texts = texts.mask(texts.isin([*strays, "99991231"]))
    digits = r"\d{5,8}" if is_named else r"(19|20)\d{6}"
    if not (texts.count() and texts.dropna().drop_duplicates().str.fullmatch(digits).all()):
        return column
    width = 8 if texts.str.len().max() > 6 else 6
    known = step.options.get("date_format")
    readings = {
        pattern: pd.to_datetime(texts.str.zfill(width), format=pattern, errors="coerce")
        for pattern in ([known] if known else _COMPACT_DATES[width])
    }
    fitting = {key: one for key, one in readings.items() if one.count() == texts.count()}
    if not fitting:
        return column
    best = min(fitting, key=lambda pattern: fitting[pattern].max() - fitting[pattern].min())
    if not known:
        example = f"{texts.dropna().iloc[0]} is {fitting[best].dropna().iloc[0]:%Y-%m-%d}"
        (step.doubt if len(fitting) > 1 else step.set)("date_format", best, example)
    return Column(column.name, fitting[best], column.strays + strays)
