"""Which columns say when a row happened."""

from collections.abc import Sequence

from wfplan_cli.draft.columns import MONTH_NAME, Column, combinations, first, named
from wfplan_cli.draft.records import Records

START = (
    r"start\w*|begin\w*|began|from|open(ed)?|created|sign ?in|received|arriv\w+|debut|inicio|von"
)
END = r"end(ed|e|date|time)?|to|until|thru|complet\w+|finish\w*|closed?|resolved|done|stop|fin|bis"
# Dates that a row carries without having happened then.
ASIDE = (
    r"birth\w*|born|dob|geburt\w*|naissance|due|deadline|planned|expected|export\w*|extract\w*|"
    r"load(ed)?|modified|printed"
)
_YEAR = r"year|yr|fy|jahr|annee|ano|jaar"
_HOUR = r"hour( of day| ending| beginning)?|hr|he|stunde|heure|hora|uur"
_WITHIN_YEAR = {
    r"week|wk|kw|woche|semaine|semana": 53,
    r"month|mnth|mon|mo|monat|mois|mes|maand|period": 13,
    r"quarter|qtr|quartal|trimestre": 4,
}
_CLOCK = r"time|interval|slot|period|hour|zeit|uhrzeit|heure|hora|tijd"
LENGTH = r"duration|length|handl\w+|aht|talk|wait\w*|hold|wrap\w*|acw|asa|avg|average|mean|total"
CALENDAR = rf"{_YEAR}|{_HOUR}|{'|'.join(_WITHIN_YEAR)}|day|weekday|dow|season|minute|date|time"


def dates(records: Records) -> list[Column]:
    return [one for one in records.of("date") if not one.says(ASIDE)]


def axis(records: Records) -> list[Column]:
    """The one column, or two, that a table of figures runs along. Empty if it has none."""
    dated = [one for one in dates(records) + records.of("period") if one.filled > 0.5]
    varying = [one for one in dated if len(one.distinct) > 1] or dated
    ranked = sorted(varying, key=lambda one: (one.filled < 0.98, one.says(END), not one.has_clock))
    year = first(one for one in records.columns if is_year(one))
    if ranked and not (year and ranked[0] is year):
        return with_clock(records, ranked[0])
    if year:
        return [year, *_within_year(records)[:1]]
    counted = named(records.of("number"), rf"{'|'.join(_WITHIN_YEAR)}|day|t|time")
    return [one for one in counted if one.within(0, 10_000) and one.is_called(r"\w+( no)?")][:1]


def is_year(column: Column) -> bool:
    if column.kind == "period":
        return bool(column.says(_YEAR)) and not column.says("|".join(_WITHIN_YEAR))
    return column.within(1900, 2100) and column.says(rf"{_YEAR}|time|period|date|snapshot")


def with_clock(records: Records, date: Column) -> list[Column]:
    """A date and, if it has no time of day, the column that has."""
    if date.kind != "date" or date.has_clock:
        return [date]
    clocks = named(records.of("clock"), START, _CLOCK, ".*", unless=LENGTH)
    hours = [one for one in records.columns if one.is_called(_HOUR) and one.within(0, 24)]
    finer = (one for one in clocks + hours if combinations(date, one) > 1.5 * len(date.distinct))
    return [date, *[*finer][:1]]


def _within_year(records: Records) -> Sequence[Column]:
    numbered = [
        one
        for words, most in _WITHIN_YEAR.items()
        for one in named(records.columns, words)
        if one.within(1, most) or (one.kind == "text" and len(one.distinct) <= most)
    ]
    spelt = [
        one
        for one in records.of("text")
        if one.distinct[:60].astype(str).str.fullmatch(rf"(?i){MONTH_NAME}|[qw]\d\d?").all()
    ]
    return numbered + spelt
