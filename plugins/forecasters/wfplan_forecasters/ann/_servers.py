"""The paper's second target: the servers that a period needed, in place of its demand."""

import attrs
import numpy as np

import wfplan


@attrs.frozen
class ServersTarget:
    """How much one server handles, as in the `servers` step that follows."""

    rate: float = wfplan.option(help="Customers that one server handles in an hour.", above=0)
    hours: float | str = wfplan.option(help="Opening hours in a period, or a covariate's name.")

    def needed(self, past: wfplan.Series) -> wfplan.Series:
        """The series as the fewest servers for each period, by the `ceil` rule."""
        capacity, hours = self._capacity(past), past.calendar.hours
        # A day's capacity is rounded half up: round(x) ≥ d holds exactly when x ≥ ⌈d⌉ − ½.
        wanted = past.values if hours and hours < 24 else np.ceil(past.values) - 0.5
        load = wanted.clip(0) / np.where(capacity > 0, capacity, np.inf)
        return attrs.evolve(past, values=np.ceil(load.round(9)))

    def demand(self, servers: np.ndarray, future: wfplan.Periods) -> np.ndarray:
        """The middle of the demands that need so many servers, so that a plan gives them back.

        `servers` has a row for each period.
        """
        return ((servers.round() - 0.5).clip(0).T * self._capacity(future)).T

    def _capacity(self, periods: wfplan.Periods) -> np.ndarray:
        if not isinstance(self.hours, str):
            return np.full(len(periods), self.rate * self.hours)
        if self.hours not in periods.covariates:
            raise wfplan.InputError(
                f"servers.hours: the history has no covariate '{self.hours}'. Add it to the "
                "source's `covariates`, or give the hours as a number."
            )
        return self.rate * periods.covariates[self.hours]
