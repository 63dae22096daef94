import os
import sqlite3
from contextlib import closing
from datetime import datetime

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
