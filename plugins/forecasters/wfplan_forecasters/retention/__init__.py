"""Retention by grade and time in grade, and how many of today's people it leaves."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.retention import _rates, _survival, _table

_MOST_YEARS = 100


@attrs.frozen(eq=False)
class _Model:
    rates: dict[str, _rates.Rates]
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
        rates = self._estimate(workforce, grades, past)
        today = {name: rows["count"].sum() for name, rows in grades.items()}
        shared = [series for series in past if series.name in today]
        if differing := [s.name for s in shared if abs(today[s.name] - s.values[-1]) > 0.5]:
            context.warn(
                f"The workforce's counts differ from the history's last for "
                f"{wfplan.listing(differing)}. The forecast starts from the workforce's."
            )
        open_ended = _is_open_ended(workforce)
        ahead = _years(past, self.horizon)[-1] if open_ended else 0
        curves = {"wage": self.wages, "productivity": self.productivity}
        tables = _table.fitted(workforce, grades, rates, curves, int(np.ceil(ahead)), context.warn)
        return _Model(rates, _table.described(tables, open_ended, "flows" in workforce.tables))

    def predict(
        self,
        model: _Model,
        past: Sequence[wfplan.Series],
        future: Sequence[wfplan.Periods],
        inputs: wfplan.Inputs,
    ) -> list[wfplan.Prediction]:
        # The people are today's even when the model is older.
        workforce = inputs["workforce"]
        grades = _rates.read_grades(workforce)
        rates = self._estimate(workforce, grades, past) | model.rates
        counts = {name: rows["count"].to_numpy() for name, rows in grades.items()}
        last_years = {name: len(count) - 1 for name, count in counts.items()}
        retiring = {} if _is_open_ended(workforce) else last_years
        if len(past) == 1 and past[0].name not in rates:  # one series for everyone
            members = np.ones((len(counts), 1))
        else:
            unknown = [series.name for series in past if series.name not in rates]
            if unknown and "flows" not in workforce.tables:
                raise wfplan.InputError(
                    f"{workforce.label} has no grade {wfplan.listing(unknown)}. Name the "
                    "history's series after its grades, or give one series for everyone."
                )
            # Posts off the ladder follow their flows or, if they are too new, everyone's rate.
            typical = _rates.Rates(np.array([1 - model.details.summary["retention"]]), np.zeros(1))
            rates |= dict.fromkeys(unknown, typical)
            counts = {series.name: series.values[-1:] for series in past} | counts
            members = np.array([[grade == s.name for s in past] for grade in counts], dtype=float)
        years = _years(past, len(future[0]))
        last = int(np.ceil(years[-1]))
        means, variances = _survival.survivors(counts, rates, retiring, members, last)
        everyone = sum(count.sum() for count in counts.values())
        whole = np.arange(last + 1)
        return [
            _capped(np.interp(years, whole, mean), np.interp(years, whole, variance), everyone)
            for mean, variance in zip(means.T, variances.T, strict=True)
        ]

    def describe(self, model: _Model, past: Sequence[wfplan.Series]) -> wfplan.Result:
        return model.details

    def actual(self, inputs: wfplan.Inputs, origin: Any) -> pd.DataFrame:
        workforce = inputs["workforce"]
        if "survivors" not in workforce.tables:
            raise wfplan.InputError(
                f"{workforce.label} does not say who remained, and a headcount includes hires. "
                "To score `retention`, take its workforce from a `personnel` source."
            )
        survivors = workforce["survivors"]
        return survivors.loc[survivors["origin"] == origin, ["series", "time", "value"]]

    def _estimate(
        self,
        workforce: wfplan.Result,
        grades: dict[str, pd.DataFrame],
        past: Sequence[wfplan.Series],
    ) -> dict[str, _rates.Rates]:
        overall = _rates.from_flows(workforce, past[0].calendar.per_year or 1)
        return overall | {
            name: _rates.estimate(rows, overall.get(name), self.smoothing)
            for name, rows in grades.items()
        }


def _is_open_ended(workforce: wfplan.Result) -> bool:
    return bool(workforce.select({"open_ended": wfplan.Column(bool, optional=True)}).any(axis=None))


def _years(past: Sequence[wfplan.Series], periods: int) -> np.ndarray:
    calendar = past[0].calendar
    if calendar.hours is not None and calendar.hours < 168:
        raise wfplan.InputError(
            "retention is by the year, so it cannot forecast days or hours. "
            "Give a history by week, month, quarter or year."
        )
    years = np.arange(1, periods + 1) / (calendar.per_year or 1)
    if years[-1] > _MOST_YEARS:
        raise wfplan.InputError(f"retention looks at most {_MOST_YEARS} years on. Lower `horizon`.")
    return years


def _capped(mean: np.ndarray, variance: np.ndarray, most: float) -> wfplan.Prediction:
    normal = wfplan.Prediction.normal(mean, np.sqrt(variance)).quantiles
    assert normal is not None
    return wfplan.Prediction(mean, lambda levels: np.clip(normal(levels), 0, most))


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("retention", Retention)
