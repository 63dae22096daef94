"""What each contract asks of each week, given absences, closed days and the roster's ends."""

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from wfplan_planners.roster._shifts import Slot

_USUAL_DAYS = 5


@attrs.frozen(eq=False)
class Week:
    """Seven days, and for each person the minutes and days that are left to roster in them."""

    days: range
    least: np.ndarray
    most: np.ndarray
    most_days: np.ndarray
    is_part: bool = False  # it owes only a share of the weekly minimum

    def among(self, people: Sequence[int]) -> "Week":
        return Week(self.days, self.least[people], self.most[people], self.most_days[people])


def spans(
    days: range, known: range, weekday: int, workdays: Collection[int]
) -> list[tuple[range, list[int]]]:
    """Each week that holds any of `days`, with its `known` days on which shifts run.

    If the first week began on days that nothing is known of, the first seven known days are one
    more week. That week then carries the minimum hours of the part weeks inside it.
    """

    def counted(week: range) -> list[int]:
        return [day for day in week if day in known and day % 7 in workdays]

    first = days[0] - (days[0] - weekday) % 7
    weeks = [range(start, start + 7) for start in range(first, days[-1] + 1, 7)]
    begun = range(known[0] - (known[0] - weekday) % 7, known[0])
    if not any(day % 7 in workdays for day in begun):
        return [(week, counted(week)) for week in weeks]
    extra = range(known[0], known[0] + 7)
    others = [(week, [] if {*counted(week)} <= {*extra} else counted(week)) for week in weeks]
    return [(extra, counted(extra)), *others]


def share_due(counted: int, absent: int, workdays: int, max_days: int) -> float:
    """The part of the weekly minimum that `counted` days owe, less a usual day for each absence."""
    return max(counted / workdays - absent / min(_USUAL_DAYS, max_days, workdays), 0)


def most_within(limit: int, slots: Sequence[Slot], max_days: int) -> int:
    """The most minutes, up to `limit`, that a slot a day on at most `max_days` days adds up to."""
    fewest_days = {0: 0}
    for day in sorted({slot.day for slot in slots}):
        lengths = {slot.minutes for slot in slots if slot.day == day}
        for total, used in list(fewest_days.items()):
            for longer in (total + length for length in lengths):
                if longer <= limit and used < min(max_days, fewest_days.get(longer, 8) - 1):
                    fewest_days[longer] = used + 1
    return max(fewest_days)
