"""RBF-AR, from Luo, Li, Fu and Yin's kernel autoregressive hybrid model."""

import attrs
import numpy as np

import wfplan
from wfplan import option
from wfplan_forecasters.rbf_ar import _kernel

_BANDWIDTHS = (8.0, 4.0, 2.0, 1.0, 0.5)
_RIDGES = (100.0, 10.0, 1.0, 0.1, 0.01, 0.001)


@attrs.frozen(eq=False)
class _Model:
    fit: _kernel.Fit
    scale: np.ndarray
    constant: float
    recursion: np.ndarray  # the weights of earlier values, not differences; oldest first


@attrs.frozen
class RbfAr(wfplan.Forecaster):
    """Autoregression plus a smooth function of the covariates, by default on day-to-day changes.

    The defaults are the published form. `covariate_lags = 2` gives a second form, and adding
    `difference = 0` a third, in levels.
    """

    uses_covariates = True

    order: int = option(2, "How many earlier values count.", min=0, max=100)
    bandwidth: float | None = option(
        None, "The kernel's width in standard deviations; by leave-one-out if unset.", min=1e-6
    )
    ridge: float | None = option(None, "The penalty; by leave-one-out if unset.", above=0)
    difference: int = option(1, "Times to difference the target and covariates.", min=0, max=2)
    covariate_lags: int = option(0, "How many earlier covariate values count.", min=0, max=100)

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model:
        """a[t] = Σ ρ[i] a[t-i] + f(s[t]), where a and s are the differenced target and covariates.

        In levels there is also a constant, since f falls to zero away from its data.
        """
        if len(past) < (needed := self._memory + self.order + 4):
            raise wfplan.InputError(
                f"this model needs {needed} periods, and there are {len(past)}. "
                'Lower `order` or `covariate_lags`, or set fallback = "naive".'
            )
        if not past.covariates:
            context.warn("there are no covariates, so this is a plain autoregression.")
        x = self._kernel_inputs(_matrix(past.covariates, 0, len(past)))
        scale = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
        centre = 0.0 if self.difference else past.values.mean()
        changes = np.diff(past.values - centre, self.difference)
        rows = np.lib.stride_tricks.sliding_window_view(changes, self.order + 1)[-len(x) :]
        size = float(np.abs(changes).max()) or 1.0
        z = np.column_stack([rows[:, :-1], np.full(len(x), 0.0 if self.difference else size)])
        bandwidths = [width * np.sqrt(max(x.shape[1], 1)) for width in _BANDWIDTHS]
        fit = _kernel.fit(
            x / scale,
            z,
            rows[:, -1],
            [self.bandwidth] if self.bandwidth else bandwidths,
            [self.ridge] if self.ridge else _RIDGES,
        )
        polynomial = np.append(-fit.linear[:-1], 1)
        for _ in range(self.difference):
            polynomial = np.convolve(polynomial, [-1, 1])
        constant = z[0, -1] * fit.linear[-1] + centre * polynomial.sum()
        return _Model(fit, scale, constant, -polynomial[:-1])

    def predict(
        self, model: _Model, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        first = len(past) - self._memory
        if first < 0:
            raise wfplan.InputError(f"this model needs {self._memory} periods to start from.")
        recent = _matrix(past.covariates, first, len(past))
        x = self._kernel_inputs(np.vstack([recent, _matrix(future.covariates, 0, len(future))]))
        pushes = model.constant + model.fit.curve(x / model.scale)
        mean = _continue(past.values[len(past) - len(model.recursion) :], model.recursion, pushes)

        def quantiles(levels: np.ndarray) -> np.ndarray:
            echoes = _continue(0 * model.recursion, model.recursion, np.eye(1, len(mean))[0])
            growth = np.sqrt(np.cumsum(echoes**2))
            spread = wfplan.Prediction.from_errors(mean, model.fit.errors, growth).quantiles
            assert spread is not None
            return spread(levels)

        return wfplan.Prediction(mean, quantiles)

    def describe(self, model: _Model, past: wfplan.Series) -> wfplan.Result:
        fit = model.fit
        lags = {f"lag_{lag}": float(weight) for lag, weight in enumerate(fit.linear[-2::-1], 1)}
        note = f"The kernel is approximated on at most {_kernel.MOST_CENTRES} covariate values."
        return wfplan.Result(
            summary={"bandwidth": float(fit.bandwidth), "ridge": fit.ridge, **lags},
            notes=[] if fit.is_exact else [note],
        )

    @property
    def _memory(self) -> int:
        return self.difference + max(self.order, self.covariate_lags)

    def _kernel_inputs(self, covariates: np.ndarray) -> np.ndarray:
        """s[t] and its lags, for each period after the first `_memory`."""
        changes, first = np.diff(covariates, self.difference, 0), self._memory - self.difference
        lags = range(self.covariate_lags + 1)
        return np.hstack([changes[first - lag : len(changes) - lag] for lag in lags])


def _matrix(covariates: dict[str, np.ndarray], start: int, stop: int) -> np.ndarray:
    columns = [values[start:stop] for values in covariates.values()]
    return np.array(columns, float).reshape(len(columns), stop - start).T


def _continue(start: np.ndarray, weights: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    path = np.concatenate([start, pushes])
    for step in range(len(pushes)):
        path[len(start) + step] += path[step : step + len(start)] @ weights
    return path[len(start) :]


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("rbf_ar", RbfAr)
