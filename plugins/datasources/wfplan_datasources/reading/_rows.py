"""Rows chosen as `where` describes them, and the values that `replace` maps."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._cells import as_text, fold
from wfplan_datasources.reading._values._dates import Conventions, parse_times
from wfplan_datasources.reading._values._numbers import TRUTH, BadCell

if TYPE_CHECKING:
    from wfplan_datasources.reading._sheet import Sheet

# Rows that meet all of a table's conditions; or, in a list, those of any one table.
Where = Mapping[str, Any] | Sequence[Mapping[str, Any]]
_VALUE = str | int | float | datetime.date | datetime.time
_ENDS = ("from", "to")


def tables(where: Where) -> list[Mapping[str, Any]]:
    return [table for table in ([where] if isinstance(where, Mapping) else where) if table]


def check(name: str, where: Where) -> Iterator[str]:
    for column, wanted in (item for table in tables(where) for item in table.items()):
        for one in _choices(wanted) or [None]:
            is_range = isinstance(one, Mapping) and one and set(one) <= set(_ENDS)
            if not all(
                isinstance(value, _VALUE) for value in (one.values() if is_range else [one])
            ):
                yield (
                    f"`{name}.{column}` must be a value, a list of values, or a range such as "
                    "{from = 2024-01-01, to = 2024-06-30}."
                )


def matching(sheet: "Sheet", where: Where, option: str) -> np.ndarray:
    found = np.zeros(len(sheet), bool)
    for table in tables(where):
        met = [_meets(sheet, column, wanted, option) for column, wanted in table.items()]
        found |= np.logical_and.reduce(met)
    return found


def replaced(sheet: "Sheet", column: str, new_by_old: Mapping[str, Any]) -> pa.Array:
    """The column as text. Each cell is mapped once, so two values can change places."""
    encoded = as_text(sheet.cells.columns[sheet.header(column)]).dictionary_encode()
    old = [*encoded.dictionary.to_pylist(), ""]
    codes = encoded.indices.fill_null(len(old) - 1).to_numpy()
    by_key = {_key(text): new for text, new in new_by_old.items()}
    keys = [_key(text) for text in old]
    new = [
        _written(new_by_old.get(text, by_key.get(key, text)))
        for text, key in zip(old, keys, strict=True)
    ]
    counts = np.bincount(codes, minlength=len(old))
    present = {key for key, count in zip(keys, counts, strict=True) if count}
    if unused := [text for text in new_by_old if _key(text) not in present]:
        quoted = listing(f"'{text}'" for text in unused)
        sheet.warn(f"`replace` found no {quoted} in '{column}'. {_hint(unused[0], old[:-1])}")
    if changed := counts[[key in by_key for key in keys]].sum():
        sheet.warn(f"`replace` changed {changed:,} of the {len(sheet):,} cells in '{column}'.")
    return pa.array([text or None for text in new], pa.large_string()).take(codes)


def _choices(wanted: Any) -> list[Any]:
    return list(wanted) if isinstance(wanted, list | tuple) else [wanted]


def _written(value: Any) -> str:
    return as_text(pa.array([value]))[0].as_py() if isinstance(value, float) else str(value).strip()


def _key(text: str) -> str:
    """3.0 is 3, and a date at midnight is that date."""
    return re.sub(r"(?<=\d)([ t]00:00(:00(\.0+)?)?|\.00?)$", "", fold(text))


def _hint(wanted: str, texts: list[str]) -> str:
    # Many distinct values may be people's ids, which no message shows.
    return suggest(wanted, texts) if 0 < len(texts) <= 15 else "Check its spelling."


def _meets(sheet: "Sheet", column: str, wanted: Any, option: str) -> np.ndarray:
    encoded = as_text(sheet._column(column)).dictionary_encode()
    codes = encoded.indices.fill_null(len(encoded.dictionary)).to_numpy()
    found, texts, keys, unused = np.zeros(len(sheet), bool), [], np.array([]), []
    for one in _choices(wanted):
        if isinstance(one, Mapping | datetime.date | datetime.time):
            ends = one if isinstance(one, Mapping) else dict.fromkeys(_ENDS, one)
            found |= _within(sheet, column, ends, option)
            continue
        if not len(keys):
            texts = encoded.dictionary.to_pylist()
            keys = np.array([*map(_key, texts), ""], object)
        rows = _equal(keys, one)[codes]
        if not rows.any() and isinstance(one, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", one):
            rows = _within(sheet, column, dict.fromkeys(_ENDS, one), option)
        found |= rows
        unused += [] if rows.any() or one == "" else [str(one)]
    if unused and len(sheet):
        quoted = listing(f"'{text}'" for text in unused)
        sheet.warn(f"`{option}` found no {quoted} in '{column}'. {_hint(unused[0], texts)}")
    return found


def _equal(keys: np.ndarray, wanted: str | float) -> np.ndarray:
    if isinstance(wanted, bool):
        truths = TRUTH | {"1": 1.0, "0": 0.0, "t": 1.0, "f": 0.0}
        return np.array([truths.get(key) == wanted for key in keys])
    if isinstance(wanted, str):
        return keys == _key(wanted)
    numbers = pd.Series(keys).str.replace(r",(?!\d{3}$)", ".", regex=True)
    return (pd.to_numeric(numbers, errors="coerce") == wanted).to_numpy()


def _within(sheet: "Sheet", column: str, ends: Mapping[str, Any], option: str) -> np.ndarray:
    """Both ends count, and a day or a month as `to` counts in full."""
    found = np.ones(len(sheet), bool)
    for side, end in ends.items():
        values, bound = _comparable(sheet, column, end, f"`{option}.{column}`")
        found &= values >= bound if side == "from" else values <= bound
    return found


def _comparable(sheet: "Sheet", column: str, end: Any, option: str) -> tuple[np.ndarray, Any]:
    """The column and one end of a range, both as precise as that end is."""
    if isinstance(end, int | float):
        if isinstance(end, int) and 1900 <= end <= 2200 and _holds_dates(sheet, column):
            end = str(end)
        else:
            return sheet.numbers(column), end
    text = str(end)
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        hours = float(np.dot([*map(int, text.split(":")), 0][:3], [3600, 60, 1])) / 3600
        return _hours_of_day(sheet, column), hours
    times = sheet.times(column, blank=True)
    try:
        (bound,) = parse_times([text], lambda _: None, Conventions(sheet.dayfirst, sheet.timezone))
    except BadCell as bad:
        raise InputError(
            f"{option}: '{text}' {bad.fault.partition('.')[0]}. Write it like 2024-01-31."
        ) from None
    if not isinstance(bound, np.datetime64):
        if times.dtype.kind != "M":
            return times, bound
        return times.astype("datetime64[Y]"), np.datetime64(int(bound) - 1970, "Y")
    if times.dtype.kind != "M":
        return times, pd.Timestamp(bound).year
    unit = "us" if ":" in text else "M" if re.fullmatch(r"\d{4}-\d\d", text) else "D"
    return times.astype(f"datetime64[{unit}]"), bound.astype(f"datetime64[{unit}]")


def _holds_dates(sheet: "Sheet", column: str) -> bool:
    return sheet.quiet().typed(column).dtype.kind == "M"


def _hours_of_day(sheet: "Sheet", column: str) -> np.ndarray:
    if not _holds_dates(sheet, column):
        return sheet.quiet().numbers(column)
    times = sheet.times(column, blank=True)
    return (times - times.astype("datetime64[D]")) / np.timedelta64(1, "h")
