"""Whether the day or the month comes first, decided from a whole column."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import Calendar
from wfplan_datasources.reading._values._numbers import BadCell

_EITHER_ORDER = r"^(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?:\d{4}|\d\d)(?:\s|$)"


@attrs.frozen
class Written:
    """One cell's date. If `in_doubt`, `first` and `second` are day and month in either order."""

    text: str
    year: int
    first: int
    second: int
    in_doubt: bool = False
    clock: timedelta = timedelta()
    offset: timedelta | None = None

    def moment(self, dayfirst: bool, zone: str | None = None) -> datetime | None:
        swap = dayfirst and self.in_doubt
        month, day = (self.second, self.first) if swap else (self.first, self.second)
        year = in_full(self.year)
        try:
            moment = datetime(year, month, day) + self.clock
        except (ValueError, OverflowError):
            return None
        if zone and self.offset is not None:
            in_utc = (moment - self.offset).replace(tzinfo=UTC)
            return in_utc.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
        return moment if year >= 1000 else None


def in_full(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def settled(
    written: list[Written],
    dayfirst: bool | None,
    elsewhere: Callable[[], bool | None],
    warn: Callable[[str], None],
) -> tuple[list[Written], bool]:
    """The dates with any damage repaired, and whether those in doubt have the day first."""
    _check_years_are_not_days(written)
    if not (doubtful := [one for one in written if one.in_doubt]):
        return written, False
    _check_year_comes_last(doubtful)
    if dayfirst is None:
        dayfirst = _is_day_first(doubtful, elsewhere, warn)
    return _unswapped(written, dayfirst, warn), dayfirst


def evident_order(columns: Iterable[pa.Array]) -> bool | None:
    """Whether the day comes first, if these columns of text hold dates that agree on it."""
    orders = set()
    for cells in columns:
        parts = pc.extract_regex(cells.drop_null(), _EITHER_ORDER)
        if parts.null_count < len(parts) / 2:
            first, second = (parts.drop_null().field(n).cast(pa.int8()).to_numpy() for n in (0, 1))
            orders |= {order for order, day in ((True, first), (False, second)) if day.max() > 12}
    return orders.pop() if len(orders) == 1 else None


def _unswapped(
    written: list[Written], dayfirst: bool, warn: Callable[[str], None]
) -> list[Written]:
    """Undoes what a spreadsheet does to dates in the order that it does not expect.

    It makes real dates of days 1 to 12, with day and month swapped, and leaves the rest as text.
    """
    real = [one for one in written if not one.in_doubt]
    texts = [one for one in written if one.in_doubt]
    if (
        not all(re.match(r"\d{4}-\d\d-\d\d", one.text) and one.second <= 12 for one in real)
        or any(max(one.first, one.second) <= 12 for one in texts)
        or not (changed := [one for one in real if one.first != one.second])
    ):
        return written
    swapped = [
        one if one.in_doubt else attrs.evolve(one, first=one.second, second=one.first)
        for one in written
    ]
    before, after = (_zigzag(dates, dayfirst) for dates in (written, swapped))
    cause = (
        f"is a real date among text such as '{texts[0].text}', as when a spreadsheet swaps day and "
        "month in days 1 to 12"
    )
    if after < before / 2:
        warn(f"'{changed[0].text}' {cause}. Swapped {len(changed):,} such dates back.")
        return swapped
    if before < after / 2:
        return written
    if len({one.second for one in real}) > 1 and len(texts) >= len(real) / 3:
        fault = f"{cause}. Read the file as it was before the spreadsheet opened it"
        raise BadCell(changed[0].text, fault, unclear=True)
    warn(f"'{changed[0].text}' {cause}. It was read as it stands: check it.")
    return written


def _zigzag(written: list[Written], dayfirst: bool) -> float:
    """The days travelled from each row's date to the next."""
    days = [moment.toordinal() for one in written if (moment := one.moment(dayfirst))]
    return float(np.abs(np.diff(days)).sum())


def _check_years_are_not_days(written: list[Written]) -> None:
    """01-Mar, 02-Mar and so on lie closer together as days than as months of 2001 and 2002."""
    if all(1 <= one.year <= 31 and len(re.findall(r"\d+", one.text)) == 1 for one in written):
        months = [12 * one.year + one.first for one in written]
        days = [30.4 * one.first + one.year for one in written]
        if np.ptp(days) < min(np.ptp(months), 1.7 * len(written)):
            fault = "may be a day with no year. Add the year, with four digits"
            raise BadCell(written[0].text, fault, unclear=True)


def _check_year_comes_last(doubtful: list[Written]) -> None:
    """24-01-30, 24-01-31, 24-02-01 read as years 30, 31 and 1 would be far too spread out."""
    years, leads = {one.year for one in doubtful}, {one.first for one in doubtful}
    could_lead = max(years) <= 31 and all(one.second <= 12 for one in doubtful)
    if could_lead and min(leads) > 1 and max(leads) - min(leads) < max(years) - min(years):
        fault = "may have its year first or last. Write years with four digits"
        raise BadCell(doubtful[0].text, fault, unclear=True)


def _is_day_first(
    doubtful: list[Written], elsewhere: Callable[[], bool | None], warn: Callable[[str], None]
) -> bool:
    day_first = [one for one in doubtful if one.first > 12 >= one.second]
    month_first = [one for one in doubtful if one.second > 12 >= one.first]
    if day_first and month_first:
        rare, usual = sorted([day_first, month_first], key=len)
        fault = f"has day and month in another order than '{usual[0].text}'. Write them all alike"
        raise BadCell(rare[0].text, fault, unclear=True)
    differing = [one for one in doubtful if one.moment(True) != one.moment(False)]
    if day_first or month_first or not differing:
        return bool(day_first)
    even = [order for order in (True, False) if _is_evenly_spaced(doubtful, order)]
    if len(even) == 1 and len(doubtful) > 12:
        meaning = differing[0].moment(even[0])
        warn(f"read '{differing[0].text}' as {meaning:%d %B %Y}, which spaces the dates evenly.")
        return even[0]
    if (known := elsewhere()) is not None:
        meaning = differing[0].moment(known)
        warn(f"read '{differing[0].text}' as {meaning:%d %B %Y}, like the file's other dates.")
        return known
    fault = "may have the day or the month first. Set dayfirst = true or dayfirst = false"
    raise BadCell(differing[0].text, fault, unclear=True)


def _is_evenly_spaced(written: list[Written], dayfirst: bool) -> bool:
    days = pd.DatetimeIndex([one.moment(dayfirst) for one in written]).dropna().normalize().unique()
    return len(Calendar.infer(days).between(days.min(), days.max())) == len(days)
