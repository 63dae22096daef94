"""What the members of the combination see, and the past forecasts that they are judged on."""

from typing import Any

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import Days, Diary

_MOST_ORIGINS = 150
_MOST_STEPS = 400
_ENOUGH_TRIALS = 4000


@attrs.frozen(eq=False)
class Sample(Days):
    """Observed periods of a series. `rows` are their places in it."""

    values: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, past: wfplan.Series, diary: Diary) -> "Sample":
        days = attrs.asdict(diary.mark(past, past.calendar), recurse=False)
        whole = cls(**days, values=past.values, rows=np.arange(len(past)))
        return whole if past.filled.all() else whole.take(~past.filled)

    @property
    def sparse(self) -> bool:
        """Where zeros are common, a large value is the demand itself and no outlier."""
        return bool(np.mean(self.values == 0) > 0.25)

    @property
    def trusted(self) -> np.ndarray:
        """Holidays and the days beside them are meant to stand out, as is demand among zeros."""
        return np.any([self.on(self.since, shift) for shift in (-1, 0, 1)], axis=0) | self.sparse

    @property
    def longest_shock(self) -> int:
        """The periods in a week, or one. Whatever lasts longer is a change of level."""
        day = _clock.day(self.calendar)
        return 7 * len(self) // len(np.unique(self.ticks // day)) if day else 1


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

    def thinned(self) -> "Trials":
        """Enough of them to choose among many settings."""
        rows = np.sort(np.random.default_rng(0).permutation(len(self.steps))[:_ENOUGH_TRIALS])
        return Trials(self.origins[rows], self.targets[rows], self.steps[rows])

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
