"""How the rates of leaving and moving have varied, beyond people's own luck, and may again.

Each is measured on the ratio of the events seen to those expected, for each kind of event.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters._supply.chain import KINDS, LEAVE, REGRADE, Chain, ratio

# A rate's standard deviation from year to year, as a share of the rate, and the belief in each
# before the records are seen: a third on none, and the rest half-Cauchy around 15%.
_SIZES = np.append(0, np.geomspace(0.02, 2, 24))
_PRIOR = _SIZES / (1 + (_SIZES / 0.15) ** 2)
_PRIOR = np.where(_SIZES > 0, _PRIOR / _PRIOR.sum() * 2 / 3, 1 / 3)
_PRIOR_GRADES = 2  # what that belief is worth, against what the other grades show
# The weight of each year against the next. Any below 1 must gain this much in log-likelihood.
_MEMORIES, _LEAST_GAIN = (1.0, 0.8, 0.6, 0.4, 0.2), 2
_LEAST_MEMORY_OF_SIZE = 0.8


@attrs.frozen(eq=False)
class Variation:
    """Of one kind of event. Grades are the last axis."""

    memory: float  # below 1 if the rates drift
    level: np.ndarray  # the recent rate over the whole record's
    belief: np.ndarray  # in each of _SIZES
    doubt: np.ndarray  # the level's variance, for each of _SIZES
    shared: float = 0.0  # the correlation between grades
    by_post: float = 0.0  # the deviation of a post's year from its grade's
    in_year: np.ndarray | float = 0.0  # that of a period from its year
    shared_in_year: float = 0.0

    def factors(
        self, grade: np.ndarray, draws: int, per_year: int, random: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """For each coming period, posts by futures: the rate over its expected value.

        Where rates drift, half of the futures start from the recent level and half from the whole
        record's, so that the interval holds whichever proves right.
        """
        grades = len(self.level)
        place = (self.belief.cumsum(axis=0)[:-1, :, None] < random.random(draws)).sum(axis=0)
        size, doubt = _SIZES[place], np.take_along_axis(self.doubt.T, place, axis=1)
        level = np.where(np.arange(draws) % 2, self.level[:, None], 1) + around_one(doubt, random)
        level -= 1
        in_year = np.reshape(self.in_year, (-1, 1))
        while True:
            shock = size * _correlated(self.shared, (grades, draws), random)
            year = (np.maximum(level, 0) + shock)[grade]
            if self.by_post:
                year = year + self.by_post * random.standard_normal(year.shape)
            periods = in_year * _correlated(self.shared_in_year, (per_year, grades, draws), random)
            # A year's own shock is already drawn, so its periods' add up to nothing.
            yield from (year + period[grade] for period in periods - periods.mean(axis=0))
            level += (1 - self.memory) * shock


@attrs.frozen(eq=False)
class Record:
    """The variation of each kind of event, and the years that it rests on."""

    grades: pd.Index
    kinds: list[Variation]
    years: int
    per_year: int

    @property
    def note(self) -> str:
        if self.years < 2:
            return (
                "The intervals allow for people's own luck, but not for good and bad years, which "
                "take two years of dated flows to show. In large posts they are too narrow."
            )
        return (
            f"The intervals allow for people's own luck, and for good and bad years like the "
            f"{self.years:,} in the records."
        )

    def drifts(self) -> Iterator[str]:
        for kind, doing in [(LEAVE, "left"), (REGRADE, "changed grade")]:
            each = self.kinds[kind]
            error = np.sqrt((each.belief * each.doubt).sum(axis=0))
            far = np.abs(each.level - 1) > np.maximum(2 * error, 0.2)
            if far.any():
                pairs = zip(self.grades[far], each.level[far], strict=True)
                named = wfplan.listing([f"{grade} ({level - 1:+.0%})" for grade, level in pairs], 4)
                yield (
                    f"People have lately {doing} at another rate than over the whole record, in "
                    f"{named}. The means follow the whole record, and the intervals allow for "
                    "both. To follow recent years alone, give the source a later `since`."
                )


def estimate(
    flows: pd.DataFrame, chain: Chain, past: wfplan.Series, modelled: pd.DataFrame | None = None
) -> Record:
    """`modelled` has the rates that ages and times in grade explain: time, grade, leave, move."""
    per_year = past.calendar.per_year or 1
    back = _periods_back(flows, past.times)
    years, size = back.max() // per_year + 1, len(chain.posts)
    source, count = flows["source"].to_numpy(), flows["count"].to_numpy()
    cells = (years * per_year - 1 - back) * size + source

    def tally(weights: np.ndarray) -> np.ndarray:
        return np.bincount(cells, weights, years * per_year * size).reshape(years, per_year, size)

    at_risk, kind = tally(count * flows.get("span", 1)), chain.kinds[source, flows["target"]]
    # Part of a year would show its season as a good or bad year.
    full = at_risk.sum(axis=2).min(axis=1) > 0
    used = (full | ~full.any())[:, None, None]
    kinds = []
    for each in KINDS:
        seen, expected = tally(count * (kind == each)) * used, at_risk * chain.rates[each] * used
        if modelled is not None and each in (LEAVE, REGRADE):
            expected *= _explained(modelled, each, chain, past, years)[:, None, chain.grade]
        sums = (chain.by_grade(events.sum(axis=(0, 1))) for events in (seen, expected))
        kinds.append(_measure(seen, expected * ratio(*sums)[chain.grade], chain, each))
    return Record(chain.grades, kinds, int(full.sum()), per_year)


def around_one(variance: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Gamma draws with a mean of 1."""
    variance = np.maximum(variance, 1e-12)
    return random.gamma(1 / variance, variance)


def _periods_back(flows: pd.DataFrame, times: pd.Index) -> np.ndarray:
    if "time" not in flows:
        return np.zeros(len(flows), int)
    codes, dates = pd.factorize(flows["time"], sort=True)
    places = times.get_indexer(dates)
    if (places < 0).any():
        return len(dates) - 1 - codes
    return len(times) - 1 - places[codes]


def _explained(
    modelled: pd.DataFrame, kind: int, chain: Chain, past: wfplan.Series, years: int
) -> np.ndarray:
    """Years by grades: the modelled rate, or the grade's mean where a year has none."""
    ends = past.times[:: -(past.calendar.per_year or 1)][:years][::-1]
    rates = modelled.pivot(index="time", columns="grade", values=["leave", "move"][kind])
    rates = rates.reindex(index=ends, columns=chain.grades)
    return rates.fillna(rates.mean()).fillna(1).to_numpy()


def _measure(seen: np.ndarray, expected: np.ndarray, chain: Chain, kind: int) -> Variation:
    """Both are by years, periods in the year and posts."""
    events, usual = chain.by_grade(seen), chain.by_grade(expected)
    luck = 1 - np.minimum(chain.rates[kind], 0.99)  # the variance of each expected event
    grade_luck = ratio(chain.by_grade(expected.sum(axis=(0, 1)) * luck), usual.sum(axis=(0, 1)), 1)
    yearly = _by_year(events.sum(axis=1), usual.sum(axis=1), grade_luck)
    year = ratio(events.sum(axis=1), usual.sum(axis=1))
    of_posts, by_post = expected.sum(axis=1) * year[:, chain.grade], 0.0
    if len(chain.grades) < len(chain.posts):
        # A post's part in its own grade's year, and in its own rate, hides some of its variance.
        free = 1 - ratio(of_posts, chain.by_grade(of_posts)[:, chain.grade])
        free *= 1 - ratio(of_posts, of_posts.sum(axis=0)) * (1 - chain.doubt[kind]) ** 2
        excess = (seen.sum(axis=1) - of_posts) ** 2 - of_posts * luck * free
        weights = 1 / (1 + of_posts) ** 2
        by_post = _root(
            ratio((weights * excess).sum(), (weights * of_posts**2 * free).sum())
        ).item()
    of_periods, free = usual * year[:, None], 1 - 1 / seen.shape[1]
    errors = (events - of_periods).reshape(-1, len(chain.grades))
    of_periods = of_periods.reshape(errors.shape)
    excess = (errors**2 - of_periods * grade_luck * free).sum(axis=0)
    in_year = _root(ratio(excess, (of_periods**2).sum(axis=0) * free))
    shared = _correlation(errors, of_periods * in_year * np.sqrt(free))
    return attrs.evolve(yearly, by_post=by_post, in_year=in_year, shared_in_year=shared)


def _by_year(seen: np.ndarray, expected: np.ndarray, luck: np.ndarray) -> Variation:
    """Forecasts each year from those before it, and finds the sizes that explain the misses."""
    tried = {memory: _misses(seen, expected, luck, memory) for memory in _MEMORIES}

    # Grades that rise and fall together tell little more than one of them does.
    errors = tried[1].errors
    errors = ratio(errors, np.linalg.norm(errors, axis=0))
    copies = max(ratio((errors.sum(axis=1) ** 2).sum(), (errors**2).sum()).item(), 1)

    def evidence(memory: float) -> float:
        fit = tried[memory].fits.sum(axis=0) + np.log(_PRIOR)[:, None]
        return np.logaddexp.reduce(fit, axis=0).sum() / copies - _LEAST_GAIN * (memory < 1)

    memory = max(_MEMORIES, key=evidence)
    misses = tried[memory]
    weights = max(memory, _LEAST_MEMORY_OF_SIZE) ** np.arange(len(seen))[::-1]
    belief = _belief(
        np.tensordot(weights, misses.fits, 1), np.abs(misses.fits).sum(axis=(0, 1)) > 0
    )
    size = np.sqrt(_SIZES**2 @ belief)
    shared = _correlation(misses.errors, expected * size * (misses.errors != 0))
    return Variation(memory, misses.level, belief, misses.doubt, shared)


@attrs.frozen(eq=False)
class _Misses:
    errors: np.ndarray  # years by grades, in events
    fits: np.ndarray  # years by sizes by grades: the log-likelihood of each error
    level: np.ndarray
    doubt: np.ndarray


def _misses(seen: np.ndarray, expected: np.ndarray, luck: np.ndarray, memory: float) -> _Misses:
    """level = Σ w·seen / Σ w·expected, where w = memory^age, and the errors are normal."""
    variances = luck * expected[:, None] + (_SIZES[:, None] * expected[:, None]) ** 2
    errors, fits = np.zeros_like(seen), np.zeros_like(variances)
    events, usual, variance = 0 * luck, 0 * luck, 0 * variances[0]
    level, doubt = usual + 1, variance
    for year in range(len(seen)):
        known = (usual > 0) & (expected[year] > 0)
        errors[year] = (seen[year] - level * expected[year]) * known
        spread = np.where(known, variances[year] + doubt * expected[year] ** 2, 1)
        fits[year] = -(errors[year] ** 2 / spread + np.log(spread)) / 2
        events, usual = memory * events + seen[year], memory * usual + expected[year]
        variance = memory**2 * variance + variances[year]
        level, doubt = ratio(events, usual, 1), ratio(variance, usual**2)
    return _Misses(errors, fits, level, doubt)


def _belief(fit: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Each grade's own likelihood, times what the other grades make of each size."""
    if not tested.any():
        return np.eye(len(_SIZES), 1) + 0 * fit
    likelihood, others = np.exp(fit - fit.max(axis=0)), 0 * fit
    for _ in range(10):
        belief = likelihood * (_PRIOR_GRADES * _PRIOR[:, None] + others)
        belief /= belief.sum(axis=0)
        others = np.maximum((belief @ tested)[:, None] - belief * tested, 0)
    return belief


def _correlation(errors: np.ndarray, deviations: np.ndarray) -> float:
    """The one correlation of all grades that gives their sum its variance. Luck adds nothing."""

    def across(values: np.ndarray) -> float:
        return (values.sum(axis=1) ** 2 - (values**2).sum(axis=1)).sum()

    return float(np.clip(ratio(across(errors), across(deviations) - 1e-9), 0, 1))


def _correlated(shared: float, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Standard normals that are correlated along the last axis but one."""
    common = random.standard_normal((*shape[:-2], 1, shape[-1]))
    return np.sqrt(shared) * common + np.sqrt(1 - shared) * random.standard_normal(shape)


def _root(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(variance, 0))
