"""Exchanges of days that leave the cover as it is, in compiled code.

They are judged level by level in whole numbers, so they see the last aims, such as fairness, which
are too fine for prices.
"""

import numpy as np

from wfplan_planners.roster._posed.aims import Level, Priced, Unfairness
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._solving.graphs import Rules
from wfplan_planners.roster._solving.pricing import walk
from wfplan_planners.roster._solving.table import compiled


def swapped(
    problem: Problem, rules: Rules, levels: list[Level], duties: np.ndarray, tries: int, seed: int
) -> np.ndarray:
    people, days, choices = shape = problem.offered.shape
    prices = [level.duties for level in levels if isinstance(level, Priced) and level.duties.any()]
    last = levels[-1]
    fairness = (
        last
        if isinstance(last, Unfairness)
        else Unfairness(
            np.zeros((2, days, choices), int), np.zeros((2, people), int), np.ones(people)
        )
    )
    idle = np.r_[problem.posts - 1 : problem.off : problem.posts, problem.off]
    duties = duties.copy()
    _swap(
        rules,
        problem.allowed,
        np.array(prices, np.int64).reshape(-1, *shape),
        fairness.burdens,
        fairness.prices,
        np.ascontiguousarray(fairness.shares(duties)),
        idle,
        problem.posts,
        duties,
        tries,
        seed,
    )
    return duties


@compiled
def _swap(
    rules: Rules,
    allowed: np.ndarray,
    prices: np.ndarray,
    burdens: np.ndarray,
    burden_prices: np.ndarray,
    shares: np.ndarray,
    idle: np.ndarray,
    posts: int,
    duties: np.ndarray,
    tries: int,
    seed: int,
) -> None:
    """Two people exchange one or two spans of days, or one person moves among the `idle` duties.

    Whatever is no worse is kept, which lets the search cross level ground.
    """
    people, days = duties.shape
    used, choices = np.zeros((rules.fresh.shape[1], days + 1), np.int64), np.empty(days, np.int64)
    long_runs, new_runs = np.full(people, -1), np.zeros(2, np.int64)
    pair, moved, given = (
        np.zeros(2, np.int64),
        np.zeros(days, np.int64),
        np.zeros((2, days), np.int64),
    )
    new_shares, dice = np.zeros((2, 2), np.int64), np.zeros(8, np.int64)
    for _ in range(tries):
        for number in range(8):
            seed = seed * 6364136223846793005 + 1442695040888963407  # Knuth's generator
            dice[number] = (seed >> 33) & 0x7FFFFFFF
        pair[0], pair[1] = dice[0] % people, dice[1] % people
        sides = 1 if pair[0] == pair[1] or dice[2] % 8 == 0 else 2
        start, length = dice[3] % days, 1 + dice[4] % (1, 1, 1, 2, 3, 7, 7, 14)[dice[2] // 8 % 8]
        second, count, fits = start + length + dice[5] % 7, 0, True
        for offset in range(length * (1 + dice[6] % 2)):
            day = start + offset if offset < length else second + offset - length
            if day >= days:
                break
            own, other = duties[pair[0], day], duties[pair[1], day]
            if sides == 1:
                other = (
                    idle[(dice[7] >> 3 * (offset % 8)) % len(idle)]
                    if own % posts == posts - 1 or own == idle[-1]
                    else own
                )
            if own != other:
                fits &= allowed[pair[0], day, other] and (sides == 1 or allowed[pair[1], day, own])
                moved[count], given[0, count], given[1, count] = day, other, own
                count += 1
        if not fits or not count:
            continue
        dearer = 0
        for level in range(len(prices)):
            for side in range(0 if dearer else sides):
                for at in range(count):
                    dearer += prices[level, pair[side], moved[at], given[side, at]]
                    dearer -= prices[level, pair[side], moved[at], given[1 - side, at]]
        unfairer = longer = 0
        for side in range(sides):
            for kind in range(2):
                share = old = shares[kind, pair[side]]
                for at in range(count):
                    share += (
                        burdens[kind, moved[at], given[side, at]]
                        - burdens[kind, moved[at], given[1 - side, at]]
                    )
                new_shares[kind, side] = share
                unfairer += burden_prices[pair[side]] * (share * share - old * old)
        if dearer > 0 or (
            dearer == 0 and unfairer > 0 and not long_runs[pair[0]] and not long_runs[pair[1]]
        ):
            continue
        for side in range(sides):
            person = pair[side]
            for day in range(days):
                choices[day] = duties[person, day] // posts
            if long_runs[person] < 0:
                long_runs[person] = walk(rules, person, choices, used)
            for at in range(count):
                choices[moved[at]] = given[side, at] // posts
            new_runs[side] = walk(rules, person, choices, used) if fits else -1
            fits &= new_runs[side] >= 0
            longer += new_runs[side] - long_runs[person]
        if fits and (dearer or longer or unfairer) <= 0:
            for side in range(sides):
                long_runs[pair[side]] = new_runs[side]
                for kind in range(2):
                    shares[kind, pair[side]] = new_shares[kind, side]
                for at in range(count):
                    duties[pair[side], moved[at]] = given[side, at]
