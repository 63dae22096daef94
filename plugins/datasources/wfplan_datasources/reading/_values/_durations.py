"""Lengths of time as people and programs write them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan_datasources.reading._values._numbers import MISSING, BadCell

_AMOUNT = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_CLOCK = re.compile(r"(-)?(?:(\d+)(?: days?,? |\.))?(\d*):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
# PT7H30M, and 7h 30m.
_UNITS = re.compile(
    rf"(?:p|(?=\d))(?:({_AMOUNT})\s*d(?:ays?)?)?[\st]*(-)?(?:({_AMOUNT})\s*h(?:ours?|rs?)?)?\s*"
    rf"(?:({_AMOUNT})\s*m(?:in(?:ute)?s?)?)?\s*(?:({_AMOUNT})\s*s(?:ec(?:ond)?s?)?)?"
)
# How a workbook's or a database's own durations are written as text.
TYPED_DURATION = r"^PT-?[\d.e+-]+S$"
# 5m alone may be five million.
_LIKE_A_DURATION = (
    r"(?i)^-?\d*:\d\d|^\d+( days?,? |\.)\d+:|^P(T-?\d|\d+D)|^\d+\s*(h|hrs?|hours?|mins?|s|secs?)\b"
    r"|^\d+[hm]\s*\d"
)
TWO_PARTS = r"^-?\d*:\d\d$"


def parse_durations(cells: pa.Array, two_parts: float) -> np.ndarray:
    """Seconds, with NaN for blanks. `two_parts` is the seconds in the 7 of 7:30."""
    encoded = cells.dictionary_encode()
    seconds = [_seconds(text, two_parts) for text in encoded.dictionary.to_pylist()]
    return np.append(seconds, np.nan)[encoded.indices.fill_null(len(seconds))]


def seconds_in(unit: str) -> float:
    """The length of a unit that a file names, or 1."""
    name = unit.casefold().strip("()[]. ")
    lengths = {"ms|millisec.*": 0.001, "min.*": 60, "h|hrs?|hours?": 3600, "d|days?": 86_400}
    return next((length for names, length in lengths.items() if re.fullmatch(names, name)), 1)


def mostly_durations(cells: pa.Array) -> bool:
    """Going by the first cells that are not blank or zero."""
    sample = cells.drop_null()[:100_000].unique()
    sample = sample.filter(pc.match_substring_regex(sample, r"[1-9:]"))
    return bool((pc.mean(pc.match_substring_regex(sample, _LIKE_A_DURATION)).as_py() or 0) >= 0.5)


def _seconds(text: str, two_parts: float) -> float:
    plain = text.casefold()
    if plain in MISSING:
        return np.nan
    if not plain.strip("0"):
        return 0
    if clock := _CLOCK.fullmatch(plain):
        sign, *parts = clock.groups()
        scale = 1 if parts[3] or parts[0] else two_parts / 3600
    elif (units := _UNITS.fullmatch(plain)) and any(units.group(1, 3, 4, 5)):
        sign, parts, scale = units[2], [*units.group(1, 3, 4, 5)], 1
    else:
        raise BadCell(text, "is not a length of time like the others. Write it like 0:07:30")
    amounts = [float((part or "0").replace(",", ".")) for part in parts]
    return float(np.dot(amounts, [86_400, 3600, 60, 1])) * scale * (-1 if sign else 1)
