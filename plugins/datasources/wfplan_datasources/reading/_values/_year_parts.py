"""A year with one of its months, quarters or weeks, in calendar years or fiscal ones."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import attrs
import numpy as np

from wfplan_datasources.reading._values._dates import month_of
from wfplan_datasources.reading._values._numbers import BadCell

_WEEK_WORD = r"w|wk|kw|cw|week|woche|semaine|semana|settimana|vecka|uke|uge"
_WEEK = re.compile(rf"(?i)({_WEEK_WORD})?[\s.]*(\d\d?)")
_NAMES_WEEKS = re.compile(rf"(?i)week|woche|(?<![a-z])({_WEEK_WORD})(?![a-z])")
_NAMES_MONTHS = re.compile(r"(?i)month|monat|mois|maand|mes|day|period")
_NAMES_QUARTERS = re.compile(r"(?i)quart|qtr|trimest|^q$")
_NAMES_FISCAL = re.compile(r"(?i)fiscal|financial|(?<![a-z])fy(?![a-z])")
_QUARTER = re.compile(r"(?i)(?:q|qtr|quarter)\s?([1-4])|([1-4])q")
_PERIOD = re.compile(r"(?i)(?:p|period)?\s?(0?[1-9]|1[0-2])")
_SPAN = re.compile(r"\d[-/–]\d")
_SET_START = "Set `year_start` to the month in which the year starts"


@attrs.frozen
class YearParts:
    """Each distinct pair of a year and a part of it, in the order in which they first appear."""

    headers: Sequence[str]
    labels: Sequence[str]
    years: np.ndarray
    parts: Sequence[str]

    def starts(self, year_start: int | None, warn: Callable[[str], None]) -> np.ndarray:
        """The first day of each. A fiscal year begins in the month `year_start`."""
        weeks = self._weeks(warn)
        months = None if weeks is not None else self._calendar_months(year_start)
        first_month = self._first_month(months, year_start, warn)
        # FY2022 is named for its end, and 2021/22 or a plain 2021 for its start.
        by_end = [label[:2].upper() == "FY" and not _SPAN.search(label) for label in self.labels]
        years = self.years - np.array(by_end) * (first_month > 1)
        if weeks is not None:
            days = np.array([*map(_monday, years, weeks, self.parts, [first_month] * len(weeks))])
        else:
            later = self._counted() if months is None else (months - first_month) % 12
            days = (12 * (years - 1970) + first_month - 1 + later).astype("datetime64[M]")
        days = days.astype("datetime64[us]")
        if first_month > 1:
            shown = int(np.argmin(days.astype("datetime64[M]").astype(int) % 12))
            warn(
                f"read fiscal years that start in {date(2000, first_month, 1):%B}: "
                f"'{self.parts[shown]}' of '{self.labels[shown]}' begins on "
                f"{days[shown].astype('datetime64[D]')}. "
                "If not, set `year_start`, and write years like 2021/22."
            )
        return days

    def _weeks(self, warn: Callable[[str], None]) -> list[int] | None:
        found = [_WEEK.fullmatch(part) for part in self.parts]
        weeks = [int(match[2]) for match in found if match]
        header = self.headers[1]
        if _NAMES_WEEKS.search(header) or any(match and match[1] for match in found):
            if not all(found):
                raise BadCell(self.parts[found.index(None)], "is not a week's number. Correct it")
            return weeks
        if all(found) and 13 < max(weeks) <= 53 and not _NAMES_MONTHS.search(header):
            warn(f"read numbers up to {max(weeks)} as weeks of the year.")
            return weeks
        return None

    def _calendar_months(self, year_start: int | None) -> np.ndarray | None:
        """Months from 1, or None for quarters and periods, which count from the year's start."""
        if all(map(_QUARTER.fullmatch, self.parts)) or self._are_bare_quarters:
            return None
        are_periods = year_start and (
            "period" in self.headers[1].casefold() or _NAMES_FISCAL.search(self.headers[1])
        )
        if all(map(_PERIOD.fullmatch, self.parts)) and (are_periods or self.parts[0][0] in "Pp"):
            return None
        if set(self.parts) <= set("1234") and not _NAMES_MONTHS.search(self.headers[1]):
            raise BadCell(self.parts[0], "may be a month or a quarter. Write it like Jan or Q1")
        return np.array([month_of(part) for part in self.parts])

    @property
    def _are_bare_quarters(self) -> bool:
        return set(self.parts) <= set("1234") and bool(_NAMES_QUARTERS.search(self.headers[1]))

    def _counted(self) -> np.ndarray:
        """The months from the year's start to each quarter or period."""
        length = 3 if self._are_bare_quarters or _QUARTER.fullmatch(self.parts[0]) else 1
        return length * (np.array([int(re.sub(r"\D", "", part)) for part in self.parts]) - 1)

    def _first_month(
        self, months: np.ndarray | None, given: int | None, warn: Callable[[str], None]
    ) -> int:
        spans = any(map(_SPAN.search, self.labels))
        says_fiscal = spans or any(map(_NAMES_FISCAL.search, [self.headers[0], *self.labels]))
        if months is None:
            if says_fiscal and not given:
                warn(f"counted from January, though the years look fiscal. {_SET_START}.")
            return given or 1
        evident = _evident_start(self.years, months, spans)
        if given not in (None, 1) and evident == 1:
            if says_fiscal and self.parts[0].isdigit():
                fault = "may be January or the fiscal year's first month. Write it like Jan or P1"
                raise BadCell(self.parts[int(np.argmin(months))], fault, True)
            if not says_fiscal:
                warn("took the years for calendar years, as the rows change year in January.")
                return 1
        if given:
            return given
        if spans and evident not in (None, 1):
            return evident or 1
        if spans or evident not in (None, 1):
            raise BadCell(self.parts[0], f"seems to be in a fiscal year. {_SET_START}", True)
        if says_fiscal:
            warn(f"took the years for calendar years, though they look fiscal. {_SET_START}.")
        return 1


def _evident_start(years: np.ndarray, months: np.ndarray, spans: bool) -> int | None:
    """The month at which the year changes, in rows that run forwards or backwards by month."""
    for order in (slice(None), slice(None, None, -1)):
        year, month = years[order], months[order]
        follows = np.diff(month) % 12 == 1
        if len(follows) and follows.mean() >= 0.9:
            changes = Counter(month[1:][follows & (np.diff(year) == 1)].tolist())
            if len(changes) == 1:
                return next(iter(changes))
            if not changes and spans and len(month) == 12:
                return int(month[0])
    return None


def _monday(year: int, week: int, text: str, first_month: int) -> np.datetime64:
    """As in ISO 8601, the first week is the one that holds the year's fourth day."""
    start, end = (date(int(year) + more, first_month, 4) for more in (0, 1))
    monday = start + timedelta(days=7 * (week - 1) - start.weekday())
    if week < 1 or monday + timedelta(days=6) >= end:
        raise BadCell(
            text,
            f"is not an ISO week of {year}. If weeks are numbered in another way, give the date "
            "of each week's first day",
        )
    return np.datetime64(monday)


def split_quarters(texts: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """FY24 Q1 and the like as years and quarters, if all are written so."""
    found = [_QUARTER.search(text) for text in texts]
    if not all(found):
        return None
    years = [_QUARTER.sub("", text).strip(" -/") for text in texts]
    return years, [match[0] for match in found if match]
