"""`auto` on made-up series whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step
from wfplan_forecasters.auto import Auto

WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.3, 1.6, 0.6])


def days(count, start="2023-01-02"):
    return pd.date_range(start, periods=count)


def noise(count, size=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def forecast(times, values, horizon, covariates=None, **options):
    """Hides the last `horizon` values, and forecasts them."""
    history = pd.DataFrame({"time": times, "value": np.array(values, float), **(covariates or {})})
    history.loc[len(history) - horizon :, "value"] = np.nan
    return run_step(Auto(horizon=horizon, fallback="none", **options), history=history).result


def means(*arguments, **options):
    return forecast(*arguments, **options).table["mean"].to_numpy()


def test_keeps_the_contract():
    check_forecaster(Auto())


def test_follows_a_weekly_cycle_on_a_level_that_drifts():
    truth = (100 + np.cumsum(noise(210, 0.7))) * np.resize(WEEK, 210)
    result = forecast(days(210), truth + noise(210, 3, seed=1), 7)
    assert result.table["mean"].to_numpy() == pytest.approx(truth[-7:], rel=0.05)
    assert result.summary["found"].startswith("weekly cycle")
    assert result.summary["found"] in result.notes[0]


def test_learns_a_curved_effect_and_ignores_an_idle_covariate():
    temperature = np.random.default_rng(2).uniform(0, 35, 200)
    truth = 300 - 0.4 * (temperature - 20) ** 2
    covariates = {"temperature": temperature, "idle": noise(200, seed=3)}
    result = forecast(days(200), truth + noise(200, 5), 14, covariates)
    assert np.abs(result.table["mean"] - truth[-14:]).mean() < 4
    assert result.summary["found"] == "temperature"


@pytest.mark.parametrize(("combine", "scale"), [(np.add, "values"), (np.multiply, "logarithms")])
def test_finds_the_scale_on_which_effects_add_up(combine, scale):
    size = np.random.default_rng(0).uniform(20, 200, 200)
    truth = combine(size, 100 * np.resize(WEEK, 200))
    result = forecast(days(200), truth * (1 + noise(200, 0.01)), 7, {"size": size})
    assert result.summary["chosen"].endswith(scale)
    assert result.table["mean"].to_numpy() == pytest.approx(truth[-7:], rel=0.04)


def test_half_hours_have_another_shape_at_the_weekend():
    times = pd.date_range("2024-01-01", periods=48 * 49, freq="30min")
    times = times[(times.hour >= 8) & (times.hour < 18)]
    hour, weekend = times.hour + times.minute / 60, times.day_of_week >= 5
    truth = 20 + 80 * np.exp(-((hour - np.where(weekend, 15, 10)) ** 2) / 4).to_numpy()
    predicted = means(times, np.random.default_rng(0).poisson(truth), 140)
    assert np.abs(predicted - truth[-140:]).mean() < 2  # the noise alone is about 5


def test_follows_a_monthly_season_with_growth():
    times = pd.date_range("2018-01-01", periods=72, freq="MS")
    truth = (200 + 2 * np.arange(72)) * (1 + 0.2 * np.sin(times.month.to_numpy() / 2))
    assert means(times, truth + noise(72, 3), 12) == pytest.approx(truth[-12:], rel=0.04)


def test_carries_on_a_short_yearly_trend():
    headcount = [400, 411, 419, 431, 440, 449, 461, 470, 480, 490]
    assert means(range(2010, 2020), headcount, 2) == pytest.approx([480, 490], abs=6)


def test_one_jump_in_a_monthly_level_is_not_carried_on_as_a_trend():
    times, truth = pd.date_range("2019-01-01", periods=60, freq="MS"), np.r_[[200] * 42, [300] * 18]
    assert means(times, truth + noise(60, 5), 12) == pytest.approx(300, rel=0.08)


def test_takes_negative_values():
    truth = 50 * (np.resize(WEEK, 98) - 1)
    assert means(days(98), truth + noise(98), 7) == pytest.approx(truth[-7:], abs=1.5)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_does_not_matter(factor):
    values = 50 * np.resize(WEEK, 70) + noise(70, 4)
    assert means(days(70), factor * values, 7) == pytest.approx(factor * means(days(70), values, 7))


@pytest.mark.parametrize("row", [3, 60, 108, 111])
@pytest.mark.parametrize("wrong", [0, 10_000])
def test_one_wild_value_barely_moves_the_forecast(row, wrong):
    values = 100 * np.resize(WEEK, 119) + noise(119, 4)
    clean = forecast(days(119), values, 7).table
    values[row] = wrong
    table = forecast(days(119), values, 7).table
    assert table["mean"].to_numpy() == pytest.approx(clean["mean"], rel=0.04)
    assert (table["q90"] - table["q10"]).mean() < 2 * (clean["q90"] - clean["q10"]).mean()


def test_a_lasting_change_of_level_is_no_outlier():
    truth = np.where(np.arange(150) < 135, 100.0, 160.0)
    assert means(days(150), truth + noise(150, 3), 7) == pytest.approx(truth[-7:], rel=0.06)


@pytest.mark.parametrize("since", [0, 70])
def test_a_closed_weekday_is_zero_and_leaves_the_level_alone(since):
    times = days(119)
    closed = (times.day_of_week == 6) & (np.arange(119) >= since)
    result = forecast(times, ~closed * (80 + noise(119, 3)), 7)
    assert not result.table.loc[6, ["mean", "q10", "q90"]].any()
    assert result.table["mean"][:6].to_numpy() == pytest.approx(80, abs=3)
    assert result.summary["closed"] == "at the same times each week"


def test_a_weekday_that_has_opened_again_is_forecast_as_open():
    times = days(119)
    closed = (times.day_of_week == 6) & (np.arange(119) < 98)
    assert means(times, ~closed * (80 + noise(119, 3)), 7) == pytest.approx(80, abs=5)


def test_opening_hours_overrule_the_usual_week():
    times = days(119)
    hours = np.where(times.day_of_week == 6, 0.0, 8.0)
    hours[-5], hours[-1] = 0, 8
    predicted = means(times, hours * (10 + noise(119, 0.3)), 7, {"hours": hours})
    assert predicted == pytest.approx(10 * hours[-7:], rel=0.05)


def test_a_flag_can_announce_a_closure():
    closed = np.isin(np.arange(100), [20, 45, 71, 97]).astype(float)
    result = forecast(days(100), (1 - closed) * (50 + noise(100)), 7, {"shut": closed})
    assert result.table["mean"].to_numpy() == pytest.approx(50 * (1 - closed[-7:]), rel=0.03)
    assert result.summary["closed"] == "when shut is 1"


def test_a_date_that_was_closed_each_year_is_closed_again():
    times = pd.date_range("2021-12-01", "2023-12-27")
    truth = np.where((times.month == 12) & (times.day == 25), 0, 60)
    predicted = means(times, truth * (1 + noise(len(times), 0.05)), 7)
    assert predicted == pytest.approx(truth[-7:], rel=0.05)


@pytest.mark.parametrize("on_holidays", [0, 40])
def test_holidays_come_from_the_country(on_holidays):
    times = pd.date_range("2023-01-03", "2023-11-24")
    off = ["01-16", "02-20", "05-29", "06-19", "07-04", "09-04", "10-09", "11-10", "11-11", "11-23"]
    truth = np.where(times.strftime("%m-%d").isin(off), on_holidays, 100)
    values = truth * (1 + noise(len(times), 0.04))
    assert means(times, values, 3, country="US") == pytest.approx(truth[-3:], rel=0.08)
    assert means(times, values, 3)[1] > 90


def test_an_unknown_country_is_refused():
    with pytest.raises(wfplan.InputError, match="unknown country 'Atlantis'"):
        run_step(Auto(country="Atlantis"), history=made_up_history())


def test_warns_of_a_short_series_and_of_holidays_without_dates():
    history = pd.DataFrame({"time": [2020, 2021, 2022], "value": [5, 7, 6]})
    outcome = run_step(Auto(country="US"), history=history)
    assert outcome.result.table["mean"].tolist() == [6]
    assert "no effect" in outcome.warnings[0] and "rough guess" in outcome.warnings[1]


def test_intermittent_demand_keeps_its_mean_and_is_not_closed():
    random, totals = np.random.default_rng(0), []
    for _ in range(12):
        result = forecast(days(214), (random.random(214) < 0.2) * 5, 14)
        assert not result.summary["closed"] and (result.table["q90"] > 1).all()
        totals.append(result.table["mean"].mean())
    assert np.mean(totals) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("wander", [0, 4])
@pytest.mark.slow
def test_80_percent_intervals_hold_about_80_percent(wander):
    inside = []
    for seed in range(120):
        values = 200 * np.resize(WEEK, 105) + np.cumsum(noise(105, wander, seed + 99))
        values += noise(105, 5, seed)
        table = forecast(days(105), values, 7).table
        inside.append((table["q10"] <= values[-7:]) & (values[-7:] <= table["q90"]))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.07)


def test_intervals_are_wider_when_it_is_busy():
    truth = np.resize([10, 10, 10, 10, 10, 400, 400], 210)
    table = forecast(days(210), np.random.default_rng(0).poisson(truth), 7).table
    poisson = 2 * 1.28 * np.sqrt(truth[-7:])
    assert (table["q90"] - table["q10"]).to_numpy() == pytest.approx(poisson, rel=0.3)


def test_what_if_recovers_the_effect_of_staff():
    response = run_step(Auto(what_if="staff"), history=made_up_history(series=1)).result["response"]
    assert np.diff(response["mean"][response["seen"]]) == pytest.approx(10, abs=1.5)


def test_an_old_model_follows_a_newer_past():
    times, values = days(140), 100 + np.cumsum(noise(140, 2))
    values[100:] += np.arange(40) * 2
    series = wfplan.Series(times, {}, "demand", values, wfplan.Calendar.infer(times))
    model = Auto().fit(series.head(100), wfplan.Context())
    for known in (139, 1, 100):
        mean = Auto().predict(model, series.head(known), series.periods(known, known + 1)).mean
        assert mean == pytest.approx(values[known], abs=12)


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 7.5, 1e6, -3]), min_size=1, max_size=40),
    st.sampled_from(["D", "B", "h", "7h", "W", "MS", "QS", "YS"]),
    st.integers(1, 30),
)
@pytest.mark.slow
def test_any_series_gets_a_forecast(values, frequency, horizon):
    times = pd.date_range("2001-01-01", periods=len(values) + horizon, freq=frequency)
    covariates = {"staff": np.arange(len(times)) % 3}
    predicted = means(times, values + [0] * horizon, horizon, covariates)
    assert np.abs(predicted).max() <= 100 * np.abs(values).max()


@pytest.mark.slow
def test_meets_its_error_target_on_daily_bike_rentals(public_data):
    rentals = {
        "use": "series",
        "path": str(public_data / "bike_rentals_dc" / "day.csv"),
        "time": "dteday",
        "target": "cnt",
        "covariates": ["workingday", "weathersit", "temp", "hum", "windspeed"],
    }
    demand = {"use": "auto", "inputs": {"history": "rentals"}, "horizon": 7}
    pipeline = {"source": {"rentals": rentals}, "forecast": {"demand": demand}}
    outcome = wfplan.compare(pipeline, forecasters=["auto", "seasonal_naive"], origins=13, out=None)
    errors = outcome.result["leaderboard"].set_index("forecaster")["mae"]
    assert errors["seasonal_naive"] == pytest.approx(1466.4, abs=0.05)
    assert errors["auto"] <= 820
