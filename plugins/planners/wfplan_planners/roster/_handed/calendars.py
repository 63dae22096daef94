"""An iCalendar file for each person."""

import datetime
import re
import unicodedata
import uuid
from collections.abc import Iterable

import icalendar
import pandas as pd

from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._shifts import DAY, real, time_at

_DEVICES = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")  # Windows has no such files


def file_names(people: Iterable[str]) -> list[str]:
    """Letters and digits alone, distinct even where the file system ignores case."""
    names: dict[str, str] = {}
    for employee in people:
        stem = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", employee))[:48].strip("_")
        stem = name = f"person_{stem}".rstrip("_") if not stem or _DEVICES.fullmatch(stem) else stem
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}_{number}"
        names[name.casefold()] = f"{name}.ics"
    return list(names.values())


def files(rows: pd.DataFrame, records: Records) -> dict[str, bytes]:
    own, people = dict(list(rows.groupby("employee"))), records.staff.index
    return {
        name: _calendar(employee, own.get(employee, rows.iloc[:0]), records)
        for employee, name in zip(people, file_names(people), strict=True)
    }


def _calendar(employee: str, rows: pd.DataFrame, records: Records) -> bytes:
    """Times are in UTC if the roster has a time zone, and otherwise on the reader's own clock."""

    def at(minutes: int) -> datetime.datetime:
        time = time_at(real(minutes, records.timezone)).to_pydatetime()
        return time.replace(tzinfo=datetime.UTC) if records.timezone else time

    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//wfplan//roster//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", icalendar.vText(f"Shifts of {employee}"))
    issued = at(records.days[0] * DAY if records.now is None else records.now)
    for row in rows.itertuples():
        event, post = icalendar.Event(), "back office" if row.post == "back" else row.skill
        # The same person and day keep their id, so that a new roster replaces the old event.
        event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_URL, f"wfplan:{employee}:{row.day}")))
        event.add("dtstamp", issued.replace(tzinfo=datetime.UTC))
        event.add("dtstart", at(row.start))
        event.add("dtend", at(row.end))
        event.add("summary", f"{row.shift} ({post})" if post else row.shift)
        calendar.add_component(event)
    return calendar.to_ical()
