"""A wide sheet, whose dates run across the header, as a row for each cell."""

import re
from collections import Counter
from collections.abc import Callable, Collection

import attrs
import numpy as np
import pyarrow as pa

from wfplan import InputError, listing
from wfplan_datasources.reading._cells import Cells, check_cells, fold, joined
from wfplan_datasources.reading._shape._margins import is_summary
from wfplan_datasources.reading._values._clocks import CLOCK
from wfplan_datasources.reading._values._dates import is_date, month_named
from wfplan_datasources.reading._values._patterns import fits


def dated(headers: Collection[str], date_format: str | None = None) -> list[str]:
    """The headers that name periods, of the commonest kind: months, but not their year's total."""
    kinds = {header: _kind(header, date_format) for header in headers}
    counts = Counter(filter(None, kinds.values()))
    return [
        header
        for header in headers
        if counts and kinds[header] == max(counts, key=counts.__getitem__)
    ]


def _kind(header: str, date_format: str | None) -> str | None:
    text = fold(header)
    if date_format and fits(header, date_format):
        return "date"
    if re.fullmatch(r"(fy ?)?(19|20)\d\d(/\d\d|[-/–]\d{4})?|fy ?\d\d", text):
        return "year"
    if re.fullmatch(r"\d+|(w|wk|week|kw|p)\s?\d\d?", text):
        return "number"
    if CLOCK.match(text):
        return "clock"
    if re.search(r"(?<![a-z])q[1-4]", text) and re.fullmatch(r"[\dfyq/\s-]+", text):
        return "quarter"
    return "date" if month_named(text.rstrip(".")) or is_date(header) else None


def stacked_down(
    cells: Cells, name: str, date_format: str | None, warn: Callable[[str], None]
) -> Cells:
    """The dates in the column `name`, and the cells in `value`."""
    headers = list(cells.columns)
    if not (dates := dated(headers, date_format)):
        raise InputError(
            f"`across` needs dates in the header, which has {listing(headers)}. Remove `across`, "
            "or set `header_row` or `date_format`."
        )
    others = [header for header in headers if header not in set(dates)]
    later = [header for header in others if headers.index(header) > headers.index(dates[0])]
    if sums := [header for header in later if is_summary(header) or _kind(header, date_format)]:
        warn(f"left out the columns {listing(sums)}, which are not periods like '{dates[0]}'.")
    if odd := [header for header in later if header not in sums]:
        warn(f"{listing(odd)} in the header is no date, so it stays a column of its own.")
    kept = {header: cells.columns[header] for header in others if header not in sums}
    if taken := [header for header in kept if fold(header) in (fold(name), "value")]:
        raise InputError(f"`across` makes a column '{taken[0]}', which it has already. Rename one.")
    count = len(cells.rows)
    check_cells(count * len(dates), len(kept) + 2)
    row, column = np.divmod(np.arange(count * len(dates)), len(dates))
    long = attrs.evolve(cells, columns=kept, copies={}).take(row)
    values = joined([cells.columns[header] for header in dates]).take(column * count + row)
    periods = pa.array(dates, pa.large_string()).take(column)
    return attrs.evolve(long, columns={**long.columns, name: periods, "value": values})
