"""From inputs to a plan, and from a plan and what happened to its score."""

import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, format_time, listing
from wfplan_planners.recruitment import _checks
from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem, read
from wfplan_planners.recruitment._model.spread import MOST_CELLS, Spread
from wfplan_planners.recruitment._options import Options
from wfplan_planners.recruitment._results import telling
from wfplan_planners.recruitment._results.charts import charts
from wfplan_planners.recruitment._results.tables import tabulate
from wfplan_planners.recruitment._solving.search import Found, search


def plan(options: Options, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
    found, spread = _solve(options, read(options, inputs, context.warn))
    problem, filled = found.problem, found.filled
    if options.confidence is not None and spread is not None and spread.certain:
        context.warn(
            "Neither forecast has an interval, so `confidence` adds no reserve. Give them "
            "quantiles, such as q10 and q90."
        )
    if found.stopped:
        context.warn(f"A better plan may exist: the search ended because {found.stopped}.")
    for message in telling.shortfalls(problem, filled):
        context.warn(message)
    if far := telling.far_from_today(problem, filled):
        context.warn(f"{far} Check the demand before acting on this plan.", serious=True)
    tables = tabulate(problem, filled, spread)
    periods, reason = tables["periods"].set_index("time"), telling.overspent(problem)
    summary = {
        "hires": problem.hires(filled),
        "first_hires": int(periods["hire"].iloc[0]),
        "lower_bound": found.fewest_hires,
        "surplus": float(periods["surplus"].max()),
        "promotions": int(periods["promote"].sum()),
        "short": float(periods["short"].sum()),
    }
    if problem.rules.priced:
        summary["cost"] = float(problem.cost(filled).sum())
    return wfplan.Plan(
        tables,
        status="infeasible" if reason else "optimal" if found.optimal else "feasible",
        reason=reason,
        summary=summary,
        headline=f"{telling.headline(problem, periods)} {far}".strip(),
        notes=list(telling.notes(options, found, spread)),
        would_change=telling.would_change(problem, filled),
        lead="vacancies" if len(periods) > 1 and filled.any() else "plan",
        charts=[] if context.scored else charts(tables["plan"], periods),
    )


def score(options: Options, written: wfplan.Plan, actual: wfplan.Inputs) -> float:
    problem = _scored(options, written, actual)
    best = _solve(options, problem)[0].filled
    return _checks.mismatch(problem, problem.filled_by(written), best, options.over_cost)


def share_met(options: Options, written: wfplan.Plan, actual: wfplan.Inputs) -> tuple[float, float]:
    """The share of the real demands that were met, and their number."""
    problem = _scored(options, written, actual)
    gaps = problem.gaps(problem.filled_by(written))
    gaps = gaps[np.isfinite(gaps)]
    return float((gaps < 10 * TOLERANCE).mean()), len(gaps)


def _solve(options: Options, problem: Problem) -> tuple[Found, Spread | None]:
    periods, posts = problem.balance.supply.shape
    spread = None
    if periods * posts <= MOST_CELLS:
        spread = Spread(problem.balance, options.confidence)
    elif options.confidence or not problem.rules.just_in_time:
        raise InputError(
            f"{posts:,} posts over {periods:,} periods are too many to plan with these options: "
            f"posts times periods may come to {MOST_CELLS:,}. "
            "Shorten `horizon`, or use longer periods."
        )
    return search(problem, spread if options.confidence else None, options.time_limit), spread


def _scored(options: Options, written: wfplan.Plan, actual: wfplan.Inputs) -> Problem:
    problem = read(options, actual)
    if len(unknown := pd.Index(written["periods"]["time"]).difference(problem.balance.times)):
        raise InputError(
            f"the plan cannot be scored in {listing(map(format_time, unknown))}, where real "
            "demand or supply is unknown. Shorten `horizon`, or take the flows from a "
            "`personnel` source."
        )
    return problem
