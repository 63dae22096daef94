"""Exponential smoothing, from statsmodels."""

import itertools
import warnings
from collections.abc import Collection, Iterator
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import option
from wfplan_forecasters._unknown import bridged

_LONGEST_ESTIMATED_SEASON = 24  # beyond it, starting values come from the first cycles
_LEAST_PERIODS = 7


@attrs.frozen(eq=False)
class _Model:
    form: dict[str, Any]  # the arguments of ETSModel, with the starting states that were found
    gains: np.ndarray
    unit: float
    flattery: float  # how much larger true errors are than residuals

    @classmethod
    def of(cls, form: dict[str, Any], fitted: Any, unit: float) -> "_Model":
        states = [name for name in ("level", "trend", "seasonal") if form.get(name, True)]
        starts = {f"initial_{name}": getattr(fitted, f"initial_{name}") for name in states}
        gains = np.asarray(fitted.params)[: len(states) + form["damped_trend"]]
        flattery = np.sqrt(fitted.nobs / max(fitted.nobs - len(fitted.params), 1))
        return cls(form | starts | {"initialization_method": "known"}, gains, unit, flattery)

    @property
    def name(self) -> str:
        trend = "Ad" if self.form["damped_trend"] else _letter(self.form["trend"])
        return f"ETS({_letter(self.form['error'])},{trend},{_letter(self.form['seasonal'])})"


@attrs.frozen
class ETS(wfplan.Forecaster):
    """Exponential smoothing of a level, a trend and one season. It ignores covariates.

    Whatever is left at `auto` is chosen by AICc.
    """

    trend: Literal["auto", "none", "linear", "damped"] = option(
        "auto", "auto chooses between none and damped."
    )
    seasonal: Literal["auto", "none", "additive", "multiplicative"] = option(
        "auto", "A multiplicative season grows with the level, and needs values above zero."
    )
    season: int | None = option(
        None, "Periods in a season. If unset: the longest cycle seen twice.", min=2
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.season and self.seasonal == "none":
            yield '`season` has no effect with seasonal = "none". Remove one of them.'

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model | None:
        past = bridged(past, self.season or past.season)
        if not np.ptp(past.values):
            return None
        if len(past) < _LEAST_PERIODS:
            raise wfplan.InputError(
                f"ets needs {_LEAST_PERIODS} periods, and there are {len(past)}. "
                'Use auto, or set fallback = "naive".'
            )
        unit = float(np.abs(past.values).mean())  # the optimiser is poor far from 1
        models = []
        for form in self._forms(past):
            with warnings.catch_warnings(record=True):
                fitted = _build(past.values / unit, form).fit(disp=False)
            if not np.isnan(fitted.aicc):
                models.append((_Model.of(form, fitted, unit), fitted))
        if not models:
            raise wfplan.InputError("no form of ets fits this series. Use auto.")
        model, fitted = min(models, key=lambda pair: pair[1].aicc)
        if fitted.mle_retvals["warnflag"] == 1:
            context.warn(f"the fit of {model.name} did not converge. Compare it with auto.")
        return model

    def predict(
        self, model: _Model | None, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        past = bridged(past, self.season or past.season)
        if model is None:
            return wfplan.Prediction.normal(np.full(len(future), past.values[-1]), 0.0)
        with warnings.catch_warnings(record=True):
            state = _build(past.values / model.unit, model.form).smooth(model.gains)
            mean = state.forecast(len(future)).to_numpy()
        deviation = model.flattery * _deviation(state, mean)
        return wfplan.Prediction.normal(model.unit * mean, model.unit * deviation)

    def describe(self, model: _Model | None, past: wfplan.Series) -> wfplan.Result:
        if model is None:
            return wfplan.Result(summary={"chosen": "constant"})
        season = model.form["seasonal_periods"] or 1
        return wfplan.Result(summary={"chosen": model.name, "season": season})

    def _forms(self, past: wfplan.Series) -> Iterator[dict[str, Any]]:
        cycles = [cycle for cycle in past.calendar.seasons if 2 * cycle <= len(past)]
        season = self.season or max(cycles, default=0)
        wanted = self.season or self.seasonal not in ("auto", "none")
        if wanted and not 0 < 2 * season <= len(past):
            raise wfplan.InputError(
                f"a season needs two whole cycles, which {len(past)} periods do not hold. "
                'Set a shorter `season`, or seasonal = "none".'
            )
        positive = past.values.min() > 0
        if self.seasonal == "multiplicative" and not positive:
            raise wfplan.InputError(
                'a multiplicative season needs values above zero. Set seasonal = "additive".'
            )
        usable = ["none", "additive", "multiplicative"][: 2 + positive if season else 1]
        trends = ["none", "damped"] if self.trend == "auto" else [self.trend]
        for trend, seasonal in itertools.product(
            trends, usable if self.seasonal == "auto" else [self.seasonal]
        ):
            long = season > _LONGEST_ESTIMATED_SEASON
            yield {
                "error": "mul" if seasonal == "multiplicative" else "add",
                "trend": None if trend == "none" else "add",
                "damped_trend": trend == "damped",
                "seasonal": None if seasonal == "none" else seasonal[:3],
                "seasonal_periods": None if seasonal == "none" else season,
                "initialization_method": "heuristic" if long else "estimated",
            }


def _build(values: np.ndarray, form: dict[str, Any]) -> Any:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    return ETSModel(pd.Series(values), **form)


def _letter(kind: str | None) -> str:
    return (kind or "none")[0].upper()


def _deviation(state: Any, mean: np.ndarray) -> np.ndarray:
    """σ √(1 + Σ_{j<h} cⱼ²), with cⱼ = α + β(φ + … + φʲ) + γ[the season divides j].

    Exact for additive errors. Multiplicative ones are relative, so it is taken times the mean.
    """
    steps = np.arange(1, len(mean))
    echoes = np.full(len(steps), state.smoothing_level)
    if state.has_trend:
        damping = state.damping_trend if state.damped_trend else 1.0
        echoes += state.smoothing_trend * np.cumsum(damping**steps)
    if state.has_seasonal:
        echoes += state.smoothing_seasonal * (steps % state.seasonal_periods == 0)
    deviation = np.sqrt(np.mean(state.resid**2) * np.cumsum(np.append(1, echoes**2)))
    return deviation * np.abs(mean) if state.error == "mul" else deviation


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("ets", ETS)
