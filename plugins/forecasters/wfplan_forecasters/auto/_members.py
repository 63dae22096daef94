"""Fits the members of the combination, and weighs them by their replayed forecasts."""

import attrs
import numpy as np

from wfplan_forecasters.auto import _clock, _drift, _shocks, _smoothing
from wfplan_forecasters.auto._regression import Forecast, Regression, Run
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._scales import Kind, Scale

_MEMBER_PRIOR = np.array([0.6, 0.4])  # regression, smoothing
_PRIOR_WITH_DRIFT = np.array([0.45, 0.1, 0.45])
_PRIOR_FOR_YEARS = np.array([0.3, 0.1, 0.6])  # with no cycle to find, the regression adds less
_SCALE_PRIOR = np.array([2, 1, 1])  # root, plain, log
_MOST_FITS = 2
_MUCH = 0.5  # of the noise's variance: shocks that add more distort the fit


@attrs.frozen(eq=False)
class Members:
    """`settings` are those of the smoothing, and `mix` their weights within it."""

    regression: Regression
    settings: np.ndarray
    mix: np.ndarray
    weights: np.ndarray

    def given(self, run: Run, states: _smoothing.States | None = None) -> Forecast:
        effect, scale, lift = run.effect(), self.regression.scale, run.lift
        mixed = (states or _smooth(self.settings, run)[0]).mixed(self.mix)
        members = [
            run.forecast(),
            lambda days: lift * scale.back(mixed.coming(days)[:, 0] + effect(days)),
        ]
        if len(self.weights) > len(members):
            drift = _drift_of(run, effect(run.sample))
            members.append(
                lambda days: scale.back(scale.forward(drift.coming(days)) + effect(days))
            )
        return lambda days: self.weights @ [member(days) for member in members]


def fit(sample: Sample, trials: Trials) -> tuple[Members, Run, Forecast, np.ndarray]:
    """The members, the regression's run, their forecast, and the trials as they replay them."""
    run = _best_regression(sample, trials)
    scale, settings = run.regression.scale, _smoothing.settings(sample)
    states, effect = _smooth(settings, run)

    def replay(states: _smoothing.States, trials: Trials) -> np.ndarray:
        steps = trials.targets - trials.origins + 1
        ahead = states.ahead(trials.origins + len(sample), steps, sample.ticks[trials.targets])
        return run.lift * scale.back(ahead + effect[trials.targets, None])

    few = trials.thinned()
    mix = few.weights(few.losses(replay(states, few), sample), boldness=2)
    replayed = np.c_[run.lift * run.replay(trials, scale), replay(states.mixed(mix), trials)]
    prior = _MEMBER_PRIOR
    if _drift.suits(sample):
        drifted = scale.forward(_drift_of(run, effect).replay(trials)) + effect[trials.targets]
        replayed = np.c_[replayed, scale.back(drifted)]
        prior = _PRIOR_WITH_DRIFT if _clock.year(sample.calendar) > 1 else _PRIOR_FOR_YEARS
    weights = trials.weights(trials.losses(replayed, sample), 0.5, prior)
    members = Members(run.regression, settings, mix, weights)
    return members, run, members.given(run, states), replayed @ weights


def _smooth(settings: np.ndarray, run: Run) -> tuple[_smoothing.States, np.ndarray]:
    """Smooths what is left without the regression's shocks and effects, and gives the effects."""
    calm, effect = run.calm, run.effect()(run.sample)
    values = run.regression.scale.forward(calm.values) - effect
    return _smoothing.smooth(settings, calm, values), effect


def _drift_of(run: Run, effect: np.ndarray) -> _drift.Drift:
    """It is spared only clear shocks, so that one member takes a late jump at its word."""
    values = np.where(run.cleaned.shocks, run.calm.values, run.sample.values)
    scale = run.regression.scale
    return _drift.Drift.of(run.sample, scale.back(scale.forward(values) - effect))


def _best_regression(sample: Sample, trials: Trials) -> Run:
    """Square roots suit counts, and lie between the other scales. They stay unless beaten."""
    unit = float(np.median(np.abs(sample.values[sample.values != 0])))
    kinds: list[Kind] = ["plain"] if sample.values.min() < 0 else ["root", "plain", "log"]
    if _clock.year(sample.calendar) <= 1:  # over years, a trend in logarithms runs away
        kinds = kinds[:2]
    scales = [Scale(kind, unit) for kind in kinds]
    regression, calm = Regression.guess(sample, scales[0]), _roughly_calm(sample, scales[0])
    for _ in range(_MOST_FITS):
        run = regression.fit(calm).run(sample)
        moved = scales[0].forward(run.calm.values) - scales[0].forward(calm.values)
        regression, calm = run.regression, run.calm
        if np.mean(moved**2) < _MUCH * np.median(regression.noise * run.cleaned.deviation) ** 2:
            break
    rivals = np.column_stack([run.replay(trials, scale) for scale in scales])
    weights = trials.weights(trials.losses(rivals, sample), 1, _SCALE_PRIOR[: len(scales)])
    if best := int(np.argmax(weights)):
        run = run.regression.on(scales[best], sample).fit(run.calm).run(sample)
    return run


def _roughly_calm(sample: Sample, scale: Scale) -> Sample:
    if not 1 < (week := sample.longest_shock) <= len(sample) / 3:
        return sample
    slots = sample.ticks % _clock.cycles(sample.calendar)[-1]
    values = scale.back(_shocks.roughly_cleaned(scale.forward(sample.values), slots, week))
    return attrs.evolve(sample, values=np.where(sample.trusted, sample.values, values))
