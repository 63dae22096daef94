"""The pretrained Chronos models as a forecaster."""

from functools import lru_cache
from typing import Any

import attrs
import numpy as np

import wfplan

_MEAN_LEVELS = np.linspace(0.01, 0.99, 50)


@attrs.frozen
class Chronos(wfplan.Forecaster):
    """A pretrained model, which is not fitted to your data. Only Chronos-2 uses covariates."""

    uses_covariates = True

    model: str = wfplan.option(
        "amazon/chronos-2", "A Chronos-2 or Chronos-Bolt model: a hub name, or a folder."
    )

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> str:
        folder = context.folder / self.model
        source = str(folder) if folder.is_dir() else self.model
        if folder.is_dir():
            context.cacheable = False  # the runner cannot see its weights change
        if past.covariates and not _takes_covariates(_load(source)):
            context.warn(f"{self.model} does not use {wfplan.listing(past.covariates)}.")
        return source

    def predict(self, model: str, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        pipeline, values = _load(model), np.where(past.filled, np.nan, past.values)
        import torch

        given: Any = torch.tensor(values, dtype=torch.float32)
        if _takes_covariates(pipeline) and past.covariates:
            given = {
                "target": given,
                "past_covariates": {name: x.copy() for name, x in past.covariates.items()},
                "future_covariates": {name: x.copy() for name, x in future.covariates.items()},
            }
        levels = list(pipeline.quantiles)
        answer = pipeline.predict_quantiles([given], len(future), quantile_levels=levels)[0]
        grid = np.sort(answer[0].numpy().astype(float).reshape(len(future), len(levels)))
        quantiles = _between(np.array(levels), grid)
        # What the library calls the mean is the median, which falls short of skewed demand.
        floor = 0 if past.values.min() >= 0 else -np.inf
        return wfplan.Prediction(quantiles(_MEAN_LEVELS).clip(floor).mean(axis=1), quantiles)


def _between(known: np.ndarray, grid: np.ndarray) -> Any:
    """Any quantile from the model's own, along straight lines on the normal scale."""
    from scipy.interpolate import make_interp_spline
    from scipy.special import ndtri

    line = make_interp_spline(ndtri(known), grid, k=1, axis=1)
    return lambda levels: line(ndtri(levels))


def _takes_covariates(pipeline: Any) -> bool:
    from chronos import Chronos2Pipeline

    return isinstance(pipeline, Chronos2Pipeline)


@lru_cache(maxsize=2)
def _load(source: str) -> Any:
    try:
        from chronos import BaseChronosPipeline
    except ImportError as error:
        raise wfplan.InputError(f"{error}. Run: pip install chronos-forecasting") from error
    try:
        pipeline = BaseChronosPipeline.from_pretrained(source)
    except (OSError, ValueError) as error:
        raise wfplan.InputError(
            f"the model '{source}' did not load ({str(error).splitlines()[0]}). Give a hub name "
            'such as "amazon/chronos-2", or a folder with config.json and the weights.'
        ) from error
    if not hasattr(pipeline, "quantiles"):
        raise wfplan.InputError(f"'{source}' gives no quantiles. Use Chronos-2 or Chronos-Bolt.")
    return pipeline


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("chronos", Chronos)
