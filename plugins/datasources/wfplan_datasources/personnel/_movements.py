"""Headcounts by period, and who moved, left or remained between periods."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.personnel._panel import EXIT, Panel

Warn = Callable[[str], None]

_MOST_SURVIVOR_ROWS = 2_000_000


def headcounts(panel: Panel, order: list[int], warn: Warn) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history, and which of its rows were filled in."""
    periods, seen = len(panel.times), np.flatnonzero(panel.observed)
    cells = _ranks(panel, order) * periods + panel.period
    counts = np.bincount(cells, minlength=len(order) * periods).reshape(-1, periods)
    names, firsts = panel.names[order], (counts > 0).argmax(axis=1)
    if late := [f"{name} ({panel.when(t)})" for name, t in zip(names, firsts, strict=True) if t]:
        warn(f"some grades appear late, and count zero before that: {listing(late)}.")
    if missing := [panel.when(period) for period in np.flatnonzero(~panel.observed)]:
        warn(
            f"there are no rows for {listing(missing)}. The headcounts there are interpolated, "
            "and moves across the gap are left out of the flows and of retention."
        )
    values = [np.interp(np.arange(periods), seen, row[seen]) for row in counts]
    keys = pd.DataFrame(
        {"series": np.repeat(names, periods), "time": np.tile(panel.times, len(order))}
    )
    filled = keys[np.tile(~panel.observed, len(order))].assign(method="interpolate")
    return keys.assign(value=np.ravel(values)), filled


def flows(panel: Panel, order: list[int], warn: Warn) -> pd.DataFrame:
    gone, source = len(order), _ranks(panel, order)
    target = np.where(np.roll(panel.continues, -1), np.roll(source, -1), gone)
    followed = np.append(panel.observed[1:], False)[panel.period]
    shape = (len(panel.times) + 1, gone, gone + 1)
    cells = np.ravel_multi_index((panel.period + 1, source, target), shape)[followed]
    cells, counts = np.unique(cells, return_counts=True)
    period, source, target = np.unravel_index(cells, shape)
    if returns := int((panel.same_person & ~panel.continues).sum()):
        warn(f"those who left and came back ({returns:,} in all) count as an exit and a hire.")
    balance = np.bincount(period, np.where(target == gone, counts, -counts))
    if emptied := [panel.when(period) for period in np.flatnonzero(balance > 0)]:
        warn(
            f"over half of the staff are gone in {listing(emptied)}. Check that the snapshot is "
            "complete, and that people keep their ids."
        )
    names = np.append(panel.names[order], EXIT)
    return pd.DataFrame(
        {
            "time": panel.times[period],
            "source": names[source],
            "target": names[target],
            "count": counts,
        }
    )


def survivors(panel: Panel, order: list[int], warn: Warn) -> pd.DataFrame:
    """Someone with k periods of unbroken service survives from each of the k origins before."""
    periods, grades = len(panel.times), len(order)
    reach = min(periods - 1, max(1, _MOST_SURVIVOR_ROWS // (periods * grades)))
    if reach < periods - 1:
        warn(f"to stay small, `survivors` follows people for only {reach:,} periods.")
    service = np.minimum(panel.period - panel.since(~panel.continues), reach)
    shape = (periods, reach + 1, grades)
    cells = np.ravel_multi_index((panel.period, service, _ranks(panel, order)), shape)
    exactly = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    at_least = exactly[:, ::-1].cumsum(axis=1)[:, ::-1]
    origin, ahead, grade = np.indices(shape).reshape(3, -1)
    observed = np.append(panel.observed, np.zeros(reach, bool))
    known = (ahead > 0) & observed[origin] & observed[origin + ahead]
    origin, ahead, grade = origin[known], ahead[known], grade[known]
    return pd.DataFrame(
        {
            "origin": panel.times[origin],
            "time": panel.times[origin + ahead],
            "series": panel.names[order][grade],
            "value": at_least[origin + ahead, ahead, grade],
        }
    )


def _ranks(panel: Panel, order: list[int]) -> np.ndarray:
    """Each row's grade, as its place in `order`."""
    ranks = np.zeros(len(panel.names), "int64")
    ranks[order] = np.arange(len(order))
    return ranks[panel.grade]


def revolving(flows: pd.DataFrame, ladder: list[str]) -> list[str]:
    """Grades that many leave downwards again, as people do a post such as dean."""
    source, target = (pd.Index(ladder).get_indexer(flows[end]) for end in ("source", "target"))
    up = np.bincount(target.clip(0), flows["count"] * (target > source), len(ladder))
    down = np.bincount(source, flows["count"] * (target < source) * (target >= 0), len(ladder))
    return [ladder[grade] for grade in np.flatnonzero(down > np.maximum(up / 3, 2))]
