"""Which column of a log is which."""

import re
from collections.abc import Mapping

from wfplan import InputError, listing
from wfplan_datasources.event_log import _lifecycle
from wfplan_datasources.reading import Sheet
from wfplan_datasources.reading._cells import all_match, fold

Roles = Mapping[str, list[str]]

TRACE = "case:trace"  # the column that tells the traces of an XES file apart
USUAL_NAMES = {
    "case": ["case", TRACE, "case:concept:name", "case_id", "case id", "caseid"],
    "activity": ["activity", "concept:name"],
    "end": ["end", "time:timestamp", "end_time", "complete timestamp", "timestamp"],
    "staff": ["staff", "org:resource", "resource"],
    "start": ["start", "start_timestamp", "start_time", "start timestamp"],
    "process": ["process"],
    "lifecycle": _lifecycle.USUAL_NAMES,
}
EVERY_NAME = [*(name for names in USUAL_NAMES.values() for name in names), *_lifecycle.STATUS_NAMES]
_REQUIRED = ("case", "activity", "end")
_DATE = r"^\d+[-/.]\d+[-/.]\d+"


def find(sheet: Sheet, named: Roles) -> dict[str, list[str]]:
    """Each role's headers: one, or two for a date and a time or for XES's two lifecycles."""
    if any(re.match(_DATE, header) for header in sheet.headers):
        # Checked first, since any other message would list that row's staff id as a column.
        raise InputError(f"{sheet.name}: the first row holds data. Add a row of column names.")
    columns = {role: [*map(sheet.header, names)] for role, names in named.items()}
    for role, names in USUAL_NAMES.items():
        taken = {header for headers in columns.values() for header in headers}
        free = [
            header for header in map(sheet.header, filter(sheet.has, names)) if header not in taken
        ]
        if role not in columns and free:
            columns[role] = free if role == "lifecycle" else free[:1]
    if missing := [role for role in _REQUIRED if role not in columns]:
        raise InputError(f"{sheet.name}: {_remedy(sheet, missing)}")
    for role, headers in columns.items():
        if role != "staff" and headers == columns.get("staff"):
            raise InputError(f"`staff` and `{role}` both name '{headers[0]}'. Change one of them.")
    return columns


def times_among(named: Roles, theirs_by_ours: Mapping[str, str]) -> set[str]:
    """The folded names under which a file or the options may have times."""
    choices = (named.get(role, USUAL_NAMES[role]) for role in ("start", "end"))
    names = {fold(name) for names in choices for name in names}
    return names | {fold(theirs) for ours, theirs in theirs_by_ours.items() if fold(ours) in names}


def _remedy(sheet: Sheet, missing: list[str]) -> str:
    dated = [name for name in sheet.headers if all_match(sheet.text(name)[:100], _DATE)]
    example = ", ".join(f'{role} = "…"' for role in missing)
    remedy = (
        f"say which column is which, with {example}. Its columns are: "
        f"{listing(sheet.headers, 25)}. `wf draft` makes a guess."
    )
    if "activity" in missing and len(dated) > 2:
        remedy += (
            f" If a row is a case, and {listing(dated, 3)} are the times of its steps, give "
            "inputs.table an `sql` step that makes a row of each with UNPIVOT."
        )
    return remedy
