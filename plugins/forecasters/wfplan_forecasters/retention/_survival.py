"""Where today's people will be, by their post, time in grade and age.

A person's stage is 0 in the year that they enter a grade, and then 1 + their whole years in it.
The last stage is for those whose time in grade is unknown.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters._supply import (
    ages,
    chain,
    course,
    flows,
    model,
    outlook,
    segments,
    variation,
)
from wfplan_forecasters._supply.chain import Chain, ratio
from wfplan_forecasters.retention import _rates
from wfplan_forecasters.retention._rates import Rates, extended

Grades = Mapping[str, pd.DataFrame]


@attrs.define(eq=False)
class Survival(model.Model):
    """Yearly chances by posts and stages. Ages make `stay` smaller."""

    stay: np.ndarray
    regrade: np.ndarray

    def project(
        self, workforce: wfplan.Result, past: Sequence[wfplan.Series], periods: int, seed: int
    ) -> outlook.Outlook:
        grades, stages = _rates.read_grades(workforce), self.stay.shape[1]
        moves = self.chain.over(_posts(workforce, grades, past))
        rows, names = staff(workforce, grades, past), pd.Index(moves.names)
        rows = rows.assign(
            post=names.get_indexer(pd.Index(rows["series"])), stage=_stage(rows, stages)
        )
        if not self.by_age:
            rows = rows.drop(columns="age", errors="ignore")
        following = np.append(np.minimum(np.arange(1, stages), stages - 2), stages - 1)
        people = course.People.of(rows, moves, np.eye(stages)[following], first=1)
        per_year = past[0].calendar.per_year or 1
        chances = self._chances(moves, people.ages, per_year)
        expected = course.follow(people, chances, periods, moves, per_year)
        return outlook.simulate(moves, expected, self.record, seed)

    def _chances(self, moves: Chain, today: np.ndarray, per_year: int) -> Iterator[course.Chances]:
        # In a post that is newer than the model, people leave as in the others and do not move.
        fitted = pd.Index(self.chain.names).get_indexer(pd.Index(moves.names))
        stay = np.vstack([self.stay, self.stay.mean(axis=0)])[fitted, :, None]
        settle = 1 - np.vstack([self.regrade, 0 * self.regrade[0]])[fitted, :, None]
        leave, regrade, transfer = moves.rates[..., None, None]
        transfer = np.minimum(ratio(transfer, 1 - leave - regrade), 1)
        for year in count():
            lasting = stay * self.by_age.of(today + year) if self.by_age else stay
            for period in range(per_year):
                staying, settling = (
                    course.within_year(x, period, per_year) for x in (lasting, settle)
                )
                yield staying, 1 - settling, transfer


def fit(
    workforce: wfplan.Result,
    grades: Grades,
    past: Sequence[wfplan.Series],
    span: float,
    open_ended: bool,
) -> tuple[Survival, dict[str, Rates]]:
    """The model, and each grade's yearly rates for all ages together."""
    posts, per_year = _posts(workforce, grades, past), past[0].calendar.per_year or 1
    moves, moved, length = chain.unmoving(posts), _flows(workforce, grades, posts, per_year), 1.0
    if len(moved):
        moves = segments.borrowed(chain.estimate(moved, posts))
    if {"time", "span"} <= {*moved}:
        length = float(np.average(moved["span"], weights=moved["count"]))
    exposure = model.exposure_of(workforce)
    by_age = ages.estimate(exposure, ["grade", "years_in_grade", "known"])
    relative, usual = _by_grade(moves, per_year)
    years = max(map(len, grades.values()))
    seen = {} if exposure is None else dict(iter(exposure.groupby("grade")))
    people = staff(workforce, grades, past)
    today = dict(iter(people.groupby(people["series"].map(posts.set_index("series")["grade"]))))
    curves, plain, modelled = np.zeros((2, len(moves.grades), years + 2)), {}, []
    for place, grade in enumerate(moves.grades):
        rates = Rates(*usual[:, place, None])
        if grade in grades:
            plain[grade] = _per_year(_rates.from_table(grades[grade], rates, span), length)
        if (rows := seen.get(grade)) is not None:
            kept = by_age.of(rows["age"]) if by_age and by_age.matter else 1.0
            rates, (leave, move) = _rates.from_exposure(rows, kept, years, span)
            stay = (1 - leave) * kept
            modelled.append(model.yearly_rates(rows, leave=1 - stay, move=stay * move))
            rates = _per_year(_rates.tempered(rates, rows, kept, today.get(grade)), length)
        elif grade in grades:
            rates = plain[grade]
        for curve, chances in zip(curves, (rates.leave, rates.move), strict=True):
            known = extended(chances[: max(len(chances) - 1, 1)], years)
            curve[place] = [known[0], *known, chances[-1]]
        if grade in grades and not open_ended:
            curves[0, place, len(grades[grade]) :] = 1
    stay, settle = (1 - curves[:, moves.grade]) ** relative[..., None]
    record = None
    if len(moved):
        record = variation.estimate(moved, moves, past[0], pd.concat(modelled) if seen else None)
    regrade = (1 - settle) * (moves.rates[chain.REGRADE] > 0)[:, None]
    return Survival(moves, record, by_age, stay, regrade), plain


def staff(workforce: wfplan.Result, grades: Grades, past: Sequence[wfplan.Series]) -> pd.DataFrame:
    """Today's people: series, years_in_grade, known, count and perhaps age."""
    if "staff" in workforce.tables:
        return workforce["staff"]
    others = {s.name: s.values[-1] for s in past if s.name not in grades and len(past) > 1}
    off_ladder = pd.DataFrame(
        {"grade": list(others), "years_in_grade": 0, "count": others.values()}
    )
    rows = pd.concat([*grades.values(), *[off_ladder] * bool(others)])
    return rows[["years_in_grade", "count"]].assign(series=rows["grade"].to_numpy(), known=True)


def _posts(workforce: wfplan.Result, grades: Grades, past: Sequence[wfplan.Series]) -> pd.DataFrame:
    names = list(workforce["posts"]["series"]) if "posts" in workforce.tables else list(grades)
    unknown = [s.name for s in past if s.name not in names] if len(past) > 1 else []
    if unknown and ("flows" not in workforce.tables or "posts" in workforce.tables):
        raise wfplan.InputError(
            f"{workforce.label} has no grade {wfplan.listing(unknown)}. Name the history's "
            "series after its grades, or give one series for everyone."
        )
    return chain.posts_of(names + unknown, workforce)


def _flows(
    workforce: wfplan.Result, grades: Grades, posts: pd.DataFrame, per_year: int
) -> pd.DataFrame:
    """The records' flows or, without them, those who stayed and left by the table's evidence."""
    if "flows" in workforce.tables and len(workforce["flows"]):
        return flows.read(workforce, list(posts["series"]), "flows")
    found = []
    for post, name in enumerate(posts["series"]):
        if name in grades and {"at_risk", "stayed"} <= {*(rows := grades[name])}:
            at_risk, stayed = rows[["at_risk", "stayed"]].sum()
            found += [(post, post, stayed), (post, len(posts), at_risk - stayed)]
    table = pd.DataFrame(
        [row for row in found if row[2] > 0], columns=["source", "target", "count"]
    )
    return table.assign(span=per_year) if per_year > 1 else table


def _by_grade(moves: Chain, per_year: int) -> tuple[np.ndarray, np.ndarray]:
    """For leaving and changing grade: each post's hazard over its grade's, and the grade's rate."""

    def lasting(rates: np.ndarray) -> np.ndarray:
        return np.clip([1 - rates[0], 1 - ratio(rates[1], 1 - rates[0])], 1e-12, 1)

    at_risk = moves.counts.sum(axis=1)
    events, people = moves.by_grade(moves.rates * at_risk), moves.by_grade(at_risk)
    # A grade that is too new to have a record leaves at everyone's rate.
    usual = lasting(ratio(events, people, [[ratio(events[0].sum(), people.sum())], [0], [0]]))
    relative = ratio(-np.log(lasting(moves.rates)), -np.log(usual)[:, moves.grade], 1)
    return np.where(people[moves.grade] > 0, relative, 1), 1 - usual**per_year


def _per_year(rates: Rates, length: float) -> Rates:
    """Snapshots at uneven dates were, on average, `length` times as far apart as they stand for."""
    return Rates(*(1 - (1 - each) ** (1 / length) for each in (rates.leave, rates.move)))


def _stage(rows: pd.DataFrame, stages: int) -> np.ndarray:
    return np.where(rows["known"], np.minimum(rows["years_in_grade"] + 1, stages - 2), stages - 1)
