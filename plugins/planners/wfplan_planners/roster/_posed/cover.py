"""Which shifts answer which need, and how many people a roster has on duty for each."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

import attrs
import pandas as pd

from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._shifts import DAY

Duty = tuple[int, str, str]  # day, shift and skill
Crew = tuple[Duty, ...]
_Slot = tuple[int, int, int, str]  # start, end, day and shift


@attrs.frozen
class Demand:
    """`count` people in each crew: the duties that are on together.

    An interval has several crews if shifts change inside it, and an empty one if at some moment
    none runs. `share` is the part of a period that it stands for.
    """

    start: int
    skill: str
    count: int
    under_cost: float
    over_cost: float
    crews: tuple[Crew, ...]
    shift: str
    share: float = 1.0

    def met_by(self, on_duty: Counter[Duty]) -> int:
        return min(sum(on_duty[duty] for duty in crew) for crew in self.crews)


def demands(records: Records) -> list[Demand]:
    """The need in time order, less what is over by `now`."""
    now = float("-inf") if records.now is None else records.now
    lay_out = _by_interval if records.need.by_interval else _by_shift
    return [demand for end, demand in lay_out(records) if end > now]


def _by_shift(records: Records) -> Iterator[tuple[int, Demand]]:
    """A day's need holds on each of its shifts. A shift that the need leaves out needs nobody."""
    need = records.need
    spans = {shift.name: shift.span for shift in sorted(need.shifts, key=lambda s: s.span[0])}
    running = [[name for name in spans if records.shifts[name].runs_on(day)] for day in range(7)]
    given = {
        (row.day, row.shift, row.skill): (row.servers, row.under_cost, row.over_cost)
        for row in need.rows.itertuples()
    }
    nobody = (0, need.prices["under_cost"], need.prices["over_cost"])
    for day in sorted({*need.rows["day"]}):
        today = running[day % 7]
        share = 1 if need.by_shift else 1 / max(len(today), 1)
        for skill in need.skills:
            for name in today:
                row = given.get((day, name if need.by_shift else "", skill), nobody)
                crews = (((day, name, skill),),)
                yield day * DAY + spans[name][1], Demand(day * DAY, skill, *row, crews, name, share)
            for name in [name for name in spans if name not in today] + [""] * (not today):
                if (day, name, skill) in given:
                    row = given[day, name, skill]
                    yield (
                        (day + 1) * DAY,
                        Demand(day * DAY, skill, *row, ((),), name or "(no shift)"),
                    )


def _by_interval(records: Records) -> Iterator[tuple[int, Demand]]:
    days, slots = records.days, {}
    for row in records.standing[records.standing["timed"]].itertuples():
        slots[row.day, row.shift] = (row.start, row.end, row.day, row.shift)
    for shift in records.need.shifts:
        start, end = shift.span
        for day in filter(shift.runs_on, range(days[0] - 1, days.stop)):
            slots[day, shift.name] = (day * DAY + start, day * DAY + end, day, shift.name)
    ordered = sorted(slots.values())
    starts = [slot[0] for slot in ordered]
    for row in records.need.rows.itertuples():
        end = row.start + records.need.period
        near = ordered[bisect_right(starts, row.start - DAY) : bisect_left(starts, end)]
        crews = _crews(row.start, end, near, row.skill)
        names = dict.fromkeys(name for crew in crews for _, name, _ in crew)
        shift_names = " or ".join(names) or "(no shift)"
        yield (
            end,
            Demand(
                row.start, row.skill, row.servers, row.under_cost, row.over_cost, crews, shift_names
            ),
        )


def _crews(start: int, end: int, near: Sequence[_Slot], skill: str) -> tuple[Crew, ...]:
    """A crew that holds all of another can never be the smallest, so it is left out."""
    handovers = {time for slot in near for time in slot[:2] if start < time < end}
    crews = {
        tuple((day, name, skill) for begins, ends, day, name in near if begins <= time < ends)
        for time in {start, *handovers}
    }
    return tuple(sorted(crew for crew in crews if not any({*other} < {*crew} for other in crews)))


def on_duty(rows: pd.DataFrame) -> Counter[Duty]:
    front = rows[rows["post"] == "front"]
    return Counter(zip(front["day"], front["shift"], front["skill"], strict=True))


def coverage(rows: pd.DataFrame, demands: Sequence[Demand]) -> pd.DataFrame:
    """A row for each demand, with the people `present`, counted from a roster's rows."""
    counts = on_duty(rows)
    columns = ["start", "skill", "shift", "need", "present", "under_cost", "over_cost", "share"]
    found = [
        (d.start, d.skill, d.shift, d.count, d.met_by(counts), d.under_cost, d.over_cost, d.share)
        for d in demands
    ]
    return pd.DataFrame(found, columns=columns).astype(
        dict.fromkeys(["start", "need", "present"], "int64")
    )


def spare(rows: pd.DataFrame, demands: Sequence[Demand]) -> list[int]:
    """For each demand, those of its people whose whole shift at the front is not needed."""
    counts, peaks = on_duty(rows), Counter[Crew]()
    for demand in demands:
        for crew in demand.crews:
            peaks[crew] = max(peaks[crew], demand.count)
    crews: dict[Duty, list[Crew]] = {}
    for crew in peaks:
        for duty in crew:
            crews.setdefault(duty, []).append(crew)
    idle = Counter[Duty]()
    for duty, own in crews.items():
        room = min(sum(counts[each] for each in crew) - peaks[crew] for crew in own)
        idle[duty] = max(min(room, counts[duty]), 0)
        counts[duty] -= idle[duty]
    return [demand.met_by(idle) for demand in demands]
