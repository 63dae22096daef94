import os
import sqlite3
import traceback
from contextlib import closing
from datetime import datetime

import pandas as pd
import pytest
import sqlalchemy

import wfplan

QUERY = "select '007' as id, 1.5 as share, '2024-01-31' as day where 'a%' like 'a%'"


def run(url, query=QUERY, out=None):
    return wfplan.run(
        {"source": {"db": {"use": "table", "url": url, "query": query}}}, out=out, cache=False
    )


@pytest.fixture
def postgres():
    if "WFPLAN_TEST_POSTGRES" not in os.environ:
        pytest.skip("WFPLAN_TEST_POSTGRES names no server; .ci/run starts one")
    return sqlalchemy.make_url(os.environ["WFPLAN_TEST_POSTGRES"])


def test_sqlite_is_found_beside_the_pipeline_and_never_cached_or_changed(write, tmp_path):
    def execute(sql):
        with closing(sqlite3.connect(tmp_path / "hr.db")) as connection, connection:
            connection.execute(sql)

    execute("create table t as select 1 as n")
    pipeline = write(
        "p.toml", '[source.db]\nuse="table"\nurl="sqlite:///hr.db"\nquery="select * from t"'
    )
    assert wfplan.run(pipeline, out=None)["db"].table["n"].tolist() == [1]
    execute("insert into t values (2)")
    with pytest.raises(wfplan.InputError, match="readonly"):
        wfplan.run(pipeline, out=None, set={"db.query": "drop table t"})
    assert wfplan.run(pipeline, out=None)["db"].table["n"].tolist() == [1, 2]


def test_a_missing_database_is_not_created(tmp_path):
    with pytest.raises(wfplan.InputError, match="there is no file"):
        run(f"sqlite:///{tmp_path}/typo.db")
    assert not (tmp_path / "typo.db").exists()


def test_an_unset_variable_is_named():
    with pytest.raises(wfplan.InputError, match="NO_SUCH_PASSWORD"):
        run("sqlite://${NO_SUCH_PASSWORD}")


def test_postgres_types(postgres):
    query = (
        "select '007' as id, 1.50::numeric as share, date '2024-01-31' as day where 'a%' like 'a%'"
    )
    table = run(postgres.render_as_string(hide_password=False), query)["db"].table
    assert table.to_dict("list") == {"id": ["007"], "share": [1.5], "day": [datetime(2024, 1, 31)]}


@pytest.mark.parametrize("from_environment", [True, False])
def test_the_password_reaches_no_result(postgres, tmp_path, monkeypatch, from_environment):
    monkeypatch.setenv("HR_PASSWORD", postgres.password)
    written = "${HR_PASSWORD}" if from_environment else postgres.password
    run(str(postgres).replace("***", written), out=tmp_path / "out")
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert len(files) >= 3
    assert not any(postgres.password in path.read_text() for path in files)


@pytest.mark.parametrize("password", ["hunter2", "a@hunter2", "a/hunter2"])
def test_a_wrong_password_reaches_no_message(postgres, wf, write, password):
    url = str(postgres).replace("***", password)
    done = wf(
        "run",
        write("p.toml", f'[source.db]\nuse="table"\nurl="{url}"\nquery="select 1"'),
        "--debug",
    )
    assert done.returncode == 2
    assert "hunter2" not in done.stderr + done.stdout


def test_intervals_and_uuids(postgres):
    key = "00000000-0000-0000-0000-000000000001"
    query = f"select interval '7:30' as worked, '{key}'::uuid as key"
    table = run(postgres.render_as_string(hide_password=False), query)["db"].table
    assert table.to_dict("list") == {"worked": [7.5], "key": [key]}


def test_a_series_with_covariates_from_a_database_is_never_stale(tmp_path):
    path = tmp_path / "hr.db"
    calls = {"use": "series", "time": "year", "target": "n", "inputs": {"covariates": "heat"}}
    calls |= {"url": f"sqlite:///{path}", "query": "select * from t"}
    (tmp_path / "heat.csv").write_text("time,heat\n2020,1\n2021,2\n")
    pipeline = {"source": {"heat": {"use": "table", "path": tmp_path / "heat.csv"}, "calls": calls}}
    for n in (100, 500):
        with closing(sqlite3.connect(path)) as connection:
            table = pd.DataFrame({"year": [2020, 2021], "n": n})
            table.to_sql("t", connection, if_exists="replace")
        outcome = wfplan.run(pipeline, out=None, cache=tmp_path / "cache")
        assert outcome["calls"].table["value"].tolist() == [n, n]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg://me@corp:${PW}@db/hr",
        "postgresql+psycopg://${LOGIN}:${PW}@db/hr",
        "postgresql+psycopg://db/hr?user=me@corp&password=${PW}",
        "postgresql+psycopg://db:5432/hr?password=${PW}&user=${LOGIN}",
        "postgresql+psycopg://me%40corp@db?password=${PW}",
    ],
)
def test_a_password_from_the_environment_arrives_whole_and_is_never_shown(url, monkeypatch):
    password = "hunter2@x/y?z&host=a b#%41+'\\"
    monkeypatch.setenv("PW", password)
    monkeypatch.setenv("LOGIN", "me@corp")
    received = {}

    def connect(*_, **arguments):
        received.update(arguments)
        raise OSError(f"refused {arguments} and {arguments['password']}")

    monkeypatch.setattr("psycopg.connect", connect)
    with pytest.raises(wfplan.InputError, match="refused") as error:
        run(url)
    assert [received[key] for key in ("host", "user", "password")] == ["db", "me@corp", password]
    assert "hunter2" not in "".join(traceback.format_exception(error.value))


def test_a_token_and_a_user_with_an_at_sign_reach_no_result(tmp_path, monkeypatch):
    engine = sqlalchemy.create_engine("sqlite://")
    monkeypatch.setattr(sqlalchemy, "create_engine", lambda *_, **__: engine)
    run("trino://me@corp:hunter2@db/hr?token=hunter3&key=hunter4", out=tmp_path / "out")
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert len(files) >= 3
    assert not any(b"hunter" in path.read_bytes() for path in files)
