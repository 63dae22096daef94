import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfplan
from wfplan._results import csv as _csv
from wfplan._results import folder as _folder

TRICKY = [
    "=1+1",
    "+SUM(A1)",
    "-x",
    "@cmd",
    "'=quoted",
    "<script>alert(1)</script>",
    'a,"b"',
    "NA",
    "007",
]


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def writing(**files):
    def write(folder):
        for name, text in files.items():
            (folder / name).write_text(text)

    return write


def test_the_folder_holds_the_tables_and_a_strict_summary(pipeline, tmp_path):
    outcome = wfplan.run(pipeline, out=tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text(), parse_constant=pytest.fail)
    step = summary["steps"]["counters"]
    assert summary["format"] == 1
    assert (step["kind"], step["use"], step["status"], step["cached"]) == (
        "plan",
        "servers",
        "optimal",
        False,
    )
    assert step["options"]["rate"] == 2
    assert len(summary["steps"]["history"]["hashes"]["demand.csv"]) == 64
    assert (
        (tmp_path / "out/counters/plan.csv")
        .read_text()
        .splitlines()[1]
        .startswith("s1,2024-04-30,")
    )
    loaded = wfplan.load(tmp_path / "out")
    for name, step in outcome.steps.items():
        assert loaded[name].summary == step.result.summary
        for key, table in step.result.tables.items():
            pd.testing.assert_frame_equal(
                loaded[name][key], table, check_dtype=False, check_exact=True
            )


def test_users_text_stays_text(write, tmp_path):
    path = write(
        "t.csv", pd.DataFrame({"=name": TRICKY, "n": -1}).to_csv(index=False).replace("'=", "''=")
    )
    out = tmp_path / "out"
    wfplan.run({"source": {"t": {"use": "table", "path": path}}}, out=out, cache=False, excel=True)
    raw = pd.read_csv(out / "t/table.csv", header=None, dtype=str, keep_default_na=False)
    assert not any(cell[0] in "=+-@" for cell in raw[0])
    assert raw[1][1] == "-1"
    page = (out / "report.html").read_text()
    assert "<script>alert" not in page and "&lt;script&gt;alert(1)" in page
    cells = [row[0] for row in openpyxl.load_workbook(out / "results.xlsx")["t.table"]]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (text, "s") for text in ["=name", *TRICKY]
    ]
    again = wfplan.run(
        {"source": {"t": {"use": "table", "path": out / "t/table.csv"}}}, out=None, cache=False
    )
    assert (
        again["t"].table["=name"].tolist()
        == wfplan.load(out)["t"].table["=name"].tolist()
        == TRICKY
    )


@given(st.lists(st.text("='+-@\t\r\n\", aé", max_size=5), min_size=1, max_size=5))
@pytest.mark.slow
def test_any_text_reads_back_unchanged(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    assert _csv.read(path, _csv.write(pd.DataFrame({"x": texts}), path))["x"].tolist() == texts


@pytest.mark.parametrize("can_swap", [True, False])
def test_only_our_own_unedited_files_are_removed(tmp_path, monkeypatch, can_swap):
    out = tmp_path / "out"
    _folder.replace(out, "run", writing(a="1", stale="1", edited="1", read="1"), [])
    _folder.replace(out, "sweep", writing(swept="1"), [])
    (out / "notes").write_text("mine")
    (out / "edited").write_text("mine")
    if not can_swap:
        monkeypatch.chdir(out)
    _folder.replace(out, "run", writing(a="2"), [out / "read"])
    found = {name: text for name, text in contents(out).items() if name != ".wf-files.json"}
    assert found == {"a": b"2", "edited": b"mine", "notes": b"mine", "read": b"1", "swept": b"1"}


def test_someone_elses_file_is_never_replaced(pipeline, write, tmp_path):
    write("report.html", "mine")
    with pytest.raises(wfplan.InputError, match="report.html, which wfplan did not write"):
        wfplan.run(pipeline, out=tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_results(pipeline, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    wfplan.run(pipeline, out=tmp_path / "out")
    before = contents(tmp_path / "out")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        wfplan.run(pipeline, out=tmp_path / "out", set={"counters.rate": 1})
    assert contents(tmp_path / "out") == before


KILLED_AT_EACH_STEP = """
import os, signal, sys
from pathlib import Path
from wfplan._results import folder as _folder

def replace(text, fatal):
    def write(folder):
        for name in "abc":
            (folder / name).write_text(text)
    def count(event, _):
        nonlocal fatal
        if event == "open" or event.startswith(("os.", "shutil.", "ctypes.")):
            if (fatal := fatal - 1) == 0:
                os.kill(os.getpid(), signal.SIGKILL)
    if (child := os.fork()) == 0:
        sys.addaudithook(count)
        _folder.replace(Path("out"), "run", write, [])
        os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

for fatal in range(1, 500):
    assert replace("old", -1) == 0
    Path("out/notes").write_text("mine")
    status = replace("new", fatal)
    print(status, *(Path("out", name).read_text() for name in ["a", "b", "c", "notes"]), flush=True)
    if status == 0:
        break
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and needs an atomic exchange")
@pytest.mark.slow
def test_a_kill_before_any_file_operation_leaves_one_whole_set(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", KILLED_AT_EACH_STEP], cwd=tmp_path, capture_output=True, text=True
    )
    killed = -signal.SIGKILL
    assert set(done.stdout.splitlines()) == {
        f"{killed} old old old mine",
        f"{killed} new new new mine",
        "0 new new new mine",
    }


def test_runs_into_one_folder_take_turns(tmp_path):
    def run(number):
        _folder.replace(
            tmp_path / "out", "run", writing(**{"a": str(number), f"own{number}": ""}), []
        )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(12)))
    found = contents(tmp_path / "out")
    assert set(found) == {".wf-files.json", "a", f"own{found['a'].decode()}"}


@pytest.mark.parametrize("locked", ["a", "b", "c"])
def test_a_locked_file_changes_nothing_and_does_not_spoil_later_runs(tmp_path, monkeypatch, locked):
    out, move = tmp_path / "out", Path.replace

    def as_with_excel_open(path, target):
        if Path(target) == out / locked:
            raise PermissionError(errno.EACCES, "The file is in use")
        return move(path, target)

    _folder.replace(out, "run", writing(a="1", b="1", c="1"), [])
    before = contents(out)
    monkeypatch.chdir(out)  # so that the folder cannot be swapped whole
    with monkeypatch.context() as patched:
        patched.setattr(Path, "replace", as_with_excel_open)
        with pytest.raises(PermissionError, match=f"{locked}' cannot be replaced.*close it"):
            _folder.replace(out, "run", writing(a="2", b="2", c="2", d="2"), [])
    assert contents(out) == before
    _folder.replace(out, "run", writing(a="3", b="3", c="3"), [])
    assert sorted(path.name for path in out.iterdir()) == [".wf-files.json", "a", "b", "c"]
    assert contents(out)[locked] == b"3"


def test_lists_periods_and_ranges_in_a_plugins_table_are_written(tmp_path):
    @attrs.frozen
    class Odd(wfplan.DataSource):
        def read(self, inputs, context):
            columns = {"skills": [["a", "b"], []], "band": pd.cut([1, 7], [0, 5, 10])}
            months = pd.period_range("2024-01", periods=2, freq="M")
            return wfplan.Table({"table": pd.DataFrame(columns).assign(month=months)})

    pipeline = {"source": {"odd": {"use": "odd"}}}
    wfplan.run(pipeline, plugins={"odd": Odd}, out=tmp_path, cache=False, excel=True)
    assert wfplan.load(tmp_path)["odd"].table.to_dict("list") == {
        "skills": ['["a", "b"]', "[]"],
        "band": ["(0, 5]", "(5, 10]"],
        "month": [pd.Timestamp("2024-01-01"), pd.Timestamp("2024-02-01")],
    }
