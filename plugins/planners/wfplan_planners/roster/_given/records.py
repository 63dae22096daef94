"""Everything that the roster is given, checked, with dates as day numbers and times as minutes."""

from typing import TYPE_CHECKING

import attrs
import pandas as pd

import wfplan
from wfplan import InputError, listing
from wfplan_planners._weekdays import WEEKDAYS
from wfplan_planners.roster._given import absences as _absences
from wfplan_planners.roster._given import need as _need
from wfplan_planners.roster._given import previous as _previous
from wfplan_planners.roster._given import reading as _reading
from wfplan_planners.roster._given import staff as _staff
from wfplan_planners.roster._given.absences import Absences
from wfplan_planners.roster._given.need import PRICES, Need
from wfplan_planners.roster._given.reading import Warn, fold, header
from wfplan_planners.roster._shifts import DAY, Shift, day_name, moment

if TYPE_CHECKING:
    from wfplan_planners.roster import Roster

_MOST_DAYS, _MOST_CHOICES = 732, 10_000_000


@attrs.frozen(eq=False)
class Records:
    need: Need
    staff: pd.DataFrame
    absences: Absences
    limits: pd.DataFrame
    requests: pd.DataFrame
    previous: pd.DataFrame
    standing: pd.DataFrame
    weighted: bool
    change_cost: float
    first_weekday: int
    now: int | None
    timezone: str | None

    @property
    def days(self) -> range:
        return self.need.days

    @property
    def shifts(self) -> dict[str, Shift]:
        return {shift.name: shift for shift in self.need.shifts}

    @property
    def compared_days(self) -> list[int]:
        """The days on which a difference from the previous roster is a change."""
        span = _previous.span(self.previous)
        return [day for day in self.days if day in span]

    @property
    def kept(self) -> pd.DataFrame:
        """The standing shifts that the new roster repeats: those that bear on its weeks."""
        rows, days = self.standing, self.days
        weeks = rows["day"].between(self.week_start(days[0]), self.week_start(days[-1]) + 6)
        return rows[weeks | ((rows["day"] < days[0]) & (rows["end"] > days[0] * DAY))]

    def week_start(self, day: int) -> int:
        return day - (day - self.first_weekday) % 7


def read(inputs: wfplan.Inputs, options: "Roster", warn: Warn) -> Records:
    given, weighted = inputs["need"], options.aim == "weighted"
    staff = _staff.read(inputs["staff"], {r: getattr(options, r) for r in _staff.RULES}, warn)
    held = {skill for own in staff["skills"] for skill in own}
    prices = _prices(given, options, warn)
    need = _need.read(given, options.shifts, options.series, held or None, prices, warn)
    _check_size(need, staff)
    names, days = [shift.name for shift in need.shifts], need.days
    staff = _with_known_shifts(staff, names, inputs["staff"], warn)
    _warn_of_shift_lengths(need, warn)
    _warn_of_skills(need, staff, options.series, warn)
    timezone = options.timezone or given.summary.get("timezone")
    now = None if options.now is None else moment(options.now, timezone)
    if now is not None and now >= days.stop * DAY:
        raise InputError(
            f"`now` is after the roster's last day, {day_name(days[-1])}, so nothing is left to "
            "plan. Correct it, or give a need for later days."
        )
    absences = _absences.read(
        inputs.get("absences"), staff.index, days, options.open_absences, warn
    )
    requests = _staff.requests(inputs.get("requests"), staff.index, names, days, warn)
    excused = [
        row.weekly and row.want and (row.employee, row.day) in absences.whole_days
        for row in requests.itertuples()
    ]
    previous = _previous.read(inputs.get("previous"), need, timezone, warn)
    standing = _previous.standing(previous, need, staff, absences, now, warn)
    if weighted:  # there is no back office to move to, so a post is no part of a change
        previous = previous.assign(post="")
    return Records(
        need,
        staff,
        absences,
        limits=_staff.limits(inputs.get("limits"), staff.index, names, warn),
        requests=requests[~(pd.Series(excused, requests.index, bool) & requests["weight"].isna())],
        previous=previous,
        standing=standing,
        weighted=weighted,
        change_cost=options.change_cost,
        first_weekday=WEEKDAYS.index(options.week_start),
        now=now,
        timezone=timezone,
    )


def _prices(need: wfplan.Result, options: "Roster", warn: Warn) -> dict[str, float]:
    """The options, or else those of the `servers` plan, or else 1."""
    given = {name: getattr(options, name) for name in PRICES}
    given = {name: need.summary.get(name) if own is None else own for name, own in given.items()}
    columns = [name for name in PRICES if header(need, name)]
    if options.aim == "ordered" and columns:
        warn(f'{need.label}: {listing(columns)} guides a roster only with `aim = "weighted"`.')
    if options.aim == "weighted":
        for name in PRICES:
            column = header(need, name)
            if given[name] is None and (column is None or need.table[column].isna().any()):
                warn(f"Where the need gives no `{name}` it is 1. Set the option to choose another.")
    return {name: 1.0 if price is None else float(price) for name, price in given.items()}


def _check_size(need: Need, staff: pd.DataFrame) -> None:
    days = len(need.days)
    if days > _MOST_DAYS:
        raise InputError(
            f"The need spans {days:,} days, from {day_name(need.days[0])}, and a roster may span "
            f"{_MOST_DAYS}. Check its dates, or roster it in parts."
        )
    if (choices := len(staff) * days * len(need.shifts) * len(need.skills)) > _MOST_CHOICES:
        raise InputError(
            f"People × days × shifts × skills come to {choices:,}, and the limit is "
            f"{_MOST_CHOICES:,}. Roster one team or fewer weeks at a time."
        )


def _with_known_shifts(
    staff: pd.DataFrame, names: list[str], given: wfplan.Result, warn: Warn
) -> pd.DataFrame:
    listed = [name for own in staff["shifts"] for name in own]
    if listed and all(name.replace(".", "").isdigit() and name not in names for name in listed):
        warn(f"{given.label}: `shifts` was not used, because it holds numbers and no shift's name.")
        return staff.assign(shifts=[[] for _ in staff.index])
    _reading.require_known(listed, names, given, "among `shifts`")
    return staff


def _warn_of_skills(need: Need, staff: pd.DataFrame, series: str | None, warn: Warn) -> None:
    if not any(need.skills):
        return
    needed = {fold(skill) for skill in need.skills}
    if idle := [name for name, own in staff["skills"].items() if not needed & {*own}]:
        warn(f"{listing(idle)} has none of the skills needed, so is never at the front.")
    elif series is None and (spare := sorted({s for own in staff["skills"] for s in own} - needed)):
        warn(f"The need has no series for these skills of the staff: {listing(spare)}.")


def _warn_of_shift_lengths(need: Need, warn: Warn) -> None:
    spans = {shift.name: shift.span for shift in need.shifts}
    if long := [name for name, (start, end) in spans.items() if 16 * 60 < end - start < DAY]:
        warn(f'The shift {listing(long)} lasts over 16 hours. Five in the afternoon is "17:00".')
    if need.by_interval or need.by_shift:
        return
    staffed = [
        len({minute for s in need.shifts if s.runs_on(day) for minute in range(*s.span)})
        for day in range(7)
    ]
    short = [
        day_name(row.day)
        for row in need.rows.itertuples()
        if row.servers and 0 < staffed[row.day % 7] < row.hours * 60 - 1
    ]
    if short:
        warn(
            f"The shifts cover less than the opening hours on {listing(dict.fromkeys(short), 3)}, "
            "so the front has less capacity than was planned. Extend `shifts`."
        )
