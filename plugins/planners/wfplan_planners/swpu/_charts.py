"""Hiring by year, promotion by time in grade, and the simulated totals against their targets."""

from collections.abc import Mapping

import pandas as pd

import wfplan

_MOST_FANS = 4


def charts(tables: Mapping[str, pd.DataFrame]) -> list[wfplan.Chart]:
    totals = tables["simulation"].query("grade == ''")
    fans = [_fan(str(name), rows) for name, rows in totals.groupby("target", sort=False)]
    return [_hiring(tables["people"]), _promotion(tables["policy"]), *fans[:_MOST_FANS]]


def _hiring(people: pd.DataFrame) -> wfplan.Plot:
    hired = people.pivot_table("hired", "year", "grade", "sum", sort=False)
    years = [f"Year {year}" for year in hired.index]
    traces = [wfplan.Trace(grade, years, hired[grade], "bars") for grade in hired]
    return wfplan.Plot("Hiring by year", traces, y_label="People", stacked=True)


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
