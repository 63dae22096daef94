"""Each grade's chances of leaving and of changing grade, by years in grade."""

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.retention._curves import loess

# A smoothed rate leans on its grade's as if that were this many more people observed.
_PRIOR_PEOPLE = 5
_EVIDENCE = ("at_risk", "stayed", "moved", "grade_at_risk", "grade_stayed", "grade_moved")


@attrs.frozen(eq=False)
class Rates:
    """`move` is among those who stay. The errors are standard errors, as shares of the rates."""

    leave: np.ndarray
    move: np.ndarray
    destinations: dict[str, float] = attrs.Factory(dict)
    leave_error: float = 0.0
    move_error: float = 0.0


def read_grades(workforce: wfplan.Result) -> dict[str, pd.DataFrame]:
    """Each grade's rows, indexed as in the input and in order of years in grade."""
    table = workforce.select(
        {
            "grade": str,
            "years_in_grade": wfplan.Column(int, min=0),
            "count": wfplan.Column(float, min=0),
            "retention": wfplan.Column(float, min=0, max=1),
            **dict.fromkeys(_EVIDENCE, wfplan.Column(float, optional=True, min=0)),
            "wage": wfplan.Column(float, optional=True, blank=True),
            "productivity": wfplan.Column(float, optional=True, blank=True),
        }
    )
    if table.empty:
        raise wfplan.InputError(f"{workforce.label} has no rows. Give one per grade and year.")
    groups = table.groupby("grade", sort=False)
    grades = {str(name): rows.sort_values("years_in_grade") for name, rows in groups}
    for name, rows in grades.items():
        if list(rows["years_in_grade"]) != list(range(len(rows))):
            raise wfplan.InputError(
                f"{workforce.label}: '{name}' needs exactly one row for each years_in_grade from "
                f"0 to {rows['years_in_grade'].max()}. Add missing ones with a count of 0."
            )
    return grades


def from_flows(workforce: wfplan.Result, per_year: int) -> dict[str, Rates]:
    """One yearly rate for each grade, from the flows that came with the workforce, if any."""
    if "flows" not in workforce.tables:
        return {}
    flows = workforce.select({"source": str, "target": str, "count": float}, "flows")
    rates = {}
    for grade, rows in flows[flows["count"] > 0].groupby("source"):
        counts = rows.groupby("target")["count"].sum()
        left, others = counts.get("EXIT", 0), counts.drop([grade, "EXIT"], errors="ignore")
        shares = np.array([left / counts.sum(), others.sum() / max(counts.sum() - left, 1)])
        leave, move = 1 - (1 - shares[:, None]) ** per_year
        destinations = (others / others.sum()).to_dict()
        rates[str(grade)] = Rates(leave, move, destinations, _error(left), _error(others.sum()))
    return rates


def estimate(rows: pd.DataFrame, overall: Rates | None, span: float) -> Rates:
    """A grade's rates by years in grade; `overall` supplies what its rows cannot."""
    rates = overall or Rates(np.zeros(1), np.zeros(1))
    given = 1 - rows["retention"].to_numpy()
    if not {"at_risk", "stayed"} <= {*rows}:
        weights = np.maximum(rows["count"].to_numpy(), 1)
        smoothed = np.clip(loess(given, weights, span)[0], 0, 1) if span else given
        return attrs.evolve(rates, leave=smoothed)

    def evidence(column: str) -> np.ndarray:
        """By years in grade, then last for those whose time in grade is unknown."""
        known = rows[column].to_numpy()
        everyone = rows[f"grade_{column}"].iloc[0] if f"grade_{column}" in rows else 0
        return np.append(known, max(everyone - known.sum(), 0))

    at_risk, stayed = evidence("at_risk"), evidence("stayed")
    if (stayed > at_risk).any():
        raise wfplan.InputError(
            f"More people stayed in '{rows['grade'].iloc[0]}' than were at risk. "
            "Correct the columns stayed and at_risk, or remove both."
        )
    leave = _chances(at_risk - stayed, at_risk, span) if span and at_risk.any() else given
    rates = attrs.evolve(rates, leave=leave, leave_error=_error((at_risk - stayed).sum()))
    if "moved" in rows and rates.destinations and stayed.any():
        # Promotions bunch in a few years, which a wide window would flatten.
        return attrs.evolve(rates, move=_chances(evidence("moved"), stayed, span / 3))
    return rates


def _chances(events: np.ndarray, trials: np.ndarray, span: float) -> np.ndarray:
    """Smoothed events / trials by years in grade; the last entries are of unknown time."""
    overall = events.sum() / trials.sum()
    known = trials[:-1]
    if not known.any():
        return np.full(len(known), overall)
    fitted, evidence = loess(events[:-1] / np.maximum(known, 1), known, span)
    prior = _PRIOR_PEOPLE * (span > 0)
    chances = (np.clip(fitted, 0, 1) * evidence + overall * prior) / (evidence + prior)
    # Those of unknown time are placed beyond the evidence, so there their own record counts.
    beyond = np.flatnonzero(known)[-1] + 1
    chances[beyond:] = (events[-1] + chances[beyond:] * _PRIOR_PEOPLE) / (
        trials[-1] + _PRIOR_PEOPLE
    )
    return chances


def _error(events: float) -> float:
    return 1 / np.sqrt(events + 1)
