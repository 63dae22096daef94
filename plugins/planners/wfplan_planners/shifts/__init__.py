"""The `shifts` planner."""

import math
import time
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, option
from wfplan_planners._intervals import MINUTE, counted, when
from wfplan_planners.shifts import _tables
from wfplan_planners.shifts._choices import CLOSED, DAY, Break, Rules, Stretch, stretches

if TYPE_CHECKING:
    from wfplan_planners.shifts._search import Found

__all__ = ["Break", "Shifts"]

_MOST_VARIABLES = 1_000_000
_MANY_KINDS = 12


@attrs.frozen
class Shifts(wfplan.Planner):
    """The shifts, and how many work each, that cover a need by interval in the fewest paid hours.

    Each series gets shifts of its own. Scored against what happened, a plan costs its paid hours,
    plus `short_notice` times those of the further shifts that it would have taken.
    """

    inputs = {
        "need": wfplan.Input(
            wfplan.Result, "A `servers` plan, or a table of time, servers and perhaps series."
        )
    }
    outputs = {
        "plan": "series, date, shift, start, end, servers, hours (of one such shift)",
        "breaks": "series, date, shift, start, end, people",
        "cover": "series, time, need, present (at work and not on a break, all interval long)",
    }

    lengths: list[float] = option(
        [8.0], "The hours that a shift may last, breaks included.", min=0.25, max=24
    )
    starts_every: int | None = option(
        None, "Minutes between the times at which shifts may start; if unset, an interval.", min=1
    )
    breaks: list[Break] = option(
        [], "A shift has every break whose `from_hours` it reaches, spread evenly in this order."
    )
    max_kinds: int | None = option(None, "The most distinct pairs of start and end.", min=1)
    max_short: float = option(
        1.0,
        "The largest share of a day's shifts that may be shorter than the longest that fits the "
        "day, as for part-time staff.",
        min=0,
        max=1,
    )
    short_notice: float = option(
        2.0, "For scoring: what an hour called in late costs, in planned hours.", min=1
    )
    time_limit: float = option(60.0, "Seconds after which the best plan so far is taken.", above=0)

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if not self.lengths:
            yield "`lengths` is empty. Give the hours that a shift may last, such as [4, 8]."
        for hours in self.lengths:
            if abs(hours * 60 - round(hours * 60)) > 0.25:
                yield f"a shift of {hours:g} hours is no whole number of minutes. Round it."
        if self.starts_every and DAY % self.starts_every:
            yield "`starts_every` must divide a day, as 15, 30 and 60 do."

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        need, interval = _tables.read_need(inputs["need"], context.warn)
        for each in self.breaks:
            if each.from_hours > max(self.lengths):
                context.warn(f"No shift lasts {each.from_hours:g} hours, so none has that break.")
        found = self._cover(need, interval, self.max_kinds, context)
        tables = _tables.tables(_chosen(found), need, interval)
        plan, cover = tables["plan"], tables["cover"]
        hours, bound = _paid_hours(plan), sum(one.bound for one in found) / 60
        if any(one.interrupted for one in found):
            context.interrupted()
        elif any(one.stopped for one in found):
            context.warn("`time_limit` stopped the search. A higher one may save some hours.")
        short = cover[cover["present"] < cover["need"]]
        reason = self._reason(short, bound) if len(short) else ""
        summary = {
            "hours": hours,
            "needed_hours": round(cover["need"].sum() * interval / 60, 6),
            "shifts": int(plan["servers"].sum()),
            "kinds": plan["shift"].nunique(),
        }
        if not reason:
            bound = min(round(bound, 6), hours)
            summary |= {"lower_bound": bound, "gap": (hours - bound) / hours if hours else 0.0}
        return wfplan.Plan(
            tables,
            status="infeasible" if reason else "feasible" if summary["gap"] else "optimal",
            reason=reason,
            summary=summary,
            lead="plan",
            headline=_headline(summary, len(short)),
            would_change=self._would_change(summary, tables["breaks"]),
            notes=list(self._notes(summary, plan)),
            charts=_tables.charts(plan, cover),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        need, interval = _tables.read_need(inputs["need"], _ignore)
        shifts, breaks, rules = plan["plan"], plan["breaks"], self._rules(need, interval)
        if (short := _tables.present(shifts, breaks, need, interval) < need["need"]).any():
            yield f"too few people on {when(need['time'][short].min())}"
        lengths = (shifts["end"] - shifts["start"]) // MINUTE
        if not lengths.isin(rules.lengths).all():
            yield "a shift's length is not among `lengths`"
        if (_tables.minutes_of(shifts["start"]) % rules.starts_every).any():
            yield "a shift starts between the times that `starts_every` allows"
        if shifts["shift"].nunique() > (self.max_kinds or np.inf):
            yield "more kinds of shift than `max_kinds`"
        if self.max_short < 1:
            starts, full = _tables.minutes_of(shifts["start"]), np.zeros(len(shifts))
            for stretch in _stretches(need, interval, rules):
                later = starts > stretch.start - rules.starts_every
                full[later & (shifts["series"] == stretch.series)] = rules.full_length(stretch)
            excess = shifts["servers"] * ((lengths < full) - self.max_short)
            if (excess.groupby([shifts["series"], shifts["date"]]).sum() > 1e-6).any():
                yield "more short shifts in a day than `max_short` allows"
        keys = ["series", "date", "shift"]
        taken = breaks.merge(shifts.assign(length=lengths), on=keys, suffixes=("", "_shift"))
        offsets = (taken["start"] - taken["start_shift"]) // MINUTE
        minutes = (taken["end"] - taken["start"]) // MINUTE
        for length, due in shifts.groupby(lengths):
            for window in rules.windows(length):
                fits = offsets.isin(window.offsets) & (minutes == window.minutes)
                people = due[keys].merge(taken[fits].groupby(keys)["people"].sum(), "left", keys)
                if not np.array_equal(people["people"], due["servers"]):
                    yield f"someone on a shift of {length / 60:g} hours misses a break"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """Paid hours, with those that had to be added at short notice counting extra."""
        need, interval, missing = _missing(plan, actual)

        def hours_for(people: pd.Series, max_kinds: int | None) -> float:
            found = self._cover(need.assign(need=people), interval, max_kinds, wfplan.Context())
            return _paid_hours(_tables.tables(_chosen(found), need, interval)["plan"])

        planned, extra = _paid_hours(plan["plan"]), hours_for(missing, None)
        if extra and (self.max_kinds or self.max_short < 1):  # no way around these limits
            extra = max(extra, hours_for(need["need"], self.max_kinds) - planned)
        return planned + self.short_notice * extra

    def achieved(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> dict[str, tuple[float, float]]:
        """The share of the hours really needed that the shifts covered."""
        need, interval, missing = _missing(plan, actual)
        total = need["need"].sum()
        return {"covered": (1 - missing.sum() / total, total * interval / 60)} if total else {}

    def _rules(self, need: pd.DataFrame, interval: int) -> Rules:
        lengths = tuple(sorted({round(hours * 60) for hours in self.lengths}))
        offset = int(_tables.minutes_of(need["time"][:1])[0])
        every = self.starts_every or math.gcd(interval, offset, DAY)
        pauses = (each.minutes for each in self.breaks)
        step = math.gcd(interval, offset, every, *lengths, *pauses)
        rules = Rules(lengths, every, self.breaks, step, self.max_short)
        for length in lengths:
            if not all(window.offsets for window in rules.windows(length)):
                raise InputError(
                    f"the breaks do not fit into a shift of {length / 60:g} hours. "
                    "Shorten them, or raise their `from_hours`."
                )
        return rules

    def _cover(
        self, need: pd.DataFrame, interval: int, max_kinds: int | None, context: wfplan.Context
    ) -> list["Found"]:
        from wfplan_planners.shifts._program import Program
        from wfplan_planners.shifts._search import search

        rules, deadline = self._rules(need, interval), time.monotonic() + self.time_limit
        parts = _stretches(need, interval, rules)
        starts = sum(len(part.need) for part in parts) * rules.step // rules.starts_every
        windows = [window for length in rules.lengths for window in rules.windows(length)]
        size = starts * (len(rules.lengths) + sum(len(window.offsets) for window in windows))
        if size > _MOST_VARIABLES:
            raise InputError(
                f"there are {size:,} shifts and breaks to choose from, over the limit of "
                f"{_MOST_VARIABLES:,}. Plan fewer weeks at once, or raise `starts_every`."
            )
        # Only a limit on kinds ties one opening to another.
        groups = [parts] if max_kinds and parts else [[part] for part in parts]
        found = []
        for done, group in enumerate(groups):
            context.progress("choosing shifts", done / len(groups))
            found.append(search(Program(group, rules), max_kinds, deadline))
            deadline = 0 if found[-1].interrupted else deadline
        return found

    def _reason(self, short: pd.DataFrame, bound: float) -> str:
        remedy = "Allow more `lengths` or starts" + ", or raise `max_kinds`" * bool(self.max_kinds)
        if math.isfinite(bound):
            raise InputError(
                f"the search ended before it found shifts that cover the need. {remedy}, or give "
                "it a higher `time_limit`."
            )
        return (
            f"No shifts that these rules allow cover the need. The nearest plan is short in "
            f"{counted(len(short), 'interval')} (first: {when(short['time'].min())}). {remedy}."
        )

    def _would_change(self, summary: dict[str, float], breaks: pd.DataFrame) -> str:
        paused = breaks["people"] @ ((breaks["end"] - breaks["start"]) / pd.Timedelta(hours=1))
        if (spare := summary["hours"] - summary["needed_hours"] - paused) <= 0:
            return "No paid hour is spare, so only a lower need or shorter breaks would save any."
        shorter = "A higher `max_short`" if self.max_short < 1 else "Shorter shifts"
        return (
            f"{shorter}, or more {'kinds of shift' if self.max_kinds else 'start times'}, "
            f"could save up to {counted(spare, 'paid hour')}, which are neither needed nor breaks."
        )

    def _notes(self, summary: dict[str, float], plan: pd.DataFrame) -> Iterator[str]:
        if summary.get("gap"):
            yield (
                f"Another plan could save at most {summary['gap']:.1%}: none within these rules "
                f"has fewer than {counted(summary['lower_bound'], 'hour')}."
            )
        if len(plan):
            days = plan.groupby("date")["servers"].sum()
            people = days.max()
            yield (
                f"The busiest day, {when(days.idxmax())}, takes {people:,} "
                f"{'person' if people == 1 else 'people'}, at one shift each."
            )
        if self.breaks:
            yield "Breaks are paid, and the cover holds only if they are taken as `breaks` lists."
        short = plan["servers"][plan["hours"] < max(self.lengths)].sum()
        if short > summary["shifts"] / 2 and self.max_short == 1:
            yield (
                f"{short:,} of the {summary['shifts']:,} shifts are under {max(self.lengths):g} "
                "hours. If you have too few part-time staff for that, set `max_short`."
            )
        if summary["kinds"] > _MANY_KINDS and not self.max_kinds:
            yield "If these are too many kinds of shift to manage, set `max_kinds`."
        yield (
            "Shifts keep between each day's first and last need where they fit, and none runs "
            f"through a night in which nobody is needed for {CLOSED // 60} hours."
        )


def _stretches(need: pd.DataFrame, interval: int, rules: Rules) -> list[Stretch]:
    return [
        stretch
        for name, own in need.groupby("series")
        for stretch in stretches(
            name, _tables.minutes_of(own["time"]), own["need"].to_numpy(), interval, rules.step
        )
    ]


def _chosen(found: list["Found"]) -> pd.DataFrame:
    names = ["role", "series", "start", "length", "pause", "minutes", "people"]
    return pd.concat(
        [one.chosen for one in found] or [pd.DataFrame(columns=names)], ignore_index=True
    )


def _paid_hours(plan: pd.DataFrame) -> float:
    return round(float(plan["servers"] @ plan["hours"]), 6)


def _missing(plan: wfplan.Plan, actual: wfplan.Inputs) -> tuple[pd.DataFrame, int, pd.Series]:
    """The real need, the minutes in its intervals, and the people that the plan lacks in each."""
    need, interval = _tables.read_need(actual["need"], _ignore)
    present = _tables.present(plan["plan"], plan["breaks"], need, interval)
    return need, interval, (need["need"] - present).clip(lower=0)


def _headline(summary: dict[str, float], short: int) -> str:
    if not (summary["shifts"] or short):
        return "Nobody is needed, so there are no shifts."
    outcome = f"leave {counted(short, 'interval')} short" if short else "cover every interval"
    return (
        f"Work {counted(summary['shifts'], 'shift')} of {counted(summary['kinds'], 'kind')}, "
        f"for {counted(summary['hours'], 'paid hour')}. They {outcome} of a need of "
        f"{counted(summary['needed_hours'], 'hour')}."
    )


def _ignore(warning: str) -> None:
    """Planning has given the warning already."""


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("shifts", Shifts)
