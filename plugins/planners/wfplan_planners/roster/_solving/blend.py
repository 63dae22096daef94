"""The master problem, in compiled code: each person works a blend of whole rosters.

It minimises Σ weight × cost + the cost of cover, by the method of multipliers. A crew's dual is
clip(anchor + stiffness × shortfall, -over, under), and weight moves from a person's dearest roster
to their cheapest (pairwise Frank-Wolfe). `pull` adds -pull × share to the price of each duty. That
is the slope of a concave term, which draws every blend towards a single roster as it grows.
"""

from typing import NamedTuple

import numpy as np

from wfplan_planners.roster._solving.graphs import Rules
from wfplan_planners.roster._solving.pricing import TINY, cheapest, walk
from wfplan_planners.roster._solving.table import compiled

BOLDNESS = 0.7
_ROUNDS, _STEPS, _PACE = 4, 4, 0.3


class Market(NamedTuple):
    """A cell is a day and a duty."""

    prices: np.ndarray  # by person and cell; infinite if it is not allowed
    choice: np.ndarray  # by duty
    long_cost: float
    under: np.ndarray  # by crew
    over: np.ndarray
    stiffness: np.ndarray
    crews_from: np.ndarray  # by cell: where its crews begin in `crews`
    crews: np.ndarray
    cells_from: np.ndarray  # by crew: where its cells begin in `cells`
    cells: np.ndarray


class Blend(NamedTuple):
    rosters: np.ndarray  # by person, slot and day: a cell
    weights: np.ndarray  # by person and slot
    costs: np.ndarray  # by person and slot; infinite if the slot is empty
    shares: np.ndarray  # by person and cell
    shortfall: np.ndarray  # by crew
    anchors: np.ndarray
    duals: np.ndarray
    worth: np.ndarray  # by cell: the sum of its crews' duals
    tolls: np.ndarray  # by person, track and day
    held: np.ndarray  # by person and day: the cell that must stay, or -1
    tally: np.ndarray  # by crew: zeros, between uses


@compiled
def _shift_weight(
    market: Market, blend: Blend, person: int, old: int, new: int, weight: float
) -> None:
    rosters, shortfall, duals = blend.rosters, blend.shortfall, blend.duals
    blend.weights[person, old] -= weight
    blend.weights[person, new] += weight
    for day in range(rosters.shape[2]):
        if rosters[person, old, day] == rosters[person, new, day]:
            continue
        for cell, amount in (
            (rosters[person, old, day], -weight),
            (rosters[person, new, day], weight),
        ):
            blend.shares[person, cell] += amount
            for at in range(market.crews_from[cell], market.crews_from[cell + 1]):
                crew = market.crews[at]
                shortfall[crew] -= amount
                dual = blend.anchors[crew] + market.stiffness[crew] * shortfall[crew]
                dual = min(max(dual, -market.over[crew]), market.under[crew])
                for member in range(market.cells_from[crew], market.cells_from[crew + 1]):
                    blend.worth[market.cells[member]] += dual - duals[crew]
                duals[crew] = dual


@compiled
def _values(blend: Blend, person: int, pull: float, all_slots: bool, values: np.ndarray) -> None:
    """Prices the rosters that have weight, or all of them. The others are priced out."""
    rosters, worth, shares = blend.rosters, blend.worth, blend.shares
    for slot in range(len(values)):
        if all_slots or blend.weights[person, slot] > 0:
            value = blend.costs[person, slot]
            for day in range(rosters.shape[2] if value < np.inf else 0):
                cell = np.uint64(rosters[person, slot, day])
                value -= worth[cell] + pull * shares[person, cell]
            values[slot] = value
        else:
            values[slot] = np.inf


@compiled
def _balance(market: Market, blend: Blend, person: int, pull: float, values: np.ndarray) -> None:
    rosters, weights, tally = blend.rosters, blend.weights, blend.tally
    for number in range(_STEPS):
        _values(blend, person, pull, number == 0, values)
        new, old = 0, -1
        for slot in range(len(values)):
            if values[slot] < values[new]:
                new = slot
            if weights[person, slot] > 0 and (old < 0 or values[slot] > values[old]):
                old = slot
        if values[old] - values[new] < TINY:
            return
        curvature = TINY
        for is_counting in (True, False):
            for day in range(rosters.shape[2]):
                if rosters[person, old, day] == rosters[person, new, day]:
                    continue
                for cell, sign in ((rosters[person, old, day], -1), (rosters[person, new, day], 1)):
                    for at in range(market.crews_from[cell], market.crews_from[cell + 1]):
                        crew = market.crews[at]
                        if is_counting:
                            tally[crew] += sign
                        else:
                            curvature += market.stiffness[crew] * tally[crew] ** 2
                            tally[crew] = 0
        weight = min(weights[person, old], (values[old] - values[new]) / curvature)
        _shift_weight(market, blend, person, old, new, weight)


@compiled
def settle(market: Market, blend: Blend, people: np.ndarray, pull: float) -> None:
    """Rebalances the rosters that are known, and moves the anchors towards the duals."""
    values = np.empty(blend.weights.shape[1])
    for _ in range(_ROUNDS):
        for cell in range(len(blend.worth)):
            blend.worth[cell] = 0
        for crew in range(len(blend.duals)):
            blend.anchors[crew] += _PACE * (blend.duals[crew] - blend.anchors[crew])
            dual = blend.anchors[crew] + market.stiffness[crew] * blend.shortfall[crew]
            blend.duals[crew] = min(max(dual, -market.over[crew]), market.under[crew])
            for member in range(market.cells_from[crew], market.cells_from[crew + 1]):
                blend.worth[market.cells[member]] += blend.duals[crew]
        for person in people:
            _balance(market, blend, person, pull, values)


@compiled
def extend(
    rules: Rules,
    market: Market,
    blend: Blend,
    people: np.ndarray,
    pull: float,
    is_whole: bool,
    table: np.ndarray,
) -> int:
    """Offers each person their cheapest roster, and returns how many took it.

    If `is_whole`, everyone has one roster, and gets their best against the others' true cover.
    """
    rosters, weights, duties = blend.rosters, blend.weights, len(market.choice)
    slots, days, choices = rosters.shape[1], rosters.shape[2], rules.step.shape[2]
    prices, cells = np.empty((days, choices)), np.empty((days, choices), np.int64)
    values, found = np.empty(slots), np.empty(days, np.int64)
    centre, taken = np.zeros((blend.tolls.shape[1], days + 1), np.int64), 0
    reach = min(days, 1)  # for a literal 1, numba would compile `cheapest` a second time
    for person in people:
        heaviest = 0
        for slot in range(slots):
            if weights[person, slot] > weights[person, heaviest]:
                heaviest = slot
        for day in range(days):
            found[day] = market.choice[rosters[person, heaviest, day] - day * duties]
        walk(rules, person, found, centre)
        if is_whole:
            _price_at_the_margin(market, blend, person, heaviest)
        _values(blend, person, pull, not is_whole, values)
        ceiling, spare = np.inf, (heaviest + 1) % slots
        for slot in range(slots):
            ceiling = min(ceiling, values[slot])
            if (weights[person, slot], -values[slot]) < (weights[person, spare], -values[spare]):
                spare = slot
        for day in range(days):
            for choice in range(choices):
                prices[day, choice] = np.inf
            for cell in range(day * duties, (day + 1) * duties):
                price = (
                    market.prices[person, cell]
                    - blend.worth[cell]
                    - pull * blend.shares[person, cell]
                )
                choice, held = market.choice[cell - day * duties], blend.held[person, day]
                if price < prices[day, choice] and (held < 0 or held == cell):
                    prices[day, choice], cells[day, choice] = price, cell
        value, _ = cheapest(
            rules, person, prices, market.long_cost, rules.axes[person], centre, reach,
            blend.tolls[person], BOLDNESS, ceiling, table, found,
        )  # fmt: skip
        if value < np.inf:
            taken += 1
            if weights[person, spare] > 0:
                _shift_weight(market, blend, person, spare, heaviest, weights[person, spare])
            for day in range(days):
                cell = rosters[person, spare, day] = cells[day, found[day]]
                value += market.prices[person, cell] - prices[day, found[day]]
            blend.costs[person, spare] = value
            if is_whole:
                _shift_weight(market, blend, person, heaviest, spare, 1.0)
        if not is_whole:
            _balance(market, blend, person, pull, values)
    return taken


@compiled
def _price_at_the_margin(market: Market, blend: Blend, person: int, slot: int) -> None:
    """Sets `worth` to what each duty would save, were this person to give up their roster."""
    for cell in blend.rosters[person, slot]:
        for at in range(market.crews_from[cell], market.crews_from[cell + 1]):
            blend.tally[market.crews[at]] += 1
    for cell in range(len(blend.worth)):
        blend.worth[cell] = 0
    for crew in range(len(blend.duals)):
        is_short = blend.shortfall[crew] + blend.tally[crew] > 0.5
        blend.tally[crew] = 0
        for member in range(market.cells_from[crew], market.cells_from[crew + 1]):
            blend.worth[market.cells[member]] += (
                market.under[crew] if is_short else -market.over[crew]
            )
