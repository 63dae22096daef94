"""The workforce table that `retention` hands on, and what the report says of it."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.retention import _curves
from wfplan_forecasters.retention._rates import Rates, extended

_CHARTED_GRADES = 4
_COUNTS = ["count", "at_risk", "stayed", "moved", "promoted"]
# Each curve, and the years with people in them that it needs.
_CURVES = {"line": (_curves.line, 1), "learning_curve": (_curves.learning_curve, 3)}


def fitted(
    workforce: wfplan.Result,
    grades: Mapping[str, pd.DataFrame],
    rates: Mapping[str, Rates],
    curves: Mapping[str, str],
    more_years: int,
    warn: Callable[[str], None],
) -> dict[str, pd.DataFrame]:
    """Smoothed and fitted, with `more_years` empty years at each grade's last estimates."""
    if curves["productivity"] != "given":
        workforce.select({"productivity": wfplan.Column(float, blank=True)})
    frames, terms = [], []
    for grade, rows in grades.items():
        rows = rows.assign(
            retention=1 - rates[grade].leave[: len(rows)], raw_retention=rows["retention"]
        )
        for column, name in curves.items():
            if name == "given" or column not in rows:
                continue
            curve, needed = _CURVES[name]
            weights = (rows["count"] * rows[column].notna()).to_numpy()
            if np.count_nonzero(weights) >= needed:
                values, found = curve(rows[column].to_numpy(), weights)
                if values.min() < 0:
                    warn(f"The {column} line of '{grade}' falls below zero, where it is held at 0.")
                rows[column] = np.maximum(values, 0)
                terms += [(grade, column, term, value) for term, value in found.items()]
            elif weights.any():
                warn(f"'{grade}' has too few years for a curve, so its {column} is as given.")
        rows = rows.iloc[extended(np.arange(len(rows)), len(rows) + more_years)].copy()
        rows.loc[rows.index.duplicated(), "raw_retention"] = np.nan
        frames.append(rows.assign(years_in_grade=np.arange(len(rows))))
    table = pd.concat(frames)
    given = workforce.table.reset_index(drop=True)
    known = {name.replace("_", " ") for name in table}
    others = [name for name in given if name.replace("_", " ").strip().casefold() not in known]
    table = table.assign(**{name: given[name].to_numpy()[table.index] for name in others})
    table.loc[table.index.duplicated(), table.columns.intersection(_COUNTS)] = 0
    tables = {"workforce": table.reset_index(drop=True)}
    if terms:
        tables["coefficients"] = pd.DataFrame(terms, columns=["grade", "curve", "term", "value"])
    return tables


def described(tables: dict[str, pd.DataFrame], open_ended: bool, has_flows: bool) -> wfplan.Result:
    table = tables["workforce"]
    people = table["count"].sum()
    retires = ~table["grade"].duplicated(keep="last") & (not open_ended)
    weights = table["count"] if people else None
    retention = float(np.average(table["retention"] * ~retires, weights=weights))
    notes = ["Only today's people are counted, each in the grade that they will then be in."]
    if not has_flows:
        notes.append("The workforce came with no flows, so nobody changes grade.")
    largest = table.groupby("grade", sort=False)["count"].sum().nlargest(_CHARTED_GRADES).index
    return wfplan.Result(
        tables,
        summary={"retention": retention},
        charts=[_chart(table[table["grade"].isin(largest) & table["raw_retention"].notna()])],
        headline=f"Expect {retention:.1%} of today's {people:,.0f} people to stay another year.",
        notes=notes,
    )


def _chart(table: pd.DataFrame) -> wfplan.Plot:
    traces = [
        wfplan.Trace(str(grade), rows["years_in_grade"], 100 * rows["retention"])
        for grade, rows in table.groupby("grade", sort=False)
    ]
    return wfplan.Plot("Retention by time in grade", traces, "Years in grade", "Stay a year (%)")
