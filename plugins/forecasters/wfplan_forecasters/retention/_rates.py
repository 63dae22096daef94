"""Each grade's chances of leaving and of changing grade, by years in grade."""

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters._supply.bands import band_starts
from wfplan_forecasters._supply.chain import ratio
from wfplan_forecasters.retention._curves import loess

# A smoothed rate leans on its grade's as if that were this many more people observed.
_PRIOR_PEOPLE = 5
_FADING = 0.75  # a year
_EVIDENCE = ("at_risk", "stayed", "moved", "grade_at_risk", "grade_stayed", "grade_moved")


@attrs.frozen(eq=False)
class Rates:
    """By years in grade, then last for those whose time is unknown. `move` is of those who stay."""

    leave: np.ndarray
    move: np.ndarray


def extended(values: np.ndarray, length: int) -> np.ndarray:
    """Values by years in grade, with the last one standing for any later year."""
    return values[np.minimum(np.arange(length), len(values) - 1)]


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


def from_table(rows: pd.DataFrame, overall: Rates, span: float) -> Rates:
    """From a grade's rows of the workforce; `overall` supplies what they cannot."""
    given = 1 - rows["retention"].to_numpy()
    if not {"at_risk", "stayed"} <= {*rows}:
        weights = np.maximum(rows["count"].to_numpy(), 1)
        smoothed = np.clip(loess(given, weights, span)[0], 0, 1) if span else given
        return Rates(extended(smoothed, len(rows) + 1), overall.move)

    def evidence(column: str) -> np.ndarray:
        known = rows[column].to_numpy()
        everyone = rows[f"grade_{column}"].iloc[0] if f"grade_{column}" in rows else 0
        return np.append(known, max(everyone - known.sum(), 0))

    at_risk, stayed = evidence("at_risk"), evidence("stayed")
    if (stayed > at_risk).any():
        raise wfplan.InputError(
            f"More people stayed in '{rows['grade'].iloc[0]}' than were at risk. "
            "Correct the columns stayed and at_risk, or remove both."
        )
    leave, move = extended(given, len(rows) + 1), overall.move
    if span and at_risk.any():
        leave = _chances(at_risk - stayed, at_risk, span, bunched=False)
    if "moved" in rows and move.any() and stayed.any():
        move = _chances(evidence("moved"), stayed, span, bunched=True)
    return Rates(leave, move)


def from_exposure(
    rows: pd.DataFrame, by_age: np.ndarray | float, years: int, span: float
) -> tuple[Rates, np.ndarray]:
    """From a grade's past years: its rates, and each row's own chances of leaving and moving.

    `by_age` is the share of each row that age alone would keep, and is taken out of the rates.
    """
    stayed, at_risk = (
        (rows["at_risk"] - rows["left"]).to_numpy(),
        rows["at_risk"].to_numpy() * by_age,
    )
    year, known = np.minimum(rows["years_in_grade"].to_numpy(), years - 1), rows["known"].to_numpy()
    curves, fitted = [], []
    for events, trials, bunched in [
        (at_risk - stayed, at_risk, False),
        (rows["moved"].to_numpy(), stayed, True),
    ]:
        by_year, unknown = (
            np.array([np.bincount(year, each * among, years) for each in (events, trials)])
            for among in (known, ~known)
        )
        # Those who were there before the records get nearer to promotion with every year, so only
        # the latest stretch of their record speaks of their future.
        unknown = _band_totals(*unknown)
        hits, tries = np.column_stack([by_year, unknown[:, -1]])
        curve = _chances(hits, tries, span, bunched) if trials.any() else np.zeros(years + 1)
        # Just past the evidence, people are still more like the last year in it than like those
        # who have served for long.
        if len(seen := np.flatnonzero(by_year[1])):
            beyond = curve[seen[-1] + 1 : -1]
            beyond += (curve[seen[-1]] - beyond) * _FADING ** np.arange(1, len(beyond) + 1)
        curves.append(curve)
        fitted.append(np.where(known, curve[year], ratio(*unknown).clip(0, 1)[year]))
    return Rates(*curves), np.array(fitted)


def tempered(
    rates: Rates, rows: pd.DataFrame, by_age: np.ndarray | float, today: pd.DataFrame | None
) -> Rates:
    """Leans on the grade's flat rates by the share of today's people who are past its evidence.

    Short records show how seldom newcomers are promoted, but not how often the others are. A curve
    then errs one way, where a flat rate is right as long as the mix of people stays the same.
    """
    stayed = (rows["at_risk"] - rows["left"]).sum()
    if today is None or not today["count"].any() or not stayed:
        return rates
    within = today["known"] & (
        today["years_in_grade"] <= rows["years_in_grade"][rows["known"]].max()
    )
    trust = np.average(within, weights=today["count"])
    leave = max(1 - stayed / (rows["at_risk"] * by_age).sum(), 0)
    move = rows["moved"].sum() / stayed
    return Rates(leave + trust * (rates.leave - leave), move + trust * (rates.move - move))


def _band_totals(events: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """For each year, the events and the trials of the whole band that it is in."""
    held = np.flatnonzero(trials)
    starts = held[band_starts(events[held], trials[held])]
    band = np.searchsorted(starts[1:], np.arange(len(trials)), "right")
    return np.array([np.bincount(band, each)[band] for each in (events, trials)])


def _chances(events: np.ndarray, trials: np.ndarray, span: float, bunched: bool) -> np.ndarray:
    """Smoothed events / trials by years in grade; the last entries are of unknown time.

    Events that are `bunched` in a few years, as promotions are, keep the peaks that are not luck.
    """
    overall = np.clip(events.sum() / trials.sum(), 0, 1)
    known = trials[:-1]
    if not known.any():
        return np.full(len(trials), overall)
    raw = ratio(events[:-1], known)
    fitted, evidence = loess(raw, known, span / 3 if bunched else span)
    if span:
        fitted = _credible(np.clip(fitted, 0, 1), events[:-1], known, evidence)
        fitted = (fitted * evidence + overall * _PRIOR_PEOPLE) / (evidence + _PRIOR_PEOPLE)
        fitted = _with_peaks(fitted, raw, known) if bunched else fitted
    last = np.flatnonzero(known)[-1]
    chances = extended(fitted[: last + 1], len(trials))
    # Those of unknown time are placed beyond the evidence, so there their own record counts.
    chances[last + 1 :] = (events[-1] + fitted[last] * _PRIOR_PEOPLE) / (trials[-1] + _PRIOR_PEOPLE)
    return chances.clip(0, 1)


def _with_peaks(fitted: np.ndarray, raw: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Gives each year back its own rate, as far as the years differ from the curve beyond luck."""
    luck = fitted * (1 - fitted)
    beyond = max((trials * (raw - fitted) ** 2 - luck)[trials > 0].sum() / trials.sum(), 0)
    return fitted + (raw - fitted) * ratio(beyond * trials, beyond * trials + luck)


def _credible(
    fitted: np.ndarray, events: np.ndarray, trials: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    """Flattens the curve by the share of its shape that luck explains (James and Stein)."""
    flat = np.clip(events.sum() / trials.sum(), 0, 1)
    luck = flat * (1 - flat) * max((trials / evidence).sum() - 1, 0)
    return flat + (fitted - flat) * max(1 - ratio(luck, trials @ (fitted - flat) ** 2), 0)
