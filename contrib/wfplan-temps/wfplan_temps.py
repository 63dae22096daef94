"""A small planner: how many permanent staff, with temporary staff for the peaks."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

import wfplan


@attrs.frozen
class Temps(wfplan.Planner):
    """The cheapest permanent headcount when dearer temporary staff cover the rest."""

    inputs = {"demand": wfplan.Input(wfplan.Forecast, "The people needed; series are summed.")}
    outputs = {"plan": "time, permanent, temporary"}

    premium: float = wfplan.option(
        1.5, "A temporary person's cost, if a permanent one's is 1.", above=1
    )

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        """The k-th permanent person pays off if needed in more than 1/premium of the periods."""
        need = _need(inputs)
        permanent = int(np.sort(need)[::-1][math.floor(len(need) / self.premium)])
        temporary = (need - permanent).clip(lower=0)
        table = pd.DataFrame({"permanent": permanent, "temporary": temporary}).reset_index()
        return wfplan.Plan(
            {"plan": table},
            status="optimal",
            summary={"permanent": permanent, "cost": self._cost(permanent, need)},
            headline=f"Employ {permanent} people, and up to {temporary.max()} temporary staff.",
            lead="plan",
            would_change="One more permanent person pays off once temporary staff are needed in "
            f"more than {1 / self.premium:.0%} of the periods.",
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        people, need = plan.table.set_index("time").sum(axis=1), _need(inputs)
        if (people.reindex(need.index, fill_value=0) < need).any():
            yield "a period has too few people"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        return self._cost(plan.summary["permanent"], _need(actual))

    def _cost(self, permanent: int, need: pd.Series) -> float:
        return float(permanent * len(need) + self.premium * (need - permanent).clip(lower=0).sum())


def _need(inputs: wfplan.Inputs) -> pd.Series:
    return np.ceil(inputs["demand"].table.groupby("time")["mean"].sum()).clip(lower=0).astype(int)


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("temps", Temps)
