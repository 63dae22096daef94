import numpy as np
import pandas as pd
import pytest

from wfplan import InputError
from wfplan.testing import check_source, run_step
from wfplan_datasources.series import Series
from wfplan_forecasters.naive import SeasonalNaive

GAPPY = "t,y\n2024-01-04,40\n2024-01-01,10\n2024-01-02,20\n2024-01-05,50\n"


@pytest.fixture
def read(write):
    def read(content, inputs=None, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        source = Series(path=write("s.csv", text), **{"time": "t", "target": "y", **options})
        return run_step(source, **inputs or {})

    return read


def coming(history, horizon):
    return run_step(SeasonalNaive(horizon=horizon), history=history.result).result.table


@pytest.mark.parametrize(("fill", "value"), [("auto", 30), ("zero", 0), ("previous", 20), (7.0, 7)])
def test_rows_are_sorted_and_gaps_filled_and_counted(read, fill, value):
    outcome = read(GAPPY, fill=fill)
    assert outcome.result.table["value"].tolist() == [10, 20, value, 40, 50]
    assert outcome.result.table["series"].unique().tolist() == ["y"]
    assert outcome.result["filled"]["time"].tolist() == [pd.Timestamp("2024-01-03")]
    assert "filled 1 missing period" in outcome.warnings[0]


def test_gaps_can_be_an_error(read):
    with pytest.raises(InputError, match="1 missing period .from 2024-01-03"):
        read(GAPPY, fill="error")


def test_repeated_dates(read):
    exact = read("t,y\n2020,1\n2021,2\n2021,2\n")
    assert exact.result.table["value"].tolist() == [1, 2]
    assert "dropped 1 rows" in exact.warnings[0]
    with pytest.raises(InputError, match="row 4: 2021 appears again.*repeats"):
        read("t,y\n2020,1\n2021,2\n2021,4\n")
    for how, value in {"sum": 6, "mean": 3, "first": 2, "last": 4}.items():
        assert read("t,y\n2020,1\n2021,2\n2021,4\n", repeats=how).result.table["value"][1] == value


def test_the_hour_that_a_clock_change_repeats_is_summed(read):
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    outcome = read(pd.DataFrame({"t": times, "y": 1}))
    assert outcome.result.table["value"].tolist() == [1, 1, 2, 1, 1]
    assert "clock change" in outcome.warnings[0]


@pytest.mark.parametrize("days", [6, 10, 60])
def test_monday_to_friday_forecasts_skip_weekends(read, days):
    times = pd.bdate_range("2024-01-01", periods=days + 7)
    history = read(pd.DataFrame({"t": times[:days], "y": times[:days].day_of_week}))
    forecast = coming(history, 7)
    assert not history.warnings
    assert forecast["time"].tolist() == times[days:].tolist()
    assert forecast["mean"].tolist() == times[days:].day_of_week.tolist()


def test_opening_hours_forecasts_skip_closed_times(read):
    times = pd.date_range("2024-01-01", "2024-01-29", freq="30min")
    closing = np.where(times.day_of_week == 5, 13, 17)
    times = times[(times.day_of_week < 6) & (times.hour >= 9) & (times.hour < closing)]
    table = pd.DataFrame({"t": times.date, "at": times.strftime("%H:%M"), "y": times.hour})
    forecast = coming(read(table[:-100], time=["t", "at"]), 100)
    assert forecast["time"].tolist() == times[-100:].tolist()
    assert forecast["mean"].tolist() == times[-100:].hour.tolist()


def test_one_working_saturday_does_not_invent_the_others(read):
    times = pd.bdate_range("2024-01-01", periods=40).append(pd.DatetimeIndex(["2024-01-20"]))
    history = read(pd.DataFrame({"t": times, "y": 100})).result.table
    assert history["value"].sum() == 4100


def test_each_series_keeps_its_own_closed_days(read):
    days = pd.date_range("2024-01-01", "2024-02-02")
    shop = pd.DataFrame({"s": "shop", "t": days, "y": 1})
    office = pd.DataFrame({"s": "office", "t": days[days.day_of_week < 5], "y": 2})
    history = read(pd.concat([shop, office]), series="s")
    assert not history.warnings
    assert coming(history, 1)["time"].dt.day.tolist() == [3, 5]


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "QE", "YE", "W", "2W", "15min"])
def test_forecast_dates_continue_the_calendar(read, frequency):
    times = pd.date_range("2019-01-01", periods=30, freq=frequency)
    forecast = coming(read(pd.DataFrame({"t": times[:24], "y": 1})), 6)
    assert forecast["time"].tolist() == times[24:].tolist()


def test_last_working_days_are_months(read):
    outcome = read(pd.DataFrame({"t": pd.date_range("2023-01-01", periods=14, freq="BME"), "y": 1}))
    assert len(outcome.result.table) == 14
    assert "moved to the 1st" in outcome.warnings[0]


def test_frequency_sums_the_target_and_averages_covariates(read):
    days = pd.date_range("2024-01-01", "2024-05-10")
    table = pd.DataFrame({"t": days, "y": 2, "x": days.day})
    outcome = read(table, frequency="M", covariates=["x"])
    assert outcome.result.table["value"].tolist() == [62, 58, 62, 60]
    assert outcome.result.table["x"].tolist() == [16, 15, 16, 15.5]
    assert "incomplete period 2024-05-01" in outcome.warnings[0]
    assert read(table, frequency="M", partial="keep").result.table["value"].iloc[-1] == 20


def test_single_events_need_a_frequency_and_quiet_days_are_zero(read):
    times = ["01 09:13:07", "01 11:02:55", "03 10:00:01", "04 16:41:00"]
    events = pd.DataFrame({"t": [f"2024-01-{time}" for time in times], "y": 1})
    with pytest.raises(InputError, match="set `frequency`"):
        read(events)
    assert read(events, frequency="D").result.table["value"].tolist() == [2, 0, 1, 1]


def test_a_mistyped_year_is_not_filled_up_to(read):
    with pytest.raises(InputError, match="2024-01-05 to 2042-01-06"):
        read(GAPPY + "2042-01-06,60\n")


def test_rows_with_a_blank_target_carry_future_covariates(read):
    history = read("t,y,x\n2020,1,5\n2021,2,\n2022,,9\n", covariates=["x"])
    assert "1 blanks in the covariate 'x'" in history.warnings[0]
    forecast = run_step(SeasonalNaive(), history=history.result).result
    assert forecast["future"].to_dict("list") == {"series": ["y"], "time": [2022], "x": [9]}


def test_words_become_indicator_covariates(read):
    history = read("t,y,sky,open\n1,1,sun,yes\n2,2,rain,no\n", covariates=["sky", "open"]).result
    assert history.table[["sky=sun", "open"]].to_dict("list") == {"sky=sun": [1, 0], "open": [1, 0]}


def test_daily_covariates_join_hourly_demand_and_reach_ahead(read):
    hours = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=48, freq="h"), "y": 1})
    weather = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=3), "wind": [3, 4, 5]})
    history = read(hours, inputs={"covariates": weather}).result.table
    assert history["wind"].tolist() == [3] * 24 + [4] * 24 + [5] * 24
    assert history["value"].isna().sum() == 24


def test_another_steps_table_is_reshaped():
    table = pd.DataFrame({"year": [2020, 2021] * 2, "site": [*"aabb"], "in": range(4), "out": 9})
    source = Series(time="year", target=["in", "out"], series="site")
    history = run_step(source, table=table).result.table
    totals = history.groupby("series")["value"].sum().to_dict()
    assert totals == {"a / in": 1, "b / in": 5, "a / out": 18, "b / out": 18}
    check_source(source, table=table)


def test_montreal_counts_need_only_their_column_names(public_data):
    path = public_data / "montreal_weather_bikes" / "bikes.csv"
    source = Series(path=path, time="Date", target=["Berri 1", "Côte-Sainte-Catherine"])
    history = run_step(source).result.table
    theirs = pd.read_csv(path, sep=";", encoding="latin-1")
    berri = history[history["series"] == "Berri 1"]
    assert berri["value"].tolist() == theirs["Berri 1"].tolist()
    assert berri["time"].tolist() == pd.to_datetime(theirs["Date"], format="%d/%m/%Y").tolist()


def test_an_incomplete_year_is_left_out_however_few_there_are(read):
    months = pd.DataFrame({"t": pd.date_range("2022-01-01", "2024-03-01", freq="MS"), "y": 100})
    assert read(months, frequency="Y").result.table["value"].tolist() == [1200, 1200]
    assert "no period is complete" in read(months[:5], frequency="Y").warnings[0]


def test_a_series_that_ends_within_a_period_is_named(read):
    days = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=28), "y": 1})
    table = pd.concat([days.assign(s="A"), days[:23].assign(s="B")])
    (warning,) = read(table, series="s", frequency="W").warnings
    assert "5 of the file's own periods" in warning and warning.endswith("sums of B.")


def test_orders_are_counted_and_a_day_exported_at_noon_is_left_out(read):
    times = pd.date_range("2024-01-01 10:00", "2024-01-20 12:00", freq="10min")
    times += pd.to_timedelta(np.random.default_rng(0).integers(600, size=len(times)), "s")
    orders = pd.DataFrame({"t": times[(times.hour >= 10) & (times.hour < 20)]}).reset_index()
    history = read(orders, target=[], frequency="D").result.table
    assert history["value"].tolist() == orders.groupby(orders["t"].dt.date).size().tolist()[:-1]
    assert "looks like an id" in read(orders, target="index", frequency="D").warnings[0]


def test_a_frequency_finer_than_the_rows_is_a_warning(read):
    weeks = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=6, freq="7D"), "y": 1})
    assert "cannot split" in read(weeks, frequency="D").warnings[0]
    assert not read(weeks, frequency="W").warnings


@pytest.mark.parametrize("fill", ["auto", "zero"])
@pytest.mark.parametrize(
    ("every", "closed"), [("D", "t.dt.day_of_week == 0"), ("h", "t.dt.hour < 15")]
)
def test_times_that_are_always_blank_are_closed(read, every, closed, fill):
    table = pd.DataFrame({"t": pd.date_range("2024-01-02", "2024-03-03 23:00", freq=every), "y": 5})
    is_closed = table.eval(closed)
    history = read(table.assign(y=table["y"].mask(is_closed)), fill=fill)
    forecast = coming(history, 20)
    assert history.result.table["value"].dropna().eq(5).all()
    assert not pd.DataFrame({"t": forecast["time"]}).eval(closed).any()


def test_a_new_closed_day_is_zero_but_lost_weeks_are_not(read):
    days = pd.DataFrame({"t": pd.date_range("2024-01-02", periods=119), "y": 5})
    mondays = (days.index > 80) & (days["t"].dt.day_of_week == 0)
    closed = read(days[~mondays][:-1]).result.table
    assert closed["time"][closed["value"] == 0].tolist() == days["t"][mondays].tolist()[:-1]
    assert read(days.drop(range(80, 118))).result.table["value"].eq(5).all()


def test_blanks_among_a_few_marks_are_zero(read):
    table = "t,y,sale,feast\n1,1,,\n2,1,1,\n3,1,,Easter\n4,1,,\n"
    history = read(table, covariates=["sale", "feast"]).result.table
    assert history["sale"].tolist() == [0, 1, 0, 0]
    assert history["feast=Easter"].tolist() == [0, 0, 1, 0]


def test_a_joined_column_that_is_not_all_numbers_is_named(read):
    other = pd.DataFrame({"time": [2020, 2021], "heat": ["3", "M"], "rain": [1, 2]})
    outcome = read("t,y\n2020,1\n2021,2\n", inputs={"covariates": other})
    assert outcome.result.covariates == ["rain"]
    assert "'heat' was left out" in outcome.warnings[0]


def test_a_series_that_is_the_sum_of_the_others_is_a_warning(read):
    targets = {"target": ["a", "b", "c"]}
    assert "'c' is the sum" in read("t,a,b,c\n1,1,2,3\n2,2,2,4\n", **targets).warnings[0]
    assert not read("t,a,b,c\n1,1,2,4\n2,2,2,3\n", **targets).warnings
