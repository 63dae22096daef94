import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_source
from wfplan_datasources.calls import Calls

RECORDS = """\
when,queue,outcome,wait,talk
2026-01-05 09:00:10,sales,answered,5,0:02:00
2026-01-05 09:29:59,sales,answered,0,0:04:00
2026-01-05 09:10:00,sales,gave up,40,
2026-01-05 09:11:00,sales,gave up,0,
2026-01-05 09:30:00,help,answered,15,0:00:00
2026-01-05 10:05:00,help,answered,0,0:10:00
"""
COLUMNS = {"time": "when", "queue": "queue", "handle": "talk", "wait": "wait"}
COLUMNS |= {"abandoned": {"outcome": "gave up"}}


def values(table):
    return table.groupby("series")["value"].apply(list).to_dict()


def steady(days=14, first="08:00", last="17:59", every="3min"):
    times = pd.date_range("2026-01-05", periods=days * 24 * 60, freq="min").to_series()
    return pd.DataFrame({"time": times.asfreq(every).between_time(first, last).to_numpy()})


def test_contract(write):
    check_source(Calls(path=write("calls.csv", RECORDS), **COLUMNS))


def test_calls_offered_handle_time_and_patience(write):
    step = wfplan.read("calls", write("calls.csv", RECORDS), **COLUMNS)
    assert values(step["history"]) == {"help": [0, 1, 1], "sales": [3, 0, 0]}
    assert values(step["handle"]) == {"help": [600] * 3, "sales": [180] * 3}
    assert step["handle"]["count"].tolist() == [0, 0, 1, 2, 0, 0]
    figures = [step.result.summary[key] for key in ("calls", "handle_seconds", "patience_seconds")]
    assert figures == [5, 320, 60]
    assert "1 calls that hung up with no wait" in step.warnings[0]
    assert "no 'talk' above zero" in step.warnings[1]


def test_any_records_sum_as_a_group_by_does():
    random = np.random.default_rng(0)
    seconds = pd.to_timedelta(random.integers(0, 21 * 86400, 20_000), unit="s")
    calls = pd.DataFrame({"time": pd.Timestamp("2026-01-05") + seconds})
    calls = calls.assign(queue=random.choice(["a", "b"], 20_000), talk=random.gamma(2, 90, 20_000))
    step = wfplan.read("calls", calls, time="time", queue="queue", handle="talk", frequency="2h")
    expected = calls.groupby(["queue", calls["time"].dt.floor("2h")])["talk"]
    assert step["history"]["value"].tolist() == expected.size().tolist()
    assert step["handle"]["value"].tolist() == pytest.approx(expected.mean().tolist())


def test_calls_outside_the_opening_times_are_counted_and_ask_for_nobody():
    night = pd.DataFrame({"time": pd.to_datetime(["2026-01-06 03:00", "2026-01-10 09:00"])})
    calls = pd.concat([steady().query("time.dt.day_of_week < 5"), night])
    week = dict.fromkeys(["mon", "tue", "wed", "thu", "fri"], "08:00-18:00")
    step = wfplan.read("calls", calls, time="time", open=week)
    assert "left out 2 calls" in step.warnings[0]
    demand = wfplan.forecast("seasonal_naive", history=step, horizon=100)
    plan = wfplan.plan("servers", demand=demand, rate=20, rule="erlang_c")["plan"]
    staffed = plan["time"][plan["servers"] > 0].dt
    assert (len(plan), {*staffed.hour}, staffed.day_of_week.max()) == (100, {*range(8, 18)}, 4)


def test_an_opening_may_pass_midnight_and_end_within_an_interval():
    calls = steady(first="00:00", last="23:59")
    step = wfplan.read("calls", calls, time="time", frequency="h", open={"mon": "22:00-01:15"})
    plan = wfplan.plan("servers", demand=step, rate=2).result.table
    assert plan["time"].dt.hour.tolist()[:4] == [22, 23, 0, 1]
    assert plan[["demand", "hours", "servers"]].iloc[3].tolist() == [5, 0.25, 10]


def test_an_interval_that_the_export_cuts_short_is_left_out():
    step = wfplan.read("calls", steady(every="min").query("time < '2026-01-18 12:10'"), time="time")
    assert {*step["history"]["value"]} == {30}
    assert "2026-01-18 12:00" in step.warnings[0]


def test_a_day_with_no_records_is_no_known_zero():
    step = wfplan.read("calls", steady(days=21).query("time.dt.day != 13"), time="time")
    assert "2026-01-13" in step.warnings[0]
    assert step["filled"]["method"].tolist() == ["lost"] * 20


@pytest.mark.parametrize(("calls", "method"), [(1, "quiet"), (50, "lost")])
def test_an_absent_row_is_a_true_zero_only_where_few_calls_are_usual(calls, method):
    rows = steady(every="30min").assign(calls=calls).drop(25)
    step = wfplan.read("calls", rows, time="time", count="calls")
    assert step["filled"]["method"].tolist() == [method]
    assert "1 open intervals have no row" in step.warnings[0]


def test_talk_and_wrap_up_are_added():
    calls = steady().assign(talk=100, wrap=[None, "0:01:00"] * 1400)
    step = wfplan.read("calls", calls, time="time", handle=["talk", "wrap"])
    assert step.result.summary["handle_seconds"] == 130


def test_minutes_given_as_seconds_are_questioned():
    step = wfplan.read("calls", steady().assign(talk=3.5), time="time", handle="talk")
    assert "not in minutes" in step.warnings[0]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (steady(), {"frequency": "7min"}, "must divide a day"),
        (steady(), {"open": {"mon": "9-17"}}, "no span of time"),
        (steady(), {"open": {"mon": "01:00-02:00"}}, "no call came"),
        (steady().assign(talk=-1), {"handle": "talk"}, "is negative"),
        (steady().assign(talk=0), {"handle": "talk"}, "no answered call"),
        (steady(first="00:00", last="00:00"), {}, "no times of day"),
        (steady(every="h").assign(n=5), {"count": "n"}, "60 minutes apart"),
        (pd.DataFrame({"time": [2024, 2025]}), {}, "holds no dates"),
    ],
)
def test_mistakes_are_named(rows, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        wfplan.read("calls", rows, time="time", **options)


def test_a_banks_records_give_the_published_totals(public_data):
    step = wfplan.read(
        "calls",
        public_data / "bank_calls_1999" / "*.txt.gz",
        time=["date", "vru_exit"],
        date_format="%y%m%d",
        handle="ser_time",
        wait="q_time",
        abandoned={"outcome": "HANG"},
        where_not={"outcome": "PHANTOM"},
    )
    keys = ("calls", "abandoned", "handle_seconds", "patience_seconds")
    assert [round(step.result.summary[key], 1) for key in keys] == [126_904, 21_252, 189.7, 382.1]
    assert step["history"]["value"].sum() == 126_904
    assert 'sun = "07:00-24:00"' in step.result.doubts[0]
