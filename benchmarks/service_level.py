"""Backtests `servers`: the service level that its plans reach, by formula and in a simulated queue.

Each week is planned from the weeks before it, by `auto` and Erlang C, for 80% in 20 seconds.
The formula takes the calls that came at the usual handle time, as `wf compare` does. The simulated
queue takes each call's own time and length.
Parts: bank, queues (the bank's, forecast apart and pooled), large.
"""

import heapq
import sys

import numba
import numpy as np
import pandas as pd
from measure import PUBLIC_DATA, available, report

import wfplan
from wfplan_planners.servers import Servers

HALF_HOUR = 1800
BANK = PUBLIC_DATA / "bank_calls_1999"
BANK_OPEN = dict.fromkeys(["sun", "mon", "tue", "wed", "thu"], "07:00-24:00")
BANK_OPEN |= {"fri": "07:00-14:00", "sat": "20:00-24:00"}


def bank(**options):
    """The source's result, and a function that gives the calls of some half hours."""
    rows = pd.concat(pd.read_csv(path, sep="\t") for path in sorted(BANK.glob("*.txt.gz")))
    answered = rows["outcome"] == "AGENT"
    rows["seconds"] = rows["ser_time"].where(answered & (rows["ser_time"] > 0))
    rows = rows[answered | ((rows["outcome"] == "HANG") & (rows["q_time"] > 0))]
    times = pd.to_datetime(rows["date"].astype(str) + rows["vru_exit"], format="%y%m%d%H:%M:%S")
    calls = rows[["type", "seconds"]].assign(time=times).sort_values("time")
    read = wfplan.read("calls", calls, time="time", handle="seconds", open=BANK_OPEN, **options)
    # Those who gave up stay in the simulated queue, and take as long as some answered call.
    known = calls["seconds"].dropna().to_numpy()
    drawn = np.random.default_rng(0).choice(known, len(calls))
    calls["seconds"] = np.where(calls["seconds"].isna(), drawn, calls["seconds"])
    return read, lambda starts: calls[calls["time"].dt.floor("30min").isin(starts)]


def large_centre(weeks=52):
    """Made up: 750,000 calls a week. Its weeks vary by 4%, days by 7% and half hours by 4%."""
    random = np.random.default_rng(0)
    starts = pd.date_range("2025-01-06", periods=weeks * 336, freq="30min")
    hours, days = (starts.hour + starts.minute / 60).to_numpy(), np.arange(len(starts)) // 48
    shape = 0.25 + np.exp(-(((hours - 10.5) / 2.5) ** 2)) + 0.8 * np.exp(-(((hours - 15) / 3) ** 2))
    shape *= (hours >= 7) * np.array([1.2, 1.05, 1, 1, 0.95, 0.5, 0.35])[days % 7]
    by_week = np.convolve(random.normal(0, 0.032, weeks + 20), 0.6 ** np.arange(21), "valid")
    luck = by_week[days // 7] + random.normal(0, 0.07, weeks * 7)[days]
    luck += random.normal(0, 0.04, len(starts))
    counts = pd.Series(random.poisson(weeks * 750_000 * shape / shape.sum() * np.exp(luck)), starts)
    rows = counts[hours >= 7].rename_axis("time").reset_index(name="calls").assign(seconds=190)

    def calls_of(some):
        times = some.to_numpy().repeat(counts[some])
        times = times + random.integers(0, HALF_HOUR * 1000, len(times)).astype("timedelta64[ms]")
        seconds = random.lognormal(np.log(190) - 0.8**2 / 2, 0.8, len(times))
        return pd.DataFrame({"time": np.sort(times), "seconds": seconds})

    return wfplan.read("calls", rows, time="time", count="calls", handle="seconds"), calls_of


def simulated(calls, plan):
    """The share answered within 20 s, in one queue that carries over and that nobody leaves."""
    starts = pd.date_range(plan["time"].min(), plan["time"].max(), freq="30min")
    # Those there at closing time empty the queue.
    agents = plan.set_index("time")["servers"].reindex(starts).clip(lower=1).ffill().to_numpy()
    arrivals = ((calls["time"] - starts[0]) / pd.Timedelta(seconds=1)).to_numpy()
    return in_time(arrivals, calls["seconds"].to_numpy(), agents) / len(calls)


@numba.njit
def in_time(arrivals, lengths, agents):
    busy, now, count = [0.0], 0.0, 0
    for call, arrival in enumerate(arrivals):
        now = max(now, arrival)
        while True:
            while busy and busy[0] <= now:
                heapq.heappop(busy)
            interval = int(now // HALF_HOUR)
            if len(busy) < agents[min(interval, len(agents) - 1)]:
                break
            now = min(busy[0], (interval + 1) * HALF_HOUR)
        count += now - arrival <= 20
        heapq.heappush(busy, now + lengths[call])
    return count


def backtest(name, read, calls_of, weeks, **options):
    history, handle = read["history"], read["handle"]
    week, times = read.result.summary["intervals_a_week"], history["time"].unique()
    rows = []
    for origin in times[-weeks * week :: week]:
        past = wfplan.History({"history": history[history["time"] < origin]})
        forecast = wfplan.forecast("auto", history=past, horizon=week, **options)
        starts = forecast["forecast"]["time"].drop_duplicates()
        came, calls = history[history["time"].isin(starts)], calls_of(starts)
        usual = handle[handle["time"] < origin]
        for uncertain in (False, True):
            planner = Servers(rule="erlang_c", pool=True, uncertain=uncertain)
            plan = wfplan.plan(planner, demand=forecast, handle=usual)
            reached = wfplan.plan(planner, demand=came, handle=usual, staffed=plan).result.summary
            figures = {
                "expected": plan.result.summary["expected_service_level"],
                "reached by the formula": reached["service_level"],
                "reached in a simulated queue": simulated(calls, plan["plan"]),
            }
            hours = plan.result.summary["server_hours"]
            rows.append({"uncertain": uncertain, "calls": len(calls), "hours": hours, **figures})
    for uncertain, own in pd.DataFrame(rows).groupby("uncertain"):
        report(f"{name}, {'with' if uncertain else 'without'} `uncertain`", own["hours"].sum(), "h")
        for figure in figures:
            share = 100 * np.average(own[figure], weights=own["calls"])
            is_promised = uncertain and figure != "expected"
            report(f"  {figure}", share, "%", **{"least": 77} if is_promised else {})
            if is_promised:
                report(f"  {figure}", share, "%", most=86)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["bank", "queues", "large"]
    if "bank" in parts and available(BANK):
        backtest("The bank", *bank(), weeks=12)
        backtest("The bank, with its holidays", *bank(), weeks=12, country="IL")
    if "queues" in parts and available(BANK):
        backtest("The bank's queues, pooled", *bank(queue="type"), weeks=12)
    if "large" in parts:
        backtest("A made-up large centre", *large_centre(), weeks=40)
