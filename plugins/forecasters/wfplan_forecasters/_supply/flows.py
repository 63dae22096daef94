"""Reads a table of flows, and checks it against the headcounts."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, format_time, listing, suggest

EXIT = "EXIT"


def read(result: wfplan.Result, posts: list[str], table: str = "") -> pd.DataFrame:
    """The rows that count someone, with `source` and `target` as places in `posts`, then EXIT."""
    flows = result.select(
        {
            "source": str,
            "target": str,
            "count": Column(float, min=0),
            "time": Column(datetime, optional=True),
            "span": Column(float, optional=True, min=1e-3),
        },
        table,
    )
    if EXIT in [post.upper() for post in posts]:
        raise InputError("the history has a post named EXIT, which stands for leaving. Remove it.")
    target = flows["target"].mask(flows["target"].str.upper() == EXIT, EXIT)
    places = {}
    for column, cells, names, aside in [
        ("source", flows["source"], posts, "Leave out hires, since they come from no post."),
        ("target", target, [*posts, EXIT], "Leavers go to EXIT."),
    ]:
        places[column] = pd.Index(names).get_indexer(cells)
        if (unknown := places[column] < 0).any():
            row = int(unknown.argmax())
            raise InputError(
                f"{result.label}: data row {row + 1} has the unknown post '{cells[row]}' as its "
                f"{column}. {suggest(cells[row], names)} A new post needs a headcount in the "
                f"history. {aside}"
            )
    flows = flows.assign(**places)[flows["count"] > 0]
    if not len(flows):
        raise InputError(
            f"{result.label} counts nobody. The records must cover two periods in a row."
        )
    if not (places["source"] == places["target"]).any():
        raise InputError(
            f"{result.label} lists nobody who stays, so every post would empty. Add a row for "
            "each post, with itself as the target."
        )
    return flows


def warn_of_doubts(
    flows: pd.DataFrame, past: Sequence[wfplan.Series], grade: np.ndarray, context: wfplan.Context
) -> None:
    unseen = np.flatnonzero(~np.isin(grade, grade[flows["source"]])).tolist()
    if len(unseen):
        context.warn(
            f"No moves were observed from {listing(past[post].name for post in unseen)}, so "
            "everyone there is taken to stay, which probably overstates supply."
        )
    if not (flows["target"] == len(past)).any():
        context.warn("Nobody leaves in the flows. If people do, add rows with the target EXIT.")
    if "time" not in flows:
        return
    codes, times = pd.factorize(flows["time"], sort=True)
    cells = flows["source"] * len(times) + codes
    totals = np.bincount(cells, flows["count"], len(past) * len(times)).reshape(len(past), -1)
    differing = []
    for series, total in zip(past, totals, strict=True):
        period = series.times.get_indexer(times)
        # Hand-written flows are dated by either end of their period.
        apart = np.abs(series.values[np.maximum([period - 1, period], 0)] - total).min(axis=0)
        wrong = np.flatnonzero((period > 0) & (total > 0) & (apart >= 0.5))
        differing += [f"{series.name} in {format_time(times[place])}" for place in wrong]
    if differing:
        context.warn(
            f"The flows from {listing(differing, 3)} do not add up to the post's headcount. Only "
            "their shares are used, so check that they count everyone, those who stay too."
        )
