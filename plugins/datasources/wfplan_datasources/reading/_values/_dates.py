"""Dates as people write them. Day and month order is decided from the whole column.

Times stay the local times that were written, unless a time zone is asked for.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta

import attrs
import numpy as np
import pandas as pd

from wfplan_datasources.reading._values import _order
from wfplan_datasources.reading._values._clocks import CLOCK, clock_of, counted_by_ends
from wfplan_datasources.reading._values._numbers import BadCell
from wfplan_datasources.reading._values._order import Written, in_full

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
_NOT_A_DATE = "is not a date. Write it like 2024-01-31, set `date_format`, or remove the row"
_PACKED = {
    **dict.fromkeys(["%y%m%d", "%d%m%y", "%m%d%y"], 6),
    **dict.fromkeys(["%d%m%Y", "%m%d%Y"], 8),
    "%Y%m%d%H%M": 12,
    "%Y%m%d%H%M%S": 14,
}
_EPOCHS = {1900: pd.Timestamp("1899-12-30"), 1904: pd.Timestamp("1904-01-01")}


@attrs.frozen
class Conventions:
    """How a file writes dates. `elsewhere` says whether its other dates have the day first."""

    dayfirst: bool | None = None
    zone: str | None = None
    date_format: str | None = None
    epoch: int | None = 1900
    elsewhere: Callable[[], bool | None] = lambda: None


def parse_times(
    texts: list[str], warn: Callable[[str], None], conventions: Conventions
) -> np.ndarray:
    """Distinct cells as datetimes, or as whole numbers if they are years or period numbers."""
    are_months = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text) for text in texts)
    if not are_months and all(_BARE_NUMBER.fullmatch(text) for text in texts):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        return from_numbers(numbers, warn, conventions)
    if (years := _years(texts)) is not None:
        return years
    written = _without_false_offsets([_read(text) for text in texts])
    written, dayfirst = _order.settled(written, conventions.dayfirst, conventions.elsewhere, warn)
    zone = conventions.zone
    moments = [one.moment(dayfirst, zone) for one in written]
    if None in moments:
        bad = written[moments.index(None)]
        hint = ", or change `dayfirst`" if bad.moment(not dayfirst) else ""
        raise BadCell(bad.text, f"is not a real date. Correct it{hint}")
    clocks = np.array([*{one.clock for one in written}], "timedelta64[us]")
    return np.array(moments, "datetime64[us]") - counted_by_ends(clocks, warn)


def from_numbers(
    numbers: np.ndarray, warn: Callable[[str], None], conventions: Conventions
) -> np.ndarray:
    """Years and period numbers as they are; Excel serials, 20240131 and Unix times as dates."""
    low, high, whole = numbers.min(), numbers.max(), (numbers % 1 == 0).all()
    zone = conventions.zone
    if low >= 10_000 and high < 80_000:
        if conventions.epoch is None:
            fault = "may count days from 1900 or 1904, as the files differ. Format it as a date"
            raise BadCell(f"{numbers[0]:.15g}", fault)
        times = (_EPOCHS[conventions.epoch] + pd.to_timedelta(numbers, unit="D")).round("s")
        warn(f"read numbers as Excel dates: {numbers[0]:g} is {times[0].date()}.")
    elif whole and (190001 <= low <= high < 220000 or 19000101 <= low <= high < 22000000):
        style = "%Y%m" if high < 220000 else "%Y%m%d"
        times = pd.to_datetime(numbers.astype(int).astype(str), format=style, errors="coerce")
        if times.hasnans:
            raise BadCell(f"{numbers[times.isna()][0]:.0f}", _not_a_date(numbers))
    elif 10**8 <= low <= high < 5 * 10**9 or 10**12 <= low <= high < 5 * 10**12:
        times = pd.to_datetime(numbers, unit="s" if high < 10**12 else "ms")
        times = times.tz_localize("UTC").tz_convert(zone or "UTC").tz_localize(None)
        warn(f"read numbers as Unix times: {numbers[0]:.0f} is {times[0]} in {zone or 'UTC'}.")
    elif whole and (high < 10_000 or low <= 1):
        return numbers.astype("int64")
    else:
        odd = numbers[np.argmax(np.abs(numbers - np.median(numbers)) + (numbers % 1 > 0) * high)]
        raise BadCell(f"{odd:.15g}", _not_a_date(numbers))
    return times.to_numpy("datetime64[us]")


def _not_a_date(numbers: np.ndarray) -> str:
    """Names the formats that would read all these numbers."""
    sample = numbers[:: len(numbers) // 500 + 1]
    formats = [
        f'date_format = "{pattern}"'
        for pattern, width in _PACKED.items()
        if not pd.to_datetime(
            [f"{n:0{width}.15g}" for n in sample], format=pattern, errors="coerce"
        ).hasnans
        and 10 ** (width - 2) <= sample.max() < 10**width
    ]
    return f"is not a date as it stands. Set {' or '.join(formats)}" if formats else _NOT_A_DATE


def _years(texts: list[str]) -> np.ndarray | None:
    """FY2014, FY14, and 2013/14 as the year in which it starts."""
    texts = [re.sub(r"(?i)^fy\s?(\d\d)(?!\d)", lambda m: str(in_full(int(m[1]))), t) for t in texts]
    found = [re.fullmatch(r"(?i)(?:fy\s?)?(\d{4})(?:[-/–](\d\d|\d{4}))?", text) for text in texts]
    spans = [match for match in found if match and match[2]]
    if not all(found) or any(int(span[2]) % 100 != (int(span[1]) + 1) % 100 for span in spans):
        return None
    if len(spans) == 1 and int(spans[0][2]) <= 12:  # 2011-12 alone is a month
        return None
    return np.array([int(match[1]) for match in found if match])


def month_named(word: str) -> int | None:
    return _MONTHS.get(_unaccented(word))


def _unaccented(text: str) -> str:
    text = text.lower()
    return (
        text
        if text.isascii()
        else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    )


def is_date(text: str) -> bool:
    try:
        one = _read(text)
    except BadCell:
        return False
    return bool(one.moment(True) or one.moment(False))


def month_of(text: str) -> int:
    """The month that a cell beside a year names: 3, March or Q2."""
    try:
        month = _read(f"2000 {text}").moment(dayfirst=False)
    except BadCell:
        month = None
    if month is None or month.day > 1:
        raise BadCell(text, "is not a month, a quarter or a week to go with a year. Check `time`")
    return month.month


def _read(text: str) -> Written:
    rest = _unaccented(text)
    clock, offset = timedelta(), None
    if match := CLOCK.search(rest):
        clock, rest = clock_of(match, text), f"{rest[: match.start()]} {rest[match.end() :]}"
        if match[6] or match[7]:
            offset = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
            offset = -offset if match[7] == "-" else offset
    try:
        return Written(text, *_calendar_parts(rest), clock, offset)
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


def _without_false_offsets(written: list[Written]) -> list[Written]:
    """In 08:00-08:30, 08:30-09:00 and so on, what follows the dash is each interval's end."""
    ends = [(one.clock, -one.offset) for one in written if one.offset is not None]
    lengths = {(end - start) % timedelta(days=1) for start, end in ends}
    if len(lengths) == 1 and len({end for _, end in ends}) > 1:
        return [attrs.evolve(one, offset=None) for one in written]
    return written
