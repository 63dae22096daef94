"""Holidays, events, unknown days, spikes and outages, on made-up series whose truth is known."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import run_step
from wfplan_forecasters.arima import ARIMA
from wfplan_forecasters.auto import Auto
from wfplan_forecasters.ets import ETS
from wfplan_forecasters.naive import SeasonalNaive

FAULT = Path(__file__).parent / "faults" / "holiday_zero"
WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.3, 1.6, 0.6])


def weekly(start, end):
    times = pd.date_range(start, end)
    return pd.Series(200 * WEEK[times.day_of_week], times)


def noisy(truth, seed=0):
    return truth * np.random.default_rng(seed).normal(1, 0.03, len(truth))


def run(values, horizon, use=Auto, filled=(), **options):
    """Hides the last `horizon` values, and forecasts them."""
    table = pd.DataFrame({"series": "calls", "time": values.index, "value": values.to_numpy()})
    unknown = table.loc[table["time"].isin(pd.DatetimeIndex(filled)), ["series", "time"]]
    history = wfplan.History({"history": table[:-horizon], "filled": unknown.assign(method="gap")})
    return run_step(use(horizon=horizon, **options), history=history)


def by_day(outcome):
    return outcome.result.table.set_index("time")


@pytest.mark.parametrize("file", ["calls.csv", "calls_longer.csv"])
def test_closing_on_two_holidays_says_nothing_certain_of_a_third(file):
    pipeline = tomllib.loads((FAULT / "pipeline.toml").read_text())
    pipeline["source"]["calls"]["path"] = str(FAULT / file)
    steps = wfplan.run(pipeline, out=None, cache=False)
    monday = steps["demand"].table.set_index("time").loc["2026-01-19"]
    assert monday["mean"] == pytest.approx(500, rel=0.08)
    assert monday["q10"] < 100 and monday["q90"] > 500
    assert steps["agents"].table.set_index("time").loc["2026-01-19", "servers"] == 7


def test_a_holiday_that_the_history_does_not_show_is_named_in_a_warning():
    outcome = run(noisy(weekly("2025-11-01", "2026-01-22")), 7, country="US")
    assert "Martin Luther King Jr. Day (2026-01-19)" in outcome.warnings[0]
    assert not run(noisy(weekly("2025-11-01", "2026-01-15")), 7, country="US").warnings


def test_each_holiday_and_the_days_around_it_have_their_own_effect():
    truth = weekly("2022-01-01", "2024-12-31")
    dates = truth.index.strftime("%m-%d")
    truth *= np.select([dates == "12-25", dates == "12-24", dates == "11-11"], [0, 0.5, 1.5], 1)
    outcome = run(noisy(truth), 55, country="US")
    means = by_day(outcome)["mean"]
    for day in ("2024-11-11", "2024-11-28", "2024-12-24", "2024-12-25", "2024-12-18"):
        assert means[day] == pytest.approx(truth[day], rel=0.1), day
    shares = outcome.result["holidays"].set_index("name")["share"]
    assert shares[["Christmas Day", "Veterans Day", "Labor Day"]].tolist() == pytest.approx(
        [0, 1.5, 1], abs=0.08
    )
    assert outcome.result.summary["closed"] == "on Christmas Day"


def test_hours_learn_a_holiday_from_a_year_ago():
    times = pd.date_range("2023-06-01", "2024-07-05 23:00", freq="4h")
    truth = pd.Series(100 + 60 * np.sin(times.hour / 4), times)
    truth[times.strftime("%m-%d") == "07-04"] *= 0.4
    means = by_day(run(noisy(truth), 18, country="US"))["mean"]
    assert means.to_numpy() == pytest.approx(truth[-18:], rel=0.1)


def test_an_event_is_learnt_from_its_past_dates():
    truth = weekly("2024-01-01", "2024-06-30")
    sales = [datetime.date(2024, 2, 6), "2024-04-11/2024-04-12", "2024-06-26"]
    truth[pd.DatetimeIndex(["2024-02-06", "2024-04-11", "2024-04-12", "2024-06-26"])] *= 2
    outcome = run(noisy(truth), 7, events={"sale": sales})
    assert by_day(outcome)["mean"].to_numpy() == pytest.approx(truth[-7:], rel=0.06)
    assert "sale" in outcome.result.summary["found"]
    assert "anomalies" not in outcome.result.tables and not outcome.warnings


def test_an_event_with_no_past_is_an_ordinary_day_with_a_warning():
    truth = weekly("2024-01-01", "2024-03-31")
    outcome = run(noisy(truth), 7, events={"launch": ["2024-03-27"]})
    assert by_day(outcome)["mean"].to_numpy() == pytest.approx(truth[-7:], rel=0.05)
    assert "launch (2024-03-27)" in outcome.warnings[0]


def test_an_event_that_is_never_near_is_named():
    outcome = run(noisy(weekly("2024-01-01", "2024-03-31")), 7, events={"sale": ["2042-03-27"]})
    assert "sale" in outcome.warnings[0] and "no effect" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["28/11/2025"], "no date"),
        (["2025-02-30"], "no date"),
        (["2025-11-28/2025-11-01"], "must end on or after"),
        (["2025-11-28/2052-11-29"], "a year at most"),
        ([], "has no dates"),
    ],
)
def test_a_bad_event_is_refused(dates, message):
    with pytest.raises(wfplan.InputError, match=message):
        run(weekly("2024-01-01", "2024-01-31"), 7, events={"sale": dates})


@pytest.mark.parametrize("use", [Auto, SeasonalNaive, ETS, ARIMA])
def test_what_stands_in_for_an_unknown_day_does_not_count(use):
    truth, gaps = weekly("2024-03-04", "2024-04-14"), ["2024-03-05", "2024-04-03"]
    tables = []
    for stand_in in (0, 900):
        values = noisy(truth)
        values[pd.DatetimeIndex(gaps)] = stand_in
        tables.append(run(values, 7, use, filled=gaps).result.table)
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["mean"].to_numpy() == pytest.approx(truth[-7:], rel=0.1)


@pytest.mark.parametrize(
    ("first", "last", "factor", "kind"),
    [
        ("2024-04-16", "2024-04-16", 4, "spike"),
        ("2024-04-15", "2024-04-18", 0, "outage"),
        ("2024-04-08", "2024-04-12", 2, "spike"),
        ("2024-04-10", "2024-04-11", 0.4, "dip"),
    ],
)
def test_a_shock_is_named_and_leaves_the_weeks_after_alone(first, last, factor, kind):
    truth = weekly("2024-01-01", "2024-05-05")
    values = noisy(truth)
    calm = by_day(run(values, 14, filled=values[first:last].index))
    values[first:last] *= factor
    outcome = run(values, 14)
    table, named = by_day(outcome), outcome.result["anomalies"]
    assert table["mean"].to_numpy() == pytest.approx(calm["mean"], rel=0.02)
    assert (table["q90"] - table["q10"]).mean() < 1.3 * (calm["q90"] - calm["q10"]).mean()
    assert named["time"].tolist() == values[first:last].index.tolist()
    assert set(named["kind"]) == {kind}
    assert named["expected"].to_numpy() == pytest.approx(truth[first:last], rel=0.05)


def test_a_day_without_telephones_leaves_next_weeks_half_hours_alone():
    times = pd.date_range("2024-01-01", "2024-02-11 23:30", freq="30min")
    times = times[(times.hour >= 9) & (times.hour < 17)]
    truth = pd.Series(200 + 100 * np.sin(times.hour / 2), times)
    values = noisy(truth)
    values["2024-01-31"] = 0
    outcome = run(values, 112)
    assert by_day(outcome)["mean"].to_numpy() == pytest.approx(truth[-112:], rel=0.03)
    assert outcome.result["anomalies"]["time"].tolist() == values["2024-01-31"].index.tolist()


@pytest.mark.slow
def test_half_hour_intervals_hold_from_the_first_day_when_a_days_errors_move_together():
    times = pd.date_range("2024-01-01", periods=48 * 63, freq="30min")
    times = times[(times.hour >= 9) & (times.hour < 13)]
    random, widths = np.random.default_rng(0), []
    for _ in range(20):  # one history's width is off by about a sixth
        busy = np.repeat(random.normal(1, 0.1, 63), 8)
        table = by_day(run(pd.Series(random.poisson(2000 * busy), times), 56))
        widths.append((table["q90"] - table["q10"]).to_numpy())
    right = 2 * 1.28 * np.sqrt(200**2 + 2000)
    assert np.mean(widths, axis=0) == pytest.approx(right, rel=0.2)


def test_a_long_history_shows_that_errors_are_in_proportion_to_the_calls():
    times = pd.date_range("2024-01-01", periods=48 * 70, freq="30min")
    rate = np.where(times.hour < 12, 3000, 1000)
    calls = rate * np.random.default_rng(0).normal(1, 0.1, len(times))
    table = by_day(run(pd.Series(calls, times), 48))
    width = (table["q90"] - table["q10"]).to_numpy()
    assert width[:24].mean() / width[24:].mean() == pytest.approx(3, rel=0.1)
