"""A trained network with all that it needs to forecast, and how a series gives one."""

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.ann import _network, _search
from wfplan_forecasters.ann._indicators import BASELINE, Recipe, Timeline, calendar_means

FEWEST_ROWS = 20
_MOST_ROWS = 4000
VALIDATION_SHARE = 0.15
_MOST_ERRORS = 400


@attrs.frozen
class Spread:
    """Validation errors on the network's scale: their size at each lead, and their shape."""

    leads: list[int]
    sizes: list[float]
    errors: list[float]

    @classmethod
    def of(cls, leads: np.ndarray, errors: np.ndarray, widening: float) -> "Spread":
        """From absolute errors, with a row for each lead."""
        sizes = np.maximum.accumulate(errors.mean(axis=1))
        # The leads share their periods, so together they hold only one error for each.
        count = min(errors.shape[1], _MOST_ERRORS)
        scaled = errors / np.where(sizes > 0, sizes, 1)[:, None]
        shape = np.quantile(scaled, (np.arange(count) + 0.5) / count)
        return cls(leads.tolist(), (sizes * widening).tolist(), shape.tolist())

    def at(self, leads: np.ndarray) -> np.ndarray:
        beyond = np.sqrt(np.maximum(leads / self.leads[-1], 1))
        return np.interp(leads, self.leads, self.sizes) * beyond


@attrs.frozen
class Provenance:
    """What the network was trained on, and how well it did on the validation rows."""

    series: str
    period: str
    last: str
    trainer: str
    hidden: int
    restarts: int
    rows: int
    sampled_from: int
    validation_rows: int
    validation_mae: float


@attrs.frozen(eq=False)
class Model:
    """`uplift` turns the middle of a skewed distribution into its mean."""

    weights: np.ndarray
    recipe: Recipe
    inputs: list[str]
    uplift: float
    spread: Spread
    provenance: Provenance
    tables: dict[str, pd.DataFrame] = attrs.Factory(dict)

    def demand(self, indicators: pd.DataFrame) -> np.ndarray:
        return self.uplift * self.recipe.expand(_output(self.weights, indicators))

    def fitted(self, past: wfplan.Series, count: int) -> pd.DataFrame:
        """The last open periods: time, fitted, and the inputs of the saved network."""
        timeline = Timeline(self.recipe, past)
        rows = timeline.usable[-count:]
        indicators = timeline.indicators(rows, np.ones_like(rows))
        table = pd.DataFrame({"time": past.times[rows], "fitted": self.demand(indicators)})
        return table.join(indicators)

    def forecast(self, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        timeline, leads = Timeline(self.recipe, past, future), np.arange(1, len(future) + 1)
        indicators = timeline.indicators(len(past) - 1 + leads, leads)
        is_open = ~timeline.closed[len(past) :]
        middle = _output(self.weights, indicators)
        around = wfplan.Prediction.from_errors(middle, self.spread.errors, self.spread.at(leads))

        def quantiles(levels: np.ndarray) -> np.ndarray:
            assert around.quantiles
            return self.recipe.expand(around.quantiles(levels)) * is_open[:, None]

        return wfplan.Prediction(self.demand(indicators) * is_open, quantiles)


def period_of(calendar: wfplan.Calendar) -> str:
    return f"{calendar.step} {calendar.unit}{'s' * (calendar.step > 1)}"


def fit(
    recipe: Recipe, past: wfplan.Series, space: _search.Space, context: wfplan.Context
) -> Model:
    timeline, random = Timeline(recipe, past), np.random.default_rng(context.seed)
    first, usable = recipe.warm_up, timeline.usable
    if len(usable) < FEWEST_ROWS:
        raise wfplan.InputError(
            f"a network needs {FEWEST_ROWS} open periods to learn from, after the first {first}, "
            f"and there are {len(usable)}. Give it more history, or use `auto`."
        )
    rows = np.sort(random.permutation(usable)[:_MOST_ROWS])
    split = len(rows) - max(round(VALIDATION_SHARE * len(rows)), 5)
    if recipe.kind == "paper":
        means = calendar_means(past.times[rows[:split]], past.values[rows[:split]])
        recipe = attrs.evolve(recipe, **means)  # type: ignore[arg-type]
        timeline = Timeline(recipe, past)

    indicators = examples(timeline, past, rows, split, random)
    baseline = _baseline(indicators)
    x = indicators.to_numpy() * (indicators.columns != BASELINE)
    actual = past.values[rows]
    found = _search.search(x, recipe.compress(actual) - baseline, split, space, context)

    def uplift(weights: np.ndarray, count: int) -> float:
        fitted = recipe.expand(_output(weights, indicators[:count])).sum()
        return float(actual[:count].sum() / fitted) if recipe.knee and fitted else 1.0

    tested = recipe.expand(_output(found.held_out, indicators[split:]))
    mae = np.abs(uplift(found.held_out, split) * tested - actual[split:]).mean()
    misses = np.abs(recipe.compress(actual) - _output(found.held_out, indicators))
    # Validation rows may be a calm season: no forecast is surer than the fit itself.
    widening = max(misses[:split].mean() / (misses[split:].mean() or np.inf), 1)
    reach = min(recipe.horizon, int(rows[split]) - first + 1)
    spread = _spread(found.held_out, timeline, rows[split:], reach, widening)
    chosen = found.candidates[found.candidates["chosen"]].iloc[0]
    provenance = Provenance(
        series=past.name,
        period=period_of(past.calendar),
        last=str(past.times[-1]),
        trainer=chosen["trainer"],
        hidden=int(chosen["hidden"]),
        restarts=space.restarts,
        rows=len(rows),
        sampled_from=len(usable),
        validation_rows=len(rows) - split,
        validation_mae=float(mae),
    )
    return Model(
        found.final,
        recipe,
        list(indicators.columns),
        uplift(found.final, len(rows)),
        spread,
        provenance,
        {"training": found.curves, "search": found.candidates},
    )


def examples(
    timeline: Timeline,
    past: wfplan.Series,
    rows: np.ndarray,
    split: int,
    random: np.random.Generator,
) -> pd.DataFrame:
    """The inputs to learn from, for rows of which the first `split` are for training."""
    recipe, first = timeline.recipe, timeline.recipe.warm_up
    # Each row is seen from one origin, so the network learns every lead at no extra cost.
    leads = random.integers(1, np.minimum(recipe.horizon, rows - first + 1) + 1)
    indicators = timeline.indicators(rows, leads)
    if recipe.kind == "recent":
        # Half the training rows are seen with time running backwards. Otherwise a history
        # that happened to grow would teach the network that demand always will.
        end = rows[split] if split < len(rows) else len(past)
        turned = (random.random(len(rows)) < 0.5) & (end - rows - leads >= first)
        backwards = Timeline(recipe, _reversed(past.head(end)))
        seen = backwards.indicators(end - 1 - rows[turned], leads[turned])
        indicators.loc[turned] = seen.to_numpy()
    return indicators


def spread_leads(reach: int) -> np.ndarray:
    """The leads at which errors are measured."""
    return np.unique(np.geomspace(1, reach, 5).round().astype(int))


def _reversed(past: wfplan.Series) -> wfplan.Series:
    covariates = {name: values[::-1] for name, values in past.covariates.items()}
    return wfplan.Series(past.times[::-1], covariates, past.name, past.values[::-1], past.calendar)


def _baseline(indicators: pd.DataFrame) -> np.ndarray:
    return np.asarray(indicators.get(BASELINE, 0.0))


def _output(weights: np.ndarray, indicators: pd.DataFrame) -> np.ndarray:
    return _baseline(indicators) + _network.output(weights, indicators.to_numpy())


def _spread(
    weights: np.ndarray, timeline: Timeline, rows: np.ndarray, reach: int, widening: float
) -> Spread:
    leads = spread_leads(reach)
    indicators = timeline.indicators(np.tile(rows, len(leads)), np.repeat(leads, len(rows)))
    predicted = _output(weights, indicators).reshape(len(leads), -1)
    errors = np.abs(timeline.recipe.compress(timeline.values[rows]) - predicted)
    return Spread.of(leads, errors, widening)
