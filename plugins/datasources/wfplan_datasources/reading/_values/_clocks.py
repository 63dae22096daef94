"""Times of day as people write them. What bare numbers mean is decided from the whole column."""

import re
from collections.abc import Callable
from datetime import timedelta

import numpy as np

from wfplan_datasources.reading._values._numbers import BadCell

CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?=\s*[ap]\.?m\b))"
    r"\s*(?:([ap])\.?m\b\.?)?\s*(z\b|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
_SHARED_MERIDIEM = re.compile(
    r"(\d\d?)(?::(\d\d))?\s*(?:-|–|to)\s*(\d\d?)(?::(\d\d))?\s*([ap])\.?m"
)
_NOT_A_TIME = "is not a time of day. Write it like 9 or 09:30"


def parse_clocks(texts: list[str], warn: Callable[[str], None]) -> np.ndarray:
    """Distinct cells as timedeltas: 9, 9.5, 09.30, 0930, 9:30 PM, or the start of 09:00-09:30."""
    if all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        clocks = (_seconds(texts, warn) * 1e6).round().astype("timedelta64[us]")
    else:
        clocks = np.array([_read(text) for text in texts], "timedelta64[us]")
    return clocks - counted_by_ends(clocks, warn)


def counted_by_ends(clocks: np.ndarray, warn: Callable[[str], None]) -> np.timedelta64:
    """The length of periods that are named for their ends, as hours 1 to 24 are; otherwise 0."""
    seconds = clocks.astype("timedelta64[s]").astype("int64")
    step = int(np.gcd.reduce(seconds))
    if seconds.max() == 86_400 and seconds.min() == step and 300 <= step <= 43_200:
        length = timedelta(seconds=step)
        warn(f"times run from {length} to 24:00, so each was read as the end of its period.")
        return np.timedelta64(step, "s")
    if seconds.max() >= 86_400:
        warn("read hour 24 as the first of the next day.")
    return np.timedelta64(0, "s")


def _seconds(texts: list[str], warn: Callable[[str], None]) -> np.ndarray:
    numbers = np.array([float(text.replace(",", ".")) for text in texts])
    parts = numbers % 1
    if not parts.any() and 100 <= numbers.max() <= 2400 and (numbers % 100 < 60).all():
        return numbers // 100 * 3600 + numbers % 100 * 60
    if numbers.max() > 24:
        raise BadCell(texts[numbers.argmax()], _NOT_A_TIME)
    if not parts.any():
        return numbers * 3600
    if numbers.max() <= 1:  # a spreadsheet's share of a day
        seconds = numbers * 86_400
    elif parts.max() < 0.6 and _grid(parts * 100) > _grid(parts * 60):
        seconds = numbers // 1 * 3600 + parts * 6000
    else:
        seconds = numbers * 3600
    minutes = (seconds / 60).round() * 60
    seconds = minutes if np.abs(seconds - minutes).max() <= 20 else seconds.round()
    warn(f"read '{texts[parts.argmax()]}' as {timedelta(seconds=seconds[parts.argmax()])}.")
    return seconds


def _grid(minutes: np.ndarray) -> int:
    """The longest part of an hour that these minutes are all multiples of."""
    is_whole = np.allclose(minutes, minutes.round())
    return int(np.gcd.reduce([60, *minutes.round().astype(int)])) if is_whole else 0


def _read(text: str) -> timedelta:
    plain = re.sub(r"(?<![\d:])(\d\d?)[.h](?=\d\d)", r"\1:", text.lower())
    if both := _SHARED_MERIDIEM.match(plain):  # 11:30-12:00 PM starts in the morning
        start, end = (
            timedelta(hours=int(both[part]) % 12, minutes=int(both[part + 1] or 0))
            for part in (1, 3)
        )
        return start + timedelta(hours=12 * ((both[5] == "p") != (start > end)))
    if match := CLOCK.match(plain + ":00" * plain.isdigit()):
        return clock_of(match, text)
    raise BadCell(text, _NOT_A_TIME)


def clock_of(match: re.Match[str], text: str) -> timedelta:
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if hour > 24 or minute > 59 or second > 60 or (match[5] and hour > 12):
        raise BadCell(text, "is not a real time of day. Correct it")
    if match[5]:
        hour = hour % 12 + 12 * (match[5] == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{match[4] or 0}"))
