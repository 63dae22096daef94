"""Reads a plan back from its tables, to verify it and to score it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import wfplan
from wfplan import format_time
from wfplan_planners.staffing._model import crew_of
from wfplan_planners.staffing._shop import Shop

_SLACK = 1e-6


def broken_constraints(plan: wfplan.Plan, shop: Shop, equal: bool) -> Iterator[str]:
    hours = {contract.name: contract.hours for contract in shop.contracts}
    cost = 0.0
    for period, workload in shop.workloads.items():
        when = "" if period is None else f" in {format_time(period)}"
        profiles, time = _rows(plan["profiles"], period), _rows(plan["time"], period)
        pairs = [sorted(zip(t["worker"], t["process"], strict=True)) for t in (profiles, time)]
        if pairs[0] != pairs[1] or len({*pairs[0]}) < len(pairs[0]):
            yield f"`time` and `profiles` do not list each worker's processes once{when}"
            continue
        contract = profiles["contract"].map(hours).astype(float).groupby(profiles["worker"])
        worked = time.groupby("worker")["hours"].sum()
        if (time["hours"] < 0).any() or (worked > contract.min() * (1 + _SLACK)).any():
            yield f"a worker's hours do not fit their contract{when}"
        shares = contract.transform("min") / contract.transform("size")
        if shop.overtime is not None:
            coverage = _rows(plan["coverage"], period).set_index("process")
            bought = coverage["overtime"].reindex(shop.names).to_numpy()
            workload = workload - bought
            cost += shop.overtime * float(shop.part(period).hourly @ bought)
        for fault, given, wanted in [
            ("staff", profiles["process"].value_counts(), shop.min_staff),
            ("hours", time.groupby("process")["hours"].sum(), workload),
            ("equal shares", shares.groupby(profiles["process"]).sum(), workload * equal),
        ]:
            given = given.reindex(shop.names, fill_value=0)
            for name in given.index[given < wanted * (1 - 1e-8) - _SLACK]:
                yield f"process '{name}' has too few {fault}{when}"
        cost += shop.pay(profiles)
    if not np.isclose(cost, plan.summary["cost"], rtol=1e-9):
        yield f"the wages come to {cost}, not {plan.summary['cost']}"


def realised_cost(plan: wfplan.Plan, actual: Shop) -> float:
    """Wages, plus each uncovered hour at `overtime` times its wage on the longest contract."""
    from wfplan_planners.staffing._hours import full_cost

    if [*plan["periods"].get("time", [None])] != [*actual.workloads]:
        raise wfplan.InputError("The plan and the actual workload must cover the same periods.")
    contracts = {contract.name: k for k, contract in enumerate(actual.contracts)}
    processes = {name: i for i, name in enumerate(actual.names)}
    cost = 0.0
    for period in actual.workloads:
        profiles, whole = _rows(plan["profiles"], period), actual.part(period)
        held: dict[tuple[int, str], list[int]] = {}
        for worker, contract, process in profiles[["worker", "contract", "process"]].to_numpy():
            held.setdefault((worker, contract), []).append(processes[process])
        crew = crew_of([(contracts[contract], own) for (_, contract), own in held.items()])
        # `pay` differs from the crew's own wages only if a worker spans two groups.
        cost += full_cost(whole, crew) + (actual.pay(profiles) - whole.cost(crew))
    return cost


def _rows(table: pd.DataFrame, period: Any) -> pd.DataFrame:
    return table if period is None else table[table["time"] == period]
