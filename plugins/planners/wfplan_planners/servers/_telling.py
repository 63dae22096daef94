"""What a servers plan says in words."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_planners._intervals import counted, when
from wfplan_planners.servers._sizing import Sizing

if TYPE_CHECKING:
    from wfplan_planners.servers import Servers

Band = tuple[np.ndarray, np.ndarray] | None
_SAMPLE = 10_000


def for_phones(sentence: str) -> str:
    """The sentence in a contact centre's words."""
    for ours, theirs in {"server": "agent", "customers": "calls", "Customers": "Callers"}.items():
        sentence = sentence.replace(ours, theirs)
    return sentence


def band(forecast: wfplan.Forecast) -> Band:
    """The 80% interval, if the forecast has one."""
    if not forecast.certain:
        with suppress(wfplan.InputError):
            return forecast.quantile(0.1), forecast.quantile(0.9)
    return None


def headline(planner: "Servers", plan: pd.DataFrame, summary: dict[str, float], given: bool) -> str:
    """`given` says that the servers were not chosen here."""
    totals = plan.groupby("time")["servers"].sum()
    hours = counted(summary["server_hours"], "server hour")
    if given:
        sentence = f"The people on duty give {hours}"
    elif totals.any():
        series = plan["series"].nunique()
        across = f" across {series:,} series" if series > 1 else ""
        sentence = (
            f"Staff up to {counted(totals.max(), 'server')}{across} "
            f"(on {when(totals.idxmax())}), {hours} in all"
        )
    else:
        sentence = "Staff no servers"
    if short := int((plan["shortfall"] > 0).sum()):
        sentence += f"; that is too few in {short:,} of {len(plan):,} periods"
    if (share := summary.get("expected_service_level")) is not None:
        sentence += (
            f". Expect {share:.0%} of customers to be answered within "
            f"{planner.within_seconds:g} seconds"
        )
    return f"{sentence}."


def would_change(
    sizing: Sizing, servers: np.ndarray, demand: np.ndarray, spread: np.ndarray | None
) -> str:
    scale = 1.0
    if len(demand) > _SAMPLE:  # "about" is not worth planning it all again
        rows = np.random.default_rng(0).choice(len(demand), _SAMPLE, replace=False)
        sizing = attrs.evolve(sizing, rate=sizing.rate[rows], hours=sizing.hours[rows])
        scale, servers, demand = len(demand) / _SAMPLE, servers[rows], demand[rows]
        spread = None if spread is None else spread[rows]
    more = scale * (sizing.needed(demand * 1.1) - sizing.needed(demand)) @ sizing.hours
    sentence = f"A tenth more customers would need about {counted(round(more), 'more server hour')}"
    if not more:
        sentence = "A tenth more customers would need no more servers"
    elif sizing.queue:
        level = sizing.overall(servers, demand * 1.1, None if spread is None else spread * 1.1)
        sentence += f"; with no more than now, expect {level:.0%} answered in time"
    return f"{sentence}."


def overconfidence(planner: "Servers", level: float) -> str:
    return (
        f"These servers reach {planner.service_level * 100:g}% only if the forecast is exactly "
        f"right. With its usual error, expect {level:.0%} answered in time. Set "
        "uncertain = true to allow for that."
    )


def warnings(
    planner: "Servers", plan: pd.DataFrame, forecast: wfplan.Forecast, given: bool, scored: bool
) -> Iterator[str]:
    def periods(rows: pd.DataFrame) -> str:
        return f"{len(rows):,} of {len(plan):,} periods (first: {when(rows['time'].min())})"

    if len(short := plan[plan["shortfall"] > 0]):
        cause = "inputs.staffed" if given else f"`max` = {planner.max}"
        yield (
            f"{cause} leaves a shortfall in {periods(short)}, of up to "
            f"{counted(short['shortfall'].max(), 'server')}. See the plan's `shortfall` column."
        )
    if len(closed := plan[(plan["hours"] == 0) & (plan["demand"] >= 0.5)]):
        yield (
            f"A demand of {closed['demand'].sum():,.0f} gets no servers, because `hours` "
            f"closes {periods(closed)}."
        )
    if len(negative := plan[plan["demand"] < 0]):
        yield f"Demand is negative in {periods(negative)}, and counts as none there."
    if given and (planner.min or planner.max is not None):
        yield "`min` and `max` are ignored, because inputs.staffed gives the servers."
    if given and scored:
        yield (
            "With inputs.staffed the cost counts only missing servers, so it favours a high "
            "forecast. To count the hours too, give --plan the step that chose them."
        )
    yield from _ignored(planner, forecast)


def _ignored(planner: "Servers", forecast: wfplan.Forecast) -> Iterator[str]:
    rule, is_queue = planner.rule, planner.rule.startswith("erlang")
    if rule == "newsvendor" and forecast.certain:
        yield f"{forecast.label} has no quantiles, so newsvendor plans just as ceil does."
    if planner.uncertain and not is_queue:
        yield f'{rule} ignores `uncertain`: use "erlang_c".'
    elif planner.uncertain and forecast.certain:
        yield f"{forecast.label} has no quantiles, so `uncertain` changes nothing."
    if (planner.service_level, planner.within_seconds) != (0.8, 20) and not is_queue:
        yield f'{rule} ignores `service_level` and `within_seconds`: use "erlang_c".'
    if planner.patience_seconds and rule != "erlang_a":
        yield f'{rule} ignores `patience_seconds`: use "erlang_a".'


def notes(planner: "Servers", servers: np.ndarray, sizing: Sizing, band: Band) -> Iterator[str]:
    allows_for_error = bool(planner.uncertain and sizing.queue and band)
    if queue := sizing.queue:
        yield (
            f"The aim is to answer {queue.target * 100:g}% of customers within "
            f"{queue.within:g} seconds in every period, "
            + ("on average over busy and quiet days." if allows_for_error else "as forecast.")
            + " They are taken to arrive steadily through each period."
            + " Peaks within a day need demand by the hour or finer." * (not sizing.intraday)
        )
        if queue.patience:
            yield f"Customers give up after waiting {queue.patience:,.0f} seconds, on average."
    elif planner.rule == "newsvendor":
        share = planner.under_cost / (planner.under_cost + planner.over_cost)
        yield (
            f"At these costs it pays to have enough servers {share:.0%} of the time. "
            "Queues are not modelled."
        )
    else:
        yield "Capacity covers the mean demand. Queues are not modelled."
    if band and not allows_for_error:
        short = (sizing.hours > 0) & ~sizing.suffice(servers, band[1])
        yield (
            f"In {short.sum():,} of {(sizing.hours > 0).sum():,} open periods, the chance of "
            "needing more servers is above one in ten."
        )
    if planner.pool:
        yield "Everyone in a pool is taken to serve all of its customers, in one queue."
    if planner.shrinkage:
        yield f"The servers include {planner.shrinkage * 100:g}% shrinkage."
