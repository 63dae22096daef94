"""Charts as data. Plugins describe them; only the report draws."""

import math
from datetime import datetime
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd


def _plain(values: Any) -> list[Any]:
    """Any sequence as JSON values: dates become ISO text, and gaps None."""

    def plain(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.isoformat()
        return None if isinstance(value, float) and not math.isfinite(value) else value

    if isinstance(values, pd.DatetimeIndex) and values.tz is None and not values.hasnans:
        return np.datetime_as_string(values.to_numpy(), "s").tolist()  # much the quicker
    listed = list(values)
    return [plain(value) for value in pd.Series(listed).tolist()] if listed else []


def _plain_rows(rows: Any) -> list[Any]:
    return [_plain(row) for row in rows]


@attrs.frozen
class Trace:
    """One line or set of bars. `low` and `high` add a band around it."""

    label: str
    x: list[Any] = attrs.field(converter=_plain)
    y: list[Any] = attrs.field(converter=_plain)
    style: Literal["line", "dashed", "steps", "points", "bars"] = "line"
    low: list[Any] = attrs.field(factory=list, converter=_plain)
    high: list[Any] = attrs.field(factory=list, converter=_plain)


@attrs.frozen
class Plot:
    """Traces over numbers, dates or names. `shaded` holds (from, to, label) ranges of x.

    Plots that share a title make one chart, where the reader picks a `choice`, such as a series.
    """

    title: str
    traces: list[Trace]
    x_label: str = ""
    y_label: str = ""
    stacked: bool = False
    log_y: bool = False
    shaded: list[Any] = attrs.field(factory=list, converter=_plain_rows)
    choice: str = attrs.field(default="", kw_only=True, converter=str)


@attrs.frozen
class Grid:
    """Rows by columns. Numbers are shaded by size, words coloured by kind, None left blank."""

    title: str
    rows: list[Any] = attrs.field(converter=_plain)
    columns: list[Any] = attrs.field(converter=_plain)
    cells: list[Any] = attrs.field(converter=_plain_rows)
    x_label: str = ""
    y_label: str = ""


@attrs.frozen
class Network:
    """Boxes and arrows, from (source, target, weight) edges. `marked` boxes stand out."""

    title: str
    edges: list[Any] = attrs.field(converter=_plain_rows)
    marked: list[Any] = attrs.field(factory=list, converter=_plain)


Chart = Plot | Grid | Network
