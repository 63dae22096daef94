"""One network for all series. Each is divided by its own size, so they teach one another."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.ann import _deep, _model, _search
from wfplan_forecasters.ann._indicators import BASELINE, Recipe, Timeline, steadiest_knee
from wfplan_forecasters.ann._model import Provenance, Spread

SCALE = "scale"
_UNEVENNESS = "unevenness"
_MONTH_DAY = "day of month"
_LONG_DAYS = 180
_MOST_ROWS = 100_000
# A series' latest periods give its noise and its uplift.
_OWN_ROWS = 200
# What all series showed counts for so many periods of a series' own.
_PRIOR_ROWS = 5
# So many series are enough to choose the knee, and to measure how errors grow with the lead.
_SAMPLED_SERIES = 100


@attrs.frozen(eq=False)
class SharedModel:
    """It keeps nothing of any one series, so it also forecasts those that it never saw.

    `noise` is a typical series' mean error on the network's scale, and `spread` is in units of
    each series' own.
    """

    weights: _deep.Weights
    recipe: Recipe
    inputs: list[str]
    noise: float
    spread: Spread
    provenance: Provenance
    tables: dict[str, pd.DataFrame] = attrs.Factory(dict)

    def forecast(self, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        one, leads = _Scaled(self.recipe, past, future), np.arange(1, len(future) + 1)
        middle = _output(self.weights, one.indicators(len(past) - 1 + leads, leads))
        noise, uplift = one.noise_and_uplift(self.weights, self.noise)
        sizes = one.size * ~one.timeline.closed[len(past) :]
        growth = noise * self.spread.at(leads)
        around = wfplan.Prediction.from_errors(middle, self.spread.errors, growth)

        def quantiles(levels: np.ndarray) -> np.ndarray:
            assert around.quantiles
            return self.recipe.expand(around.quantiles(levels)) * sizes[:, None]

        return wfplan.Prediction(uplift * self.recipe.expand(middle) * sizes, quantiles)

    def fitted(self, past: wfplan.Series, count: int) -> pd.DataFrame:
        """The last open periods: time, fitted, and the inputs of the saved network."""
        one = _Scaled(self.recipe, past)
        rows = one.usable[-count:]
        indicators = one.indicators(rows, np.ones_like(rows))
        scale = one.size * one.noise_and_uplift(self.weights, self.noise)[1]
        demand = scale * self.recipe.expand(_output(self.weights, indicators))
        table = pd.DataFrame({"time": past.times[rows], "fitted": demand})
        return table.join(indicators.assign(**{SCALE: scale}))


class _Scaled:
    """One series in units of its own mean size."""

    def __init__(self, recipe: Recipe, past: wfplan.Series, future: wfplan.Periods | None = None):
        self.size, self.past = float(np.abs(past.values).mean()), _in_own_units(past)
        self.timeline = Timeline(recipe, self.past, future)
        self.usable = self.timeline.usable
        self.z = recipe.compress(self.past.values)
        # How far a period lies from the one a season before: what the network may not explain.
        changes = np.abs(self.z[self.usable] - self.z[self.usable - recipe.cycle])
        self.unevenness = float(changes.mean()) if len(changes) else 0.0

    def indicators(self, rows: np.ndarray, leads: np.ndarray) -> pd.DataFrame:
        return self.completed(self.timeline.indicators(rows, leads))

    def completed(self, indicators: pd.DataFrame) -> pd.DataFrame:
        return indicators.assign(**{_UNEVENNESS: self.unevenness, SCALE: self.size})

    def noise_and_uplift(self, weights: _deep.Weights, typical: float) -> tuple[float, float]:
        """Its mean error one period ahead, and the ratio of its demand to the network's middle."""
        rows = self.usable[-_OWN_ROWS:]
        middle = _output(weights, self.indicators(rows, np.ones_like(rows)))
        errors = np.abs(self.z[rows] - middle).sum()
        noise = float((errors + _PRIOR_ROWS * typical) / (len(rows) + _PRIOR_ROWS))
        if (recipe := self.timeline.recipe).knee is None:
            return noise, 1.0
        actual, fitted = self.past.values[rows].sum(), recipe.expand(middle).sum()
        return noise, float((actual + _PRIOR_ROWS) / (fitted + _PRIOR_ROWS))


def shared_knee(past: Sequence[wfplan.Series], cycle: int) -> float | None:
    """The middle series' knee, in units of its size. None if any series is ever negative."""
    if any(one.values.min() < 0 for one in past):
        return None
    sampled = [_in_own_units(one) for one in _sample(past) if len(one) > cycle]
    knees = [knee for one in sampled if (knee := steadiest_knee(one.values, cycle))]
    return float(np.median(knees)) if knees else 1.0


def fit(
    recipe: Recipe,
    past: Sequence[wfplan.Series],
    layers: list[int],
    epochs: int,
    context: wfplan.Context,
) -> SharedModel:
    scaled = [one for series in past if len((one := _Scaled(recipe, series)).usable)]
    # Series that never had demand teach nothing, unless there is no other.
    scaled = [one for one in scaled if one.size] or scaled
    usable = sum(len(one.usable) for one in scaled)
    if usable < _model.FEWEST_ROWS or max(len(one.usable) for one in scaled) < 2:
        raise wfplan.InputError(
            f"a network needs {_model.FEWEST_ROWS} open periods to learn from, after the first "
            f"{recipe.warm_up} of each series, and there are {usable}. Give it more history, or "
            "use `auto`."
        )
    examples, inputs, tested = _examples(scaled, min(1, _MOST_ROWS / usable), context)
    run, held_out, final = _deep.train(examples, layers, epochs, context)
    noise = float(np.abs(_deep.output(final, examples.x) - examples.y).mean())
    spread, mae = _validated(held_out, _sample(tested))
    provenance = Provenance(
        series=f"{len(scaled):,} series",
        period=_model.period_of(past[0].calendar),
        last=str(max(one.times[-1] for one in past)),
        trainer="adam",
        hidden=sum(layers),
        restarts=1,
        rows=len(examples.y),
        sampled_from=usable,
        validation_rows=int(examples.held_out.sum()),
        validation_mae=mae,
    )
    tables = {"training": _search.curves([run])}
    return SharedModel(final, recipe, inputs, noise, spread, provenance, tables)


def _examples(
    scaled: Sequence[_Scaled], share: float, context: wfplan.Context
) -> tuple[_deep.Examples, list[str], list[tuple[_Scaled, np.ndarray]]]:
    """A `share` of each series' rows, the inputs' names, and each series' validation rows."""
    random, frames, tested, parts = np.random.default_rng(context.seed), [], [], []
    for number, one in enumerate(scaled):
        context.progress("preparing the series", number / len(scaled))
        rows = np.sort(random.permutation(one.usable)[: max(2, round(share * len(one.usable)))])
        split = max(1, int((1 - _model.VALIDATION_SHARE) * len(rows)))
        frames.append(one.completed(_model.examples(one.timeline, one.past, rows, split, random)))
        times, late = one.past.times[rows].to_numpy(), rows > rows[split - 1]
        parts.append((one.z[rows], np.full(len(rows), one.unevenness), times, late))
        if split < len(rows):
            tested.append((one, rows[split:]))
    indicators = pd.concat(frames)
    z, unevenness, times, held_out = map(np.concatenate, zip(*parts, strict=True))
    # Noisy series would drown the others, but a constant one must not rule either.
    typical = float(np.median(unevenness)) or 1.0
    weight = 1 / (unevenness**2 + typical**2)
    # A day of the month that has come only a few times is noise, and the same noise in all series.
    is_long = _MONTH_DAY in indicators and pd.Timedelta(times.max() - times.min()).days > _LONG_DAYS
    unused = [BASELINE, SCALE] if is_long else [BASELINE, SCALE, _MONTH_DAY]
    x = indicators.to_numpy() * ~indicators.columns.isin(unused)
    y = z - indicators[BASELINE].to_numpy()
    period = pd.factorize(times)[0]
    return _deep.Examples(x, y, weight / weight.mean(), period, held_out), [*indicators], tested


def _validated(
    weights: _deep.Weights, tested: Sequence[tuple[_Scaled, np.ndarray]]
) -> tuple[Spread, float]:
    """The validation rows' errors as a spread, and in units of demand at the first lead."""
    recipe = tested[0][0].timeline.recipe
    leads, relative, misses = _model.spread_leads(recipe.horizon), [], []
    for one, rows in tested:
        # An origin needs a season behind it.
        reach = np.minimum(leads[:, None], rows - recipe.warm_up + 1)
        indicators = one.indicators(np.tile(rows, len(leads)), reach.ravel())
        middle = _output(weights, indicators).reshape(len(leads), -1)
        errors = np.abs(one.z[rows] - middle)
        noise, uplift = one.noise_and_uplift(weights, errors[0].mean())
        relative.append(errors / (noise or np.inf))
        misses.append(one.size * np.abs(uplift * recipe.expand(middle[0]) - one.past.values[rows]))
    pooled = np.hstack(relative)
    # Validation rows may be a calm season: no forecast is surer than the fit itself.
    widening = max(1 / (pooled[0].mean() or 1), 1)
    return Spread.of(leads, pooled, widening), float(np.concatenate(misses).mean())


def _in_own_units(past: wfplan.Series) -> wfplan.Series:
    return attrs.evolve(past, values=past.values / (np.abs(past.values).mean() or 1))


def _output(weights: _deep.Weights, indicators: pd.DataFrame) -> np.ndarray:
    return indicators[BASELINE].to_numpy() + _deep.output(weights, indicators.to_numpy())


def _sample(items: Sequence) -> Sequence:
    return items[:: -(-len(items) // _SAMPLED_SERIES)]
