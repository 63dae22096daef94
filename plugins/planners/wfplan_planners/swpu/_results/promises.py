"""What a plan in whole people promises for each target, and what its simulated futures show."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wfplan_planners.swpu._model.cohorts import Moves
from wfplan_planners.swpu._model.futures import expected_totals, misses, simulated_totals
from wfplan_planners.swpu._model.risk import TOLERANCE, Counted
from wfplan_planners.swpu._model.targets import CEILING
from wfplan_planners.swpu._options import Options

# P(z > φ) ≤ exp((C_k − φ)/k), so a miss above C_k + k log 20 has a chance of at most 1 in 20.
ODDS = 20
_QUANTILES = (10, 25, 50, 75, 90)


def outcomes(
    model: Counted, plans: Mapping[str, Moves], options: Options
) -> dict[str, pd.DataFrame]:
    """`plans` holds "chosen" and, if there is one, "deterministic"."""
    force, targets = model.cohorts.force, model.targets
    names = ["segment"] * any(force.segments) + ["grade", "year"]
    keys = pd.DataFrame(
        [{"target": t.name, **{name: getattr(t, name) for name in names}} for t in targets]
    ).assign(
        sense=["max" if target.sign == CEILING else "min" for target in targets],
        limit=[float(target.limit) for target in targets],
    )
    expected, missed, simulated, frames = {}, {}, {}, []
    for name, moves in plans.items():
        totals = simulated_totals(force, moves, targets, options.simulations, options.seed)
        expected[name], simulated[name] = (
            expected_totals(force, moves, targets),
            misses(targets, totals),
        )
        missed[name] = (simulated[name] > TOLERANCE).mean(axis=1)
        spread = {f"q{level}": np.percentile(totals, level, axis=1) for level in _QUANTILES}
        frames.append(
            keys.assign(plan=name, mean=totals.mean(axis=1), **spread, missed=missed[name])
        )
    risks, guarantees = _guarantees(model, plans["chosen"], simulated["chosen"])
    scales = [target.scale for target in targets]
    table = keys.assign(
        expected=expected["chosen"],
        risk=np.where(model.on_average, np.nan, risks),
        guarantee=np.where(model.on_average, np.nan, guarantees * scales),
        missed=missed["chosen"],
        missed_by=np.maximum(np.quantile(simulated["chosen"], 1 - 1 / ODDS, axis=1), 0) * scales,
        deterministic_expected=expected.get("deterministic", np.nan),
        deterministic_missed=missed.get("deterministic", np.nan),
    )
    return {"targets": table, "simulation": pd.concat(frames, ignore_index=True)}


def _guarantees(model: Counted, moves: Moves, simulated: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each target's risk, and its guarantee as a share of its scale.

    The formula is inexact where a cohort runs out, so neither is less than the simulation shows,
    read at twice the odds to allow for its noise.
    """
    counts, factor = model.cohorts.counts(moves), np.log(ODDS) / model.weights
    risks = model.risks(counts)
    guarantees = risks * factor
    if (tight := np.isinf(risks) & ~model.on_average).any():
        bounds = [model.equivalents(counts, k) + k * factor for k in np.geomspace(1e-6, 10, 30)]
        guarantees = np.where(tight, np.maximum(np.min(bounds, axis=0), 0), guarantees)
    seen = np.quantile(simulated, 1 - 0.5 / ODDS, axis=1, method="higher")
    guarantees = np.maximum(guarantees, np.where(seen > TOLERANCE, seen, 0))
    return np.maximum(risks, guarantees / factor), guarantees
