"""Made-up exports that were once misread, each with its right values."""

from pathlib import Path

import pandas as pd
import pytest

import wfplan
from wfplan import InputError

FAULTS = Path(__file__).parent / "faults"


def run(fault, step=None, **options):
    changes = {f"{step}.{name}": value for name, value in options.items()}
    outcome = wfplan.run(FAULTS / fault / "pipeline.toml", out=None, cache=False, set=changes)
    return outcome.steps[step] if step else outcome


def values(step):
    return step.result.table.set_index("time")["value"]


def test_a_calm_wind_is_zero():
    assert run("calm_wind", "weather").result.table["wind_speed"].tolist() == [6, 14, 2]


def test_two_columns_with_one_name_are_told_apart():
    with pytest.raises(InputError, match=r"2 columns are named 'calls'.*calls \(column 2\)"):
        run("duplicate_column")
    chosen = run("duplicate_column", "calls", target="calls (column 2)")
    assert values(chosen).tolist() == [*range(100, 114)]


@pytest.mark.parametrize("options", [{}, {"year_start": 4}, {"year_start": "April"}])
def test_january_to_march_fall_in_a_fiscal_years_second_half(options):
    months = pd.date_range("2021-04-01", "2024-03-01", freq="MS")
    cases = run("fiscal_year", "cases", **options)
    assert values(cases).to_dict() == dict(zip(months, range(100, 136), strict=True))
    assert "start in April" in cases.warnings[0]


def test_half_swapped_dates_are_swapped_back():
    steps = run("half_swapped_dates").steps
    assert values(steps["calls"]).tolist()[-7:] == [1200, 600, 600, 1200, 1200, 1200, 1200]
    assert "Swapped 132 such dates back" in steps["calls"].warnings[0]
    assert steps["agents"].result.table["servers"].sum() * 8 == 728


def test_a_headcount_is_not_summed_in_silence():
    (warning,) = run("headcount_summed", "staff").warnings
    assert "summed 12 rows" in warning and 'aggregate = "mean" or "last"' in warning
    right = {"mean": [102.5, 108.5, 114.5], "last": [105, 111, 117], "sum": [1230, 1302, 1374]}
    for how, yearly in right.items():
        staff = run("headcount_summed", "staff", aggregate=how)
        assert (values(staff).tolist(), staff.warnings) == (yearly, [])


def test_a_day_missing_from_an_export_is_unknown():
    steps = run("missing_day_zero").steps
    assert steps["calls"].result["filled"]["method"].tolist() == ["usual"]
    assert len(steps["calls"].warnings) == 1
    assert steps["demand"].result.table.set_index("time")["mean"]["2024-04-10"] == 400
    pipeline, forecasters = FAULTS / "missing_day_zero/pipeline.toml", ["seasonal_naive", "naive"]
    compared = wfplan.compare(pipeline, forecasters, origins=2, out=None, cache=False)
    board = compared.result["leaderboard"]
    assert board["mae"].tolist() == pytest.approx([0, 183.38], abs=0.005)


@pytest.mark.parametrize(
    ("source", "file", "options", "column"),
    [
        ("event_log", "log.csv", {}, "case"),
        ("personnel", "staff.csv", {"person": "id", "time": "year", "grade": "grade"}, "id"),
    ],
)
def test_rounded_ids_are_refused(source, file, options, column):
    with pytest.raises(InputError, match=f"a spreadsheet has rounded the ids in '{column}'"):
        wfplan.read(source, FAULTS / "scientific_ids" / file, **options)


def test_rows_of_totals_are_left_out():
    sites = run("total_rows", "calls")
    assert (values(sites).iloc[0], values(sites).sum()) == (200, 2891)
    assert "14 rows of totals" in sites.warnings[0]
    intervals = run("total_rows", "calls", path="half_hours.csv", time=["date", "interval"])
    assert values(intervals).tolist() == [160, 176, 192, 208, 224, 240, 256]
    assert "left out the totals" in intervals.warnings[0]


def test_months_across_the_header():
    with pytest.raises(InputError, match='dates run across the columns.*across = "month"'):
        run("wide_months")
    history = run("wide_months", "calls", across="month", target="value").result.table
    wide = history.pivot(index="time", columns="series", values="value")
    assert wide.index.tolist() == pd.date_range("2024-01-01", periods=12, freq="MS").tolist()
    assert wide["South"].tolist() == [*range(200, 212)]
    assert history["value"].sum() == 7398


def test_six_digits_need_their_format():
    with pytest.raises(InputError, match='date_format = "%y%m%d"'):
        run("yymmdd")
    days = pd.date_range("1999-01-18", "1999-02-14")
    calls = values(run("yymmdd", "calls", date_format="%y%m%d"))
    assert calls.to_dict() == dict(zip(days, range(100, 128), strict=True))
