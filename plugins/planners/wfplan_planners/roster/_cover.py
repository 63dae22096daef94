"""Which shifts answer which need, and how many people a roster has at the front for each."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from wfplan_planners.roster._shifts import DAY, Shift, Slot, minutes_of, slots_on

Crew = tuple[int, ...]


@attrs.frozen
class Need:
    """`count` people at the front in each crew: the slots, by position, that are on together.

    An interval has several crews if shifts change inside it, and one empty crew if none runs.
    `share` is the part of a period that it stands for.
    """

    start: int
    count: int
    crews: tuple[Crew, ...]
    share: float = 1.0

    def met_by(self, at_front: np.ndarray) -> int:
        return int(min(sum(at_front[slot] for slot in crew) for crew in self.crews))


def lay_out(
    need: pd.DataFrame, period: int, shifts: Sequence[Shift]
) -> tuple[list[Slot], list[Need]]:
    """The slots, in order of starting, and what they have to cover."""
    first, last = need["day"].min(), need["day"].max()
    slots = slots_on(range(first, last + 1), shifts)
    if period < DAY:
        slots += [slot for slot in slots_on([first - 1], shifts) if slot.end > need["start"].min()]
    slots.sort(key=lambda slot: slot.start)
    starts = [slot.start for slot in slots]
    needs = []
    for start, count in zip(need["start"].tolist(), need["servers"].tolist(), strict=True):
        if period == DAY:
            today = range(bisect_left(starts, start), bisect_left(starts, start + DAY))
            crews: list[Crew] = [(slot,) for slot in today] or [()]
            needs += [Need(start, count, (crew,), 1 / len(crews)) for crew in crews]
        else:
            near = range(bisect_right(starts, start - DAY), bisect_left(starts, start + period))
            needs.append(Need(start, count, _crews(start, start + period, near, slots)))
    return slots, needs


def _crews(start: int, end: int, near: range, slots: Sequence[Slot]) -> tuple[Crew, ...]:
    """Part of an interval that lies outside every shift, such as before opening, needs nobody."""
    handovers = {
        time for s in near for time in (slots[s].start, slots[s].end) if start < time < end
    }
    crews = {
        tuple(s for s in near if slots[s].start <= time < slots[s].end)
        for time in {start, *handovers}
    }
    return tuple(sorted(crews - {()})) or ((),)


def coverage(roster: pd.DataFrame, slots: Sequence[Slot], needs: Sequence[Need]) -> pd.DataFrame:
    """start, shift, need, front and share: a row for each need, counted from a roster table."""
    front = roster[roster["post"] == "front"]
    counts = front.groupby([minutes_of(front["date"]) // DAY, "shift"]).size().to_dict()
    at_front = np.array([counts.get((slot.day, slot.shift), 0) for slot in slots])
    rows = []
    for need in needs:
        names = dict.fromkeys(slots[slot].shift for crew in need.crews for slot in crew)
        shift = " or ".join(names) or "(no shift)"
        rows.append((need.start, shift, need.count, need.met_by(at_front), need.share))
    return pd.DataFrame(rows, columns=["start", "shift", "need", "front", "share"])
