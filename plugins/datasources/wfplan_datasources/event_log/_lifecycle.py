"""What each row says of its activity: that it starts, pauses or completes, or none of these."""

import re
from collections.abc import Sequence

import numpy as np

from wfplan import InputError, listing
from wfplan_datasources.reading import Sheet

OTHER, STARTS, PAUSES, COMPLETES = range(4)
# XES has two lifecycles: transitions such as "start", and states such as "Open.Running".
USUAL_NAMES = ["lifecycle", "lifecycle:transition", "lifecycle:state"]
# Such a column may hold lifecycle words or, as often, the state of the whole case.
STATUS_NAMES = ["status", "state", "transition", "event", "event_type", "event type", "type"]
_WORDS = {
    r"start(ed)?|resumed?|open\.running(\.in ?progress)?": STARTS,
    r"suspend(ed)?|(ate_|pi_)?abort|open\..*suspended.*|closed\.cancell?ed.*": PAUSES,
    r"complete|(closed\.)?completed(\.\w+)?|end(ed)?|finish(ed)?|done|closed": COMPLETES,
    r"schedule|(re)?assign|withdraw|(auto|manual)skip|open(\.not ?running.*)?": OTHER,
}
_COUNT_ALL = "If every row is a piece of work done, set lifecycle = false."


def stage_of(word: str) -> int | None:
    matches = (stage for words, stage in _WORDS.items() if re.fullmatch(words, word.casefold()))
    return next(matches, None)


def stages(sheet: Sheet, columns: Sequence[str] | None) -> np.ndarray:
    """A row is a completion unless one of these columns says otherwise, as in XES."""
    if columns is None:
        _warn_of_a_status(sheet)
    found = np.full(len(sheet), COMPLETES, "int8")
    for column in columns or ():
        words = sheet.ids(column, blank=True)
        known = [*map(stage_of, words.categories)]
        said = np.array([*(stage or OTHER for stage in known), COMPLETES], "int8")[words.codes]
        found = np.where(found == COMPLETES, said, found)
        if COMPLETES not in found:
            raise InputError(
                f"{sheet.name}: no row of '{column}' says complete. Check `lifecycle`, or export "
                f"the completions too. {_COUNT_ALL}"
            )
        if odd := [code for code, stage in enumerate(known) if stage is None]:
            sheet.warn(
                f"{np.isin(words.codes, odd).sum():,} of {len(sheet):,} rows say "
                f"{listing(words.categories[odd])} in '{column}', and count as no work. "
                f'{_COUNT_ALL} If a word means "start" or "complete", say so with `replace`.'
            )
    return found


def _warn_of_a_status(sheet: Sheet) -> None:
    """For a log with no lifecycle column: one of its other columns may be that."""
    for name in filter(sheet.has, STATUS_NAMES):
        if {STARTS, COMPLETES} <= {
            *map(stage_of, sheet.text(name).drop_null().unique().to_pylist())
        }:
            sheet.warn(
                "every row counts as a completion. If some only mark a start, set "
                f'lifecycle = "{sheet.header(name)}". If none does, set lifecycle = false.'
            )
