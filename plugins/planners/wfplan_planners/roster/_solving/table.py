"""The pricing table: the cheapest way to finish a roster, by day, state and two tracks."""

from typing import NamedTuple

import numpy as np
from numba import njit

from wfplan_planners.roster._solving.graphs import Rules

compiled = njit(cache=True, nogil=True)
_BAND = (4, 2)  # how many days' worth each axis may stray from the centre


class Layout(NamedTuple):
    axes: np.ndarray  # the track along a row, and the track down the rows
    low: np.ndarray  # by track and days done: the range that it can stand in
    high: np.ndarray
    stride: int
    places: np.ndarray  # by days done and state: where its values begin, or 0 if it has none
    cells: int  # 0 if some range is empty


@compiled
def _ranges(
    rules: Rules, person: int, prices: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """What each track can stand at after each day, and still end within its limits."""
    days, choices = prices.shape
    amounts, fresh = rules.amounts, rules.fresh
    fewest, greatest = np.empty(days, np.int64), np.empty(days, np.int64)
    for track in range(1, rules.tracks[person]):
        measure = rules.measure[person, track]
        for day in range(days):
            small, large = 1 << 30, 0
            for choice in range(choices):
                if prices[day, choice] < np.inf:
                    small = min(small, amounts[measure, day, 1, choice])
                    large = max(large, amounts[measure, day, 0, choice])
            fewest[day], greatest[day] = small, large
            carried = 1 - fresh[person, track, day]
            low[track, day + 1] = carried * low[track, day] + small
            high[track, day + 1] = min(
                carried * high[track, day] + large, rules.most[person, track, day]
            )
        for day in range(days, 0, -1):
            if fresh[person, track, day]:
                low[track, day] = max(low[track, day], rules.least[person, track, day - 1])
            else:
                low[track, day] = max(low[track, day], low[track, day + 1] - greatest[day])
                high[track, day] = min(high[track, day], high[track, day + 1] - fewest[day])


@compiled
def _place_states(
    rules: Rules, person: int, prices: np.ndarray, sizes: np.ndarray, places: np.ndarray
) -> int:
    """Gives each state that a day can reach its place in the table. Returns the cells needed."""
    days, choices = prices.shape
    step, states, cells = rules.step, places.shape[1], 0
    places[0, 0] = 1
    for day in range(days + 1):
        graph = rules.graph[person, min(day, days - 1)]
        for rank in range(states - 1, -1, -1):
            state = rules.order[graph, rank]
            if not places[day, state]:
                continue
            places[day, state] = cells + 1
            cells += sizes[day]
            if day < days:
                if rules.parent[graph, state] >= 0:
                    places[day, rules.parent[graph, state]] = 1
                for choice in range(choices):
                    if step[graph, state, choice] >= 0 and prices[day, choice] < np.inf:
                        places[day + 1, step[graph, state, choice]] = 1
    return cells + 1


@compiled
def lay_out(
    rules: Rules, person: int, prices: np.ndarray, axes: np.ndarray, centre: np.ndarray, reach: int
) -> Layout:
    days, tracks, across, down = len(prices), rules.tracks[person], axes[0], axes[1]
    low, high = np.zeros((tracks, days + 1), np.int64), np.zeros((tracks, days + 1), np.int64)
    places = np.zeros((days + 1, rules.step.shape[1]), np.int64)
    _ranges(rules, person, prices, low, high)
    for side in range(2):
        track = axes[side]
        band = reach * _BAND[side] * rules.strides[person, track]
        for day in range(1, days + 1):
            if reach:
                low[track, day] = max(low[track, day], centre[track, day] - band)
                high[track, day] = min(high[track, day], centre[track, day] + band)
            if low[track, day] > high[track, day]:
                return Layout(axes, low, high, 0, places, 0)
    stride, sizes = 1, np.empty(days + 1, np.int64)
    for day in range(days):
        keeps = 1 - rules.fresh[person, across, day]
        top = max(keeps * high[across, day] + rules.strides[person, across], high[across, day + 1])
        stride = max(stride, top - min(keeps * low[across, day], low[across, day + 1]) + 1)
    for day in range(days + 1):
        sizes[day] = (
            (high[down, day] - low[down, day]) * stride + high[across, day] - low[across, day] + 1
        )
    cells = _place_states(rules, person, prices, sizes, places)
    return Layout(axes, low, high, stride, places, cells)


@compiled
def fill(
    rules: Rules,
    person: int,
    prices: np.ndarray,
    long_cost: float,
    layout: Layout,
    table: np.ndarray,
) -> None:
    """table[place + row × stride + column] is the cheapest way on from a state and two counts.

    Rows are padded with infinity, so that an arc is one loop over memory.
    """
    axes, low, high, stride, places, _ = layout
    days, choices = len(prices), prices.shape[2]
    step, amounts, across, down = rules.step, rules.amounts, axes[0], axes[1]
    by_column, by_row = rules.measure[person, across], rules.measure[person, down]
    later = 0
    for day in range(days, -1, -1):
        columns, rows = (
            high[across, day] - low[across, day] + 1,
            high[down, day] - low[down, day] + 1,
        )
        size, graph = (rows - 1) * stride + columns, rules.graph[person, min(day, days - 1)]
        keeps_column, keeps_row = (
            1 - rules.fresh[person, across, day],
            1 - rules.fresh[person, down, day],
        )
        distinct = keeps_row * (rows - 1) * stride + keeps_column * (columns - 1) + 1
        for rank in range(places.shape[1]):
            state = rules.order[graph, rank]
            here, parent, worked = (
                places[day, state],
                rules.parent[graph, state],
                rules.worked[person, state],
            )
            if not here:
                continue
            if day < days and parent >= 0:
                source = np.uint64(places[day, parent])
                for cell in range(np.uint64(size)):
                    table[np.uint64(here) + cell] = table[source + cell]
            else:
                closing = rules.closing[person, state]
                value = closing * long_cost if day == days and closing >= 0 else np.inf
                for cell in range(np.uint64(size)):
                    table[np.uint64(here) + cell] = value
            for choice in range(choices if day < days else 0):
                target, price = step[graph, state, choice], prices[day, worked, choice]
                if (
                    target < 0
                    or price == np.inf
                    or (parent >= 0 and step[graph, parent, choice] >= 0)
                ):
                    continue
                price += long_cost * rules.long[person, target]
                column = keeps_column * low[across, day] + amounts[by_column, day, worked, choice]
                row = keeps_row * low[down, day] + amounts[by_row, day, worked, choice]
                offset = (row - low[down, day + 1]) * stride + column - low[across, day + 1]
                first = max(-offset, 0)
                to, source = (
                    np.uint64(here + first),
                    np.uint64(places[day + 1, target] + first + offset),
                )
                for cell in range(np.uint64(max(min(distinct, later - offset) - first, 0))):
                    value, known = price + table[source + cell], table[to + cell]
                    table[to + cell] = value if value < known else known
            for row in range(rows):
                if distinct < size:
                    for column in range(columns):
                        table[here + row * stride + column] = table[
                            here + keeps_row * row * stride + keeps_column * column
                        ]
                for cell in range(np.uint64(stride - columns if row < rows - 1 else 0)):
                    table[np.uint64(here + row * stride + columns) + cell] = np.inf
        later = size
