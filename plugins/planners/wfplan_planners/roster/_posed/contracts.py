"""What each contract asks of each week, given absences, closed days and the roster's ends."""

from collections.abc import Collection, Iterator, Sequence

import attrs
import numpy as np

from wfplan import listing
from wfplan_planners.roster._given import previous as _previous
from wfplan_planners.roster._given.reading import Warn
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.timetable import Timetable
from wfplan_planners.roster._shifts import DAY

_USUAL_DAYS = 5


@attrs.frozen(eq=False)
class Week:
    """Seven days, and for each person the minutes and days that are left to roster in them."""

    days: range
    least: np.ndarray
    most: np.ndarray
    most_days: np.ndarray
    is_part: bool  # it owes only a share of the weekly minimum


def weeks(records: Records, table: Timetable, warn: Warn) -> Iterator[Week]:
    standing, start = records.standing, records.week_start(records.days[0])
    seen = [
        *table.days,
        *(_previous.span(records.previous) if (standing["day"] >= start).any() else []),
    ]
    known = range(max(min(seen), start), max(seen) + 1)
    shift_days = {day for day in range(7) if any(s.runs_on(day) for s in records.need.shifts)}
    closed = {day % 7 for day in records.days} - {day % 7 for day in records.need.open_days}
    if {day % 7 for day in records.days} == set(range(5)):  # a need from Monday to Friday
        closed |= {5, 6}
    workdays = shift_days - closed or shift_days
    contracts = records.staff[["min_hours", "max_hours", "max_days"]]
    contracts = contracts.fillna({"min_hours": 0, "max_hours": 8 * DAY / 60})
    out_of_reach, roster_days = [], {*records.days}
    for days, counted in _spans(table.days, known, records.first_weekday, workdays):
        done: dict[str, dict[int, float]] = {}
        for row in standing[standing["day"].isin(days)].itertuples():
            done.setdefault(row.employee, {})[row.day] = row.hours
        payable = {day for day in days if day in known and day % 7 in shift_days}
        inside, limits = table.within(days), []
        minutes, runs = table.minutes[inside], table.runs[inside]
        free = table.offered[:, inside] & ~table.absent[:, inside] & ~table.unrested[:, inside]
        for person, (employee, low, high, max_days) in enumerate(contracts.itertuples()):
            hours = done.get(employee, {})
            worked, days_left = round(sum(hours.values()) * 60), int(max_days) - len(hours)
            away = sum((employee, day) in records.absences.whole_days for day in payable - {*hours})
            share = _share_due(len(counted), away, len(workdays), max(int(max_days), 1))
            least = max(round(low * 60 * share) - worked, 0)
            most = max(round(high * 60) - worked, 0)
            if least and len(counted) < len(workdays):  # a part week owes only whole shifts
                least = _most_within(least, minutes * free[person], days_left)
            elif least and ((runs & ~free[person]).any() or not {*counted} <= roster_days):
                reach = _most_within(most, minutes * free[person], days_left)
                out_of_reach += [employee] * (reach < least)
                least = min(least, reach)
            limits.append((least, most, max(days_left, 0)))
        owed, allowed_minutes, allowed_days = np.array(limits).T
        yield Week(days, owed, allowed_minutes, allowed_days, 0 < len(counted) < len(workdays))
    if out_of_reach:
        warn(
            f"{listing(dict.fromkeys(out_of_reach))} cannot reach min_hours on the days left by "
            "absences, closures or the previous roster, and got as near as those allow."
        )


def _spans(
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
    return [*others, (extra, counted(extra))]


def _share_due(counted: int, absent: int, workdays: int, max_days: int) -> float:
    """The part of the weekly minimum that `counted` days owe, less a usual day for each absence."""
    return max(counted / workdays - absent / min(_USUAL_DAYS, max_days, workdays), 0)


def _most_within(limit: int, lengths: Sequence[np.ndarray] | np.ndarray, max_days: int) -> int:
    """The most minutes, up to `limit`, of one length a day on at most `max_days` days."""
    fewest_days = {0: 0}
    for today in lengths:
        for total, used in list(fewest_days.items()):
            for longer in (total + length for length in {*today.tolist()} - {0}):
                if longer <= limit and used < min(max_days, fewest_days.get(longer, 8) - 1):
                    fewest_days[longer] = used + 1
    return max(fewest_days)
