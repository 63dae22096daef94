"""Support-vector regression on the covariates."""

from typing import Any

import attrs
import numpy as np

import wfplan
from wfplan import option


@attrs.frozen(eq=False)
class _Model:
    machine: Any
    scale: np.ndarray  # of the covariates, then of the target
    centre: np.ndarray


@attrs.frozen
class Svm(wfplan.Forecaster):
    """Each value as a smooth function of that period's covariates alone (RBF kernel).

    Target and covariates are scaled to a standard deviation of one, and so are the options.
    """

    uses_covariates = True

    c: float = option(1.0, "The cost of an error; higher follows the data more closely.", above=0)
    gamma: float | None = option(None, "The kernel's sharpness; 1 / covariates if unset.", above=0)
    epsilon: float = option(0.1, "Errors smaller than this cost nothing.", min=0)

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model:
        from sklearn.svm import SVR

        if not past.covariates:
            raise wfplan.InputError(
                "svm predicts from covariates, and there are none. "
                "Give the source `covariates`, or use another forecaster, such as ar."
            )
        rows = np.column_stack([past.matrix, past.values])
        centre, scale = rows.mean(axis=0), np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
        # Counts repeat, and a weighted row is the same problem as its copies, only smaller.
        rows, copies = np.unique((rows - centre) / scale, axis=0, return_counts=True)
        machine = SVR(C=self.c, gamma=self.gamma or "auto", epsilon=self.epsilon)
        return _Model(machine.fit(rows[:, :-1], rows[:, -1], copies), scale, centre)

    def predict(self, model: _Model, past: wfplan.Series, future: wfplan.Periods) -> np.ndarray:
        scaled = model.machine.predict((future.matrix - model.centre[:-1]) / model.scale[:-1])
        return model.centre[-1] + model.scale[-1] * scaled


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("svm", Svm)
