"""Simulated futures around the expected course, and the tables that planners read."""

from collections.abc import Iterator
from itertools import repeat

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters._supply.chain import KINDS, LEAVE, REGRADE, TRANSFER, Chain, ratio
from wfplan_forecasters._supply.course import Course
from wfplan_forecasters._supply.variation import Record, around_one

_MOST_CELLS = 200_000  # posts times periods, each simulated hundreds of times
_SIMULATED_VALUES = 7_000_000
_MOST_TRIALS = 1e12
_THOUSANDTHS = [1, 5, 10, *range(25, 1000, 25), 990, 995, 999]


@attrs.frozen(eq=False)
class Outlook:
    chain: Chain
    course: Course
    samples: np.ndarray  # posts and then their total, by periods by futures

    def prediction(self, post: int | None) -> wfplan.Prediction:
        """For a post, or for all of them together."""
        if post is None:
            return wfplan.Prediction.from_samples(self.course.mean.sum(axis=1), self.samples[-1].T)
        return wfplan.Prediction.from_samples(self.course.mean[:, post], self.samples[post].T)

    def tables(self, times: pd.Index, newcomers_differ: bool) -> dict[str, pd.DataFrame]:
        levels = np.quantile(self.samples[-1].astype(float), np.divide(_THOUSANDTHS, 1000), axis=1)
        grid = pd.DataFrame(levels.T, columns=[f"q{level / 10:g}" for level in _THOUSANDTHS])
        keys = pd.DataFrame({"time": times})
        tables = {
            "transitions": self.chain.table(),
            "total": keys.assign(mean=self.course.mean.sum(axis=1)).join(grid[["q10", "q90"]]),
            "total_quantiles": keys.join(grid),
        }
        if newcomers_differ:
            hires = self.chain.with_rates(self.course.newcomers)
            tables["hire_transitions"] = hires.table().drop(columns="count")
        return tables


def check_size(posts: int, horizon: int) -> None:
    if posts * horizon > _MOST_CELLS:
        raise wfplan.InputError(
            f"{posts:,} posts can be simulated for {_MOST_CELLS // posts:,} periods at most. "
            "Shorten `horizon`."
        )


def simulate(chain: Chain, course: Course, record: Record | None, seed: int) -> Outlook:
    """Each future draws its rates, moves its people by them on average, then adds their luck."""
    random, (periods, size) = np.random.default_rng(seed), course.mean.shape
    draws = int(np.clip(_SIMULATED_VALUES // course.mean.size, 200, 4000))
    stock = course.stock[:, None]
    people = stayers = np.repeat(stock, draws, axis=1)
    samples = np.empty((size + 1, periods, draws), "float32")
    factors = zip(*(_factors(chain, record, kind, draws, random) for kind in KINDS), strict=True)
    unseen = _unseen_leaving(chain, draws, random) if record else 0
    # Full-time equivalents are simulated as whole people, then scaled back.
    each = ratio(stock, np.ceil(stock - 1e-6), 1)
    each_of_all = ratio(stock.sum(), np.ceil(stock.sum() - 1e-6), 1)
    for period, arrivals in enumerate(_arrivals(chain, course)):
        rates = [
            rate[:, None] * factor
            for rate, factor in zip(course.rates[period], next(factors), strict=True)
        ]
        rates[LEAVE] = rates[LEAVE] + unseen
        out = sum(rates)
        movers, kept = people / np.maximum(out, 1), np.maximum(1 - out, 0)
        came = sum(chain.routes[kind] @ (movers * rates[kind]) for kind in (REGRADE, TRANSFER))
        people, stayers = people * kept + came, stayers * kept
        samples[:-1, period] = _luck(stayers, course.stayers[period][:, None], each, random)
        samples[:-1, period] += _luck(people - stayers, arrivals[:, None], 1, random)
        samples[-1, period] = _luck(
            people.sum(axis=0), course.remainers[period], each_of_all, random
        )
    samples.sort()  # once, for every later quantile
    return Outlook(chain, course, samples)


def _factors(
    chain: Chain, record: Record | None, kind: int, draws: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    if record is None or not (kind == LEAVE or chain.rates[kind].any()):
        return repeat(np.ones((1, draws)))
    own = around_one(np.repeat(chain.doubt[kind][:, None], draws, axis=1), random)
    # A grade that is newer than the model has no rates to vary, so any grade's factors will do.
    grade = record.grades.get_indexer(chain.grades)[chain.grade]
    return (
        own * each for each in record.kinds[kind].factors(grade, draws, record.per_year, random)
    )


def _unseen_leaving(chain: Chain, draws: int, random: np.random.Generator) -> np.ndarray:
    """A grade that nobody has left is not certain: one more person leaves at everyone's rate."""
    at_risk, left = chain.by_grade(np.array([chain.counts.sum(axis=1), chain.counts[:, -1]]))
    usual = np.clip(ratio(left.sum(), at_risk.sum()), 1e-9, 0.999)
    rates = random.beta(usual, at_risk[:, None] + 1 - usual, (len(left), draws))
    return (rates * (left[:, None] == 0))[chain.grade]


def _arrivals(chain: Chain, course: Course) -> Iterator[np.ndarray]:
    """For each period, the trials of those who have come to each post from another."""
    held = np.flatnonzero(course.stock)
    chances, settled = np.eye(len(course.stock), dtype="float32")[:, held], np.ones(len(held))
    stock, own = course.stock[held], (held, np.arange(len(held)))
    for rates in course.rates:
        kept = np.maximum(1 - rates.sum(axis=0), 0)
        step = sum(chain.routes[kind].multiply(rates[kind]) for kind in (REGRADE, TRANSFER))
        chances, settled = kept[:, None] * chances + step @ chances, settled * kept[held]
        came = chances.copy()
        came[own] -= settled
        yield ratio((came @ stock) ** 2, came**2 @ stock)


def _luck(
    expected: np.ndarray, trials: np.ndarray, each: np.ndarray | float, random: np.random.Generator
) -> np.ndarray:
    whole = np.ceil(np.minimum(trials / each, _MOST_TRIALS) - 1e-6)
    chance = np.clip(expected / each / np.maximum(whole, 1), 0, 1)
    return each * random.binomial(whole.astype("int64"), chance)
