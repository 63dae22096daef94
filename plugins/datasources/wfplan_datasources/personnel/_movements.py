"""Headcounts by period, and who moved, left or remained between periods."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.personnel._columns import EXIT
from wfplan_datasources.personnel._grades import Posts
from wfplan_datasources.personnel._panel import Panel

Warn = Callable[[str], None]

_MOST_SURVIVOR_ROWS = 2_000_000


def headcounts(panel: Panel, posts: Posts, warn: Warn) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history, and which of its rows were filled in."""
    timeline, names = panel.timeline, posts.names
    periods, seen = len(timeline), np.flatnonzero(timeline.observed)
    counts = _in_post(panel, posts, panel.first)
    firsts = zip(names, (counts > 0).argmax(axis=1), strict=True)
    if late := [f"{name} ({timeline.when(period)})" for name, period in firsts if period]:
        warn(f"some grades appear late, and count zero before that: {listing(late)}.")
    if missing := [timeline.when(period) for period in np.flatnonzero(~timeline.observed)]:
        warn(
            f"there are no rows for {listing(missing)}. The headcounts there are interpolated, "
            "and moves across the gap are left out of the flows and of retention."
        )
    values = [np.interp(np.arange(periods), seen, row[seen]) for row in counts]
    keys = pd.DataFrame(
        {"series": np.repeat(names, periods), "time": np.tile(timeline.times, len(names))}
    )
    filled = keys[np.tile(~timeline.observed, len(names))].assign(method="interpolate")
    return keys.assign(value=np.ravel(values)), filled


def flows(panel: Panel, posts: Posts, warn: Warn) -> pd.DataFrame:
    timeline, gone, source = panel.timeline, len(posts), posts.of_run
    shape = (len(timeline) + 1, gone, gone + 1)
    # Within a run everyone stays, and at its end they go on to their next run or leave.
    within = _in_post(panel, posts, panel.first + 1)
    post, period = np.nonzero(within)
    target = np.where(np.roll(panel.continues, -1), np.roll(source, -1), gone)
    ends = np.append(timeline.observed[1:], False)[panel.last]
    cells = np.ravel_multi_index((panel.last + 1, source, target), shape)[ends]
    weights = np.ones(len(cells), "int64") if panel.weight is None else panel.weight[ends]
    cells = np.append(cells, np.ravel_multi_index((period, post, post), shape))
    counts = pd.Series(np.append(weights, within[post, period])).groupby(cells).sum().round(6)
    period, source, target = np.unravel_index(counts.index.to_numpy(), shape)
    if returns := int((panel.same_person & ~panel.continues).sum()):
        warn(f"those who left and came back ({returns:,} in all) count as an exit and a hire.")
    balance = np.bincount(period, np.where(target == gone, counts, -counts))
    if emptied := [timeline.when(period) for period in np.flatnonzero(balance > 0)]:
        warn(
            f"over half of the staff are gone in {listing(emptied)}. Check that the snapshot is "
            "complete, and that people keep their ids."
        )
    names = np.append(posts.names, EXIT)
    table = {
        "time": timeline.times[period],
        "source": names[source],
        "target": names[target],
        "count": counts.to_numpy(),
    }
    return pd.DataFrame(
        table | ({} if timeline.spans is None else {"span": timeline.spans[period]})
    )


def survivors(panel: Panel, posts: Posts, warn: Warn) -> pd.DataFrame:
    """Someone survives from every origin since their unbroken service began."""
    from scipy.sparse import csr_array

    timeline, periods = panel.timeline, len(panel.timeline)
    reach = min(periods - 1, max(1, _MOST_SURVIVOR_ROWS // (periods * len(posts))))
    if reach < periods - 1:
        warn(f"to stay small, `survivors` follows people for only {reach:,} periods.")
    cells = panel.since(~panel.continues) * len(posts) + posts.of_run
    weights = np.ones(len(cells)) if panel.weight is None else panel.weight
    size = (periods + 1, periods * len(posts))
    changes = csr_array((weights, (panel.first, cells)), size)
    changes -= csr_array((weights, (panel.last + 1, cells)), size)
    staff = np.zeros((periods, len(posts)))  # by the period in which their service began
    found = np.zeros((periods, reach, len(posts)))
    for time in range(periods):
        own = slice(*changes.indptr[time : time + 2])
        staff.ravel()[changes.indices[own]] += changes.data[own]
        origins = np.arange(max(time - reach, 0), time)
        found[origins, time - origins - 1] = staff[:time].cumsum(axis=0)[origins]
    origin, ahead = np.indices((periods, reach)).reshape(2, -1)
    observed = np.append(timeline.observed, np.zeros(reach, bool))
    known = observed[origin] & observed[origin + ahead + 1]
    origin, ahead = origin[known], ahead[known]
    return pd.DataFrame(
        {
            "origin": timeline.times[origin].repeat(len(posts)),
            "time": timeline.times[origin + ahead + 1].repeat(len(posts)),
            "series": posts.table["series"].array.take(np.tile(np.arange(len(posts)), len(origin))),
            "value": _tidy(found[origin, ahead].ravel(), panel),
        }
    )


def _in_post(panel: Panel, posts: Posts, first: np.ndarray) -> np.ndarray:
    """The people in each post and period, with each run counted from `first`."""
    width = len(panel.timeline) + 1
    arrive, depart = (
        np.bincount(posts.of_run * width + period, panel.weight, len(posts) * width)
        for period in (first, panel.last + 1)
    )
    return _tidy((arrive - depart).reshape(-1, width).cumsum(axis=1)[:, :-1], panel)


def _tidy(counts: np.ndarray, panel: Panel) -> np.ndarray:
    """Whole people, or full-time equivalents without the dust of adding and taking away."""
    return counts.astype("int64") if panel.weight is None else counts.round(6) + 0.0
