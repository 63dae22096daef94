"""What-if curves, from forecasters whose answers are known."""

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import run_step
from wfplan_forecasters.rbf_ar import RbfAr
from wfplan_forecasters.svm import Svm


def knowing(function):
    @attrs.frozen
    class Known(wfplan.Forecaster):
        """A fixed function of staff."""

        uses_covariates = True

        def fit(self, past, context):
            return None

        def predict(self, model, past, future):
            return function(future.covariates["staff"])

    return Known


def office(days=140, weekend=0):
    """Made up: 3 to 7 staff, mostly 5, who complete 10 each. Day 140 is a Sunday."""
    times = pd.date_range("2024-01-01", periods=days)
    staff = np.random.default_rng(0).choice([3, 4, 5, 5, 5, 6, 7], days)
    staff = np.where(times.day_of_week < 5, staff, weekend)
    return pd.DataFrame({"series": "a", "time": times, "value": 10.0 * staff, "staff": staff})


def response(forecaster, history, **options):
    return run_step(forecaster(what_if="staff", **options), history=history).result["response"]


def test_a_capacity_curve():
    curve = response(knowing(lambda staff: 10.0 * staff), office())
    assert curve["level"].tolist() == [*range(10)]
    assert curve["mean"].tolist() == pytest.approx([0, 10, 20, 30, 40, 50, 60, 70, 70, 70])
    assert curve["level"][curve["today"]].tolist() == [5]
    assert curve["level"][~curve["seen"]].tolist() == [1, 2, 8, 9]
    observed = curve.set_index("level")["observed"].dropna()
    assert observed.to_dict() == {0: 0, 3: 30, 4: 40, 5: 50, 6: 60, 7: 70}


def test_a_model_that_makes_deep_cuts_look_free_is_not_believed():
    curve = response(knowing(lambda staff: 50 + 0.01 * staff), office())
    assert curve["mean"][:6].tolist() == pytest.approx([0, 10, 20, 30, 40, 50])


def test_a_falling_model_is_levelled_unless_the_shape_is_free():
    hump = knowing(lambda staff: 30.0 - (staff - 5) ** 2)
    assert response(hump, office())["mean"].is_monotonic_increasing
    free = response(hump, office(), what_if_shape="free")
    assert free["mean"].tolist() == pytest.approx([5, 26, 29, 30, 29, 26])


def test_a_forecaster_that_ignores_staff_gives_a_flat_curve():
    assert (
        response(knowing(lambda staff: 0 * staff + 42.0), office())["mean"].tolist()
        == [0] + [42] * 9
    )


@pytest.mark.parametrize("forecaster", [RbfAr, Svm])
@pytest.mark.parametrize("weekend", [0, 1])
def test_the_day_on_which_the_log_ends_does_not_matter(forecaster, weekend):
    friday, sunday = (response(forecaster, office(140, weekend)[:days]) for days in (138, 140))
    for curve in (friday, sunday):
        assert curve["level"][curve["today"]].tolist() == [5]
        assert curve["mean"][0] == 0 and curve["mean"].is_monotonic_increasing
        assert curve["mean"][3:8].tolist() == pytest.approx([30, 40, 50, 60, 70], rel=0.1)
    assert sunday["mean"].tolist() == pytest.approx(friday["mean"].tolist(), rel=0.02)


def test_today_is_recent():
    history = office(280)
    history.loc[210:, ["staff", "value"]] *= 2
    curve = response(knowing(lambda staff: 10.0 * staff), history)
    assert curve["level"][curve["today"]].tolist() == [10]


def test_a_mostly_idle_series_has_no_staff_today():
    rare = office().assign(series="rare", staff=lambda rows: 1 * (rows.index % 7 == 0))
    history = pd.concat([office(), rare.assign(value=3.0 * rare["staff"])])
    curves = response(Svm, history)
    assert curves[curves["today"]].set_index("series")["level"].to_dict() == {"a": 5, "rare": 0}


def test_a_covariate_that_is_no_count_keeps_the_models_curve():
    history = office().assign(staff=np.linspace(-5.5, 30, 140))
    curve = response(knowing(lambda heat: 100 - heat), history)
    assert curve["mean"].tolist() == pytest.approx((100 - curve["level"]).tolist())
    assert curve["level"].iloc[[0, -1]].tolist() == [-5.5, 30] and curve["today"].sum() == 1


def test_an_unknown_covariate_is_refused():
    with pytest.raises(wfplan.InputError, match="no covariate 'staff'.*stuff"):
        response(Svm, office().rename(columns={"staff": "stuff"}))


@pytest.mark.parametrize(
    "frequency, cycle, worked",
    [
        ("D", 7, 4),
        ("D", 7, 5),
        ("D", 7, 6),
        ("D", 7, 7),
        ("QS", 4, 4),
        ("MS", 12, 12),
        ("h", 24, 8),
    ],
)
def test_the_curve_stands_for_every_worked_part_of_any_calendar(frequency, cycle, worked):
    times = pd.date_range("1950-01-02", periods=30 * cycle + 1, freq=frequency)
    part = np.arange(len(times)) % cycle
    pace = pd.Series(np.where(part == 0, 30, 10), times)

    @attrs.frozen
    class Paced(wfplan.Forecaster):
        uses_covariates = True

        def predict(self, model, past, future):
            return pace[future.times].to_numpy() * future.covariates["staff"]

    staff = np.where(part < worked, 5, 0)
    history = pd.DataFrame({"time": times, "value": staff * pace.to_numpy(), "staff": staff})
    curve = response(Paced, history[:-1]).set_index("level")["mean"]
    assert curve[5] == pytest.approx(5 * (30 + 10 * (worked - 1)) / worked)
