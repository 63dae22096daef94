"""How many should work each shift, whoever they are: a bound on pay, and a target to aim at."""

import math

import attrs
import numpy as np
from scipy import optimize, sparse

from wfplan_planners.roster._posed.aims import Priced
from wfplan_planners.roster._posed.problem import Needs, Problem

_MOST_NODES = 200


def cheapest_cover(problem: Problem, paid: Priced, seconds: float) -> tuple[int, Problem | None]:
    """The least pay that covers every need, and the problem with those headcounts as its need."""
    needs, available = problem.needs, problem.allowed.sum(0).ravel()
    cells = np.flatnonzero((needs.crews.sum(0) > 0) & (available > 0))
    if not len(cells):
        return 0, None
    prices = paid.duties.min(0, where=problem.allowed, initial=paid.duties.max()).ravel()
    found = optimize.milp(
        prices[cells],
        integrality=1,
        bounds=optimize.Bounds(0, available[cells]),
        constraints=optimize.LinearConstraint(
            needs.crews[:, cells], needs.count[needs.owner] - needs.standing
        ),
        options={"node_limit": _MOST_NODES, "time_limit": max(seconds, 0), "mip_rel_gap": 0},
    )
    if found.x is None:
        return 0, None
    counts = np.round(found.x).astype(int)
    cells, counts = cells[counts > 0], counts[counts > 0]
    each, ones = np.arange(len(cells)), np.ones(len(cells), int)
    crews = sparse.csr_array((ones, (each, cells)), shape=(len(cells), len(available)))
    target = Needs(crews, 0 * ones, each, counts, ones, ones, ones)
    return math.ceil(found.mip_dual_bound * (1 - 1e-9) - 1e-6), attrs.evolve(problem, needs=target)
