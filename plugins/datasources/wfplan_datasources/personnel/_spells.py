"""Records with a row for each spell in a post, seen on evenly spaced dates."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError, format_time
from wfplan_datasources.personnel import _columns
from wfplan_datasources.personnel._panel import (
    MONTHS,
    Panel,
    Timeline,
    counted_back,
    in_years,
    ranges,
)
from wfplan_datasources.reading import Sheet

_RUNNING = np.datetime64("9999-12-31")
_PLACEHOLDERS_BEFORE = np.datetime64("1910-01-01")
_MOST_PERIODS = 1200
_LONGEST_BREAK = np.timedelta64(7, "D")  # between spells that are one stay in a grade
_UNLIKELY = 10  # leavers expected, where none is seen


@attrs.frozen(eq=False)
class Spells:
    """By person, then start. `end` is the last day worked."""

    row: np.ndarray
    person: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @property
    def same_person(self) -> np.ndarray:
        return np.diff(self.person, prepend=-1) == 0


def dated(sheet: Sheet, person: np.ndarray, start: str, end: str | None) -> Spells:
    starts, ends = _columns.dates(sheet, start, 0), np.full(len(sheet), _RUNNING)
    if end:
        ends = _columns.dates(sheet, end, -1, blank=True)
        ends = np.where(np.isnat(ends), _RUNNING, ends)
    if (backwards := ends < starts).any():
        row = int(backwards.argmax())
        raise sheet.error(
            row,
            f"the spell ends on {ends[row]}, before it starts on {starts[row]} (of "
            f"{backwards.sum():,} such rows). Correct the dates. If that end stands for none, set "
            f'replace = {{"{end}" = {{"{sheet.text(end or "")[row]}" = ""}}}}.',
        )
    if early := int((starts < _PLACEHOLDERS_BEFORE).sum()):
        sheet.warn(f"{early:,} spells start before 1910, which makes their time in grade too long.")
    order = np.lexsort((ends, starts, person))
    return Spells(order, person[order], starts[order], ends[order])


def read(
    sheet: Sheet,
    columns: _columns.Columns,
    spells: Spells,
    *,
    frequency: str,
    window: tuple[pd.Timestamp | None, pd.Timestamp | None],
    repeats: str,
    until: Any,
) -> Panel:
    since, as_of = window
    as_of = _last_snapshot(spells, as_of, frequency, sheet)
    timeline = counted_back(as_of, since or pd.Timestamp(spells.start.min()), MONTHS[frequency])
    if since is None:
        timeline = _from_the_first_leaver(timeline, spells, sheet)
    if len(timeline) > _MOST_PERIODS:
        raise InputError(
            f"{sheet.name}: there would be {len(timeline):,} snapshots from {timeline.when(0)}, "
            f"and the limit is {_MOST_PERIODS:,}. Set `since` to a later date."
        )
    if until is not None:
        timeline = timeline.head(int(timeline.times.searchsorted(until, "right")))
    days = timeline.times.to_numpy("datetime64[D]")
    first, stop = days.searchsorted(spells.start), days.searchsorted(spells.end, "right")
    if not (first < stop).any():
        raise InputError(
            f"{sheet.name}: nobody is employed on any snapshot's date up to "
            f"{format_time(until or as_of)}. Change `as_of`, or set a shorter `frequency`."
        )
    _warn_of_doubts(spells, first, stop, days, repeats, sheet)
    spell, first, stop = _later_spell_counts(spells.person, first, stop, len(days))
    entry = _entry_dates(spells, columns.grade[spells.row], days[0])[spell]
    entry = (in_years(entry) - in_years(days[:1])) * timeline.per_year
    # Month ends differ by a few days, which must not put an entry after its first snapshot.
    return Panel(timeline, columns, spells.row[spell], first, stop - 1, np.minimum(entry, first))


def _last_snapshot(
    spells: Spells, as_of: pd.Timestamp | None, frequency: str, sheet: Sheet
) -> pd.Timestamp:
    """`as_of`, or the end of the last period that the records cover."""
    today = np.datetime64("today")
    events = np.unique(pd.unique(np.concatenate([spells.start, spells.end]).view("int64")))
    events = events.view("datetime64[D]")
    recent = events[events <= today][-20:]
    if not len(recent):
        if as_of is None:
            raise InputError(f"{sheet.name}: every spell starts in the future. Set `as_of`.")
        return as_of
    latest = pd.Timestamp(recent[-1])
    # A silence no longer than those just before it does not show that the records have stopped.
    reach = latest + pd.Timedelta(days=int(np.diff(recent).astype("int64").max(initial=4)))
    if as_of is not None:
        if as_of > reach + pd.DateOffset(days=3 * MONTHS[frequency]):
            sheet.warn(
                f"nobody joins or leaves between {format_time(latest)} and `as_of`. If the "
                "records stop there, too few people seem to leave: set an earlier `as_of`."
            )
        return as_of
    period = latest.to_period(frequency)
    as_of = period.end_time.normalize()
    if as_of > min(reach, pd.Timestamp(today)):
        before = (period - 1).end_time.normalize()
        as_of = before if before >= spells.start.min() else latest
    last_start = pd.Timestamp(spells.start.max())
    doubt = (
        f" Nobody starts after {format_time(last_start)}, so later ends may be only planned."
        if last_start < as_of - pd.DateOffset(years=1)
        else ""
    )
    sheet.warn(
        f"the records reach {format_time(latest)}, so the last snapshot is taken on "
        f"{format_time(as_of)}.{doubt} Set `as_of` to the day of the export to start from there."
    )
    return as_of


def _from_the_first_leaver(timeline: Timeline, spells: Spells, sheet: Sheet) -> Timeline:
    """Drops the early years of an export that holds only the present staff and recent leavers."""
    days = timeline.times.to_numpy("datetime64[D]")
    hired, left = spells.start[~spells.same_person], spells.end[~np.roll(spells.same_person, -1)]
    hires, exits = (
        np.bincount(days.searchsorted(dates, side), minlength=len(days) + 1)[:-1]
        for dates, side in [(hired, "left"), (left, "right")]
    )
    if not exits.any():
        sheet.warn(
            "nobody leaves in these records. If they hold only the present staff, past headcounts "
            "are too low and no rate of leaving can be found: export the leavers too."
        )
        return timeline
    at_risk, period = np.cumsum(hires - exits)[:-1], int(np.argmax(exits > 0))
    before = max(period - 1, 0)
    rate = exits.sum() / max(at_risk[before:].sum(), 1)
    if period <= timeline.per_year or rate * at_risk[:before].sum() < _UNLIKELY:
        return timeline
    # Leavers are missing from the start of that period too, unless the first one left early in it.
    lost = (left.min() - days[before]) / (days[period] - days[before]) * exits[period] > _UNLIKELY
    begin = min(before + int(lost), len(days) - 1)
    sheet.warn(
        f"people are hired from {hired.min()}, but nobody leaves before {left.min()}, so earlier "
        f"leavers seem to be missing. The snapshots begin on {days[begin]}; `since` changes that."
    )
    return Timeline(timeline.calendar, timeline.times[begin:], timeline.observed[begin:])


def _warn_of_doubts(
    spells: Spells,
    first: np.ndarray,
    stop: np.ndarray,
    days: np.ndarray,
    repeats: str,
    sheet: Sheet,
) -> None:
    same = spells.same_person
    # Records of starting dates alone end each spell with the next.
    ended = (spells.end < _RUNNING).any() | (spells.start == np.roll(spells.start, 1))
    if (overlaps := same & ended & (spells.start < np.roll(spells.end, 1))).any():
        row = int(spells.row[overlaps].min())
        fault = f"{overlaps.sum():,} spells start before the same person's last one has ended"
        if repeats == "error":
            raise sheet.error(row, f'{fault}. Correct the dates, or set repeats = "last".')
        sheet.warn(
            f"{fault} (first at row {sheet.cells.rows[row]}). Each person counts once, by the "
            "spell that started later."
        )
    final = ~np.roll(same, -1)
    longest = np.maximum.reduceat(stop, np.flatnonzero(~same))
    if resumed := int((longest > stop[final]).sum()):
        sheet.warn(
            f"{resumed:,} people go back to an earlier spell that outlasts their latest. If they "
            "have in fact left, give the earlier spell its end date."
        )
    seen = np.bincount(np.cumsum(~same) - 1, first < stop) > 0
    hired = spells.start[~same]
    if passing := int((~seen & (hired > days[0]) & (hired <= days[-1])).sum()):
        sheet.warn(
            f"{passing:,} people joined and left between two snapshots, and are in no headcount "
            "or flow. A shorter `frequency` shows more of them."
        )


def _later_spell_counts(
    person: np.ndarray, first: np.ndarray, stop: np.ndarray, periods: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cuts each person's time wherever a spell starts or stops, and gives each piece one spell."""
    seen = np.flatnonzero(first < stop)
    edges = np.array([first[seen], stop[seen]]) + person[seen] * (periods + 1)
    cuts, places = np.unique(edges.ravel(), return_inverse=True)
    spell, piece = ranges(*places.reshape(2, -1))
    latest = np.full(len(cuts), -1)
    np.maximum.at(latest, piece, spell)
    pieces, cuts = np.flatnonzero(latest >= 0), cuts % (periods + 1)
    return seen[latest[pieces]], cuts[pieces], cuts[pieces + 1]


def _entry_dates(spells: Spells, grade: np.ndarray, first_snapshot: np.datetime64) -> np.ndarray:
    """When each spell's grade was entered: a new department or new hours are no new grade."""
    enters = ~spells.same_person | (np.diff(grade, prepend=-1) != 0)
    enters |= spells.start > np.roll(spells.end, 1) + _LONGEST_BREAK
    entry = spells.start[enters][np.cumsum(enters) - 1]
    # Where most of the first snapshot's spells share a start, it is the day the system came in.
    oldest = spells.start == spells.start.min()
    if oldest.sum() > max((spells.start <= first_snapshot).sum() / 2, _UNLIKELY):
        entry[entry == spells.start.min()] = np.datetime64("NaT")
    return entry
