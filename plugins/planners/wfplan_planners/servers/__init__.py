"""The `servers` planner."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, listing, option
from wfplan_planners._intervals import when
from wfplan_planners.servers import _charts, _handle, _telling
from wfplan_planners.servers._opening import Hours, opening
from wfplan_planners.servers._pooling import Pool, Work, pooled
from wfplan_planners.servers._sizing import Queue, Sizing
from wfplan_planners.servers._spread import scenarios
from wfplan_planners.servers._staffed import staffing

__all__ = ["Servers"]

_SHARES = ("service_level", "expected_service_level", "abandoned")
_NOTABLY_LOWER = 0.05
_NO_PATIENCE = (
    "erlang_a needs `patience_seconds`, the mean wait before a customer gives up, unless "
    "the step has inputs.handle, and its `calls` source has `wait` and `abandoned`."
)


@attrs.frozen
class Servers(wfplan.Planner):
    """How many servers (open counters, agents on the phones) each period needs.

    Scored against what happened, a period costs `under_cost` for each server missing and
    `over_cost` for each spare. With inputs.staffed, only those missing count.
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

    rate: float | None = option(
        None, "Customers that one server handles in an hour. Give this or inputs.handle.", above=0
    )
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
        None,
        "erlang_a: the mean wait before a customer gives up. If unset, what `calls` measured.",
        above=0,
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
        summary, band = self._summary(table), _telling.band(forecast)
        for warning in _telling.warnings(self, table, forecast, given is not None, context.scored):
            context.warn(warning)
        if spread is not None and not self.uncertain and given is None:
            level = sizing.overall(np.maximum(servers, needed), demand, spread)
            if level < self.service_level - _NOTABLY_LOWER:
                context.warn(_telling.overconfidence(self, level), serious=True)
        worded = _telling.for_phones if "handle" in inputs else str
        return wfplan.Plan(
            {"plan": table},
            status="feasible" if summary["shortfall"] or given is not None else "optimal",
            summary=summary,
            lead="plan",
            decides=given is None,
            headline=worded(_telling.headline(self, table, summary, given is not None)),
            would_change=worded(_telling.would_change(sizing, servers, demand, spread)),
            notes=list(map(worded, _telling.notes(self, servers, sizing, band))),
            charts=[] if context.scored else _charts.charts(table, sizing.capacity(servers), band),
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
        """Servers too few times `under_cost`, plus servers too many times `over_cost`."""
        sizing, demand, servers = self._as_it_came(plan, actual)
        missing = np.nan_to_num(sizing.needed(demand) - servers)
        # Whole shifts leave spare servers that even a perfect forecast cannot avoid.
        over_cost = 0 if "staffed" in actual else self.over_cost
        return float(np.where(missing > 0, self.under_cost, over_cost) @ np.abs(missing))

    def achieved(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> dict[str, tuple[float, float]]:
        """What the rule's queue gives with these servers on the customers who came."""
        if not self._is_queue:
            return {}
        sizing, demand, servers = self._as_it_came(plan, actual)
        arrivals = demand.clip(0) * (sizing.hours > 0) * ~np.isnan(servers)
        servers = np.nan_to_num(servers)
        shares = {
            "service_level": (sizing.service_level(servers, demand), arrivals),
            "occupancy": (sizing.occupancy(servers, demand), servers * sizing.hours),
        }
        if self.rule == "erlang_a":
            shares["abandoned"] = sizing.abandoned(servers, demand), arrivals
        return {
            name: (float(np.average(share, weights=weights)), float(weights.sum()))
            for name, (share, weights) in shares.items()
            if weights.any()
        }

    @property
    def _is_queue(self) -> bool:
        return self.rule in ("erlang_c", "erlang_a")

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
            sources = filter(None, (inputs.get("handle"), inputs["demand"].history))
            measured = (source.summary.get("patience_seconds") for source in sources)
            patience = self.patience_seconds or next(filter(None, measured), None)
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
            return forecast.quantile(self.under_cost / (self.under_cost + self.over_cost))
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


def _ignore(warning: str) -> None:
    """Planning has given the warning already."""


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("servers", Servers)
