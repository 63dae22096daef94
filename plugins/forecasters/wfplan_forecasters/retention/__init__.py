"""Retention by grade and time in grade, and how many of today's people it leaves."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import pandas as pd

import wfplan
from wfplan_forecasters._supply import model, outlook
from wfplan_forecasters.retention import _rates, _survival, _table

_MOST_YEARS = 100


@attrs.frozen(eq=False)
class _Model:
    survival: _survival.Survival
    details: wfplan.Result


@attrs.frozen
class Retention(wfplan.JointForecaster):
    """Smoothed retention by grade and years in grade, and how many of today's people will remain.

    Hires are not counted. Those who remain are counted in the grade that they are then in.
    """

    inputs = {
        "workforce": wfplan.Input(
            wfplan.Table, "grade, years_in_grade, count and retention, as `personnel` gives them."
        )
    }
    outputs = {
        "workforce": "the input for `swpu`, with retention smoothed (raw_retention keeps the "
        "input's) and wage and productivity fitted",
        "coefficients": "grade, curve, term, value: the wage lines and learning curves, if any",
        **model.OUTPUTS,
    }

    smoothing: float = wfplan.option(
        0.5, "The share of a grade's years that each loess estimate uses; 0 for none.", min=0, max=1
    )
    wages: Literal["line", "given"] = wfplan.option(
        "line", "A line in years in grade, or the input's own figures."
    )
    productivity: Literal["given", "learning_curve"] = wfplan.option(
        "given", "The input's own figures, or a curve that rises to a ceiling."
    )

    def fit(
        self, past: Sequence[wfplan.Series], inputs: wfplan.Inputs, context: wfplan.Context
    ) -> _Model:
        workforce = inputs["workforce"]
        grades = _rates.read_grades(workforce)
        years, open_ended = _years(past, self.horizon), _is_open_ended(workforce)
        survival, rates = _survival.fit(workforce, grades, past, self.smoothing, open_ended)
        outlook.check_size(len(survival.chain.posts), self.horizon)
        survival.warn(workforce, years, context)
        staff = _survival.staff(workforce, grades, past)
        today = staff.groupby("series")["count"].sum()
        shared = [series for series in past if series.name in today]
        if differing := [s.name for s in shared if abs(today[s.name] - s.values[-1]) > 0.5]:
            context.warn(
                f"The workforce's counts differ from the history's last for "
                f"{wfplan.listing(differing)}. The forecast starts from the workforce's."
            )
        curves = {"wage": self.wages, "productivity": self.productivity}
        tables = _table.fitted(workforce, grades, rates, curves, years * open_ended, context.warn)
        return _Model(survival, _table.described(tables, open_ended, "flows" in workforce.tables))

    def predict(
        self,
        model: _Model,
        past: Sequence[wfplan.Series],
        future: Sequence[wfplan.Periods],
        inputs: wfplan.Inputs,
    ) -> list[wfplan.Prediction]:
        # The people are today's even when the model is older.
        ahead = model.survival.project(inputs["workforce"], past, len(future[0]), self.seed)
        model.survival.latest = ahead
        posts = {name: post for post, name in enumerate(ahead.chain.names)}
        return [ahead.prediction(posts.get(series.name)) for series in past]

    def describe(self, model: _Model, past: Sequence[wfplan.Series]) -> wfplan.Result:
        details, survival = model.details, model.survival
        tables = survival.tables(past[0], by_time_in_grade=True)
        if {series.name for series in past} != set(survival.chain.names):
            tables = survival.ages_table()  # the others speak of posts that are not forecast
        elif survival.record is None and "hire_transitions" in tables:
            tables["transitions"] = tables.pop("hire_transitions").assign(count=0.0)
        notes = details.notes + survival.notes
        return attrs.evolve(details, tables=details.tables | tables, notes=notes)

    def actual(self, inputs: wfplan.Inputs, origin: Any) -> pd.DataFrame:
        workforce = inputs["workforce"]
        if "survivors" not in workforce.tables:
            raise wfplan.InputError(
                f"{workforce.label} does not say who remained, and a headcount includes hires. "
                "To score `retention`, take its workforce from a `personnel` source."
            )
        return model.survivors(workforce, origin)


def _is_open_ended(workforce: wfplan.Result) -> bool:
    return bool(workforce.select({"open_ended": wfplan.Column(bool, optional=True)}).any(axis=None))


def _years(past: Sequence[wfplan.Series], periods: int) -> int:
    calendar = past[0].calendar
    if calendar.hours is not None and calendar.hours < 168:
        raise wfplan.InputError(
            "retention is by the year, so it cannot forecast days or hours. "
            "Give a history by week, month, quarter or year."
        )
    years = -(-periods // (calendar.per_year or 1))
    if years > _MOST_YEARS:
        raise wfplan.InputError(f"retention looks at most {_MOST_YEARS} years on. Lower `horizon`.")
    return years


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("retention", Retention)
