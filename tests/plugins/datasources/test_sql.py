import socket
from datetime import datetime

import pandas as pd
import pytest

import wfplan
from wfplan import InputError
from wfplan.testing import check_source, run_step
from wfplan_datasources import sql
from wfplan_datasources.sql import Sql

STAFF = pd.DataFrame({"id": ["007", "8", "9"], "team": [*"aab"], "hours": [40, 20, 30]})
TEAMS = pd.DataFrame({"team": [*"ab"], "since": [datetime(2020, 1, 1), datetime(9999, 1, 1)]})


def answer(query, **inputs):
    return run_step(Sql(query=query), **inputs or {"staff": STAFF}).result.table.to_dict("list")


def test_tables_are_joined_and_columns_derived():
    query = """-- a comment
        select id, hours / 40 as fte, since::date as since, to_minutes(hours) as took
        from staff join teams using (team) order by id;"""
    assert answer(query, staff=STAFF, teams=TEAMS) == {
        "id": ["007", "8", "9"],
        "fte": [1, 0.5, 0.75],
        "since": [datetime(2020, 1, 1)] * 2 + [datetime(9999, 1, 1)],
        "took": [pd.Timedelta(minutes=minutes) for minutes in (40, 20, 30)],
    }
    check_source(Sql(query=query), staff=STAFF, teams=TEAMS)


def test_a_pivot_is_one_statement():
    assert answer("pivot (select team, hours from staff) on team using sum(hours)") == {
        "a": [60],
        "b": [30],
    }


def test_its_table_feeds_another_source():
    query = "select 2020 + row_number() over () as year, hours * 2 as n from staff"
    doubled = wfplan.read("sql", query=query, staff=STAFF)
    history = wfplan.read("series", table=doubled, time="year", target="n")
    assert history["history"]["value"].tolist() == [80, 40, 60]


@pytest.mark.parametrize(
    "query",
    [
        "select * from read_csv('{folder}/other.csv')",
        "select * from '{folder}/other.csv'",
        "select * from read_text('{folder}/other.csv')",
        "select * from glob('{folder}/*')",
        "select * from read_csv('http://127.0.0.1:{port}/other.csv')",
        "select * from sqlite_scan('{folder}/made.db', 't')",
        "copy staff to '{folder}/made.csv'",
        "attach '{folder}/made.db'",
        "load '{folder}/other.csv'",
        "set enable_external_access = true; select * from '{folder}/other.csv'",
        "select 1; select 2",
        "",
    ],
)
def test_a_query_reaches_nothing_but_its_inputs(write, tmp_path, listener, query):
    write("other.csv", "n\n1\n")
    with pytest.raises(InputError, match="no file, network or extension|one SELECT"):
        answer(query.format(folder=tmp_path, port=listener.getsockname()[1]))
    assert [path.name for path in tmp_path.iterdir()] == ["other.csv"]
    with pytest.raises(BlockingIOError):
        listener.accept()


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


def test_a_mistake_is_shown_with_the_tables_that_there_are():
    with pytest.raises(InputError, match=r"hour.*staff \(id, team, hours\)"):
        answer("select hour from staff")
    with pytest.raises(InputError, match="inputs does not exist"):
        answer("select * from inputs")  # a Python variable where the query runs
    with pytest.raises(InputError, match="two columns are named 'team'"):
        answer("select s.team, t.team from staff s, teams t", staff=STAFF, teams=TEAMS)


def test_an_unused_input_and_an_empty_answer_are_warnings():
    outcome = run_step(Sql(query="from staff where hours > 50"), staff=STAFF, teams=TEAMS)
    assert outcome.warnings == [
        "the query does not use the input teams.",
        "the query gave no rows.",
    ]


def test_a_runaway_query_is_stopped(monkeypatch):
    monkeypatch.setattr(sql, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        answer("select * from range(1000000000000)")
    monkeypatch.setattr(sql, "MAX_MEMORY", "20MB")
    with pytest.raises(InputError, match="20MB of memory"):
        answer("select * from range(1000000000000) order by range desc")


@pytest.mark.parametrize(
    ("value", "kept"), [("1", True), ("current_date", False), ("now()", False)]
)
def test_an_answer_that_depends_on_the_clock_is_not_cached(value, kept):
    context = wfplan.Context()
    Sql(query=f"select {value} as value").read({}, context)
    assert context.cacheable == kept


def test_the_manuals_join_counts_people_by_department_and_title(public_data, root, write):
    manual = (root / "docs" / "data.md").read_text()
    (example,) = (code for code in manual.split("```") if 'use = "sql"' in code)
    titles, departments = (
        pd.read_csv(write(name, (public_data / "job_history" / name).read_bytes()))
        for name in ("titles.csv", "departments.csv")
    )
    outcome = wfplan.run(write("p.toml", example.removeprefix("toml")), out=None, cache=False)
    history = outcome["staff"].table
    day = "2000-12-31"
    title, department = (
        spells.query("from_date <= @day <= to_date", local_dict={"day": day})
        .sort_values("from_date")
        .groupby("emp_no")
        .last()
        for spells in (titles, departments)
    )
    counts = (department["dept_name"] + " / " + title["title"]).value_counts()
    ours = history[history["time"].astype(str).str.startswith("2000") & (history["value"] > 0)]
    assert ours.set_index("series")["value"].to_dict() == counts.to_dict()
    assert counts.sum() == 8423
