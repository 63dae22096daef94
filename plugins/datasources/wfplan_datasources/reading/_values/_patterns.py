"""Dates that the user describes with `date_format`, and those within the names of files."""

import re
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from wfplan_datasources.reading._values._dates import month_named
from wfplan_datasources.reading._values._numbers import BadCell

_EXAMPLE = datetime(2024, 11, 25, 13, 45, 56, tzinfo=ZoneInfo("UTC"))
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")


def check_format(pattern: str) -> Iterator[str]:
    try:
        example = _EXAMPLE.strftime(pattern)
        if datetime.strptime(example, pattern).year != _EXAMPLE.year:
            yield f'date_format "{pattern}" has no year. Write it like "%d/%m/%Y" or "%y%m%d".'
    except (ValueError, re.error) as error:
        yield f'date_format "{pattern}" cannot be used ({error}). Write it like "%d/%m/%Y".'
    if re.search("%[WU]", pattern) and not re.search("%[aAwu]", pattern):
        yield "date_format needs a weekday beside a week. For ISO weeks alone, leave it out."


def parse_formatted(texts: list[str], pattern: str, zone: str | None) -> np.ndarray:
    """A workbook's own dates, and any written like them, need no format."""
    example, moments = _EXAMPLE.strftime(pattern), []
    for text in texts:
        # As a number, 010118 has lost its zero, and would pass for 8 November 2010.
        is_short = (
            len(example) > 4 and example.isdigit() and text.isdigit() and len(text) < len(example)
        )
        try:
            moment = datetime.strptime(text.zfill(len(example)) if is_short else text, pattern)
        except ValueError:
            moment = _iso(text, f'does not fit date_format "{pattern}", which reads {example}')
        if zone and moment.tzinfo:
            moment = moment.astimezone(ZoneInfo(zone))
        moments.append(moment.replace(tzinfo=None))
    if pattern == "%Y":
        return np.array([moment.year for moment in moments])
    return np.array(moments, "datetime64[us]")


def fits(text: str, pattern: str) -> bool:
    try:
        parse_formatted([text], pattern, None)
    except BadCell:
        return False
    return True


def _iso(text: str, fault: str) -> datetime:
    try:
        if _ISO.fullmatch(text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise BadCell(text, f"{fault}. Change one of them")


def stem(name: str) -> str:
    """A file's name without its endings: staff_2021 for staff_2021.csv.gz."""
    name = re.sub(r"(?i)\.gz$", "", name)
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,6}$", "", name) or name


def dates_in_names(names: list[str]) -> list[str]:
    """The part of each name that is a date: 2021 03 for staff_2021_03_final."""
    dates = []
    for name in names:
        words = re.findall(
            r"(?i)(?<![a-z])(?:fy|[qwv])?\d+|\d+|[^\W\d_]+", re.sub(r"\(\d\)", "", name)
        )
        kept = [w for w in words if re.fullmatch(r"(?i)(fy|[qw])?\d+", w) or month_named(w)]
        if not kept:
            raise BadCell(name, "holds no date. Name the file like staff_2024-03-31")
        dates.append("-".join(kept))
    return dates
