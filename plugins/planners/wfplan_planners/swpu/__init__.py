"""Strategic workforce planning under uncertainty, after Jaillet, Loke and Sim."""

from collections.abc import Iterable

import attrs

import wfplan
from wfplan_planners.swpu._options import Options as _Options


@attrs.frozen
class SWPU(_Options):
    """Hires and promotions by year, with the least risk of missing any target as people resign.

    A plan's score is its worst miss in a simulated future, in percent of that target's scale
    and times its weight, averaged over the futures.
    """

    replays = False
    inputs = {
        "workforce": wfplan.Input(
            wfplan.Table,
            "grade, years_in_grade, count, retention; as the targets need them wage, "
            "productivity and span; optionally segment and productivity_sd.",
        ),
        "demand": wfplan.Input(
            wfplan.Forecast, "The productivity to reach in each year.", optional=True
        ),
    }
    outputs = {
        "policy": "year (from 0), grade, years_in_grade, keep (the share kept in the grade), "
        "and the expected people and moved",
        "intake": "year (from 1), grade, newcomers, and in the average future promoted (into the "
        "grade), hired, dismissed (from it)",
        "people": "the average future in whole people: year, grade, start, hired, promoted_in, "
        "promoted_out, dismissed, retired, resigned, end",
        "transfers": "year, grade, source, target, people; with `transfers`",
        "targets": "target, grade, year, sense, limit, expected, risk, guarantee (a miss exceeded "
        "at most 1 time in 20), missed (the share of simulated futures), deterministic_expected, "
        "deterministic_missed; must_move if there is no plan",
        "simulation": "target, grade, year, sense, limit, plan (chosen or deterministic), mean, "
        "q10 to q90, missed",
    }

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.swpu import _planning

        return _planning.plan(self, inputs, context)

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterable[str]:
        from wfplan_planners.swpu import _planning

        return _planning.faults(self, plan, inputs)

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        from wfplan_planners.swpu import _planning

        return _planning.worst_miss(self, plan, actual)


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("swpu", SWPU)
