"""Turns finished searches into the plan's tables."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wfplan_planners.staffing._hours import allocate, uncovered
from wfplan_planners.staffing._model import Crew, Profile
from wfplan_planners.staffing._search import Search
from wfplan_planners.staffing._shop import Shop

_WORKERS = {
    "worker": int,
    "contract": str,
    "group": str,
    "wage": float,
    "hours": float,
    "idle": float,
}
_HOLDINGS = {"worker": int, "contract": str, "process": str, "hours": float}


def plan_tables(
    shop: Shop, searches: Sequence[Search], min_hours: float, warn: Callable[[str], None]
) -> dict[str, pd.DataFrame]:
    """`searches` has every group of the first period, then of the second, and so on."""
    count, parts = len(shop.members), []
    for number, period in enumerate(shop.workloads):
        tables = _one_period(shop, period, searches[number * count :][:count], min_hours)
        if period is not None:
            for table in tables.values():
                table.insert(0, "time", period)
        parts.append(tables)
    tables = {name: pd.concat([p[name] for p in parts], ignore_index=True) for name in parts[0]}
    if short := int((tables["time"]["hours"] < min_hours - 1e-6).sum()):
        warn(
            f"{short:,} rows of the `time` table have less than `min_hours` ({min_hours:g}), "
            "because those workers have no more time to give."
        )
    return tables


def _one_period(
    shop: Shop, period: Any, searches: Sequence[Search], min_hours: float
) -> dict[str, pd.DataFrame]:
    crew: Crew = Counter()
    for members, found in zip(shop.members, searches, strict=True):
        for profile in sorted(found.crew, key=lambda profile: profile[::-1]):
            processes = tuple(members[list(profile.processes)].tolist())
            crew[Profile(profile.contract, processes)] = found.crew[profile]
    whole = shop.part(period)
    hours = allocate(whole, crew, min_hours)
    people, held = [], []
    for worker, profile in enumerate(crew.elements(), 1):
        contract, group = shop.contracts[profile.contract], shop.groups[profile.processes[0]]
        idle = max(0.0, round(contract.hours - hours[profile].sum(), 6))
        people.append((worker, contract.name, group, whole.wage(profile), contract.hours, idle))
        for i, time in zip(profile.processes, hours[profile], strict=True):
            held.append((worker, contract.name, shop.names[i], time))
    holdings = pd.DataFrame(held, columns=[*_HOLDINGS]).astype(_HOLDINGS)
    workers = pd.DataFrame(people, columns=[*_WORKERS]).astype(_WORKERS)
    staff = holdings["process"].value_counts().reindex(shop.names, fill_value=0).to_numpy()
    groups = pd.DataFrame(
        {
            "group": [shop.groups[members[0]] for members in shop.members],
            "headcount": [found.crew.total() for found in searches],
            "cost": [float(found.cost) for found in searches],
            "lp_bound": [min(round(found.lp_bound, 6), found.bound) for found in searches],
            "lower_bound": [float(found.bound) for found in searches],
        }
    )
    coverage = pd.DataFrame(
        {
            "process": shop.names,
            "group": shop.groups.tolist(),
            "workload": whole.workload,
            "min_staff": shop.min_staff,
            "staff": staff,
        }
    )
    if shop.overtime is not None:
        coverage["overtime"] = uncovered(whole, crew).round(9)
    totals = {name: [groups[name].sum()] for name in groups.columns[1:]}
    return {
        "profiles": holdings.drop(columns="hours"),
        "time": holdings.drop(columns="contract"),
        "workers": workers,
        "coverage": coverage,
        "groups": _with_gap(groups),
        "periods": _with_gap(pd.DataFrame(totals)),
        "team": _team(workers, holdings),
    }


def _team(workers: pd.DataFrame, holdings: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind of post, as a manager would advertise it."""
    processes = holdings.groupby("worker")["process"].agg(", ".join)
    posts = workers.assign(processes=processes.to_numpy()).astype({"processes": str})
    kinds = posts.groupby(["group", "contract", "processes", "wage"], sort=False)
    return kinds.size().rename("people").reset_index()


def _with_gap(table: pd.DataFrame) -> pd.DataFrame:
    gap = (table["cost"] - table["lower_bound"]) / table["lower_bound"]
    return table.assign(gap=np.where(table["cost"] > 0, gap, 0.0))
