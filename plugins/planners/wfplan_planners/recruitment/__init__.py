"""The `recruitment` planner."""

from collections.abc import Iterable

import attrs

import wfplan
from wfplan import Input
from wfplan_planners.recruitment._options import Options as _Options


@attrs.frozen
class Recruitment(_Options):
    """Which vacancies to open and when, in whole people, so that supply meets demand.

    A demand by post is met post by post. A single series that names no post is a total, whose
    hires go to the posts furthest below the present mix. Earlier hires also leave and move.
    Where the rules leave a shortfall, the plan has the least, and then the fewest hires.
    """

    inputs = {
        "demand": Input(
            wfplan.Result,
            "A forecast of the people needed, by post or in total. With `hours_per_person`, a "
            "forecast of hours, or a `servers` or `shifts` plan.",
        ),
        "supply": Input(wfplan.Forecast, "How many of today's staff remain in each post."),
        "posts": Input(
            wfplan.Table,
            "series (a post, or a grade in every segment), and any of wage (a period), hire_cost, "
            "max_hires (a period), lead_time, under_cost and filled_from (the post whose people "
            "are promoted into this one's vacancies).",
            optional=True,
        ),
    }
    outputs = {
        "plan": "series, time, demand, supply (before the period's hires), hire (people who "
        "start), surplus, earlier_hires (what earlier hires and promotions add to the supply), "
        "open (vacancies to open), promote (into the post), promoted_out, capacity (in fully "
        "trained people), reserve, short (of demand and reserve), cost, chance (of meeting the "
        "demand); at_present_mix for a total demand",
        "periods": "time and the same figures for all posts together, with the lowest chance; "
        "budget",
        "vacancies": "time, series, open, hire, promote, short: the rows with something to do",
    }

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.recruitment import _planning

        return _planning.plan(self, inputs, context)

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterable[str]:
        from wfplan_planners.recruitment import _checks
        from wfplan_planners.recruitment._model import problem

        return _checks.faults(problem.read(self, inputs), plan)

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """People short or spare, at their prices, had these hires joined those who stayed.

        The hires never happened, so they leave and move at the forecast's rates.
        """
        from wfplan_planners.recruitment import _planning

        return _planning.score(self, plan, actual)

    def achieved(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> dict[str, tuple[float, float]]:
        from wfplan_planners.recruitment import _planning

        return {"demand_met": _planning.share_met(self, plan, actual)}


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("recruitment", Recruitment)
