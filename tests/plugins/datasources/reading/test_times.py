from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfplan import InputError
from wfplan.testing import run_step
from wfplan_datasources.series import Series
from wfplan_datasources.table import Table


def column_of(cells):
    return pd.DataFrame({"n": range(len(cells)), "x": cells}).to_csv(index=False)


@given(
    start=st.dates(date(1975, 1, 1), date(2060, 1, 1)),
    style=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%a, %d %B %Y",
            "%d-%b-%y",
            "%m/%d/%y",
            "%d.%m.%y",
            "%Y-%m-%dT00:00:00Z",
            "%m/%d/%Y 12:00 AM",
            "serial",
        ]
    ),
    order=st.permutations(range(40)),
)
def test_any_spelling_of_dates_reads_back(tmp_path_factory, start, style, order):
    days = [start + timedelta(days) for days in order]
    serials = [(day - date(1899, 12, 30)).days for day in days]
    cells = serials if style == "serial" else [day.strftime(style) for day in days]
    path = tmp_path_factory.getbasetemp() / "dates.csv"
    path.write_text(column_of(cells))
    history = run_step(Series(path=path, time="x", target="n")).result.table
    assert history["time"].dt.date.tolist() == sorted(days)
    assert history["value"].tolist() == np.argsort(order).tolist()


def times_of(write, cells, **options):
    source = Series(path=write("t.csv", column_of(cells)), time="x", target="n", **options)
    return [str(time).removesuffix(" 00:00:00") for time in run_step(source).result.table["time"]]


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2013", "2014.0"], ["2013", "2014"]),
        (["FY2013", "FY2014"], ["2013", "2014"]),
        (["45306.4375", "45306.5"], ["2024-01-15 10:30:00", "2024-01-15 12:00:00"]),
        (["FY13", "FY 14"], ["2013", "2014"]),
        (["2024.09", "2024.10"], ["2024-09-01", "2024-10-01"]),
        (["lun 1 ene 2024", "mar 2 ene 2024"], ["2024-01-01", "2024-01-02"]),
        (["Nov-13", "Dec-13", "Jan-14"], ["2013-11-01", "2013-12-01", "2014-01-01"]),
        (["2012/13", "2013/14"], ["2012", "2013"]),
        (["2013Q4", "Q1 2014", "2014-Q2"], ["2013-10-01", "2014-01-01", "2014-04-01"]),
        (["2013-12", "01/2014", "Feb-14"], ["2013-12-01", "2014-01-01", "2014-02-01"]),
        (["201312", "201401"], ["2013-12-01", "2014-01-01"]),
        (["31/01/2024", "29/02/2024"], ["2024-01-31", "2024-02-29"]),
        (["2024-W01", "2024-W02"], ["2024-01-01", "2024-01-08"]),
        (
            ["1. März 2024", "2 mars 2024", "March 3rd, 2024"],
            ["2024-03-01", "2024-03-02", "2024-03-03"],
        ),
        (["2024-03-30T00:00+01:00", "2024-03-31T00:00+02:00"], ["2024-03-30", "2024-03-31"]),
        (["1/13/2024 11:30 PM", "1/13/2024 24:00"], ["2024-01-13 23:30:00", "2024-01-14"]),
    ],
)
def test_spellings_of_times(write, cells, times):
    assert times_of(write, cells) == times


def test_twenty_five_years_of_months_are_not_days(write):
    months = pd.date_range("2001-01-01", periods=300, freq="MS")
    assert times_of(write, months.strftime("%b-%y")) == [*months.strftime("%Y-%m-%d")]


@pytest.mark.parametrize(
    "cells",
    [
        ["11.30", "12.00", "12.30", "13.00"],
        ["11.3", "12", "12.3", "13"],
        ["11,5", "12", "12,5", "13"],
        ["11.50", "12.00", "12.50", "13.00"],
        ["1130", "1200", "1230", "1300"],
        ["11h30", "12h00", "12h30", "13h00"],
        ["0.4792", "0.5", "0.5208", "0.5417"],
        ["11:30-12:00 PM", "12:00-12:30 PM", "12:30-1:00 PM", "1:00-1:30 PM"],
        ["11.30 am", "12 pm", "12.30 pm", "1 pm"],
    ],
)
def test_spellings_of_times_of_day(write, cells):
    table = pd.DataFrame({"day": "2024-01-13", "at": cells, "n": 1})
    source = Series(path=write("t.csv", table.to_csv()), time=["day", "at"], target="n")
    times = run_step(source).result.table["time"].dt.strftime("%H:%M")
    assert times.tolist() == ["11:30", "12:00", "12:30", "13:00"]


def test_a_year_and_a_month_in_two_columns(write):
    def months(cells):
        table = pd.DataFrame({"year": [2023, 2024], "part": cells, "n": 1})
        source = Series(path=write("t.csv", table.to_csv()), time=["year", "part"], target="n")
        return run_step(source).result.table["time"].dt.strftime("%Y-%m").tolist()

    assert months([12, 1]) == months(["Dec", "January"]) == ["2023-12", "2024-01"]
    assert months(["Q4", "Q1"]) == ["2023-10", "2024-01"]
    with pytest.raises(InputError, match="a month or a quarter"):
        months([4, 1])
    with pytest.raises(InputError, match="row 2.*not a month"):
        months([54, 1])


def test_a_time_zone_moves_unix_times_but_not_the_end_of_an_interval(write):
    zone = {"timezone": "America/New_York"}
    unix, ranges = [1704114000, 1704115800], ["2024-01-01 08:00-08:30", "2024-01-01 08:30-09:00"]
    expected = ["2024-01-01 08:00:00", "2024-01-01 08:30:00"]
    assert times_of(write, unix, **zone) == times_of(write, ranges, **zone) == expected


def test_a_day_with_no_midnight(write):
    cells = [
        "2018-11-03T15:00Z",
        "2018-11-04T03:00Z",
        "2018-11-05T02:00Z",
    ]  # São Paulo's clocks jump
    times = times_of(write, cells, timezone="America/Sao_Paulo", frequency="D")
    assert times == ["2018-11-03", "2018-11-04", "2018-11-05"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "01/03/2024"], "row 2.*dayfirst = true"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "row 4.*another order"),
        (["2024-02-28", "2024-02-30", "2024-03-01"], "row 3.*not a real date"),
        (["2024-02-28", "soon", "2024-03-01"], "row 3.*not a date"),
        (["30-Mar", "31-Mar", "01-Apr"], "no year"),
        (["Mar 01", "Mar 02", "Mar 03"], "no year"),
        (pd.date_range("2024-03-11", periods=60).strftime("%d-%b"), "no year"),
        (pd.bdate_range("2023-01-01", "2023-12-31").strftime("%d-%b"), "no year"),
        (["24-01-30", "24-01-31", "24-02-01"], "four digits"),
    ],
)
def test_unclear_dates_are_refused(write, cells, message):
    with pytest.raises(InputError, match=message):
        times_of(write, cells)


def test_dayfirst_settles_the_order(write):
    assert times_of(write, ["01/02/2024", "01/03/2024"], dayfirst=True)[1] == "2024-03-01"
    assert times_of(write, ["01/02/2024", "01/03/2024"], dayfirst=False)[1] == "2024-01-03"


def test_a_long_column_of_distinct_times_is_read_alike_and_its_bad_cell_named():
    moments = pd.Series(pd.date_range("2024-01-01", periods=200_000, freq="7s"))
    texts = pd.DataFrame({"at": moments.astype(str)})
    assert (run_step(Table(), table=texts).result.table["at"] == moments).all()
    texts.loc[4, "at"] = "soon"
    with pytest.raises(InputError, match="row 5"):
        run_step(Series(time="at", frequency="D"), table=texts)
