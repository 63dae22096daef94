"""One person's cheapest roster at given prices, in compiled code.

A backward dynamic program over day, state and two tracks gives the cheapest way to finish. The
other tracks are charged a toll in it (a Lagrange multiplier), so its value is a lower bound. A
beam search guided by that table then keeps every rule exactly.
"""

import numpy as np

from wfplan_planners.roster._solving.graphs import Rules
from wfplan_planners.roster._solving.table import Layout, compiled, fill, lay_out

TINY = 1e-7
_BEAM = 24


@compiled
def walk(rules: Rules, person: int, choices: np.ndarray, used: np.ndarray) -> int:
    """The long runs in a roster, or -1 if it breaks a rule. Fills `used`, by track and day."""
    state = long_runs = broken = 0
    for day in range(len(choices)):
        worked = rules.worked[person, state]
        for track in range(1, rules.tracks[person]):
            total = 0 if rules.fresh[person, track, day] else used[track, day]
            total += rules.amounts[rules.measure[person, track], day, worked, choices[day]]
            used[track, day + 1] = total
            if rules.fresh[person, track, day + 1]:
                broken += (
                    total < rules.least[person, track, day]
                    or total > rules.most[person, track, day]
                )
        state = rules.step[rules.graph[person, day], state, choices[day]]
        if state < 0:
            return -1
        long_runs += rules.long[person, state]
    closing = rules.closing[person, state]
    return -1 if broken or closing < 0 else long_runs + closing


@compiled
def _beam(
    rules: Rules,
    person: int,
    prices: np.ndarray,
    tolled: np.ndarray,
    long_cost: float,
    layout: Layout,
    table: np.ndarray,
    width: int,
    ceiling: float,
    found: np.ndarray,
) -> float:
    """Follows the `width` most promising beginnings. A width of 1 heeds only the table's rules."""
    axes, low, high, stride, places, _ = layout
    days, choices = prices.shape
    tracks, across, down = rules.tracks[person], axes[0], axes[1]
    amounts, measure, fresh = rules.amounts, rules.measure, rules.fresh
    origin, made = np.empty((days, width), np.int64), np.empty((days, width), np.int64)
    promise, mark = np.empty(width), np.empty(width, np.int64)
    states, used = np.zeros((2, width), np.int64), np.zeros((2 * width, tracks), np.int64)
    paid, count = np.zeros((4, width)), 1  # with tolls and without, for today and tomorrow
    for day in range(days):
        now, graph, kept, worst = day % 2, rules.graph[person, day], 0, ceiling
        for label in range(count):
            state, own = states[now, label], now * width + label
            worked = rules.worked[person, state]
            for track in range(tracks):
                used[own, track] *= 1 - fresh[person, track, day]
            for choice in range(choices):
                target = rules.step[graph, state, choice]
                if target < 0 or prices[day, choice] == np.inf:
                    continue
                column = used[own, across] + amounts[measure[person, across], day, worked, choice]
                row = used[own, down] + amounts[measure[person, down], day, worked, choice]
                if not (
                    low[across, day + 1] <= column <= high[across, day + 1]
                    and low[down, day + 1] <= row <= high[down, day + 1]
                ):
                    continue
                cell = (row - low[down, day + 1]) * stride + column - low[across, day + 1]
                value = (
                    paid[now, label]
                    + tolled[day, worked, choice]
                    + table[places[day + 1, target] + cell]
                )
                value += long_cost * rules.long[person, target]
                if value >= worst:
                    continue
                signature, fits = np.int64(target), True
                for track in range(1, tracks if width > 1 else 1):
                    total = used[own, track] + amounts[measure[person, track], day, worked, choice]
                    fits &= low[track, day + 1] <= total <= high[track, day + 1]
                    signature = signature * 1_000_003 + total
                slot = 0
                while slot < kept and mark[slot] != signature:
                    slot += 1
                if not fits or (slot < kept and promise[slot] <= value):
                    continue
                kept, slot = min(kept + (slot == kept), width), min(slot, width - 1)
                while slot and promise[slot - 1] > value:
                    promise[slot], mark[slot] = promise[slot - 1], mark[slot - 1]
                    origin[day, slot], made[day, slot] = origin[day, slot - 1], made[day, slot - 1]
                    slot -= 1
                promise[slot], mark[slot], origin[day, slot], made[day, slot] = (
                    value,
                    signature,
                    label,
                    choice,
                )
                if kept == width:
                    worst = promise[width - 1]
        for slot in range(kept):
            label, choice = origin[day, slot], made[day, slot]
            worked = rules.worked[person, states[now, label]]
            target = states[1 - now, slot] = rules.step[graph, states[now, label], choice]
            extra = long_cost * rules.long[person, target]
            paid[1 - now, slot] = paid[now, label] + tolled[day, worked, choice] + extra
            paid[3 - now, slot] = paid[2 + now, label] + prices[day, choice] + extra
            for track in range(tracks):
                amount = amounts[measure[person, track], day, worked, choice]
                used[(1 - now) * width + slot, track] = used[now * width + label, track] + amount
        count = kept
    best, label = np.inf, -1
    for slot in range(count):
        value = paid[2 + days % 2, slot] + long_cost * rules.closing[person, states[days % 2, slot]]
        if value < best:
            best, label = value, slot
    for day in range(days - 1 if count else -1, -1, -1):
        found[day], label = made[day, label], origin[day, label]
    return best


@compiled
def _adjust_tolls(
    rules: Rules, person: int, axes: np.ndarray, used: np.ndarray, gap: float, tolls: np.ndarray
) -> None:
    """Polyak's subgradient step. A toll is above 0 for a maximum, and below it for a minimum."""
    days = tolls.shape[1]
    excess, norm = np.zeros((rules.tracks[person], days)), 0.0
    for track in range(1, rules.tracks[person]):
        if track == axes[0] or track == axes[1]:
            continue
        over = 0.0
        for day in range(days - 1, -1, -1):
            if rules.fresh[person, track, day + 1]:
                total, toll = used[track, day + 1], tolls[track, day]
                least, most = rules.least[person, track, day], rules.most[person, track, day]
                over = 0.0
                if toll > 0 or (toll == 0 and total > most):
                    over = float(total - most)
                elif toll < 0 or total < least:
                    over = float(total - least)
                norm += (over / rules.strides[person, track]) ** 2
            excess[track, day] = over / rules.strides[person, track] ** 2
    for track in range(1, rules.tracks[person] if norm else 1):
        for day in range(days):
            toll = tolls[track, day] + gap * excess[track, day] / norm
            tolls[track, day] = toll if toll * tolls[track, day] >= 0 else 0.0


@compiled
def cheapest(
    rules: Rules,
    person: int,
    prices: np.ndarray,
    long_cost: float,
    axes: np.ndarray,
    centre: np.ndarray,
    reach: int,
    tolls: np.ndarray,
    boldness: float,
    ceiling: float,
    table: np.ndarray,
    found: np.ndarray,
) -> tuple[float, float]:
    """The price of the roster put in `found`, infinite if none is below `ceiling`, and a bound.

    The axes stay within `reach` bands of `centre`. With a `reach` of 0 they are free, and only then
    does the bound hold for all rosters. It is minus infinity if `table` is too small. `boldness`
    scales the step that the tolls then take.
    """
    days, choices = prices.shape
    tracks, across, down = rules.tracks[person], axes[0], axes[1]
    layout = lay_out(rules, person, prices, axes, centre, reach)
    if not 0 < layout.cells <= len(table):
        return np.inf, -np.inf if layout.cells else np.inf
    tolled, refund = np.empty((days, 2, choices)), 0.0
    for day in range(days):
        for choice in range(choices):
            tolled[day, 0, choice] = tolled[day, 1, choice] = prices[day, choice]
        for track in range(1, tracks):
            toll = tolls[track, day]
            if toll and track != across and track != down:
                for choice in range(choices):
                    for worked in range(2):
                        tolled[day, worked, choice] += (
                            toll * rules.amounts[rules.measure[person, track], day, worked, choice]
                        )
                if rules.fresh[person, track, day]:
                    refund += toll * (rules.most if toll > 0 else rules.least)[person, track, day]
    fill(rules, person, tolled, long_cost, layout, table)
    bound = table[layout.places[0, 0]] - refund
    if bound >= ceiling - TINY:
        return np.inf, bound
    used, best, relaxed = np.zeros((tracks, days + 1), np.int64), np.inf, np.empty(days, np.int64)
    for width in (1, _BEAM):
        most = min(best, ceiling) + refund
        value = _beam(rules, person, prices, tolled, long_cost, layout, table, width, most, relaxed)
        is_valid = width > 1 or (value < np.inf and walk(rules, person, relaxed, used) >= 0)
        if is_valid and value < best:
            best = value
            for day in range(days):
                found[day] = relaxed[day]
        if best <= bound + TINY:
            break
    gap = min(best, ceiling) - bound
    _adjust_tolls(
        rules,
        person,
        axes,
        used,
        boldness * (gap if gap < np.inf else 0.02 * abs(bound) + 1),
        tolls,
    )
    return (best if best < ceiling - TINY else np.inf), bound
