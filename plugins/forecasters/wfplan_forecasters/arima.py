"""Regression with seasonal ARIMA errors, from statsmodels."""

import warnings
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import option
from wfplan_forecasters._unknown import bridged

_CANDIDATES = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 1))  # (p, q)
_LONGEST_SEASON = 12  # seasonal terms for longer ones take minutes to fit
_WINDOW = 2000
_LEAST_PERIODS = 6


@attrs.frozen(eq=False)
class _Model:
    """`profile` is the mean at each place in a long season, counted from the first period."""

    form: dict[str, Any]  # the arguments of SARIMAX
    unit: float
    profile: np.ndarray
    covariates: dict[str, tuple[float, float]]  # each one's mean and deviation
    parameters: pd.Series | None = None

    @property
    def name(self) -> str:
        *seasonal, season = self.form["seasonal_order"]
        name = f"ARIMA{self.form['order']}" + (f"{tuple(seasonal)}[{season}]" if season else "")
        return name.replace(" ", "")

    def build(self, past: wfplan.Series) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        values = (past.values - np.resize(self.profile, len(past))) / self.unit
        columns = self.columns(past)
        return SARIMAX(
            values[-_WINDOW:], None if columns is None else columns[-_WINDOW:], **self.form
        )

    def columns(self, periods: wfplan.Periods) -> np.ndarray | None:
        scaled = [(periods.covariates[n] - mean) / sd for n, (mean, sd) in self.covariates.items()]
        return np.column_stack(scaled) if scaled else None


@attrs.frozen
class ARIMA(wfplan.Forecaster):
    """Seasonal ARIMA on the last 2,000 periods, with a straight-line effect for each covariate.

    A season of over 12 periods is taken out as an average pattern, unless `seasonal_order` is set.
    """

    uses_covariates = True

    order: list[int] | None = option(
        None, "[p, d, q]. If unset: d by the KPSS test, and small p and q by AICc.", min=0, max=50
    )
    seasonal_order: list[int] | None = option(
        None, "[P, D, Q]. If unset: [0, 1, 1] where an F-test finds a season.", min=0, max=3
    )
    season: int | None = option(
        None, "Periods in a season. If unset: the longest cycle seen twice.", min=2
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        for name, given in {"order": self.order, "seasonal_order": self.seasonal_order}.items():
            if given is not None and len(given) != 3:
                yield f"`{name}` must be three numbers, such as [0, 1, 1]."

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model | None:
        past = bridged(past, self.season or past.season)
        if not np.ptp(past.values):
            return None
        fits = []
        with warnings.catch_warnings(record=True):
            for model in self._candidates(past, context):
                try:
                    fits.append((model, model.build(past).fit(disp=False, cov_type="none")))
                except np.linalg.LinAlgError:
                    continue  # the other candidates remain
        if not (fits := [pair for pair in fits if np.isfinite(pair[1].aicc)]):
            raise wfplan.InputError("no ARIMA model fits this series. Change `order`, or use auto.")
        model, fitted = min(fits, key=lambda pair: pair[1].aicc)
        if fitted.mle_retvals["warnflag"] == 1:
            context.warn(f"the fit of {model.name} did not converge. Compare it with auto.")
        return attrs.evolve(model, parameters=fitted.params)

    def predict(
        self, model: _Model | None, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        past = bridged(past, self.season or past.season)
        if model is None:
            return wfplan.Prediction.normal(np.full(len(future), past.values[-1]), 0.0)
        with warnings.catch_warnings(record=True):
            state = model.build(past).filter(model.parameters, cov_type="none")
            coming = state.get_forecast(len(future), exog=model.columns(future))
        profile = np.resize(model.profile, len(past) + len(future))[len(past) :]
        mean = profile + model.unit * coming.predicted_mean
        return wfplan.Prediction.normal(mean, model.unit * np.sqrt(coming.var_pred_mean.clip(0)))

    def describe(self, model: _Model | None, past: wfplan.Series) -> wfplan.Result:
        return wfplan.Result(summary={"chosen": model.name if model else "constant"})

    def _candidates(self, past: wfplan.Series, context: wfplan.Context) -> Iterator[_Model]:
        season, seasonal, profile = self._season(past)
        values = past.values - np.resize(profile, len(past))
        columns = {name: column[-_WINDOW:] for name, column in past.covariates.items()}
        values = values[-_WINDOW:]
        for _ in range(seasonal[1]):
            values = values[season:] - values[:-season]
            columns = {name: x[season:] - x[:-season] for name, x in columns.items()}
        if len(values) < (needed := _LEAST_PERIODS + sum(self.order or ()) + len(columns)):
            raise wfplan.InputError(
                f"arima needs {needed + len(past) - len(values)} periods here, and there are "
                f'{len(past)}. Use auto, or set fallback = "naive".'
            )
        used = [name for name, column in columns.items() if np.ptp(column)]
        if unused := [name for name in columns if name not in used]:
            context.warn(
                f"arima leaves out {wfplan.listing(unused)}: no change from cycle to cycle."
            )
        covariates = {n: (past.covariates[n].mean(), past.covariates[n].std()) for n in used}
        d = self.order[1] if self.order else _differences(values, most=2 - min(seasonal[1], 1))
        unit = float(np.diff(values, d).std() or past.values.std())
        for p, q in [self.order[::2]] if self.order else _CANDIDATES:
            if any(seasonal[::2]) and max(p, q) >= season:
                continue  # statsmodels refuses a lag that is both plain and seasonal
            form = {
                "order": (p, d, q),
                "seasonal_order": (*seasonal, season if any(seasonal) else 0),
                "trend": "c" if d + seasonal[1] == 0 or (d == 1 and not season) else "n",
            }
            yield _Model(form, unit, profile, covariates)

    def _season(self, past: wfplan.Series) -> tuple[int, list[int], np.ndarray]:
        """Its length, its [P, D, Q], and the pattern to take out first."""
        cycles = [cycle for cycle in past.calendar.seasons if 2 * cycle <= len(past)]
        season, mean = self.season or max(cycles, default=0), past.values.mean(keepdims=True)
        if (self.season or any(self.seasonal_order or ())) and not 0 < 2 * season <= len(past):
            raise wfplan.InputError(
                f"a season needs two whole cycles, which {len(past)} periods do not hold. "
                "Set a shorter `season`, or remove it and `seasonal_order`."
            )
        if self.seasonal_order:
            return season, self.seasonal_order, mean
        if not season or not _is_seasonal(past.values[-_WINDOW:], season):
            return season, [0, 0, 0], mean
        if season <= _LONGEST_SEASON:
            return season, [0, 1, 1], mean
        recent = np.arange(len(past))[-max(_WINDOW // season, 2) * season :]
        means = pd.Series(past.values[recent]).groupby(recent % season).mean()
        return season, [0, 0, 0], means.to_numpy()


def _is_seasonal(values: np.ndarray, season: int) -> bool:
    """Whether the changes from one period to the next differ by place in the season."""
    from scipy.stats import f_oneway

    changes = np.diff(values)
    return bool(f_oneway(*(changes[place::season] for place in range(season))).pvalue < 0.01)


def _differences(values: np.ndarray, most: int) -> int:
    """The fewest differences after which the KPSS test takes the series as stationary."""
    from statsmodels.tsa.stattools import kpss

    for count in range(most):
        changes = np.diff(values, count)
        if not np.ptp(changes) or kpss(changes, nlags=int(3 * len(changes) ** 0.5 / 13))[1] > 0.05:
            return count
    return most


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("arima", ARIMA)
