"""Checks a written plan against its rules, and scores it under other inputs."""

from collections.abc import Iterator

import attrs
import numpy as np

import wfplan
from wfplan_planners.swpu._model.futures import expected_totals, misses
from wfplan_planners.swpu._model.promotions import read_rates
from wfplan_planners.swpu._model.risk import WORST, Counted
from wfplan_planners.swpu._options import Options
from wfplan_planners.swpu._results.promises import ODDS
from wfplan_planners.swpu._results.tables import read_limits, read_moves, read_policy
from wfplan_planners.swpu._solving import least_risk, whole

# The k at which plans are scored when even the best has no finite risk.
_USUAL_RISK = 0.01


def faults(options: Options, written: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
    free = least_risk.build_model(options, inputs, lambda _: None)
    force, cohorts = free.cohorts.force, free.cohorts
    # Where the records give no rate, `steady` rests on a first plan, so its limits are as stated.
    given, (least, most) = read_rates(force, options), read_limits(written, force)
    rates = attrs.evolve(given, least=np.fmax(given.least, least), most=np.fmin(given.most, most))
    model = least_risk.within(free, options, rates)
    policy = read_policy(written, force, options.horizon)
    moves = read_moves(written, force, options.horizon)
    counts = cohorts.counts(moves)[cohorts.present :]
    # A missing row reads as NaN, which fails these too.
    within_bounds = {
        "a share kept": (policy.keep >= options.min_keep) & (policy.keep <= 1),
        "a share kept before `min_years`": policy.keep[:, ~force.movable] == 1,
        "a number of newcomers": policy.newcomers >= 0,
        "a transfer": (policy.transfers >= 0) & (policy.transfers <= force.route_limits),
        "a whole number": (counts >= 0) & (counts <= cohorts.upper[cohorts.present :]),
        "a move before `min_years`": moves.moved[:, ~force.movable] == 0,
    }
    if broken := [name for name, holds in within_bounds.items() if not holds.all()]:
        yield from (f"{name} is missing or out of bounds" for name in broken)
        return
    targets, point = model.targets, cohorts.point(policy)
    average = misses(targets, expected_totals(force, policy, targets))
    for row in np.flatnonzero(average > 1e-7).tolist():
        yield f"{targets[row].label} is missed on average in year {targets[row].year}"
    risk, stated = model.risks(point).max(), written.summary["risk"]
    if not np.isclose(risk, np.inf if stated is None else stated, rtol=1e-6, atol=0):
        yield f"the policy's risk is {risk:.6g}, not {stated}"
    if risk < (written.summary["risk_bound"] or 0):
        yield "the policy's risk is under its bound"
    expected = expected_totals(force, moves, targets)
    if not np.allclose(expected, written["targets"]["expected"], rtol=1e-9, atol=1e-6):
        yield "the targets table does not describe the plan in whole people"


def guaranteed_miss(options: Options, written: wfplan.Plan, inputs: wfplan.Inputs) -> float:
    """100 × (k log 20 + the largest weighted C_k above zero), at the risk k of the best plan.

    That bounds every target's miss 19 times in 20, and the best plan for `inputs` has the least.
    """
    solved = least_risk.solve(options, inputs, wfplan.Context())
    cohorts = solved.model.cohorts
    moves = read_moves(written, cohorts.force, options.horizon)
    if np.isnan(moves.newcomers).any():
        raise wfplan.InputError("The plan has other grades than this workforce. Use the same ones.")
    model = Counted(cohorts, solved.model.targets)
    best, chancy = whole.rounded(model, solved.point, solved.risk), ~model.on_average
    risks = model.risks(best)[chancy].max(), solved.risk, _USUAL_RISK
    k = max(next(filter(np.isfinite, risks)), WORST)
    # Another forecaster's table may reach years in grade that the plan's did not.
    plans = best, np.nan_to_num(cohorts.counts(moves))
    excess = max((model.weights * model.equivalents(one, k))[chancy].max() for one in plans)
    return 100 * float(k * np.log(ODDS) + max(excess, 0))
