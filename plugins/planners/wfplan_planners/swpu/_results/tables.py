"""A policy and its plan in whole people as tables, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.swpu._model.cohorts import Moves, Policy
from wfplan_planners.swpu._model.futures import average_years
from wfplan_planners.swpu._model.promotions import Rates, flows
from wfplan_planners.swpu._model.workforce import Workforce

_GAINS = ("hired", "promoted_in", "transferred_in")
_LOSSES = ("promoted_out", "dismissed", "retired", "transferred_out")


def decisions(
    force: Workforce, policy: Policy, moves: Moves, rates: Rates, max_dismissals: float
) -> dict[str, pd.DataFrame]:
    years = average_years(force, policy)
    cells = _cells(force, len(years))
    keeps = _cell_keys(force, cells).assign(
        keep=policy.keep[cells],
        people=np.concatenate([year.before for year in years])[cells],
        moved=np.concatenate([year.moved for year in years])[cells],
        move=moves.moved[cells].astype(np.int64),
    )
    average, whole = (flows(force, course, rates, max_dismissals) for course in (policy, moves))
    intake = {
        "newcomers": policy.newcomers,
        "promoted": average["promoted_in"],
        "hired": average["hired"],
        **({"transferred": average["transferred_in"]} if len(force.routes) else {}),
        "dismissed": average["dismissed"],
    }
    people = _whole_people(force, whole)
    tables = {
        "policy": keeps,
        "actions": _by_unit(force, _actions(force, people, rates)),
        "intake": _by_unit(force, intake),
        "people": _by_unit(force, people),
    }
    if len(force.routes):
        tables["transfers"] = _route_keys(force, len(years)).assign(
            people=policy.transfers.ravel(), move=moves.transfers.ravel().astype(np.int64)
        )
    return tables


def read_policy(plan: wfplan.Plan, force: Workforce, years: int) -> Policy:
    """The written policy on this workforce's cells; NaN where the plan has no row."""
    keep, transfers = _read(plan, force, years, "keep", "people")
    newcomers = _look_up(_unit_keys(force, years), plan["intake"], "newcomers")
    return Policy(np.where(force.listed, keep, 1), newcomers.reshape(years, -1), transfers)


def read_moves(plan: wfplan.Plan, force: Workforce, years: int) -> Moves:
    """The same for the plan in whole people."""
    moved, transfers = _read(plan, force, years, "move", "move")
    people = plan["people"].assign(newcomers=plan["people"].filter(_GAINS).sum(axis=1))
    newcomers = _look_up(_unit_keys(force, years), people, "newcomers")
    return Moves(moved, newcomers.reshape(years, -1), transfers)


def read_limits(plan: wfplan.Plan, force: Workforce) -> tuple[np.ndarray, ...]:
    """The least and the most promotion rate that the plan states for each unit."""
    actions = plan["actions"].reindex(columns=[*_unit_keys(force, 1), "min_rate", "max_rate"])
    return tuple(_look_up(_unit_keys(force, 1), actions, f"{end}_rate") for end in ("min", "max"))


def _read(
    plan: wfplan.Plan, force: Workforce, years: int, by_cell: str, by_route: str
) -> tuple[np.ndarray, np.ndarray]:
    cells, values = _cells(force, years), np.zeros((years, *force.count.shape))
    values[cells] = _look_up(_cell_keys(force, cells), plan["policy"], by_cell)
    transfers = np.empty(0)
    if len(force.routes):
        transfers = _look_up(_route_keys(force, years), plan["transfers"], by_route)
    return values, transfers.reshape(years, -1)


def _look_up(keys: pd.DataFrame, table: pd.DataFrame, column: str) -> np.ndarray:
    return keys.merge(table, how="left", on=list(keys))[column].to_numpy(float, copy=True)


def _actions(
    force: Workforce, people: Mapping[str, np.ndarray], rates: Rates
) -> dict[str, np.ndarray]:
    start, promoted = people["start"], people["promoted_out"]
    limits = {"past_rate": rates.past, "min_rate": rates.least, "max_rate": rates.most}
    return {
        "hire": people["hired"],
        "promote": promoted,
        "dismiss": people["dismissed"],
        "people": start,
        "promotion_rate": promoted / np.where((start > 0) & (force.above >= 0), start, np.nan),
        **{
            name: np.broadcast_to(rate, start.shape)
            for name, rate in limits.items()
            if not np.isnan(rate).all()
        },
    }


def _whole_people(force: Workforce, planned: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The average year in whole numbers that add up. Those who leave absorb the rounding."""
    names = [n for n in (*_GAINS, *_LOSSES) if len(force.routes) or "transferred" not in n]
    # Half a person retiring each year becomes one in two years.
    running = np.floor(np.cumsum(planned["retired"], axis=0) + 0.5 + 1e-6)
    columns = {name: planned[name] for name in names} | {
        "retired": np.diff(running, axis=0, prepend=0)
    }
    change = np.sum([columns[name] * (1 if name in _GAINS else -1) for name in names], axis=0)
    # Nobody leaves on paper who is still to be promoted.
    needed = np.zeros(planned["end"].shape)
    for year in reversed(range(len(needed) - 1)):
        due = needed[year + 1] - (change + columns["retired"])[year + 1]
        needed[year] = np.maximum(due, 0)
    counts, resigned = [force.count.sum(axis=1).round()], np.zeros(needed.shape)
    for year, end in enumerate(np.maximum(planned["end"].round(), needed)):
        reached = counts[-1] + change[year]
        spared = np.clip(needed[year] - reached, 0, columns["retired"][year])
        columns["retired"][year] -= spared
        resigned[year] = np.maximum(reached + spared - end, 0)
        counts.append(reached + spared - resigned[year])
    table = {"start": counts[:-1], **columns, "resigned": resigned, "end": counts[1:]}
    return {name: np.array(column, dtype=np.int64) for name, column in table.items()}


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
