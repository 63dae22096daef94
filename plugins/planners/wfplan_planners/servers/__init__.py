"""The `servers` planner."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, option
from wfplan_planners.servers import _presentation
from wfplan_planners.servers._opening import Hours, opening, when
from wfplan_planners.servers._sizing import Queue, Sizing

__all__ = ["Servers"]


@attrs.frozen
class Servers(wfplan.Planner):
    """How many servers (open counters, agents on the phones) each period needs.

    Scored against what happened, a period costs `under_cost` for each server missing and
    `over_cost` for each spare.
    """

    inputs = {"demand": wfplan.Input(wfplan.Forecast, "Customers in each period.")}
    outputs = {
        "plan": "series, time, demand, servers, hours, shortfall; service_level under the Erlang "
        "rules, and abandoned (the share who give up) under erlang_a"
    }

    rate: float = option(help="Customers that one server handles in an hour.", above=0)
    hours: Hours = option(
        None,
        "Opening hours in a period: a number, a covariate's name, or {mon = 12.5, sat = 7}, where "
        "a day left out is closed. If unset, a period shorter than a day counts in full.",
        min=0,
    )
    rule: Literal["ceil", "newsvendor", "erlang_c", "erlang_a"] = option(
        "ceil",
        "ceil covers the mean demand; newsvendor has the least expected cost; the Erlang rules "
        "reach `service_level` in a queue, which under erlang_a people may leave.",
    )
    under_cost: float = option(1.0, "The cost of a missing server in a period.", min=0)
    over_cost: float = option(1.0, "The cost of a spare server in a period.", min=0)
    service_level: float = option(
        0.8, "Erlang: the share of arrivals to answer in time.", above=0, max=0.999999
    )
    within_seconds: float = option(20.0, "Erlang: the wait that counts as in time.", min=0)
    patience_seconds: float | None = option(
        None, "erlang_a: the mean wait before a customer gives up.", above=0
    )
    shrinkage: float = option(
        0.0, "The share of scheduled time lost to breaks, training and the like.", min=0, below=1
    )
    min: int = option(0, "The fewest servers while open.", min=0, max=10**9)
    max: int | None = option(
        None, "The most servers. Any more needed are a shortfall.", min=0, max=10**9
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.max is not None and self.min > self.max:
            yield f"`min` ({self.min}) is above `max` ({self.max}). Correct one of them."
        if self.rule == "erlang_a" and self.patience_seconds is None:
            yield "erlang_a needs `patience_seconds`, the mean wait before a customer gives up."
        if self.rule == "newsvendor" and not (self.under_cost and self.over_cost):
            yield "newsvendor weighs `under_cost` against `over_cost`, so set both above 0."

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        forecast: wfplan.Forecast = inputs["demand"]
        if forecast.table.empty:
            raise InputError(f"{forecast.label} has no rows. Give the demand of each period.")
        sizing = self._sizing(forecast, context.warn)
        needed = sizing.needed(self._demand_to_cover(forecast))
        servers = np.where(sizing.hours > 0, needed.clip(self.min, self.max), 0)
        table = forecast.table[["series", "time", "mean"]].rename(columns={"mean": "demand"})
        table = table.assign(
            servers=servers,
            **sizing.service(servers, table["demand"].to_numpy()),
            hours=sizing.hours,
            shortfall=(needed - servers).clip(0),
        )
        for warning in self._warnings(table, forecast):
            context.warn(warning)
        summary, band = self._summary(table), _band(forecast)
        return wfplan.Plan(
            {"plan": table},
            status="feasible" if summary["shortfall"] else "optimal",
            summary=summary,
            headline=_presentation.headline(table, summary["server_hours"]),
            notes=list(self._notes(servers, sizing, band)),
            charts=_presentation.charts(table, sizing.capacity(servers), band),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        forecast = inputs["demand"]
        if not np.array_equal(plan.table["time"], forecast.table["time"]):
            yield "its periods are not those of the demand"
            return
        servers, sizing = plan.table["servers"].to_numpy(), self._sizing(forecast, _ignore)
        demand, is_open = self._demand_to_cover(forecast), sizing.hours > 0
        most = np.inf if self.max is None else self.max
        enough, one_less = (sizing.suffice(n, demand) for n in (servers, servers - 1))
        faults = {
            "servers while closed": ~is_open & (servers != 0),
            "servers outside min and max": is_open & ((servers < self.min) | (servers > most)),
            "too few servers": is_open & (servers < most) & ~enough,
            "more servers than needed": is_open & (servers > self.min) & one_less,
        }
        for fault, rows in faults.items():
            if rows.any():
                yield f"{fault} on {when(plan.table['time'].iloc[rows.argmax()])}"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        demand = actual["demand"]
        needed = self._sizing(demand, _ignore).needed(demand.table["mean"].to_numpy())
        both = plan.table.merge(demand.table[["series", "time"]].assign(needed=needed))
        if both.empty:
            raise InputError(f"{demand.label} shares no period with the plan, so cannot score it.")
        missing = (both["needed"] - both["servers"]).to_numpy()
        return float(np.where(missing > 0, self.under_cost, self.over_cost) @ np.abs(missing))

    @property
    def _is_queue(self) -> bool:
        return self.rule in ("erlang_c", "erlang_a")

    @property
    def _critical_ratio(self) -> float:
        return self.under_cost / (self.under_cost + self.over_cost)

    def _sizing(self, forecast: wfplan.Forecast, warn: Callable[[str], None]) -> Sizing:
        per_second = self.rate / 3600
        patience = self.patience_seconds if self.rule == "erlang_a" else None
        queue = Queue(
            self.service_level, self.within_seconds * per_second, patience and patience * per_second
        )
        hours, intraday = opening(forecast, self.hours, warn)
        return Sizing(self.rate, hours, intraday, self.shrinkage, queue if self._is_queue else None)

    def _demand_to_cover(self, forecast: wfplan.Forecast) -> np.ndarray:
        # The need never falls as demand rises, so the need's quantile is the quantile's need.
        if self.rule == "newsvendor":
            return forecast.quantile(self._critical_ratio)
        return forecast.table["mean"].to_numpy()

    def _summary(self, plan: pd.DataFrame) -> dict[str, float]:
        summary = {
            "server_hours": round(float(plan["servers"] @ plan["hours"]), 6),
            "peak": int(plan.groupby("time")["servers"].sum().max()),
            "shortfall": int(plan["shortfall"].sum()),
        }
        arrivals = plan["demand"].clip(lower=0) * (plan["hours"] > 0)
        if self._is_queue and arrivals.any():
            summary["service_level"] = float(np.average(plan["service_level"], weights=arrivals))
        if (self.under_cost, self.over_cost) != (1, 1):  # a roster is scored at the same prices
            summary |= {"under_cost": self.under_cost, "over_cost": self.over_cost}
        return summary

    def _warnings(self, plan: pd.DataFrame, forecast: wfplan.Forecast) -> Iterator[str]:
        def periods(rows: pd.DataFrame) -> str:
            return f"{len(rows):,} of {len(plan):,} periods (first: {when(rows['time'].min())})"

        if len(short := plan[plan["shortfall"] > 0]):
            yield (
                f"`max` = {self.max} leaves a shortfall in {periods(short)}, of up to "
                f"{short['shortfall'].max():,} servers. See the plan's `shortfall` column."
            )
        if len(closed := plan[(plan["hours"] == 0) & (plan["demand"] >= 0.5)]):
            yield (
                f"A demand of {closed['demand'].sum():,.0f} gets no servers, because `hours` "
                f"closes {periods(closed)}."
            )
        if len(negative := plan[plan["demand"] < 0]):
            yield f"Demand is negative in {periods(negative)}, and counts as none there."
        if self.rule == "newsvendor" and forecast.certain:
            yield f"{forecast.label} has no quantiles, so newsvendor plans just as ceil does."
        queue_options = (self.service_level, self.within_seconds) != (0.8, 20)
        if queue_options and not self._is_queue:
            yield f'{self.rule} ignores `service_level` and `within_seconds`: use "erlang_c".'
        if self.patience_seconds and self.rule != "erlang_a":
            yield f'{self.rule} ignores `patience_seconds`: use "erlang_a".'

    def _notes(
        self, servers: np.ndarray, sizing: Sizing, band: tuple[np.ndarray, np.ndarray] | None
    ) -> Iterator[str]:
        if self._is_queue:
            yield (
                f"The aim is to answer {self.service_level * 100:g}% of customers within "
                f"{self.within_seconds:g} seconds, if they arrive at the forecast rate, steadily "
                f"through each period."
                + " Peaks within a day need demand by the hour or finer."
                * (not sizing.intraday)
            )
        elif self.rule == "newsvendor":
            yield (
                f"At these costs it pays to have enough servers {self._critical_ratio:.0%} of the "
                "time. Queues are not modelled."
            )
        else:
            yield "Capacity covers the mean demand. Queues are not modelled."
        if band:
            short = (sizing.hours > 0) & ~sizing.suffice(servers, band[1])
            yield (
                f"In {short.sum():,} of {(sizing.hours > 0).sum():,} open periods, the chance of "
                "needing more servers is above one in ten."
            )
        if self.shrinkage:
            yield f"The servers include {self.shrinkage * 100:g}% shrinkage."


def _band(forecast: wfplan.Forecast) -> tuple[np.ndarray, np.ndarray] | None:
    """The 80% interval, if the forecast has one."""
    if not forecast.certain:
        with suppress(InputError):
            return forecast.quantile(0.1), forecast.quantile(0.9)
    return None


def _ignore(warning: str) -> None:
    """Planning has given the warning already."""


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("servers", Servers)
