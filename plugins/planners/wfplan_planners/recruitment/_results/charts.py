"""Demand against supply, and hires by post."""

import pandas as pd

import wfplan
from wfplan import Plot, Trace, format_time

_CHARTED_POSTS = 8
_CHOICES = 50


def charts(table: pd.DataFrame, periods: pd.DataFrame) -> list[wfplan.Chart]:
    first = table[table["time"] == periods.index[0]]
    among = f" (largest of {len(first):,} posts)" * (len(first) > _CHARTED_POSTS)
    first = first.nlargest(_CHARTED_POSTS, "demand").sort_index()
    bars = [
        Trace(name.capitalize(), first["series"], first[name], "bars")
        for name in ("demand", "supply", "hire")
    ]
    by_post = Plot(
        f"Demand against supply in {format_time(periods.index[0])}{among}", bars, "", "People"
    )
    if len(periods) == 1:
        return [by_post]
    posts = table.groupby("series", sort=False)
    largest = posts["demand"].sum().nlargest(_CHOICES).index if posts.ngroups > 1 else []
    courses = [_course(periods, "All posts" * (posts.ngroups > 1))]
    courses += [_course(posts.get_group(post).set_index("time"), post) for post in largest]
    totals = posts["hire"].sum()
    shown = totals.nlargest(_CHARTED_POSTS - 1 if among else _CHARTED_POSTS).index
    labels = table["series"].where(table["series"].isin(shown), "Other posts")
    hires = table.groupby([labels, "time"], sort=False)["hire"].sum()
    hiring = labels[table["hire"] > 0].unique()
    stacks = [Trace(post, hires[post].index, hires[post], "bars") for post in hiring]
    return [
        *courses,
        *([Plot("Hires by post", stacks, "", "People", stacked=True)] if stacks else []),
        by_post,
    ]


def _course(rows: pd.DataFrame, choice: str) -> Plot:
    lines = [
        Trace("Demand", rows.index, rows["demand"]),
        Trace("With this plan", rows.index, rows["capacity"]),
        Trace("Today's staff", rows.index, rows["supply"] - rows["earlier_hires"]),
    ]
    return Plot("Demand against supply", lines, "", "People", choice=choice)
