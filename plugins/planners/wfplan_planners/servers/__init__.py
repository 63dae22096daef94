"""The `servers` planner."""

from collections.abc import Iterator

import attrs
import numpy as np

import wfplan
from wfplan import option


@attrs.frozen
class Servers(wfplan.Planner):
    """How many servers each period needs."""

    inputs = {"demand": wfplan.Input(wfplan.Forecast, "Customers in each period.")}
    outputs = {"plan": "series, time, demand, servers"}

    rate: float = option(help="Customers that one server handles in an hour.", above=0)
    hours: float = option(help="Opening hours in a period.", min=0)
    under_cost: float = option(1.0, "The cost of a missing server in a period.", min=0)
    over_cost: float = option(1.0, "The cost of a spare server in a period.", min=0)

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        table = (
            inputs["demand"].table[["series", "time", "mean"]].rename(columns={"mean": "demand"})
        )
        table["servers"] = self._needed(table["demand"].to_numpy())
        hours = table["servers"].sum() * self.hours
        traces = [wfplan.Trace("Servers", table["time"][:60], table["servers"][:60], "bars")]
        return wfplan.Plan(
            {"plan": table},
            status="optimal",
            summary={"server_hours": hours},
            headline=f"Staff up to {table['servers'].max()} servers, {hours:,g} server hours in all.",
            charts=[wfplan.Plot("Servers needed", traces)],
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        capacity = np.floor(plan.table["servers"].to_numpy() * self.rate * self.hours + 0.5)
        if self.hours and (capacity < inputs["demand"].table["mean"].to_numpy() - 1e-6).any():
            yield "capacity is below demand"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        missing = self._needed(actual["demand"].table["mean"].to_numpy()) - plan.table["servers"]
        return float(np.where(missing > 0, self.under_cost, -self.over_cost) @ missing)

    def _needed(self, demand: np.ndarray) -> np.ndarray:
        """The fewest n with round(n × rate × hours) ≥ demand, rounding halves up."""
        if not self.hours:
            return np.zeros(len(demand), int)
        return (
            np.ceil((np.ceil(demand - 1e-9) - 0.5) / (self.rate * self.hours) - 1e-9)
            .clip(0)
            .astype(int)
        )


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("servers", Servers)
