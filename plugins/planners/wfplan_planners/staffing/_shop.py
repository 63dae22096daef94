"""Reads and checks the processes, their workloads and the present workforce."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, format_time, listing
from wfplan_planners.staffing._model import Group

_MOST_WORKERS = 200_000
_MONTH_HOURS = 31 * 24


@attrs.frozen
class Contract:
    """A kind of employment."""

    name: str = wfplan.option(help="What the results call it.")
    hours: float = wfplan.option(help="Working hours in one period.", above=0)
    wage: str = wfplan.option("wage", "The column of `processes` that holds its wages.")


@attrs.frozen(eq=False)
class Shop:
    """Processes by group, the dearest first. With no forecast, the only period is None."""

    names: list[str]
    groups: np.ndarray
    min_staff: np.ndarray
    contracts: Sequence[Contract]
    wages: np.ndarray
    workloads: dict[Any, np.ndarray]
    overtime: float | None = None

    @property
    def members(self) -> list[np.ndarray]:
        """Each group's processes."""
        return [np.flatnonzero(self.groups == name) for name in dict.fromkeys(self.groups)]

    def part(self, period: Any, members: np.ndarray | slice = slice(None)) -> Group:
        hours = np.array([contract.hours for contract in self.contracts], float)
        workload, wages = self.workloads[period][members], self.wages[:, members]
        return Group(workload, self.min_staff[members], hours, wages, self.overtime)

    def pay(self, profiles: pd.DataFrame) -> float:
        """The wages for rows of worker, contract and process: the highest in each group."""
        contract = pd.Index([c.name for c in self.contracts]).get_indexer(profiles["contract"])
        process = pd.Index(self.names).get_indexer(profiles["process"])
        wages = pd.Series(self.wages[contract, process])
        return float(
            wages.groupby([profiles["worker"].to_numpy(), self.groups[process]]).max().sum()
        )


def read_shop(
    inputs: wfplan.Inputs,
    contracts: Sequence[Contract],
    quantile: float | None,
    overtime: float | None,
    warn: Callable[[str], None] = lambda message: None,
) -> Shop:
    forecast, columns = inputs.get("workload"), [contract.wage for contract in contracts]
    table = _read_processes(inputs["processes"], columns, forecast is not None, warn)
    if forecast is None:
        workloads = {None: table["workload"].to_numpy()}
    else:
        workloads = _read_forecast(forecast, quantile, table, warn)
        _check_period(forecast, max(contract.hours for contract in contracts), warn)
    min_staff = table["min_staff"].to_numpy()
    shortest = min(contract.hours for contract in contracts)
    people = max(np.maximum(min_staff, hours / shortest).sum() for hours in workloads.values())
    if people > _MOST_WORKERS:
        raise InputError(
            f"The work could take {people:,.0f} people, and at most {_MOST_WORKERS:,} can be "
            "planned. Check min_staff, and that workloads and `hours` are in the same unit."
        )
    names, groups = table["process"].tolist(), table["group"].to_numpy(object)
    wages = table[columns].to_numpy().T
    return Shop(names, groups, min_staff, contracts, wages, workloads, overtime)


def _read_processes(
    given: wfplan.Result, wages: list[str], forecast: bool, warn: Callable[[str], None]
) -> pd.DataFrame:
    table = given.select(
        {
            "process": str,
            "group": Column(str, optional=True),
            "workload": Column(float, min=0, optional=forecast, blank=forecast),
            "min_staff": Column(int, min=0, optional=True),
            **dict.fromkeys(wages, Column(float, min=0)),
        }
    )
    if table.empty:
        raise InputError(f"{given.label} has no rows. List one process in each.")
    if len(repeated := table["process"][table["process"].duplicated()].unique()):
        raise InputError(
            f"{given.label}: process {_quoted(repeated)} is repeated. Keep one row for each."
        )
    if len(unpaid := table["process"][(table[wages] == 0).any(axis=1)]):
        raise InputError(f"{given.label}: process {_quoted(unpaid)} has a wage of 0. Fill it in.")
    lacking = [name for name in ("group", "min_staff") if name not in table]
    if lacking and given.table.shape[1] > table.shape[1]:
        warn(
            f"{given.label} has no column {_quoted(lacking)}, and some of its others are not used. "
            f'To use one, rename it in the source: columns = {{{lacking[0]} = "their name"}}.'
        )
    absent = {"group": "all", "min_staff": 0, "workload": np.nan}
    table = table.assign(**{name: value for name, value in absent.items() if name not in table})
    keys = [*dict.fromkeys(wages)]
    return table.sort_values(
        ["group", *keys, "process"], ascending=[True, *[False] * len(keys), True]
    )


def _read_forecast(
    forecast: wfplan.Forecast,
    quantile: float | None,
    processes: pd.DataFrame,
    warn: Callable[[str], None],
) -> dict[Any, np.ndarray]:
    rows, names = forecast.table, processes["process"].tolist()
    past = forecast.history
    if past and ("workload" in past.tables or ("crew" in past.tables and past.covariates)):
        warn(
            f"{forecast.label} is of a log's completions, which were taken for hours. "
            'For the hours worked, forecast "STEP.workload".'
        )
    if quantile is not None and forecast.certain:
        warn(f"{forecast.label} has no quantiles, so `quantile` changes nothing.")
    values = rows["mean"].to_numpy() if quantile is None else forecast.quantile(quantile)
    rows = rows[["series", "time"]].assign(hours=values)
    if rows.empty or rows.duplicated(["series", "time"]).any():
        raise InputError(f"{forecast.label} needs exactly one row for each series and time.")
    hours = rows.pivot(index="time", columns="series", values="hours")
    fixed = processes.set_index("process")["workload"].drop(hours.columns, errors="ignore")
    if len(lacking := fixed.index[fixed.isna()]) or len(fixed) == len(names):
        lacking = lacking if len(lacking) else fixed.index
        raise InputError(
            f"{forecast.label} has no series for process {_quoted(lacking)}. "
            f"{wfplan.suggest(lacking[0], hours.columns)} Name each series after its process; "
            "some of the processes may have a `workload` in the table instead."
        )
    if len(fixed):
        warn(f"Process {_quoted(fixed.index)} has no forecast, so its `workload` column was used.")
    if len(extra := hours.columns.difference(names)):
        warn(f"Nobody is planned for series {_quoted(extra)}: add it to the processes to staff it.")
    hours = hours.reindex(columns=names).fillna(fixed)
    for wrong, fault in (
        (hours.isna(), "is missing. Give every series the same periods"),
        (hours < 0, "is negative. Correct it, or its history"),
    ):
        for row, column in np.argwhere(wrong.to_numpy())[:1]:
            raise InputError(
                f"{forecast.label}: the workload of process '{names[column]}' in "
                f"{format_time(hours.index[row])} {fault}."
            )
    return dict(zip(hours.index, hours.to_numpy(float), strict=True))


def _check_period(forecast: wfplan.Forecast, hours: float, warn: Callable[[str], None]) -> None:
    """Yearly contracts against a weekly forecast would give a confident, wrong plan."""
    times = (forecast.history or forecast).table["time"]
    calendar = wfplan.Calendar.infer(times)
    length = calendar.step * _MONTH_HOURS if calendar.unit == "month" else calendar.hours
    if times.nunique() > 1 and length and hours > length:
        warn(
            f"A contract has {hours:,g} hours, but a period of the forecast has only {length:,g}. "
            "Give the hours worked in one period, unless workloads are in a smaller unit."
        )


def present_cost(given: wfplan.Result, shop: Shop) -> float:
    """One period's wages of today's workforce: as paid, or else priced from their profiles."""
    columns = {"worker": str, "process": str, "contract": str, "wage": float, "count": float}
    table = given.select(
        {
            name: Column(kind, optional=True, min=0 if kind is float else None)
            for name, kind in columns.items()
        }
    )
    if not {"worker", "process"} <= {*table.columns}:
        if "wage" not in table:
            raise InputError(
                f"{given.label} needs a column 'wage' (with 'count', if a row is several people), "
                "or the columns 'worker' and 'process'."
            )
        return float((table["wage"] * table.get("count", 1)).sum())
    if "contract" not in table:
        if len(shop.contracts) > 1:
            raise InputError(f"{given.label} needs a column 'contract', as there are several.")
        table["contract"] = shop.contracts[0].name
    for column, known in ("process", shop.names), ("contract", [c.name for c in shop.contracts]):
        for name in table[column][~table[column].isin(known)][:1]:
            raise InputError(
                f"{given.label}: unknown {column} '{name}'. {wfplan.suggest(name, known)}"
            )
    if table.duplicated(["worker", "process"]).any() or (
        table.groupby("worker")["contract"].nunique().max() > 1
    ):
        raise InputError(
            f"{given.label} gives a worker two contracts, or the same process twice. "
            "Keep the rows of one period."
        )
    if "wage" not in table:
        return shop.pay(table)
    return float(table.groupby("worker")["wage"].max().sum())


def _quoted(names: Any) -> str:
    return listing(f"'{name}'" for name in names)
