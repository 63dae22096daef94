"""The expected course of today's people through the posts, if nobody is hired."""

from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError
from wfplan_forecasters._supply.chain import KINDS, REGRADE, TRANSFER, Chain, ratio

_MOST_STEPS = 1_000_000_000  # groups of people times periods
_RECENT_YEARS = 2

# A period's chances, by posts, stages and ages: of staying, and then of each kind of move.
Chances = tuple[np.ndarray, np.ndarray, np.ndarray]


@attrs.frozen(eq=False)
class People:
    """Counts by post, stage and age. A change of grade leads to stage 0."""

    counts: np.ndarray
    newcomers: np.ndarray  # one in each post, with the ages of those who have lately come
    ages: np.ndarray  # today's, with NaN for unknown
    a_year_on: np.ndarray  # stages by stages: which one follows which

    @classmethod
    def of(cls, staff: pd.DataFrame, chain: Chain, a_year_on: np.ndarray, first: int) -> "People":
        """From rows of post, stage, count and, optionally, age. Newcomers start at `first`."""
        by_age = "age" in staff and len(staff) > 0
        ages, age = np.unique(staff["age"] if by_age else [np.nan], return_inverse=True)
        counts = np.zeros((len(chain.posts), len(a_year_on), len(ages)))
        np.add.at(counts, (staff["post"], staff["stage"], age), staff["count"])
        newcomers, mix = np.zeros_like(counts), np.zeros((len(chain.grades), len(ages))) + 1e-9
        if by_age:
            recent = np.where(staff["years_in_grade"] <= _RECENT_YEARS, 1, 1e-3) * staff["count"]
            np.add.at(mix, (chain.grade[staff["post"]], age), recent)
        newcomers[:, first] = (mix / mix.sum(axis=1, keepdims=True))[chain.grade]
        return cls(counts, newcomers, ages, a_year_on)


@attrs.frozen(eq=False)
class Course:
    """Periods are the first axis and posts the last.

    People's luck is binomial. Where their chances differ, the trials are fewer than the people:
    (Σπ)² / Σπ² of them, which gives the same mean and variance.
    """

    stock: np.ndarray
    mean: np.ndarray
    rates: np.ndarray  # by kind, as shares of those in the post at the period's start
    stayers: np.ndarray  # trials, of those who never change post
    remainers: np.ndarray  # trials, of those who are still in any post
    newcomers: np.ndarray  # kinds by posts: a newcomer's mean rates


def follow(
    people: People, chances: Iterable[Chances], periods: int, chain: Chain, per_year: int
) -> Course:
    if people.counts.size * periods > _MOST_STEPS:
        raise InputError(
            f"these posts, ages and times in grade can be followed for "
            f"{_MOST_STEPS // people.counts.size:,} periods at most. Shorten `horizon`."
        )
    now, new, size = people.counts, people.newcomers, len(chain.posts)
    # Σπ and Σπ², for staying in the post and for not leaving.
    stayers, remainers = np.array([now, now]), np.array([now, now])
    found, ways, exposed = [], np.zeros((len(KINDS), size)), np.zeros(size)
    for period, (stay, regrade, transfer) in zip(range(periods), chances, strict=False):
        settled = stay * ((1 - regrade) * (1 - transfer))
        shares = 1 - stay, stay * regrade, stay * ((1 - regrade) * transfer)
        rates = ratio(np.array([_total(now * share) for share in shares]), _total(now), chain.rates)
        ways += [_total(new * share) for share in shares]
        exposed += _total(new)
        promoted = chain.routes[REGRADE] @ (now * shares[REGRADE]).sum(axis=1)
        moved = chain.routes[TRANSFER] @ (now * shares[TRANSFER]).reshape(size, -1)
        now, new = now * settled + moved.reshape(now.shape), new * settled
        now[:, 0] += promoted
        for sums, chance in [(stayers, settled), (remainers, stay)]:
            sums *= chance
            sums[1] *= chance
        trials = _trials(_total(stayers)), _trials(_total(remainers).sum(axis=1))
        found.append((_total(now), rates, *trials))
        if (period + 1) % per_year == 0:
            now, new, stayers, remainers = (
                people.a_year_on.T @ each for each in (now, new, stayers, remainers)
            )
    mean, rates, in_post, in_all = (np.array(each) for each in zip(*found, strict=True))
    return Course(_total(people.counts), mean, rates, in_post, in_all, ways / exposed)


def within_year(lasting: np.ndarray, period: int, per_year: int) -> np.ndarray:
    """A period's part of the chance of `lasting` a year, if those who go are spread evenly."""
    gone = (1 - lasting) / per_year
    return (1 - gone * (period + 1)) / (1 - gone * period)


def _total(people: np.ndarray) -> np.ndarray:
    return people.sum(axis=(-2, -1))


def _trials(sums: np.ndarray) -> np.ndarray:
    return ratio(sums[0] ** 2, sums[1])
