"""From the inputs to the policy of least risk."""

import functools
import time

import attrs
import numpy as np

import wfplan
from wfplan_planners.swpu._model import promotions, targets, workforce
from wfplan_planners.swpu._model.cohorts import Cohorts
from wfplan_planners.swpu._model.promotions import Rates
from wfplan_planners.swpu._model.risk import MEAN, Model
from wfplan_planners.swpu._options import Options
from wfplan_planners.swpu._solving import clash, linear
from wfplan_planners.swpu._solving.cuts import Cuts
from wfplan_planners.swpu._solving.search import Relaxation, Search


@attrs.frozen(eq=False)
class Solved:
    """With no feasible policy, `point` is the nearest, and `must_move` what it needs."""

    model: Model
    rates: Rates
    point: np.ndarray
    bound: float | None
    must_move: np.ndarray | None = None
    reason: str = ""

    @functools.cached_property
    def risks(self) -> np.ndarray:
        return self.model.risks(self.point)

    @property
    def risk(self) -> float:
        return float(self.risks.max())


def build_model(options: Options, inputs: wfplan.Inputs, warn: workforce.Warn) -> Model:
    """All but the limits on promotions, which may depend on a first plan."""
    force = workforce.read(inputs["workforce"], options, warn)
    aims = targets.build(force, options, inputs.get("demand"), warn)
    return Model(Cohorts(force, options.horizon, options.min_keep), aims)


def within(model: Model, options: Options, rates: Rates) -> Model:
    limits = [*promotions.rate_targets(model.cohorts.force, options, rates)]
    return Model(model.cohorts, [*model.targets, *limits]) if limits else model


def solve(options: Options, inputs: wfplan.Inputs, context: wfplan.Context) -> Solved:
    free, deadline = (
        build_model(options, inputs, context.warn),
        time.monotonic() + options.time_limit,
    )
    force = free.cohorts.force
    rates = promotions.read_rates(force, options)
    unknown = np.isnan(rates.past) & (force.above >= 0)
    if options.steady is None or not unknown.any():
        return _solve(free, rates, options, context, deadline)
    solved = _solve(free, rates, attrs.evolve(options, steady=None), context, deadline)
    if solved.reason:
        return solved
    policy = free.cohorts.policy(solved.point)
    usual = promotions.mean_rates(
        force, promotions.flows(force, policy, rates, options.max_dismissals)
    )
    rates = rates.around(np.where(unknown, usual, np.nan), options.steady)
    return _solve(free, rates, options, context, deadline)


def _solve(
    free: Model, rates: Rates, options: Options, context: wfplan.Context, deadline: float
) -> Solved:
    model, must_move, reason = within(free, options, rates), None, ""
    if options.method == "deterministic":
        point, bound, firm = linear.deterministic(model), None, model.on_average
    else:
        point, bound, firm = _least_risk(model, options, context, deadline)
    if point is None:
        point, must_move, reason = clash.explain(model, firm)
        if options.method == "deterministic" and not must_move.any():
            raise wfplan.InputError(
                "The deterministic plan raises productivity as far as it can, and nothing limits "
                "it. Add a headcount or budget target."
            )
        if options.steady is not None and "_promotions" in reason:
            reason += " The limits on promotions follow `steady`, so a larger one loosens them."
    point = model.cohorts.point(model.cohorts.policy(point))
    return Solved(model, rates, point, bound, must_move, reason)


def _least_risk(
    model: Model, options: Options, context: wfplan.Context, deadline: float
) -> tuple[np.ndarray | None, float | None, np.ndarray]:
    """The plan if there is one, its bound, and the targets that have to be certain."""
    if (certain := linear.certain(model)) is not None:
        return certain, 0.0, model.on_average
    start, firm = linear.roomy(model)
    if start is None:
        return None, None, firm
    relaxation: Relaxation = Cuts(model)
    if options.method == "conic":
        from wfplan_planners.swpu._solving.conic import Cones

        relaxation = Cones(model)
    search = Search(model, relaxation, start, firm)
    try:
        if not context.was_interrupted:
            search.run(options.lexicographic, deadline - time.monotonic(), context.progress)
            if options.steady is not None and isinstance(relaxation, Cuts):
                _even_out(search, relaxation, options, deadline)
    except KeyboardInterrupt:
        context.interrupted()
    except TimeoutError:
        context.warn(
            f"The search stopped at its time limit of {options.time_limit:g} s, so a better plan "
            "may exist and a rerun may differ. Raise `time_limit`."
        )
    except linear.SolverStopped as stop:
        context.warn(f"The search ended early, so a better plan may exist: {stop}.")
    return search.point, search.bound, firm


def _even_out(search: Search, cuts: Cuts, options: Options, deadline: float) -> None:
    """Of the plans that tie, takes one whose hires and promotions change least between years."""
    cohorts = search.model.cohorts
    if options.horizon == 1 or options.lexicographic or not search.bound:
        return
    totals = Model(cohorts, [*targets.activity(cohorts.force, cohorts.years)]).linear(MEAN)
    later = np.flatnonzero(np.arange(totals.shape[0]) % cohorts.years)
    cuts.prefer_small(totals[later] - totals[later - 1])
    search.give_way(deadline)
