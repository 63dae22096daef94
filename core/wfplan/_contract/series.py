"""A history as forecasters see it: one series at a time, as arrays."""

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.calendar import Calendar


@attrs.frozen(eq=False)
class Periods:
    """Times (dates, or whole numbers such as years) and each covariate's value at them."""

    times: pd.Index
    covariates: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.times)

    @property
    def matrix(self) -> np.ndarray:
        """The covariates, one column each."""
        return np.array([*self.covariates.values()], dtype=float).reshape(-1, len(self)).T


@attrs.frozen(eq=False)
class Series(Periods):
    """The past of one series: in order, with no gaps. Its arrays are read-only.

    `filled` is true where the source stood in for a value that is unknown.
    """

    name: str
    values: np.ndarray
    calendar: Calendar
    filled: np.ndarray = attrs.field(
        default=attrs.Factory(lambda self: np.zeros(len(self.values), bool), takes_self=True),
        kw_only=True,
    )

    @property
    def season(self) -> int:
        """The longest natural cycle that the series has completed, or 1."""
        return max((cycle for cycle in self.calendar.seasons if cycle <= len(self)), default=1)

    def head(self, count: int) -> "Series":
        """The series as it stood after `count` periods."""
        covariates = {name: values[:count] for name, values in self.covariates.items()}
        times, values, filled = self.times[:count], self.values[:count], self.filled[:count]
        return Series(times, covariates, self.name, values, self.calendar, filled=filled)

    def periods(self, start: int, stop: int) -> Periods:
        """These periods without their values, as a future to be predicted."""
        covariates = {name: values[start:stop] for name, values in self.covariates.items()}
        return Periods(self.times[start:stop], covariates)
