"""Readings in the usual units, as °C, % humidity, hPa and km/h."""

import re
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from wfplan import suggest
from wfplan_datasources.reading import Sheet


@attrs.frozen
class _Unit:
    spellings: str
    factor: float = 1
    zero: float = 0


# The first unit of each quantity is ours.
_UNITS = {
    "temperature": {
        "C": _Unit("c|℃|degc|celsius|centigrade"),
        "F": _Unit("f|℉|degf|fahrenheit", 5 / 9, 32),
        "K": _Unit("k|kelvin", 1, 273.15),
    },
    "humidity": {"%": _Unit("%|percent|pct"), "fraction": _Unit("fraction", 100)},
    "pressure": {
        "hPa": _Unit("hpa|mb|mbar|millibars?"),
        "kPa": _Unit("kpa", 10),
        "Pa": _Unit("pa", 0.01),
        "inHg": _Unit("in.?hg|in(?=\\W*$)", 33.8639),
        "mmHg": _Unit("mm.?hg", 1.33322),
    },
    "wind": {
        "km/h": _Unit("km.?hr?|kph|kmph"),
        "m/s": _Unit("m.?s|mps", 3.6),
        "mph": _Unit("mph|mi/h", 1.609344),
        "knots": _Unit("knots?|kts?|kn", 1.852),
    },
}
# Just beyond the records. Pressure allows for a station in the mountains.
_POSSIBLE = {
    "temperature": (-90, 60),
    "humidity": (0, 105),
    "pressure": (500, 1100),
    "wind": (0, 410),
}
_GALE = 50  # km/h


def check(units: Mapping[str, str]) -> Iterator[str]:
    for quantity, unit in units.items():
        if quantity not in _UNITS:
            yield f"`units` has no '{quantity}'. {suggest(quantity, _UNITS)}"
        elif not _named_in(unit, quantity):
            yield f"unknown {quantity} unit '{unit}'. Use one of {', '.join(_UNITS[quantity])}."


def read(
    sheet: Sheet, column: str, heading: str, quantity: str, given: str | None
) -> tuple[np.ndarray, str]:
    """The column in our unit, and the unit it was in: as given, in its `heading`, or evident."""
    values, labelled = sheet.numbers(column), _named_in(heading, quantity)
    stated = _named_in(given or "", quantity)
    remedy = f"set units.{quantity} to one of {', '.join(_UNITS[quantity])}"
    if stated and labelled and stated != labelled:
        sheet.warn(
            f"read '{heading}' in {stated}, as `units` says, though its name says otherwise."
        )
    unit = stated or labelled
    if quantity == "humidity" and unit != "fraction" and not (values > 1.05).any():
        unit = "fraction"  # the reader has turned any "86%" into 0.86
        if not any("%" in text for text in sheet.ids(column, blank=True).categories):
            sheet.warn(f"'{heading}' is never above 1, so it was read as a fraction: 0.5 is 50%.")
    elif not unit:
        unit = _likeliest(values, quantity)
        # Humidity and pressure show their unit by their size.
        if quantity in ("temperature", "wind"):
            sheet.warn(
                f"'{heading}' names no unit, so it was read in {unit}. To be sure, {remedy}."
            )
    converted = _convert(values, quantity, unit)
    if (impossible := _impossible(converted, quantity)).any():
        row = int(impossible.argmax())
        raise sheet.error(
            row,
            f"{values[row]:g} {unit} in '{heading}' is no possible {quantity}. If the unit is "
            f"wrong, {remedy}; if the reading is missing, leave it blank.",
        )
    if quantity == "wind" and np.nanmedian(converted) > _GALE:
        sheet.warn(f"in {unit}, '{heading}' is a gale on most days. If it was not, {remedy}.")
    return converted, unit


def _named_in(text: str, quantity: str) -> str | None:
    text += " " + re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)  # tempF
    for name, unit in _UNITS[quantity].items():
        if re.search(rf"(?<![a-z])({unit.spellings})(?![a-z])", text.casefold()):
            return name
    return None


def _likeliest(values: np.ndarray, quantity: str) -> str:
    """The first unit in which the middle reading is possible."""
    middle = np.nanmedian(values, keepdims=True)
    names = list(_UNITS[quantity])
    fitting = (
        name for name in names if not _impossible(_convert(middle, quantity, name), quantity)
    )
    return next(fitting, names[0])


def _convert(values: np.ndarray, quantity: str, name: str) -> np.ndarray:
    unit = _UNITS[quantity][name]
    return (values - unit.zero) * unit.factor


def _impossible(values: np.ndarray, quantity: str) -> np.ndarray:
    low, high = _POSSIBLE[quantity]
    return (values < low) | (values > high)
