"""Turns Plots into the compact data that page/charts.js hands to Bokeh."""

import math
import re
from typing import Any

import attrs
import numpy as np

import wfplan

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT")
_MOST_POINTS = 4000


@attrs.define
class Plots:
    """A page's plots. Each list of x values is kept once, since most series share their dates."""

    figures: list[list[dict[str, Any]]] = attrs.Factory(list)
    _places: dict[tuple[Any, ...], int] = attrs.Factory(dict)

    def add(self, choices: list[wfplan.Plot]) -> int:
        """Adds one figure, and returns its number."""
        self.figures.append([self._plot(plot) for plot in choices])
        return len(self.figures) - 1

    def as_json(self) -> dict[str, Any]:
        return {"figures": self.figures, "places": [*self._places]}

    def _plot(self, plot: wfplan.Plot) -> dict[str, Any]:
        axis = _Axis([x for trace in plot.traces for x in trace.x])
        return {
            "choice": plot.choice,
            "axis": axis.kind,
            "names": [str(name) for name in axis.names],
            "xLabel": plot.x_label,
            "yLabel": plot.y_label,
            "stacked": plot.stacked,
            "log": plot.log_y,
            "shaded": [[*axis.place([start, stop]), label] for start, stop, label in plot.shaded],
            "traces": [self._trace(trace, axis) for trace in plot.traces],
        }

    def _trace(self, trace: wfplan.Trace, axis: "_Axis") -> dict[str, Any]:
        kept = _extremes(trace.y)
        x, y, low, high = (
            [values[row] for row in kept] if values else []
            for values in (trace.x, trace.y, trace.low, trace.high)
        )
        numbers = {"y": y, "low": low, "high": high}
        return {
            "label": trace.label,
            "style": trace.style,
            **({"thinned": True} if len(x) < len(trace.x) else {}),
            "x": self._places.setdefault(tuple(axis.place(x)), len(self._places)),
            **{key: [*map(_rounded, values)] for key, values in numbers.items()},
        }


class _Axis:
    """The x axis, which holds numbers, years, times or names."""

    def __init__(self, values: list[Any]) -> None:
        distinct = [value for value in dict.fromkeys(values) if value is not None]
        texts = [value for value in distinct if isinstance(value, str)]
        if texts:
            self.kind = "time" if all(map(_ISO_TIME.match, texts)) else "name"
        elif all(value % 1 == 0 for value in distinct):
            self.kind = "year" if all(1900 < value < 2200 for value in distinct) else "whole"
        else:
            self.kind = "number"
        self.names = {name: n for n, name in enumerate(distinct)} if self.kind == "name" else {}

    def place(self, values: list[Any]) -> list[Any]:
        if self.kind == "time":  # as the clock showed it, whatever the reader's time zone
            times = np.array([value and value[:19] for value in values], "datetime64[ms]")
            return np.where(np.isnat(times), np.array(None), times.astype(int)).tolist()
        return [self.names.get(value) for value in values] if self.names else values


def _extremes(values: list[Any]) -> list[int]:
    """The rows to draw. A long line keeps each stretch's lowest and highest, so no peak is lost."""
    if len(values) <= _MOST_POINTS:
        return [*range(len(values))]
    numbers = np.nan_to_num(np.array(values, float))
    stretches = np.array_split(np.arange(len(values)), _MOST_POINTS // 2)
    ends = [(rows[numbers[rows].argmin()], rows[numbers[rows].argmax()]) for rows in stretches]
    return np.unique(ends).tolist()


def _rounded(value: Any) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return round(value) if abs(value) >= 10_000 or value % 1 == 0 else float(f"{value:.5g}")
