"""Long-term staffing by qualification profile, after Drexl and Mundschenk."""

from collections.abc import Collection, Iterable
from typing import Any, Literal

import attrs

import wfplan
from wfplan_planners.staffing import _story
from wfplan_planners.staffing._checks import broken_constraints, realised_cost
from wfplan_planners.staffing._shop import Contract, present_cost, read_shop

__all__ = ["Contract", "Staffing"]


@attrs.frozen
class Staffing(wfplan.Planner):
    """The cheapest set of people and skills that covers each process's hours of work.

    A worker is paid the highest wage among their processes. The plan comes with a lower bound
    on the cost of any plan, and is `optimal` when the two meet. With a forecast, each period
    gets a plan of its own and every table a `time` column.
    """

    inputs = {
        "processes": wfplan.Input(
            wfplan.Table,
            "process, group, workload, min_staff, wage. Without `group` all are in one; without "
            "`min_staff` there is no minimum.",
        ),
        "workload": wfplan.Input(
            wfplan.Forecast,
            "Hours of work, a series for each process, in place of that column.",
            optional=True,
        ),
        "workforce": wfplan.Input(
            wfplan.Table,
            "The present workforce, for the saving: wage and count, or worker, contract, process.",
            optional=True,
        ),
    }
    outputs = {
        "profiles": "worker, contract, process",
        "time": "worker, process, hours",
        "workers": "worker, contract, group, wage, hours, idle",
        "coverage": "process, group, workload, min_staff, staff; overtime, if it is bought",
        "groups": "group, headcount, cost, lp_bound, lower_bound, gap",
        "periods": "headcount, cost, lp_bound, lower_bound, gap",
        "team": "group, contract, processes, wage, people: a row for each kind of post",
    }

    hours: float | None = wfplan.option(
        None, "A worker's hours in one period, if there is one contract.", above=0
    )
    contracts: list[Contract] = wfplan.option([], "The contracts on offer, in place of `hours`.")
    split: Literal["equal", "free"] = wfplan.option(
        "equal", "Whether a worker gives each of their processes the same time, or any share."
    )
    quantile: float | None = wfplan.option(
        None, "Plan for this quantile of the forecast, not its mean.", above=0, below=1
    )
    min_hours: float | None = wfplan.option(
        None,
        "The least that `time` gives a worker on each of their processes, where it fits. "
        "If unset, a thousandth of the shortest contract.",
        min=0,
    )
    overtime: float = wfplan.option(
        1.5, "The price of an hour that the workforce cannot cover, in hourly wages.", min=0
    )
    time_limit: float = wfplan.option(20.0, "Seconds to search, for all periods.", above=0)
    seed: int = wfplan.option(0, "Seed of the search.", min=0, max=2**31 - 1)
    method: Literal["auto", "paper"] = wfplan.option(
        "auto",
        "Every method that helps, or only the paper's: column generation, an integer program over "
        "its columns (ub1) and annealing (ub2).",
    )
    buy_overtime: bool = wfplan.option(
        False,
        "Leave hours to overtime where that costs less than a hire. Workers then divide their "
        "time freely, whatever `split` says. `wf compare` always plans this way.",
    )

    @property
    def _contracts(self) -> list[Contract]:
        return self.contracts if self.hours is None else [Contract(name="full", hours=self.hours)]

    def check(self, connected: Collection[str]) -> Iterable[str]:
        if (self.hours is None) == (not self.contracts):
            yield "Set either `hours` or `contracts`, and not both."
        if len({contract.name for contract in self.contracts}) < len(self.contracts):
            yield "Two of the `contracts` have the same name. Give each its own."
        if self.quantile is not None and "workload" not in connected:
            yield "`quantile` needs a forecast. Connect inputs.workload, or remove it."
        if self.method == "paper" and (self.split == "free" or self.buy_overtime):
            yield (
                "The paper's method has an equal split and no overtime. Remove `method`, or else "
                "`split` and `buy_overtime`."
            )

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.staffing._search import Search, search
        from wfplan_planners.staffing._tables import plan_tables

        # A score buys overtime and moves time freely, so a plan to be scored must do both.
        overtime = self.overtime if self.buy_overtime or context.scored else None
        equal = self.split == "equal" and overtime is None
        as_published = equal and self.method == "paper"
        if self.method == "paper" and not as_published:
            context.warn("The paper's method has no overtime, so `auto` made the plans to score.")
        shop = read_shop(inputs, self._contracts, self.quantile, overtime, context.warn)
        present = present_cost(inputs["workforce"], shop) if "workforce" in inputs else None
        groups = [shop.part(time, members) for time in shop.workloads for members in shop.members]
        equal_steps = Search.paper_steps if as_published else Search.equal_steps
        steps = equal_steps if equal else Search.free_steps
        searches = search(groups, steps, self.time_limit, self.seed, context)
        least = groups[0].hours.min() / 1000 if self.min_hours is None else self.min_hours
        tables = plan_tables(shop, searches, least, context.warn)

        periods = tables["periods"]
        cost, bound = float(periods["cost"].sum()), float(periods["lower_bound"].sum())
        summary: dict[str, Any] = {
            "cost": cost,
            "headcount": int(periods["headcount"].max()),
            "lp_bound": float(periods["lp_bound"].sum()),
            "lower_bound": bound,
            "gap": (cost - bound) / bound if bound else float(cost > 0),
        }
        if as_published:
            summary |= {"ub1": float(sum(found.ub1 for found in searches)), "ub2": cost}
        if overtime is not None:
            summary["overtime_hours"] = float(tables["coverage"]["overtime"].sum())
            summary["overtime_cost"] = round(cost - float(tables["workers"]["wage"].sum()), 6)
        if self.buy_overtime:
            for doubt in _story.overtime_doubts(tables):
                context.warn(doubt, serious=True)
        if present is not None:
            summary["present_cost"] = present * len(periods)
            summary["saving"] = summary["present_cost"] - cost
        return wfplan.Plan(
            tables,
            status="optimal" if all(found.proven for found in searches) else "feasible",
            summary=summary,
            headline=_story.headline(tables, summary),
            notes=_story.notes(tables, summary, equal, self.quantile),
            lead="team",
            would_change=_story.would_change(tables),
            charts=[] if context.scored else _story.charts(tables),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterable[str]:
        overtime = self.overtime if "overtime" in plan["coverage"] else None
        shop = read_shop(inputs, self._contracts, self.quantile, overtime)
        return broken_constraints(plan, shop, self.split == "equal" and overtime is None)

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """The wages, and the overtime for the work that they did not cover."""
        return realised_cost(plan, read_shop(actual, self._contracts, None, self.overtime))


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("staffing", Staffing)
