"""Figures that would count twice: rows and series that total the others, and merged cells."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wfplan import listing
from wfplan_datasources.reading import Sheet
from wfplan_datasources.reading._cells import is_text
from wfplan_datasources.reading._shape._margins import MAY_BE_TOTAL, is_total

_KEYS = ["series", "time"]


def without_total_rows(rows: pd.DataFrame, sheet: Sheet, used: list[str]) -> pd.DataFrame:
    """Leaves out rows that another column calls the total of those with the same time."""
    unused = {name: cells for name, cells in sheet.cells.columns.items() if name not in used}
    sharing = rows.index[rows.duplicated(_KEYS, keep=False)].to_numpy() if unused else []
    for header, cells in unused.items():
        if not (len(sharing) and is_text(cells)):
            continue
        distinct = cells.take(sharing).unique()
        labels = distinct.filter(pc.match_substring_regex(distinct, MAY_BE_TOTAL))
        if not len(labels):
            continue
        is_marked = np.asarray(pc.is_in(cells, labels))[rows.index]
        keys = [rows[key].array for key in _KEYS]
        others = rows["value"].mask(is_marked).groupby(keys, observed=True)
        is_marked &= others.transform("count").to_numpy() > 0
        if not is_marked.any():
            continue
        # With subtotals, the marked rows come to a multiple of the rest.
        marked = rows["value"].where(is_marked).groupby(keys, observed=True).sum(min_count=1)
        ratios = (marked / others.sum()).dropna()
        adds_up = np.isclose(ratios, ratios.round().clip(1), 1e-3).sum() > 0.9 * len(ratios)
        if adds_up or all(map(is_total, labels.to_pylist())):
            quoted = listing((f"'{label}'" for label in labels.to_pylist()), 3)
            sheet.warn(
                f"left out {is_marked.sum():,} rows of totals, which say {quoted} in '{header}'"
                + ("." if adds_up else ", though they are not the sum of the other rows.")
            )
            rows = rows[~is_marked]
    return rows


def warn_of_a_total_series(rows: pd.DataFrame, sheet: Sheet) -> None:
    if len(rows["series"].cat.categories) < 3:
        return
    sums = rows.groupby("series", observed=True)["value"].sum()
    for name in sums.index[np.isclose(2 * sums, sums.sum()) & (np.count_nonzero(sums) > 2)]:
        signed = rows["value"].mask(rows["series"] == name, -rows["value"])
        if np.allclose(signed.groupby(rows["time"].to_numpy()).sum(), 0):
            sheet.warn(f"'{name}' is the sum of the other series. A plan for all counts it twice.")


def without_merged_copies(rows: pd.DataFrame, sheet: Sheet, target: str) -> pd.DataFrame:
    """A figure merged down several rows of one time counts once."""
    copied = sheet.cells.copies.get(sheet.header(target))
    return rows if copied is None else rows[~(copied & rows.duplicated(_KEYS))]
