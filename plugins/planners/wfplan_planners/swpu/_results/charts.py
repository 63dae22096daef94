"""Hires and rates by year, promotion by time in grade, and the totals against their targets."""

from collections.abc import Iterator, Mapping

import pandas as pd

import wfplan

_MOST_FANS = 4


def charts(tables: Mapping[str, pd.DataFrame]) -> list[wfplan.Chart]:
    totals = tables["simulation"].query("grade == ''")
    fans = [_fan(str(name), rows) for name, rows in totals.groupby("target", sort=False)]
    return [*_actions(tables["actions"]), _promotion(tables["policy"]), *fans[:_MOST_FANS]]


def _actions(actions: pd.DataFrame) -> Iterator[wfplan.Plot]:
    grades = actions["grade"].unique()
    sums = actions.pivot_table(["hire", "promote", "people"], "year", "grade", "sum")
    years = [f"Year {year}" for year in sums.index]
    hires = [wfplan.Trace(grade, years, sums["hire"][grade], "bars") for grade in grades]
    yield wfplan.Plot("Hiring by year", hires, y_label="People", stacked=True)
    rates = 100 * sums["promote"] / sums["people"]
    if lines := [wfplan.Trace(grade, years, rates[grade]) for grade in grades[:-1]]:
        yield wfplan.Plot("Promotions by year", lines, y_label="Promoted out of the grade (%)")


def _promotion(policy: pd.DataFrame) -> wfplan.Grid:
    sums = policy.groupby(["grade", "years_in_grade"])[["moved", "people"]].sum()
    sums = sums[sums["people"] > 0]
    shares = (100 * sums["moved"] / sums["people"]).round().unstack()
    shares = shares.reindex(policy["grade"].unique()[::-1])
    title = "Promoted or dismissed each year, by time in grade (%)"
    return wfplan.Grid(title, shares.index, shares.columns, shares.to_numpy(), "Years in grade")


def _fan(name: str, rows: pd.DataFrame) -> wfplan.Plot:
    rows = rows.assign(year="Year " + rows["year"].astype(str))
    chosen, other = (
        rows[rows["plan"] == plan].drop_duplicates("year") for plan in ("chosen", "deterministic")
    )
    band = chosen["q10"], chosen["q90"]
    traces = [wfplan.Trace("Plan, 80% of futures", chosen["year"], chosen["q50"], "line", *band)]
    for sense, limits in rows[rows["plan"] == "chosen"].groupby("sense"):
        label = "Target: at most" if sense == "max" else "Target: at least"
        traces.append(wfplan.Trace(label, limits["year"], limits["limit"], "dashed"))
    if len(other):
        traces.append(wfplan.Trace("Deterministic plan", other["year"], other["q50"], "points"))
    return wfplan.Plot(f"{name[:1].upper()}{name[1:]} against its target", traces)
