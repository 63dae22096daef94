"""Strategic workforce planning under uncertainty, after Jaillet, Loke and Sim."""

from collections.abc import Iterable

import attrs

import wfplan
from wfplan_planners.swpu._options import Options as _Options


@attrs.frozen
class SWPU(_Options):
    """Hires and promotions by year, with the least risk of missing any target as people resign.

    The least risk is found for a policy in shares of people. The plan is that policy in whole
    people, and its guarantees are its own. Its score is a miss, in percent of a target's scale
    and times its weight, that no target exceeds more than 1 time in 20.
    """

    replays = False
    inputs = {
        "workforce": wfplan.Input(
            wfplan.Table,
            "grade, years_in_grade, count, retention; as the targets need them wage, "
            "productivity and span; optionally segment, productivity_sd and "
            "promotion_rate (the share promoted a year in the past).",
        ),
        "demand": wfplan.Input(
            wfplan.Forecast, "The productivity to reach in each year.", optional=True
        ),
    }
    outputs = {
        "policy": "year (from 0), grade, years_in_grade, keep (the share kept in the grade), "
        "the expected people and moved, and move (the whole people to move out of this row)",
        "actions": "year, grade, hire, promote (out of the grade), dismiss, people (at the year's "
        "start), promotion_rate, and any past_rate, min_rate and max_rate",
        "intake": "the policy in fractions of people: year (from 1), grade, newcomers, promoted "
        "(into the grade), hired, dismissed (from it)",
        "people": "the plan and its average future, in whole people: "
        "year, grade, start, hired, promoted_in, "
        "promoted_out, dismissed, retired, resigned, end",
        "transfers": "year, grade, source, target, people, move (in whole people); with "
        "`transfers`",
        "targets": "for the plan in whole people: target, grade, year, sense, limit, expected, "
        "risk, guarantee (a miss exceeded at most 1 time in 20), missed (the share of simulated "
        "futures), missed_by (the miss that 1 in 20 of them exceed), "
        "deterministic_expected, deterministic_missed, policy_risk (before rounding); "
        "must_move if there is no plan",
        "simulation": "target, grade, year, sense, limit, plan (chosen or deterministic), mean, "
        "q10 to q90, missed",
    }

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.swpu import _planning

        return _planning.plan(self, inputs, context)

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterable[str]:
        from wfplan_planners.swpu import _checks

        return _checks.faults(self, plan, inputs)

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """The miss of any target, in percent, that the plan stays within 19 times in 20."""
        from wfplan_planners.swpu import _checks

        return _checks.guaranteed_miss(self, plan, actual)


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("swpu", SWPU)
