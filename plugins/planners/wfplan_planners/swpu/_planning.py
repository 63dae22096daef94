"""From inputs to a plan in whole people, with its promises and doubts."""

from contextlib import suppress
from typing import Literal

import numpy as np

import wfplan
from wfplan_planners.swpu._model.risk import Counted
from wfplan_planners.swpu._options import Options
from wfplan_planners.swpu._results import doubts, promises, wording
from wfplan_planners.swpu._results.charts import charts
from wfplan_planners.swpu._results.tables import decisions
from wfplan_planners.swpu._solving import least_risk, linear, whole

# A policy is optimal when its risk is within this share of the proven bound.
_OPTIMAL_GAP = 0.005


def plan(options: Options, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
    solved = least_risk.solve(options, inputs, context)
    cohorts, risk, bound = solved.model.cohorts, solved.risk, solved.bound
    force, counted = cohorts.force, Counted(cohorts, solved.model.targets)
    plans = {"chosen": cohorts.moves(whole.rounded(counted, solved.point, risk))}
    if options.method == "deterministic" and not solved.reason:
        plans["deterministic"] = plans["chosen"]
    elif (other := linear.deterministic(solved.model)) is not None:
        plans["deterministic"] = cohorts.moves(whole.rounded(counted, other, np.inf))
    policy = cohorts.policy(solved.point)
    tables = decisions(force, policy, plans["chosen"], solved.rates, options.max_dismissals)
    tables |= promises.outcomes(counted, plans, options)
    tables["targets"]["policy_risk"] = np.where(counted.on_average, np.nan, solved.risks)
    actions, targets = tables["actions"], tables["targets"]
    summary = {
        "risk": risk,
        "risk_bound": bound,
        "hires": int(actions["hire"].sum()),
        "promotions": int(actions["promote"].sum()),
        "dismissals": int(actions["dismiss"].sum()),
        "most_missed": float(targets["missed"][~counted.on_average].max()),
        "whole_risk": float(targets["risk"].max()),
    }
    status: Literal["optimal", "feasible", "infeasible"] = "optimal"
    if solved.reason:
        status, headline = "infeasible", "No plan meets all the targets."
        notes, would_change = ["The tables show the nearest plan."], "Move the targets that clash."
        tables["targets"] = targets.assign(must_move=solved.must_move)
    else:
        unusual = doubts.far_from_past(actions)
        said = [(unusual, True), (doubts.swings(actions), False), (doubts.sweeping(actions), False)]
        for text, serious in [*said, *doubts.from_rounding(targets, risk)]:
            if text:
                context.warn(text, serious=serious)
        ties = None
        if np.isfinite(risk):
            with suppress(linear.SolverStopped):  # only a note is lost
                ties = whole.ties(counted, min(targets["risk"].max(), 1.5 * risk))
        headline = wording.headline(tables, bool(unusual))
        notes = [*wording.notes(tables, summary, ties)]
        would_change = doubts.would_change(counted, plans["chosen"], targets)
        if bound is not None and risk > bound * (1 + _OPTIMAL_GAP):
            status = "feasible"
    if len(ladder := dict.fromkeys(force.grades)) > 1:
        notes.append(f"Promotion runs {' → '.join(ladder)}.")
    return wfplan.Plan(
        tables,
        summary=summary,
        charts=charts(tables),
        headline=headline,
        notes=notes,
        status=status,
        reason=solved.reason,
        would_change=would_change,
        lead="actions",
    )
