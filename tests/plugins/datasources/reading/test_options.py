"""Several files, and the options that choose and change rows."""

from datetime import date, datetime, time

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan import InputError
from wfplan.testing import run_step
from wfplan_datasources.reading import TableSource
from wfplan_datasources.series import Series
from wfplan_datasources.table import Table

CALLS = """\
n,at,type,agent,ok,secs
1,30/01/2024 08:00,PS,007,yes,"1,5"
2,31/01/2024 23:30,nw,7,no,20
3,01/02/2024 09:15,TT,,yes,30
4,01/02/2025 12:00,PS,8,no,
"""


@pytest.fixture
def calls(write):
    return lambda **options: run_step(Table(path=write("calls.csv", CALLS), **options))


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"type": "ps"}, [1, 4]),
        ({"TYPE": ["PS", "NW"], "ok": False}, [2, 4]),
        ([{"type": "TT"}, {"n": 1}], [1, 3]),
        ({"agent": "7"}, [2]),
        ({"agent": ""}, [3]),
        ({"secs": 1.5}, [1]),
        ({"secs": {"from": 20}}, [2, 3]),
        ({"at": {"to": date(2024, 1, 31)}}, [1, 2]),
        ({"at": {"from": "2024-01-31", "to": "2024-02"}}, [2, 3]),
        ({"at": {"from": datetime(2024, 2, 1, 9, 16)}}, [4]),
        ({"at": {"to": 2024}}, [1, 2, 3]),
        ({"at": date(2024, 2, 1)}, [3]),
        ({"at": "2024-02-01"}, [3]),
        ({"at": {"from": time(9), "to": "12:00"}}, [3, 4]),
    ],
)
def test_where_keeps_the_rows_that_where_not_leaves_out(calls, where, kept):
    outcome = calls(where=where)
    assert outcome.result.table["n"].tolist() == kept
    assert any(f"left out {4 - len(kept)} of 4 rows" in text for text in outcome.warnings)
    assert calls(where_not=where).result.table["n"].tolist() == sorted({1, 2, 3, 4} - {*kept})


def test_a_value_that_no_row_has_is_named(calls):
    assert "found no 'NX' in 'type'" in calls(where={"type": ["PS", "NX"]}).warnings[0]
    assert "found no 'NX' in 'type'" in calls(replace={"type": {"NX": "N"}}).warnings[0]
    with pytest.raises(InputError, match="leaves none of the 4 rows.*found no 'NX'"):
        run_step(Series(time="at", target="n", where={"type": "NX"}), table=calls().result)
    with pytest.raises(InputError, match="a range such as"):
        calls(where={"n": {"above": 2}})


def test_replace_comes_first_and_takes_either_name_of_a_column(calls):
    outcome = calls(
        columns={"kind": "type"},
        replace={"type": {"PS": "TT", "TT": "PS"}, "secs": {"": 0, "1,5": ""}},
        where={"kind": "TT"},
    )
    np.testing.assert_equal(outcome.result.table[["n", "secs"]].to_numpy(), [[1, np.nan], [4, 0]])


def test_replace_works_on_typed_columns(tmp_path):
    ends = pd.to_datetime(["1900-01-01", "2024-03-04"])
    pd.DataFrame({"end": ends, "pay": [-999, 1.234]}).to_parquet(path := tmp_path / "a.parquet")
    replace = {"end": {"1900-01-01": ""}, "pay": {"-999": ""}}
    table = run_step(Table(path=path, replace=replace)).result.table
    assert table.iloc[0].isna().all()
    assert table.iloc[1].tolist() == [ends[1], 1.234]


def test_files_are_stacked_by_name_whatever_their_format(write, tmp_path):
    first = write("a.csv", "day,calls,note\n2024-01-30,1.5,x\n")
    frame = pd.DataFrame({"Calls": [1.234], "DAY": pd.to_datetime(["2024-01-31"])})
    frame.to_parquet(second := tmp_path / "b.parquet")
    outcome = run_step(Table(path=[first, second], file_column="file"))
    assert outcome.result.table["calls"].tolist() == [1.5, 1.234]
    assert outcome.result.table["day"].dt.day.tolist() == [30, 31]
    assert outcome.result.table["file"].tolist() == ["a", "b"]
    assert "no column 'note' in b.parquet" in outcome.warnings[0]


def test_errors_name_the_file_among_several(write):
    paths = [write("a.csv", "day,calls\n2024-01-30,1\n"), write("b.csv", "day,calls\nsoon,2\n")]
    with pytest.raises(InputError, match=r"b\.csv, row 2: 'soon'"):
        run_step(Series(path=paths, time="day", target="calls"))
    write("b.csv", "day,call\n2024-01-31,2\n")
    with pytest.raises(InputError, match=r"b\.csv: there is no column 'calls'"):
        run_step(Series(path=paths, time="day", target="calls"))


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ("staff_2021 staff_2022", 2021),
        ("staff_FY21 staff_FY22", 2021),
        ("hr_2021_03_final hr_2021_04_v2", datetime(2021, 3, 1)),
        ("hc20210331 hc20210430", datetime(2021, 3, 31)),
        ("staff-31.03.2021 staff-30.04.2021", datetime(2021, 3, 31)),
        ("March_2021_staff April_2021_staff", datetime(2021, 3, 1)),
        ("2021Q1 2021Q2", datetime(2021, 1, 1)),
    ],
)
def test_a_files_name_serves_as_its_time(write, names, first):
    paths = [write(f"{name}.csv", f"people\n{n}\n") for n, name in enumerate(names.split())]
    outcome = run_step(Series(path=paths, file_column="file", time="file", target="people"))
    assert outcome.result.table[["time", "value"]].iloc[0].tolist() == [first, 0]


def test_date_format_reads_days_that_lost_a_leading_zero(write):
    path = write("a.csv", "date,calls\n991231,1\n101,2\n000102,3\n")
    table = run_step(
        Series(path=path, time="date", target="calls", date_format="%y%m%d")
    ).result.table
    assert table["time"].tolist() == list(pd.date_range("1999-12-31", periods=3))
    assert (
        run_step(Table(path=path, date_format="%y%m%d")).result.table["date"].equals(table["time"])
    )
    with pytest.raises(InputError, match="row 2: '991231' .* does not fit date_format"):
        run_step(Series(path=path, time="date", target="calls", date_format="%d/%m/%Y"))
    with pytest.raises(InputError, match="has no year"):
        run_step(Table(path=path, date_format="%d/%m"))


@attrs.frozen
class InHouse(TableSource):
    inputs = {"rates": wfplan.Input(wfplan.Table, optional=True)}
    where: str = wfplan.option("Leeds", "The site.")

    def read(self, inputs, context):
        seconds = self.read_sheet(inputs, context).seconds("took")
        return wfplan.Table({"table": pd.DataFrame({"seconds": seconds})})


@pytest.mark.parametrize(
    "took",
    [
        [205, None],
        ["0:03:25", "N/A"],
        ["3:25", None],
        ["3m 25s", ""],
        ["PT3M25S", None],
        ["0 days 00:03:25", None],
        [time(0, 3, 25), None],
        pd.to_timedelta([205, None], unit="s"),
    ],
)
def test_an_in_house_source_keeps_its_own_names_and_reads_durations(took):
    assert set(InHouse.inputs) == {"rates", "table"}
    table = wfplan.Table({"table": pd.DataFrame({"took": took})})
    np.testing.assert_equal(
        run_step(InHouse(), table=table).result.table["seconds"].to_numpy(), [205, np.nan]
    )


def test_durations_that_a_table_made_hours_are_not_taken_for_seconds():
    table = wfplan.read("table", pd.DataFrame({"took": pd.to_timedelta([205, 30], unit="s")}))
    assert run_step(InHouse(), table=table).table["seconds"].tolist() == pytest.approx([205, 30])


def test_a_table_tells_later_steps_its_time_zone(calls):
    assert calls(timezone="Europe/Berlin").result.summary["timezone"] == "Europe/Berlin"
    assert "timezone" not in calls().result.summary
