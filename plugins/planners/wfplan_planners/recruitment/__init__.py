"""The `recruitment` planner."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, format_time, listing, option
from wfplan_planners.recruitment import _balance, _hiring, _telling
from wfplan_planners.recruitment._balance import Balance


@attrs.frozen
class Recruitment(wfplan.Planner):
    """Hires the gap between demand and supply, in whole people, period by period.

    A demand by post is met post by post. A single series that names no post is a total, whose
    hires go to the posts furthest below the present mix. Earlier hires also leave and move.
    """

    inputs = {
        "demand": Input(wfplan.Forecast, "The people needed, by post or in total."),
        "supply": Input(wfplan.Forecast, "How many of today's staff remain in each post."),
    }
    outputs = {
        "plan": "series, time, demand, supply (before the period's hires), hire, surplus, "
        "earlier_hires (their part of the supply)",
        "periods": "time and the same figures, for all posts together",
    }

    under_cost: float = option(1.0, "In scoring, the cost of one person too few a period.", min=0)
    over_cost: float = option(1.0, "In scoring, the cost of one person too many a period.", min=0)

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        balance = _balance.read(inputs, context.warn)
        gaps = balance.demand - balance.supply
        hires = _hiring.hire(gaps, balance.moves, balance.pooled)
        total, bound = int(hires.sum()), _hiring.fewest(gaps, balance.moves, balance.pooled)
        table = _table(balance, hires)
        periods = table.drop(columns="series").groupby("time").sum()
        notes = _telling.notes(balance, inputs)
        if total > bound:
            aside = ", even if it ignored the mix" * balance.pooled
            notes.append(f"No plan could meet demand with fewer than {bound:,} hires{aside}.")
        return wfplan.Plan(
            {"plan": table, "periods": periods.reset_index()},
            status="optimal" if total == bound else "feasible",
            summary={
                "hires": total,
                "first_hires": int(hires[0].sum()),
                "lower_bound": bound,
                "surplus": float(periods["surplus"].max()),
            },
            headline=_telling.headline(periods),
            notes=notes,
            charts=_telling.charts(table, periods),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        balance = _balance.read(inputs)
        if len(plan["plan"]) != np.isfinite(balance.demand).sum():
            yield "it does not have one row for each demand"
        hires = balance.hires_of(plan)
        if (hires < 0).any() or (hires % 1).any():
            yield "hires must be whole and not negative"
        short = balance.shortfall(hires + _hiring.carry(hires, balance.moves))
        hired = hires.sum(axis=1, keepdims=True) if balance.pooled else hires
        for fault, wrong in [
            ("demand is not met", short > 2 * _hiring.TOLERANCE),
            ("someone is hired who is not needed", (hired > 0) & ~(short > -1)),
        ]:
            if wrong.any():
                yield f"{fault} in {listing(map(format_time, balance.times[wrong.any(axis=1)]))}"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """The cost of the people short or spare, had these hires joined the real survivors.

        The hires never happened, so they leave and move at the forecast's rates.
        """
        balance = _balance.read(actual)
        if len(unknown := pd.Index(plan["periods"]["time"]).difference(balance.times)):
            raise wfplan.InputError(
                f"the plan cannot be scored in {listing(map(format_time, unknown))}, where real "
                "demand or supply is unknown. Shorten `horizon`, or take the flows from a "
                "`personnel` source."
            )
        hires = balance.hires_of(plan)
        short = balance.shortfall(hires + _hiring.carry(hires, balance.moves))
        return float(np.nansum(np.maximum(self.under_cost * short, -self.over_cost * short)))


def _table(balance: Balance, hires: np.ndarray) -> pd.DataFrame:
    earlier = _hiring.carry(hires, balance.moves)
    surplus = balance.supply + earlier - balance.demand
    if balance.pooled:
        surplus = np.array([_hiring.level(max(row.sum(), 0), row) for row in surplus])
    figures = {
        "demand": balance.demand,
        "supply": balance.supply + earlier,
        "hire": hires.astype("int64"),
        "surplus": np.where(surplus > _hiring.TOLERANCE, surplus, 0.0),
        "earlier_hires": earlier,
    }
    keys = {
        "series": np.repeat(balance.posts, len(balance.times)),
        "time": np.tile(balance.times, len(balance.posts)),
    }
    table = pd.DataFrame(keys | {name: values.T.ravel() for name, values in figures.items()})
    return table.dropna(subset="demand")


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("recruitment", Recruitment)
