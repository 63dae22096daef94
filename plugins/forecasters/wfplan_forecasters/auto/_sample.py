"""What the members of the combination see, and the past forecasts that they are judged on."""

from typing import Any

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock

_MOST_ORIGINS = 150
_MOST_STEPS = 400


@attrs.frozen(eq=False)
class Sample(wfplan.Periods):
    """The latest open periods of a series. `rows` are their places in it."""

    values: np.ndarray
    rows: np.ndarray
    calendar: wfplan.Calendar

    @classmethod
    def of(cls, past: wfplan.Series, closed: np.ndarray) -> "Sample":
        whole = cls(past.times, past.covariates, past.values, np.arange(len(past)), past.calendar)
        return whole.take(np.flatnonzero(~closed))

    def take(self, rows: np.ndarray | slice) -> "Sample":
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return Sample(
            self.times[rows], covariates, self.values[rows], self.rows[rows], self.calendar
        )

    @property
    def ticks(self) -> np.ndarray:
        return _clock.ticks(self.times, self.calendar)

    @property
    def sparse(self) -> bool:
        """Where zeros are common, a large value is the demand itself and no outlier."""
        return bool(np.mean(self.values == 0) > 0.25)


@attrs.frozen(eq=False)
class Trials:
    """Past forecasts to replay: each `target`, from the periods before its `origin`.

    Both count back from the sample's end, as negative indexes. `steps` is how far ahead it was.
    """

    origins: np.ndarray
    targets: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, sample: Sample, horizon: int, reach: int) -> "Trials":
        """Origins spread over the last `reach` periods."""
        random = np.random.default_rng(0)  # even spacing could fall into step with a cycle
        starts = np.sort(random.permutation(reach)[: max(_MOST_ORIGINS, 600 // horizon)]) - reach
        ahead = np.sort(random.permutation(np.arange(1, min(horizon, reach)))[:_MOST_STEPS])
        origins, targets = np.broadcast_arrays(starts[:, None], starts[:, None] + np.r_[0, ahead])
        origins, targets = origins[targets < 0], targets[targets < 0]
        steps = sample.rows[targets] - sample.rows[origins] + 1
        return cls(*(values[steps <= horizon] for values in (origins, targets, steps)))

    def losses(self, replayed: np.ndarray, sample: Sample) -> np.ndarray:
        """Each column's mean absolute error; squared if sparse, where zero would always win."""
        errors = np.abs(replayed - sample.values[self.targets, None])
        loss = np.sqrt(np.mean(errors**2, axis=0)) if sample.sparse else capped(errors).mean(0)
        return loss + 1e-12 * np.abs(sample.values).mean()

    def weights(self, losses: np.ndarray, boldness: float, prior: Any = 1.0) -> np.ndarray:
        """w ∝ prior × loss^(−boldness √n), where n periods were replayed.

        The likelihood would have n for √n, and stake everything on a winner by luck.
        """
        shares = prior * (losses.min() / losses) ** (boldness * np.sqrt(self.periods))
        return shares / shares.sum()

    @property
    def periods(self) -> int:
        return len(np.unique(self.targets))


def capped(errors: np.ndarray) -> np.ndarray:
    """The errors' sizes, limited so that one mistyped value does not swamp their mean."""
    sizes = np.abs(errors)
    return np.minimum(sizes, 4 * np.quantile(sizes, 0.9) or np.inf)
