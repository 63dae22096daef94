"""Dates as people write them. Day and month order is decided from the whole column.

Times stay the local times that were written, unless a time zone is asked for.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import attrs
import numpy as np
import pandas as pd

from wfplan import Calendar
from wfplan_datasources.reading._values._clocks import CLOCK, clock_of
from wfplan_datasources.reading._values._numbers import BadCell

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = [
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so|lun|mer|jeu|ven|sam|dim)(s|r|rs)?|"
    r"mie|jue|vie|sab|dom|lunes|martes|miercoles|jueves|viernes|sabado|domingo|"
    r"\w+(day|tag|dag|di)|mittwoch|dimanche|st|nd|rd|th|er|of|de|at|um|m|t|uhr|年|月|日"
)
_BARE_NUMBER = re.compile(r"-?\d{1,14}(\.0+|[.,]\d{1,3}|[.,]\d{5,})?|\d{5}[.,]\d{4}")
_NOT_A_DATE = "is not a date. Write it like 2024-01-31, or remove the row"
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


@attrs.frozen
class _Written:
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
        year = _in_full(self.year)
        try:
            moment = datetime(year, month, day) + self.clock
        except (ValueError, OverflowError):
            return None
        if zone and self.offset is not None:
            in_utc = (moment - self.offset).replace(tzinfo=UTC)
            return in_utc.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
        return moment if year >= 1000 else None


def _in_full(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def parse_times(
    texts: list[str], warn: Callable[[str], None], dayfirst: bool | None, zone: str | None
) -> np.ndarray:
    """Distinct cells as datetimes, or as whole numbers if they are years or period numbers."""
    are_months = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text) for text in texts)
    if not are_months and all(_BARE_NUMBER.fullmatch(text) for text in texts):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        return from_numbers(numbers, warn, zone)
    if (years := _years(texts)) is not None:
        return years
    written = _without_false_offsets([_read(text) for text in texts])
    _check_years_are_not_days(written)
    doubtful = [one for one in written if one.in_doubt]
    if doubtful:
        _check_year_comes_last(doubtful)
    if dayfirst is None:
        dayfirst = bool(doubtful) and _is_day_first(doubtful, warn)
    moments = [one.moment(dayfirst, zone) for one in written]
    if None in moments:
        bad = written[moments.index(None)]
        hint = ", or change `dayfirst`" if bad.moment(not dayfirst) else ""
        raise BadCell(bad.text, f"is not a real date. Correct it{hint}")
    return pd.DatetimeIndex(moments).to_numpy("datetime64[us]")


def from_numbers(numbers: np.ndarray, warn: Callable[[str], None], zone: str | None) -> np.ndarray:
    """Years and period numbers as they are; Excel serials, 20240131 and Unix times as dates."""
    low, high, whole = numbers.min(), numbers.max(), (numbers % 1 == 0).all()
    if low >= 10_000 and high < 80_000:
        times = (_EXCEL_EPOCH + pd.to_timedelta(numbers, unit="D")).round("s")
        warn(f"read numbers as Excel dates: {numbers[0]:g} is {times[0].date()}.")
    elif whole and (190001 <= low <= high < 220000 or 19000101 <= low <= high < 22000000):
        style = "%Y%m" if high < 220000 else "%Y%m%d"
        times = pd.to_datetime(numbers.astype(int).astype(str), format=style, errors="coerce")
        if times.hasnans:
            raise BadCell(f"{numbers[times.isna()][0]:.0f}", _NOT_A_DATE)
    elif 10**8 <= low <= high < 5 * 10**9 or 10**12 <= low <= high < 5 * 10**12:
        times = pd.to_datetime(numbers, unit="s" if high < 10**12 else "ms")
        times = times.tz_localize("UTC").tz_convert(zone or "UTC").tz_localize(None)
        warn(f"read numbers as Unix times: {numbers[0]:.0f} is {times[0]} in {zone or 'UTC'}.")
    elif whole and (high < 10_000 or low <= 1):
        return numbers.astype("int64")
    else:
        odd = numbers[np.argmax(np.abs(numbers - np.median(numbers)) + (numbers % 1 > 0) * high)]
        raise BadCell(f"{odd:.15g}", _NOT_A_DATE)
    return times.to_numpy("datetime64[us]")


def _years(texts: list[str]) -> np.ndarray | None:
    """FY2014, FY14, and 2013/14 as the year in which it starts."""
    texts = [
        re.sub(r"(?i)^fy\s?(\d\d)(?!\d)", lambda m: str(_in_full(int(m[1]))), t) for t in texts
    ]
    found = [re.fullmatch(r"(?i)(?:fy\s?)?(\d{4})(?:[-/–](\d\d|\d{4}))?", text) for text in texts]
    spans = [match for match in found if match and match[2]]
    if not all(found) or any(int(span[2]) % 100 != (int(span[1]) + 1) % 100 for span in spans):
        return None
    if len(spans) == 1 and int(spans[0][2]) <= 12:  # 2011-12 alone is a month
        return None
    return np.array([int(match[1]) for match in found if match])


def is_month(word: str) -> bool:
    return _unaccented(word) in _MONTHS


def _unaccented(text: str) -> str:
    text = text.lower()
    return (
        text
        if text.isascii()
        else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    )


def parse_months(texts: list[str]) -> np.ndarray:
    """Distinct cells that go with a year (3, March, Q2) as timedeltas from its start."""
    if all(text in ("1", "2", "3", "4") for text in texts):
        raise BadCell(texts[0], "may be a month or a quarter. Write it like Jan or Q1")
    months = []
    for text in texts:
        try:
            month = _read(f"2000 {text}").moment(dayfirst=False)
        except BadCell:
            month = None
        if month is None or month.day > 1:
            raise BadCell(text, "is not a month or a quarter to go with a year. Check `time`")
        months.append(month.month - 1)
    return np.array(months, "timedelta64[M]")


def _read(text: str) -> _Written:
    rest = _unaccented(text)
    clock, offset = timedelta(), None
    if match := CLOCK.search(rest):
        clock, rest = clock_of(match, text), f"{rest[: match.start()]} {rest[match.end() :]}"
        if match[6] or match[7]:
            offset = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
            offset = -offset if match[7] == "-" else offset
    try:
        return _Written(text, *_calendar_parts(rest), clock, offset)
    except (ValueError, KeyError):
        raise BadCell(text, _NOT_A_DATE) from None


def _calendar_parts(text: str) -> tuple[int, int, int, bool]:
    """Year, month, day, and whether the last two may be the other way round."""
    if quarter := re.search(r"(?<![a-z])(?:q|qtr|quarter)\s?([1-4])(?!\d)|(?<!\d)([1-4])q", text):
        (year,) = re.findall(r"\d+", text.replace(quarter[0], " "))
        return int(year), 3 * int(quarter[1] or quarter[2]) - 2, 1, False
    if week := re.fullmatch(r"(\d{4})[-\s]?w(\d\d?)(?:-(\d))?\s*", text):
        day = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        return day.year, day.month, day.day, False
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    if len(words) == 2 and words[0] == "mar":  # a Tuesday
        del words[0]
    match [_MONTHS[word] for word in words], numbers:
        case [month], [year] if len(year) in (2, 4):
            return int(year), month, 1, False
        case [month], [year, number] if len(year) == 4:
            return int(year), month, int(number), False
        case [month], [number, year] if len(year) in (2, 4):
            return int(year), month, int(number), False
        case [], [packed] if len(packed) == 8:
            return int(packed[:4]), int(packed[4:6]), int(packed[6:]), False
        case [], [year, number] if len(year) == 4:
            return int(year), int(number), 1, False
        case [], [number, year] if len(year) == 4:
            return int(year), int(number), 1, False
        case [], [year, first, second] if len(year) == 4:
            return int(year), int(first), int(second), False
        case [], [first, second, year] if len(year) in (2, 4):
            return int(year), int(first), int(second), True
    raise ValueError(text)


def _without_false_offsets(written: list[_Written]) -> list[_Written]:
    """In 08:00-08:30, 08:30-09:00 and so on, what follows the dash is each interval's end."""
    ends = [(one.clock, -one.offset) for one in written if one.offset is not None]
    lengths = {(end - start) % timedelta(days=1) for start, end in ends}
    if len(lengths) == 1 and len({end for _, end in ends}) > 1:
        return [attrs.evolve(one, offset=None) for one in written]
    return written


def _check_years_are_not_days(written: list[_Written]) -> None:
    """01-Mar, 02-Mar and so on lie closer together as days than as months of 2001 and 2002."""
    if all(1 <= one.year <= 31 and len(re.findall(r"\d+", one.text)) == 1 for one in written):
        months = [12 * one.year + one.first for one in written]
        days = [30.4 * one.first + one.year for one in written]
        if np.ptp(days) < min(np.ptp(months), 1.7 * len(written)):
            fault = "may be a day with no year. Add the year, with four digits"
            raise BadCell(written[0].text, fault, unclear=True)


def _check_year_comes_last(doubtful: list[_Written]) -> None:
    """24-01-30, 24-01-31, 24-02-01 read as years 30, 31 and 1 would be far too spread out."""
    years, leads = {one.year for one in doubtful}, {one.first for one in doubtful}
    could_lead = max(years) <= 31 and all(one.second <= 12 for one in doubtful)
    if could_lead and min(leads) > 1 and max(leads) - min(leads) < max(years) - min(years):
        fault = "may have its year first or last. Write years with four digits"
        raise BadCell(doubtful[0].text, fault, unclear=True)


def _is_day_first(doubtful: list[_Written], warn: Callable[[str], None]) -> bool:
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
    fault = "may have the day or the month first. Set dayfirst = true or dayfirst = false"
    raise BadCell(differing[0].text, fault, unclear=True)


def _is_evenly_spaced(written: list[_Written], dayfirst: bool) -> bool:
    days = pd.DatetimeIndex([one.moment(dayfirst) for one in written]).dropna().normalize().unique()
    return len(Calendar.infer(days).between(days.min(), days.max())) == len(days)
