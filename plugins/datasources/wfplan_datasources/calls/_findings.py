"""What the summed calls show: handle times, gaps in the records, strays and totals."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, format_time, listing
from wfplan_datasources._opening import WEEKDAYS, clock
from wfplan_datasources.calls._intervals import TELLING
from wfplan_datasources.reading import Sheet

if TYPE_CHECKING:
    from wfplan_datasources.calls import Calls


def handle_times(sums: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    if not sums["timed"].any():
        raise InputError(f"{sheet.name}: no answered call has a time above zero. Check `handle`.")
    own = sums.groupby("series")[["work", "timed"]].transform("sum")
    usual = (own["work"] / own["timed"]).fillna(sums["work"].sum() / sums["timed"].sum())
    seconds = (sums["work"] / sums["timed"]).fillna(usual)
    if (mean := sums["work"].sum() / sums["timed"].sum()) < 15 or mean > 2 * 3600:
        sheet.warn(
            f"a call takes {mean:,.3g} seconds on average, which is unusual. `handle` must be in "
            "seconds, and for one call: not in minutes, nor a total."
        )
    return sums[["series", "time"]].assign(value=seconds, count=sums["timed"])


def unrecorded(
    source: "Calls", sums: pd.DataFrame, is_open: np.ndarray, context: wfplan.Context, sheet: Sheet
) -> pd.DataFrame:
    """Where a row is a call, an empty interval is a fact, and only an empty day is a doubt."""
    days = sums["time"].dt.normalize()
    silent = is_open & (sums["rows"].groupby(days).transform("sum") == 0)
    if len(dates := days[silent].drop_duplicates().sort_values()):
        context.warn(
            f"{sheet.name}: {len(dates):,} open days have no call at all: "
            f"{listing(map(format_time, dates), 3)}. They stand as zero, marked as lost in the "
            "`filled` table. If they were no holidays, records are missing or a date is mistyped.",
            serious=len(dates) > 0.15 * days.nunique(),
        )
    absent = is_open & (sums["rows"] == 0) & ~silent & bool(source.count)
    if absent.any():
        sheet.warn(
            f"{absent.sum():,} open intervals have no row, and count as no calls (first: "
            f"{format_time(sums['time'][absent].min())}); see the `filled` table."
        )
    # Exports leave out intervals with no calls, which is believable only where few are usual.
    usual = sums["count"].groupby([sums["series"], sums["time"] - days]).transform("mean")
    methods = np.where(absent & (usual < TELLING), "quiet", "lost")
    return sums[["series", "time"]].assign(method=methods)[silent | absent].reset_index(drop=True)


def warn_of_strays(
    source: "Calls", sums: pd.DataFrame, interval: int, context: wfplan.Context, sheet: Sheet
) -> None:
    queues, times = (sums.groupby(key)["count"].sum() for key in ("series", "time"))
    if len(tiny := queues.index[queues < queues.sum() / len(queues) / 1000]):
        sheet.warn(
            f"hardly any calls are in the queues {listing(tiny)}. Merge them into others with "
            "`replace`, or `pool` them, or they get agents of their own."
        )
    clocks = times.index.hour * 60 + times.index.minute
    usual = times.groupby([times.index.day_of_week, clocks]).mean()
    if not source.open and (quiet := (usual < usual.mean() / 50).sum()) > len(usual) / 20:
        busy = usual.index[usual > usual.mean() / 10].to_frame(name=["day", "clock"], index=False)
        spans = ", ".join(
            f'{WEEKDAYS[day]} = "{clock(own.min())}-{clock(own.max() + interval)}"'
            for day, own in busy.groupby("day")["clock"]
        )
        context.warn(
            f"{sheet.name}: {quiet:,} of the week's {len(usual):,} intervals have hardly any "
            "calls, and these will ask for agents unless you set `open`. The calls suggest "
            f"open = {{{spans}}}.",
            serious=True,
        )


def summary(source: "Calls", sums: pd.DataFrame, intervals_a_week: int) -> dict[str, Any]:
    total = sums.drop(columns=["series", "time"]).sum()
    figures: dict[str, Any] = {"calls": round(total["count"])}
    if source.abandoned:
        figures["abandoned"] = round(total["gave_up"])
    if source.handle:
        figures["handle_seconds"] = total["work"] / total["timed"]
    if source.wait and total.get("gave_up"):
        figures["patience_seconds"] = total["waited"] / total["gave_up"]
    return figures | {
        "series": sums["series"].nunique(),
        "first": format_time(sums["time"].min()),
        "last": format_time(sums["time"].max()),
        "intervals_a_week": intervals_a_week,
    }


def headline(figures: dict[str, Any]) -> str:
    sentence = f"{figures['calls']:,} calls were offered from {figures['first'][:10]} to "
    sentence += figures["last"][:10]
    if "handle_seconds" in figures:
        sentence += f", at {figures['handle_seconds']:,.0f} seconds a call"
    if "abandoned" in figures:
        sentence += f"; {figures['abandoned']:,} of the callers gave up"
    return f"{sentence}."
