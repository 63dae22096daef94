"""A policy as the plan's tables, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.swpu._cohorts import Policy
from wfplan_planners.swpu._futures import average_years, expected_totals, misses
from wfplan_planners.swpu._risk import TOLERANCE
from wfplan_planners.swpu._targets import CEILING, Target
from wfplan_planners.swpu._workforce import Workforce

# P(z > φ) ≤ exp(−φ/k), so a miss above k log 20 has a chance of at most 1 in 20.
ODDS = 20
_QUANTILES = (10, 25, 50, 75, 90)


def decisions(force: Workforce, policy: Policy) -> dict[str, pd.DataFrame]:
    years = average_years(force, policy)
    before = np.concatenate([year.before for year in years])
    moved = np.concatenate([year.moved for year in years])
    cells = _cells(force, len(years))
    keeps = _cell_keys(force, cells).assign(
        keep=policy.keep[cells], people=before[cells], moved=moved[cells]
    )
    out, into = (policy.transfers @ ends for ends in force.transfer_ends())
    candidates = np.maximum(moved.sum(axis=2) - out, 0)
    promoted = np.minimum(force.from_below(candidates), np.maximum(policy.newcomers - into, 0))
    flows = {
        "newcomers": policy.newcomers,
        "promoted": promoted,
        "hired": policy.newcomers - into - promoted,
        **({"transferred": into} if len(force.routes) else {}),
        "dismissed": candidates - _from_above(force, promoted),
    }
    flows = {name: np.where(flow > 1e-9, flow, 0) for name, flow in flows.items()}
    ends = np.concatenate([year.people for year in years]).sum(axis=2)
    whole = _whole_people(force, policy, flows, (before * force.retires).sum(axis=2), ends)
    tables = {"policy": keeps, "intake": _by_unit(force, flows), "people": _by_unit(force, whole)}
    if len(force.routes):
        tables["transfers"] = _route_keys(force, len(years)).assign(people=policy.transfers.ravel())
    return tables


def read_policy(plan: wfplan.Plan, force: Workforce, years: int) -> Policy:
    """The written policy on this workforce's cells; NaN where the plan has no row."""

    def look_up(keys: pd.DataFrame, table: str, column: str) -> np.ndarray:
        return keys.merge(plan[table], how="left", on=list(keys))[column].to_numpy(float)

    cells = _cells(force, years)
    keep = np.ones((years, *force.count.shape))
    keep[cells] = look_up(_cell_keys(force, cells), "policy", "keep")
    newcomers = look_up(_unit_keys(force, years), "intake", "newcomers").reshape(years, -1)
    transfers = np.empty(0)
    if len(force.routes):
        transfers = look_up(_route_keys(force, years), "transfers", "people")
    return Policy(keep, newcomers, transfers.reshape(years, -1))


def outcomes(
    force: Workforce,
    targets: Sequence[Target],
    risks: np.ndarray,
    runs: Mapping[str, tuple[Policy, np.ndarray]],
) -> dict[str, pd.DataFrame]:
    """`runs` holds the policy and simulated totals of "chosen" and, if any, "deterministic"."""
    names = ["segment"] * any(force.segments) + ["grade", "year"]
    keys = pd.DataFrame(
        [{"target": t.name, **{name: getattr(t, name) for name in names}} for t in targets]
    ).assign(
        sense=["max" if target.sign == CEILING else "min" for target in targets],
        limit=[float(target.limit) for target in targets],
    )
    expected, missed, frames = {}, {}, []
    for name, (policy, totals) in runs.items():
        expected[name] = expected_totals(force, policy, targets)
        missed[name] = (misses(targets, totals) > TOLERANCE).mean(axis=1)
        spread = {f"q{level}": np.percentile(totals, level, axis=1) for level in _QUANTILES}
        frames.append(
            keys.assign(plan=name, mean=totals.mean(axis=1), **spread, missed=missed[name])
        )
    risks = np.where([target.on_average for target in targets], np.nan, risks)
    table = keys.assign(
        expected=expected["chosen"],
        risk=risks,
        guarantee=risks * np.log(ODDS) * [target.scale / target.weight for target in targets],
        missed=missed["chosen"],
        deterministic_expected=expected.get("deterministic", np.nan),
        deterministic_missed=missed.get("deterministic", np.nan),
    )
    return {"targets": table, "simulation": pd.concat(frames, ignore_index=True)}


def _whole_people(
    force: Workforce,
    policy: Policy,
    flows: Mapping[str, np.ndarray],
    retiring: np.ndarray,
    ends: np.ndarray,
) -> dict[str, np.ndarray]:
    """The average year in whole numbers that add up. Resignations absorb the rounding."""
    out, into = (_rounded(policy.transfers) @ ends for ends in force.transfer_ends())
    promoted = _rounded(flows["promoted"])
    gains = {"hired": _rounded(flows["hired"]), "promoted_in": promoted}
    losses = {
        "promoted_out": _from_above(force, promoted),
        "dismissed": _rounded(flows["dismissed"]),
        "retired": _rounded(retiring),
    }
    if len(force.routes):
        gains["transferred_in"], losses["transferred_out"] = into, out
    change = np.sum([*gains.values()], axis=0) - np.sum([*losses.values()], axis=0)
    counts, resigned = [force.count.sum(axis=1).round()], np.zeros(ends.shape)
    for year, end in enumerate(ends.round()):
        reached = counts[-1] + change[year]
        gains["hired"][year] += np.maximum(-reached, 0)  # rounding must not overdraw a grade
        resigned[year] = np.maximum(reached - end, 0)
        counts.append(np.maximum(reached, 0) - resigned[year])
    columns = {"start": counts[:-1], **gains, **losses, "resigned": resigned, "end": counts[1:]}
    return {name: np.array(column, dtype=np.int64) for name, column in columns.items()}


def _rounded(flow: np.ndarray) -> np.ndarray:
    """Rounds the running total, so that half a person a year becomes one in two years."""
    return np.diff(np.floor(np.cumsum(flow, axis=0) + 0.5 + 1e-6), axis=0, prepend=0)


def _from_above(force: Workforce, values: np.ndarray) -> np.ndarray:
    return np.where(force.above >= 0, values[:, force.above], 0)


def _cells(force: Workforce, years: int) -> tuple[np.ndarray, ...]:
    return np.nonzero(np.tile(force.listed, (years, 1, 1)))


def _cell_keys(force: Workforce, cells: tuple[np.ndarray, ...]) -> pd.DataFrame:
    return pd.DataFrame({"year": cells[0], **force.keys(cells[1]), "years_in_grade": cells[2]})


def _unit_keys(force: Workforce, years: int) -> pd.DataFrame:
    year, unit = np.indices((years, len(force.grades))).reshape(2, -1)
    return pd.DataFrame({"year": year + 1, **force.keys(unit)})


def _route_keys(force: Workforce, years: int) -> pd.DataFrame:
    year, route = np.indices((years, len(force.routes))).reshape(2, -1)
    source, target = force.routes[route].T
    ends = {"source": force.segments[source], "target": force.segments[target]}
    return pd.DataFrame({"year": year + 1, "grade": force.grades[source], **ends})


def _by_unit(force: Workforce, columns: Mapping[str, Any]) -> pd.DataFrame:
    years = len(next(iter(columns.values())))
    return _unit_keys(force, years).assign(**{k: np.ravel(v) for k, v in columns.items()})
