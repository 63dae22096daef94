"""The `servers` planner."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, listing, option
from wfplan_planners._intervals import counted, when
from wfplan_planners.servers import _handle, _presentation
from wfplan_planners.servers._opening import Hours, opening
from wfplan_planners.servers._pooling import Pool, Work, pooled
from wfplan_planners.servers._sizing import Queue, Sizing
from wfplan_planners.servers._spread import scenarios
from wfplan_planners.servers._staffed import staffing

__all__ = ["Servers"]

_SHARES = ("service_level", "expected_service_level", "abandoned")
_NO_PATIENCE = (
    "erlang_a needs `patience_seconds`, the mean wait before a customer gives up, unless "
    "inputs.handle comes from a `calls` source with `wait` and `abandoned`."
)


@attrs.frozen
class Servers(wfplan.Planner):
    """How many servers (open counters, agents on the phones) each period needs.

    Scored against what happened, a period costs `under_cost` for each server missing and
    `over_cost` for each spare.
    """

    inputs = {
        "demand": Input(wfplan.Forecast, "Customers in each period."),
        "handle": Input(
            wfplan.Result,
            "Seconds a customer, in place of `rate`: a forecast, or a history from which each "
            "period's usual figure is taken.",
            optional=True,
        ),
        "staffed": Input(
            wfplan.Result,
            "time and servers, a `shifts` plan or a roster. The step then reports what these "
            "people achieve, and plans nothing.",
            optional=True,
        ),
    }
    outputs = {
        "plan": "series, time, demand, servers, hours, shortfall, occupancy; under the Erlang "
        "rules service_level (at the mean demand) and expected_service_level (over the forecast's "
        "distribution); abandoned (the share who give up) under erlang_a; handle_seconds with "
        "inputs.handle"
    }

    rate: float | None = option(None, "Customers that one server handles in an hour.", above=0)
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
    pool: Pool = option(
        False, 'Series that share their servers: true for all, or {team = ["sales", "billing"]}.'
    )
    uncertain: bool = option(
        False,
        "Erlang: reach `service_level` on average over the forecast's distribution, and not just "
        "if its mean comes true.",
    )
    max_occupancy: float | None = option(
        None, "The largest share of their time that servers may be busy.", min=0.01, max=1
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if (self.rate is None) != ("handle" in connected):
            yield (
                "give one of `rate`, the customers that one server handles in an hour, and "
                "inputs.handle, the seconds that a customer takes."
            )
        if self.max is not None and self.min > self.max:
            yield f"`min` ({self.min}) is above `max` ({self.max}). Correct one of them."
        if self.rule == "erlang_a" and self.patience_seconds is None and "handle" not in connected:
            yield _NO_PATIENCE
        if self.rule == "newsvendor" and not (self.under_cost and self.over_cost):
            yield "newsvendor weighs `under_cost` against `over_cost`, so set both above 0."
        if isinstance(self.pool, dict):
            teams = Counter(name for members in self.pool.values() for name in set(members))
            if shared := [name for name, count in teams.items() if count > 1]:
                yield f"`pool` puts {listing(shared)} in two teams. Keep each series in one."

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        forecast, sizing, given = self._problem(inputs, context.warn)
        spread = scenarios(forecast) if self._is_queue else None
        demand = self._demand_to_cover(forecast)
        needed = sizing.needed(demand, spread if self.uncertain else None)
        chosen = np.where(sizing.hours > 0, needed.clip(self.min, self.max), 0)
        servers = chosen if given is None else given
        table = _table(forecast, sizing, servers, needed, spread)
        if "handle" in inputs:
            table["handle_seconds"] = 3600 / sizing.rate
        summary, band = self._summary(table), _band(forecast)
        for warning in [*self._warnings(table, given is not None), *self._ignored(forecast)]:
            context.warn(warning)
        if spread is not None and not self.uncertain and given is None:
            self._doubt_certainty(sizing, np.maximum(servers, needed), demand, spread, context)
        service = ""
        if "expected_service_level" in summary:
            share = summary["expected_service_level"]
            service = f"{share:.0%} of customers answered within {self.within_seconds:g} seconds"
        return wfplan.Plan(
            {"plan": table},
            status="feasible" if summary["shortfall"] or given is not None else "optimal",
            summary=summary,
            headline=_presentation.headline(
                table, summary["server_hours"], service, given is not None
            ),
            would_change=self._would_change(sizing, demand),
            notes=list(self._notes(servers, sizing, band)),
            charts=_presentation.charts(table, sizing.capacity(servers), band),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        forecast, sizing, given = self._problem(inputs, _ignore)
        if not np.array_equal(plan.table["time"], forecast.table["time"]):
            yield "its periods are not those of the demand"
            return
        servers = plan.table["servers"].to_numpy()
        if given is not None:
            faults = {"other servers than those given": servers != given}
        else:
            demand, is_open = self._demand_to_cover(forecast), sizing.hours > 0
            spread = scenarios(forecast) if self._is_queue and self.uncertain else None
            most = np.inf if self.max is None else self.max
            enough, one_less = (sizing.suffice(n, demand, spread) for n in (servers, servers - 1))
            outside = (servers < self.min) | (servers > most)
            faults = {
                "servers while closed": ~is_open & (servers != 0),
                "servers outside min and max": is_open & outside,
                "too few servers": is_open & (servers < most) & ~enough,
                "more servers than needed": is_open & (servers > self.min) & one_less,
            }
        for fault, rows in faults.items():
            if rows.any():
                yield f"{fault} on {when(plan.table['time'].iloc[rows.argmax()])}"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        sizing, demand, servers = self._as_it_came(plan, actual)
        missing = np.nan_to_num(sizing.needed(demand) - servers)
        return float(np.where(missing > 0, self.under_cost, self.over_cost) @ np.abs(missing))

    def achieved(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> dict[str, tuple[float, float]]:
        """What the rule's queue gives with these servers on the customers who came."""
        if not self._is_queue:
            return {}
        sizing, demand, servers = self._as_it_came(plan, actual)
        arrivals = demand.clip(0) * (sizing.hours > 0) * ~np.isnan(servers)
        if not arrivals.any():
            return {}
        shares = {"service_level": sizing.service_level(np.nan_to_num(servers), demand)}
        if self.rule == "erlang_a":
            shares["abandoned"] = sizing.abandoned(np.nan_to_num(servers), demand)
        return {
            name: (float(np.average(share, weights=arrivals)), float(arrivals.sum()))
            for name, share in shares.items()
        }

    @property
    def _is_queue(self) -> bool:
        return self.rule in ("erlang_c", "erlang_a")

    @property
    def _critical_ratio(self) -> float:
        return self.under_cost / (self.under_cost + self.over_cost)

    def _problem(
        self, inputs: wfplan.Inputs, warn: Callable[[str], None]
    ) -> tuple[wfplan.Forecast, Sizing, np.ndarray | None]:
        """The demand as pooled, the rule for its periods, and their servers if those are given."""
        forecast: wfplan.Forecast = inputs["demand"]
        if forecast.table.empty:
            raise InputError(f"{forecast.label} has no rows. Give the demand of each period.")
        hours, intraday = opening(forecast, self.hours, warn)
        rate = self.rate or 3600 / _handle.seconds(inputs["handle"], forecast)
        work, given = Work(forecast, hours, np.full(len(hours), rate, float)), None
        if self.pool:
            work = pooled(work, self.pool, warn)
        if "staffed" in inputs:
            work, given = staffing(inputs["staffed"], work, warn)
        queue = self._queue(inputs) if self._is_queue else None
        sizing = Sizing(work.rate, work.hours, intraday, self.shrinkage, queue, self.max_occupancy)
        return work.forecast, sizing, given

    def _queue(self, inputs: wfplan.Inputs) -> Queue:
        patience = None
        if self.rule == "erlang_a":
            patience = self.patience_seconds or inputs["handle"].summary.get("patience_seconds")
            if not patience:
                raise InputError(_NO_PATIENCE)
        return Queue(self.service_level, self.within_seconds, patience)

    def _as_it_came(
        self, plan: wfplan.Plan, actual: wfplan.Inputs
    ) -> tuple[Sizing, np.ndarray, np.ndarray]:
        """The real demand of each period, and the plan's servers then (NaN outside the plan)."""
        unstaffed = {name: result for name, result in actual.items() if name != "staffed"}
        demand, sizing, _ = self._problem(unstaffed, _ignore)
        servers = demand.table[["series", "time"]].merge(plan.table, how="left")["servers"]
        if servers.isna().all():
            raise InputError(f"{demand.label} shares no period with the plan, so cannot score it.")
        return sizing, demand.table["mean"].to_numpy(), servers.to_numpy(float)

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
        if arrivals.any():
            for name in plan.columns.intersection(_SHARES):
                summary[name] = float(np.average(plan[name], weights=arrivals))
        if summary["server_hours"]:
            worked = plan["servers"] * plan["hours"]
            summary["occupancy"] = float(np.average(plan["occupancy"], weights=worked))
        if (self.under_cost, self.over_cost) != (1, 1):  # a roster is scored at the same prices
            summary |= {"under_cost": self.under_cost, "over_cost": self.over_cost}
        return summary

    def _doubt_certainty(
        self,
        sizing: Sizing,
        servers: np.ndarray,
        demand: np.ndarray,
        spread: np.ndarray,
        context: wfplan.Context,
    ) -> None:
        if not (arrivals := demand.clip(0) * (sizing.hours > 0)).any():
            return
        expected = np.average(sizing.service_level(servers, demand, spread), weights=arrivals)
        if expected < self.service_level - 0.05:
            context.warn(
                f"These servers reach {self.service_level * 100:g}% only if the forecast is "
                f"exactly right. With its usual error, expect {expected:.0%} answered in time. Set "
                "uncertain = true to allow for that.",
                serious=True,
            )

    def _warnings(self, plan: pd.DataFrame, given: bool) -> Iterator[str]:
        def periods(rows: pd.DataFrame) -> str:
            return f"{len(rows):,} of {len(plan):,} periods (first: {when(rows['time'].min())})"

        if len(short := plan[plan["shortfall"] > 0]):
            cause = "inputs.staffed" if given else f"`max` = {self.max}"
            yield (
                f"{cause} leaves a shortfall in {periods(short)}, of up to "
                f"{short['shortfall'].max():,} servers. See the plan's `shortfall` column."
            )
        if len(closed := plan[(plan["hours"] == 0) & (plan["demand"] >= 0.5)]):
            yield (
                f"A demand of {closed['demand'].sum():,.0f} gets no servers, because `hours` "
                f"closes {periods(closed)}."
            )
        if len(negative := plan[plan["demand"] < 0]):
            yield f"Demand is negative in {periods(negative)}, and counts as none there."
        if given and (self.min or self.max is not None):
            yield "`min` and `max` are ignored, because inputs.staffed gives the servers."

    def _ignored(self, forecast: wfplan.Forecast) -> Iterator[str]:
        if self.rule == "newsvendor" and forecast.certain:
            yield f"{forecast.label} has no quantiles, so newsvendor plans just as ceil does."
        if self.uncertain and not self._is_queue:
            yield f'{self.rule} ignores `uncertain`: use "erlang_c".'
        elif self.uncertain and forecast.certain:
            yield f"{forecast.label} has no quantiles, so `uncertain` changes nothing."
        queue_options = (self.service_level, self.within_seconds) != (0.8, 20)
        if queue_options and not self._is_queue:
            yield f'{self.rule} ignores `service_level` and `within_seconds`: use "erlang_c".'
        if self.patience_seconds and self.rule != "erlang_a":
            yield f'{self.rule} ignores `patience_seconds`: use "erlang_a".'

    def _would_change(self, sizing: Sizing, demand: np.ndarray) -> str:
        more = (sizing.needed(demand * 1.1) - sizing.needed(demand)) @ sizing.hours
        return (
            f"A tenth more customers would need about {counted(round(more), 'more server hour')}."
        )

    def _notes(
        self, servers: np.ndarray, sizing: Sizing, band: tuple[np.ndarray, np.ndarray] | None
    ) -> Iterator[str]:
        if queue := sizing.queue:
            allows = self.uncertain and band
            yield (
                f"The aim is to answer {self.service_level * 100:g}% of customers within "
                f"{self.within_seconds:g} seconds in every period, "
                + ("allowing for the forecast's error." if allows else "if the forecast holds.")
                + " They are taken to arrive steadily through each period."
                + " Peaks within a day need demand by the hour or finer." * (not sizing.intraday)
            )
            if queue.patience:
                yield f"Customers give up after waiting {queue.patience:,.0f} seconds, on average."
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
        if self.pool:
            yield "Everyone in a pool is taken to serve all of its customers, in one queue."
        if self.shrinkage:
            yield f"The servers include {self.shrinkage * 100:g}% shrinkage."


def _table(
    forecast: wfplan.Forecast,
    sizing: Sizing,
    servers: np.ndarray,
    needed: np.ndarray,
    spread: np.ndarray | None,
) -> pd.DataFrame:
    demand = forecast.table["mean"].to_numpy()
    table = forecast.table[["series", "time"]].assign(demand=demand, servers=servers)
    if sizing.queue:
        table["service_level"] = sizing.service_level(servers, demand)
        if sizing.queue.patience:
            table["abandoned"] = sizing.abandoned(servers, demand)
    table = table.assign(
        hours=sizing.hours,
        shortfall=(needed - servers).clip(0),
        occupancy=sizing.occupancy(servers, demand),
    )
    if sizing.queue:
        table["expected_service_level"] = sizing.service_level(servers, demand, spread)
    return table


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
