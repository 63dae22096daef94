"""Draws a Plot with matplotlib."""

import io
import re
import warnings
from typing import Any

import matplotlib
import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

import wfplan
from wfplan_cli.wording import shorten

_COLOURS = ["#1f6fb2", "#d9730d", "#2e8b57", "#b23a62", "#7656b5", "#8a6d3b", "#178a94", "#666666"]
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT")
_MOST_POINTS = 2000
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "wfplan",
    "text.parse_math": False,
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#999999",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e6e6e6",
}


def draw(plot: wfplan.Plot) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        figure = Figure(figsize=(5.6, 3.3))
        axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
        scale = _Scale([x for trace in plot.traces for x in trace.x])
        handles = _draw_traces(axes, plot, scale)
        for start, stop, label in plot.shaded:
            span = axes.axvspan(*scale.place([start, stop]), color="#888888", alpha=0.15, lw=0)
            handles.setdefault(label, span)
        scale.label(axes)
        if plot.log_y:
            axes.set_yscale("log")
            axes.yaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
        elif all(y is None or y % 1 == 0 for trace in plot.traces for y in trace.y):
            axes.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
        handles.pop("", None)
        if len(handles) > 1 or (handles and not plot.y_label):
            labels = [shorten(label, 40) for label in handles]
            columns = max(1, 62 // (max(map(len, labels)) + 6))
            place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
            axes.legend(
                handles.values(), labels, ncols=columns, frameon=False, fontsize=9.5, **place
            )
        svg = io.StringIO()
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(svg, format="svg", bbox_inches="tight", metadata=blank)
    text = svg.getvalue()
    text = re.sub(
        r' xmlns(:xlink)?="[^"]+"|<g id="[^"]+"|<style.*?</style>', _trim, text, flags=re.S
    )
    return re.sub(r"font-family: [^;\"]+;?", "", text[text.index("<svg") :])


def _trim(found: re.Match[str]) -> str:
    # Several charts share one page, where ids and style rules would clash.
    return "<g" if found[0].startswith("<g") else ""


def _draw_traces(axes: Any, plot: wfplan.Plot, scale: "_Scale") -> dict[str, Any]:
    bars = [trace for trace in plot.traces if trace.style == "bars"]
    places = np.unique([x for trace in bars for x in scale.place(trace.x)])
    width = 0.8 * (np.diff(places).min() if len(places) > 1 else 1)
    heights: dict[float, float] = {}
    handles = {}
    for number, trace in enumerate(plot.traces):
        colour, every = _COLOURS[number % len(_COLOURS)], len(trace.x) // _MOST_POINTS + 1
        x, y = scale.place(trace.x)[::every], np.array(trace.y, float)[::every]
        low, high = np.array(trace.low, float)[::every], np.array(trace.high, float)[::every]
        if trace.style == "bars" and plot.stacked:
            base = [heights.get(place, 0) for place in x]
            heights |= zip(x, base + np.nan_to_num(y), strict=True)
            handles[trace.label] = axes.bar(x, y, width, base, color=colour)
        elif trace.style == "bars":
            own = width / len(bars)
            x = x + own * (bars.index(trace) - (len(bars) - 1) / 2)
            handles[trace.label] = axes.bar(x, y, own, color=colour)
        else:
            line = {"points": "none", "dashed": "--"}.get(trace.style, "-")
            dotted = (
                trace.style == "points" or len(x) == 1 or (trace.style == "line" and len(x) < 15)
            )
            (handles[trace.label],) = axes.plot(
                x,
                y,
                color=colour,
                linestyle=line,
                linewidth=1.6,
                drawstyle="steps-mid" if trace.style == "steps" else "default",
                marker="o" if dotted else "",
                markersize=7 if trace.style == "points" and len(x) < 15 else 3.5,
            )
        if len(low) and (len(x) == 1 or trace.style in ("bars", "points")):
            axes.vlines(x, low, high, color="#333333" if trace.style == "bars" else colour)
        elif len(low):
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    if bars and len(places) < 3 and len(scale.values) < 3:
        axes.margins(x=0.6)
    return handles


class _Scale:
    """The x axis, which holds numbers, dates or names."""

    def __init__(self, values: list[Any]) -> None:
        self.values = list(dict.fromkeys(values))
        texts = [value for value in self.values if isinstance(value, str)]
        self.is_time = bool(texts) and all(_ISO_TIME.match(text) for text in texts)
        is_named = texts and not self.is_time
        self.names = {value: place for place, value in enumerate(self.values)} if is_named else {}

    def place(self, values: list[Any]) -> np.ndarray:
        if self.is_time:
            return matplotlib.dates.date2num(np.array(values, "datetime64[us]"))
        return np.array([self.names.get(value, value) for value in values], float)

    def label(self, axes: Any) -> None:
        if self.is_time:
            locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=8)
            axes.xaxis.set_major_locator(locator)
            days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
            starts = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
            offsets = ["", "", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]
            formatter = matplotlib.dates.ConciseDateFormatter(locator, None, days, offsets, starts)
            axes.xaxis.set_major_formatter(formatter)
        elif self.names:
            every = len(self.names) // 25 + 1
            labels = [shorten(str(name), 22) for name in self.names][::every]
            crowded = len(labels) * max(map(len, labels)) > 55
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            axes.set_xticks(range(0, len(self.names), every), labels, **slant)
        else:
            numbers = [value for value in self.values if value is not None]
            whole = all(number % 1 == 0 for number in numbers)
            are_years = whole and all(1900 < number < 2200 for number in numbers)
            axes.xaxis.set_major_locator(
                MaxNLocator(8, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
            )
            axes.xaxis.set_major_formatter("{x:.0f}" if are_years else FuncFormatter(_tick))


def _tick(value: float, _: Any) -> str:
    return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{round(value, 12):,.6g}"
