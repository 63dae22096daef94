"""What exports mean by their hours, weeks, units, ids and types."""

import uuid
from datetime import datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import wfplan
from wfplan import InputError


@pytest.fixture
def read(write):
    def read(content, use="series", **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        return wfplan.read(use, write("t.csv", text), **options)

    return read


def times(outcome):
    return outcome.result.table["time"].tolist()


@pytest.mark.parametrize("style", ["{}", "{:02}:00", "{:02}00"])
def test_hours_numbered_1_to_24_stay_within_their_day(read, style):
    rows = [(f"2024-03-0{day}", style.format(hour), day) for day in (4, 5) for hour in range(1, 25)]
    table = pd.DataFrame(rows, columns=["date", "hour", "n"])
    hourly = read(table, time=["date", "hour"], target="n")
    assert times(hourly) == pd.date_range("2024-03-04", periods=48, freq="h").tolist()
    assert "end of its period" in hourly.warnings[0]
    daily = read(table, time=["date", "hour"], target="n", frequency="D")
    assert daily.result.table["value"].tolist() == [96, 120]


@pytest.mark.parametrize(
    ("header", "style", "count"), [("week", "{}", 12), ("t", "W{:02}", 12), ("t", "{}", 60)]
)
def test_a_year_and_a_week_are_iso_weeks(read, header, style, count):
    mondays = pd.Series(pd.date_range("2019-12-30", periods=count, freq="7D"))
    iso = mondays.dt.isocalendar()
    table = pd.DataFrame({"year": iso["year"], header: iso["week"].map(style.format), "n": 1})
    assert times(read(table, time=["year", header], target="n")) == mondays.tolist()


def test_a_week_that_the_year_lacks_is_refused(read):
    with pytest.raises(InputError, match="row 3: '53'.*not an ISO week of 2023"):
        read("year,week,n\n2023,52,1\n2023,53,1\n", time=["year", "week"], target="n")


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        (["2021/22,Mar", "2021/22,Feb"], "2022-02"),
        (["2021,Mar", "2022,Apr"], "2022-03"),
        (["FY2022,Dec", "FY2022,Jan"], "2021-12"),
        (["2021/22,Q4", "2022/23,Q1"], "2022-01"),
        (["2021/22,P12", "2022/23,P1"], "2022-03"),
        (["2021,Dec", "2022,Jan"], "2021-12"),
    ],
)
def test_fiscal_years_that_start_in_april(read, rows, first):
    text = "year,part,n\n" + "".join(f"{row},1\n" for row in rows)
    outcome = read(text, time=["year", "part"], target="n", year_start=4)
    assert (times(outcome)[0], len(times(outcome))) == (pd.Timestamp(first), 2)
    assert len(outcome.warnings) == 1


def test_an_unclear_fiscal_year_is_refused(read):
    options = {"time": ["year", "month"], "target": "n"}
    with pytest.raises(InputError, match="fiscal year. Set `year_start`"):
        read("year,month,n\n2021/22,Jan,1\n2021/22,Feb,1\n", **options)
    with pytest.raises(InputError, match="January or the fiscal year's first month"):
        read("year,month,n\n2021/22,12,1\n2022/23,1,1\n", year_start=4, **options)
    with pytest.raises(InputError, match="`year_start` must be a month"):
        read("year,month,n\n", year_start=13, **options)


def test_a_row_of_units_is_not_data_and_gives_the_unit(read):
    text = "time,temperature,wind\n,°F,m/s\n2024-03-04,50,5\n2024-03-05,59,10\n"
    table = read(text, "table")
    assert table.result.table["wind"].tolist() == [5, 10]
    assert "row 2, which holds units" in table.warnings[0]
    weather = read(text, "weather").result
    assert weather.table["wind_speed"].tolist() == [18, 36]
    assert weather.summary["temperature_unit"] == "F"


def test_one_column_of_dates_settles_the_order_of_another(read):
    text = "start,end\n01/02/2024,25/02/2024\n03/04/2024,05/04/2024\n"
    starts = read(text, "table").result.table["start"]
    assert starts.tolist() == [datetime(2024, 2, 1), datetime(2024, 4, 3)]


@pytest.mark.parametrize(("other", "warning"), [("7", "leading zeros"), ("００７", "full-width")])
def test_an_id_written_in_two_ways_is_one_person(read, other, warning):
    text = f"id,year,grade\n007,2020,A\n012,2020,A\n{other},2021,A\n012,2021,A\n"
    staff = read(text, "personnel", person="id", time="year", grade="grade")
    assert staff.result.summary["people"] == 2
    assert warning in staff.warnings[0]


def test_no_break_spaces_in_a_pipeline_match_plain_ones(write):
    write("t.csv", "the day,all calls,team\n2020,1,Team A\n2021,2,Team A\n2021,5,Team B\n")
    text = """[source.s]
        use~= "series"
        path = "t.csv"
        time = "the~day"
        target = "all~calls~"
        where = {team = "Team~A"}
    """
    outcome = wfplan.run(write("p.toml", text.replace("~", "\xa0")), out=None, cache=False)
    assert outcome["s"].table["value"].tolist() == [1, 2]


def test_durations_periods_and_uuids_in_parquet(tmp_path):
    months, keys = (
        pd.period_range("2022-01", periods=2, freq="M"),
        [uuid.UUID(int=n) for n in (1, 2)],
    )
    frame = pd.DataFrame({"month": months, "worked": [timedelta(hours=7.5), timedelta(hours=30)]})
    typed = pa.Table.from_pandas(frame).append_column(
        "key", pa.array([key.bytes for key in keys], pa.uuid() if hasattr(pa, "uuid") else None)
    )
    pq.write_table(typed, path := tmp_path / "t.parquet")
    assert wfplan.read("table", path).result.table.to_dict("list") == {
        "month": months.start_time.tolist(),
        "worked": [7.5, 30],
        "key": [*map(str, keys)],
    }


@pytest.mark.parametrize(
    ("text", "time", "advice"),
    [
        ("day calls\n2020 1\n2021 2\n", "day", 'Set delimiter = " "'),
        ("day,measure,n\n2020,calls,1\n2021,calls,2\n", "day", 'where = {"measure" = "calls"}'),
        ("team,2020,2021\na,1,2\n", "year", 'Set across = "year"'),
    ],
)
def test_an_error_says_what_the_layout_looks_like(read, text, time, advice):
    with pytest.raises(InputError, match=advice):
        read(text, time=time, target="calls")


def test_months_across_leave_their_total_out_and_take_a_year_from_the_rows(read):
    text = "year,Jan,Feb,Total\n2023,1,2,3\n2024,4,5,9\n"
    options = {"time": ["year", "month"], "target": "value", "fill": "zero"}
    outcome = read(text, across="month", **options)
    assert outcome.result.table["value"].tolist() == [1, 2, *[0] * 10, 4, 5]
    assert "left out the columns Total" in outcome.warnings[0]


def test_a_table_takes_serials_named_as_dates_full_width_numbers_and_dashes_for_units(read):
    text = "hire_date,pay,hours\n,-,-\n45321,45321,７．５\n45322,45322,8\n"
    assert read(text, "table").result.table.to_dict("list") == {
        "hire_date": [datetime(2024, 1, 30), datetime(2024, 1, 31)],
        "pay": [45321, 45322],
        "hours": [7.5, 8],
    }


def test_one_word_that_keeps_a_column_from_being_numbers_is_named(read):
    outcome = read(pd.DataFrame({"n": range(21), "hours": [*range(20), "about 8"]}), "table")
    assert "'hours' stays text, because row 22" in outcome.warnings[0]
