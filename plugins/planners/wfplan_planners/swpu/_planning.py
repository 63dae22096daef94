"""From inputs to a plan, and the checks of a written plan."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import wfplan
from wfplan_planners.swpu import _clash, _futures, _linear, _tables, _targets, _wording, _workforce
from wfplan_planners.swpu._charts import charts
from wfplan_planners.swpu._cohorts import Cohorts
from wfplan_planners.swpu._cuts import Cuts
from wfplan_planners.swpu._options import Options
from wfplan_planners.swpu._risk import Model
from wfplan_planners.swpu._search import Relaxation, Search

# A plan is optimal when its risk is within this share of the proven bound.
_OPTIMAL_GAP = 0.005


def build_model(options: Options, inputs: wfplan.Inputs, warn: _workforce.Warn) -> Model:
    force = _workforce.read(inputs["workforce"], options, warn)
    targets = _targets.build(force, options, inputs.get("demand"), warn)
    return Model(Cohorts(force, options.horizon, options.min_keep), targets)


def plan(options: Options, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
    model = build_model(options, inputs, context.warn)
    cohorts, force, targets = model.cohorts, model.cohorts.force, model.targets
    deterministic = _linear.deterministic(model)
    if options.method == "deterministic":
        point, bound, firm = deterministic, None, model.on_average
    else:
        point, bound, firm = _least_risk(model, options, context)
    moves, reason = None, ""
    if point is None:
        point, moves, reason = _clash.explain(model, firm)
        if options.method == "deterministic" and not moves.any():
            raise wfplan.InputError(
                "The deterministic plan raises productivity as far as it can, and nothing limits "
                "it. Add a headcount or budget target."
            )

    runs = {}
    for name, found in {"chosen": point, "deterministic": deterministic}.items():
        if found is not None:
            policy = cohorts.policy(found)
            totals = _futures.simulated_totals(
                force, policy, targets, options.simulations, options.seed
            )
            runs[name] = policy, totals
    policy = runs["chosen"][0]
    risks = model.risks(cohorts.point(policy))
    tables = _tables.decisions(force, policy) | _tables.outcomes(force, targets, risks, runs)
    people, risk = tables["people"], float(risks.max())
    summary = {
        "risk": risk,
        "risk_bound": bound,
        "hires": int(people["hired"].sum()),
        "promotions": int(people["promoted_in"].sum()),
        "dismissals": int(people["dismissed"].sum()),
        "most_missed": float(tables["targets"]["missed"][~model.on_average].max()),
    }
    status: Literal["optimal", "feasible", "infeasible"] = "optimal"
    if moves is not None:
        status, headline = "infeasible", "No plan meets all the targets."
        notes = ["The tables show the nearest plan."]
        tables["targets"] = tables["targets"].assign(must_move=moves)
    else:
        headline, notes = _wording.headline(people), _wording.notes(tables, summary)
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
        reason=reason,
    )


def _least_risk(
    model: Model, options: Options, context: wfplan.Context
) -> tuple[np.ndarray | None, float | None, np.ndarray]:
    """The plan if there is one, its bound, and the targets that have to be certain."""
    if (certain := _linear.certain(model)) is not None:
        return certain, 0.0, model.on_average
    start, firm = _linear.roomy(model)
    if start is None:
        return None, None, firm
    relaxation: Relaxation = Cuts(model)
    if options.method == "conic":
        from wfplan_planners.swpu._conic import Cones

        relaxation = Cones(model)
    search = Search(model, relaxation, start, firm)
    try:
        search.run(options.lexicographic, options.time_limit, context.progress)
    except KeyboardInterrupt:
        context.interrupted()
    except TimeoutError:
        context.warn(
            f"The search stopped at its time limit of {options.time_limit:g} s, so a better plan "
            "may exist and a rerun may differ. Raise `time_limit`."
        )
    except _linear.SolverStopped as stop:
        context.warn(f"The search ended early, so a better plan may exist: {stop}.")
    return search.point, search.bound, firm


def faults(options: Options, written: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
    model = build_model(options, inputs, lambda _: None)
    force, targets = model.cohorts.force, model.targets
    policy = _tables.read_policy(written, force, options.horizon)
    # A missing row reads as NaN, which fails these too.
    within_bounds = {
        "a share kept": (policy.keep >= options.min_keep) & (policy.keep <= 1),
        "a share kept before `min_years`": policy.keep[:, ~force.movable] == 1,
        "a number of newcomers": policy.newcomers >= 0,
        "a transfer": (policy.transfers >= 0) & (policy.transfers <= force.route_limits),
    }
    if broken := [name for name, holds in within_bounds.items() if not holds.all()]:
        yield from (f"{name} is missing or out of bounds" for name in broken)
        return
    average = _futures.misses(targets, _futures.expected_totals(force, policy, targets))
    for row in np.flatnonzero(average > 1e-7).tolist():
        yield f"{targets[row].label} is missed on average in year {targets[row].year}"
    risk, stated = model.risks(model.cohorts.point(policy)).max(), written.summary["risk"]
    if not np.isclose(risk, np.inf if stated is None else stated, rtol=1e-6, atol=0):
        yield f"the policy's risk is {risk:.6g}, not {stated}"
    if risk < (written.summary["risk_bound"] or 0):
        yield "the policy's risk is under its bound"


def worst_miss(options: Options, written: wfplan.Plan, inputs: wfplan.Inputs) -> float:
    model = build_model(options, inputs, lambda _: None)
    force, targets = model.cohorts.force, [t for t in model.targets if not t.on_average]
    policy = _tables.read_policy(written, force, options.horizon)
    # Another forecaster's table may reach years in grade that the plan's did not.
    np.nan_to_num(policy.keep, copy=False, nan=1)
    if np.isnan(policy.newcomers).any():
        raise wfplan.InputError("The plan has other grades than this workforce. Use the same ones.")
    totals = _futures.simulated_totals(force, policy, targets, options.simulations, options.seed)
    weighted = _futures.misses(targets, totals) * [[target.weight] for target in targets]
    return 100 * float(weighted.max(axis=0, initial=0).mean())
