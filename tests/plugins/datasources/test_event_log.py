"""Logs as tables: counted by hand, counted in plain Python, and as analysts export them."""

import datetime
import gzip
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_source, run_step
from wfplan_datasources.event_log import EventLog, _large
from wfplan_datasources.reading._formats import _bytes

HEADER = "case,activity,staff,end\n"
LOG = """\
case,activity,staff,start,end
2,Check,zq-bo,2024-01-15 10:00,2024-01-15 10:30
1,Open,zq-ana,2024-01-12 09:00,2024-01-12 10:00
1,Check,zq-ana,2024-01-15 08:00,2024-01-15 10:00
2,Open,zq-ana,2024-01-12 10:00,2024-01-12 10:15
3,Open,zq-bo,2024-01-15 11:00,2024-01-15 12:00
1,Check,zq-bo,2024-01-15 13:00,2024-01-15 14:00
"""


@pytest.fixture
def read(write):
    return lambda text, **options: run_step(EventLog(path=write("log.csv", text), **options))


def by_series(step, column="value", table="history"):
    return step.result[table].groupby("series")[column].agg(list).to_dict()


def edges(step, column="count"):
    return step.result["process"].set_index(["source", "target"])[column].to_dict()


def assert_same(one, other):
    assert [*one.result.tables] == [*other.result.tables]
    for name, table in one.result.tables.items():
        pd.testing.assert_frame_equal(table, other.result[name])


def made_up_log(rows=1500):
    random = np.random.default_rng(0)
    end = pd.Timestamp("2024-03-20") + pd.to_timedelta(random.integers(0, 300, rows), "h")
    columns = {"process": 3, "case": 60, "activity": 4, "staff": 7}
    log = pd.DataFrame({name: random.integers(size, size=rows) for name, size in columns.items()})
    log = log.astype(str).radd(["p", "c", "a", "zq-"])
    return log.assign(start=end - pd.to_timedelta(random.integers(1, 99, rows), "min"), end=end)


def take_files_for_large(monkeypatch):
    whole = _bytes.chunks

    def in_pieces(path):
        return (chunk[at : at + 9000] for chunk in whole(path) for at in range(0, len(chunk), 9000))

    monkeypatch.setattr(_large, "LARGE_BYTES", 0)
    monkeypatch.setattr(_bytes, "chunks", in_pieces)


def test_contract(write):
    check_source(EventLog(path=write("log.csv", LOG)))


def test_a_log_counted_by_hand(read):
    step = read(LOG)
    assert [*step.result["history"]] == ["series", "time", "value", "staff"]
    assert step.result["history"]["time"].dt.day.tolist() == [12, 13, 14, 15] * 2
    assert by_series(step) == {"Check": [0, 0, 0, 3], "Open": [2, 0, 0, 1]}
    assert by_series(step, "staff") == {"Check": [0, 0, 0, 2], "Open": [1, 0, 0, 1]}
    assert by_series(step, table="workload") == {"Check": [0, 0, 0, 3.5], "Open": [1.25, 0, 0, 1]}
    assert edges(step, "probability") == pytest.approx(
        {
            ("START", "Open"): 1,
            ("Open", "Check"): 2 / 3,
            ("Open", "END"): 1 / 3,
            ("Check", "Check"): 1 / 3,
            ("Check", "END"): 2 / 3,
        }
    )
    assert step.result["crew"][["seats", "people"]].iloc[-1].tolist() == [3, 2]
    assert not step.warnings


def test_several_processes_counted_in_plain_python(read):
    log = made_up_log()
    staff, hours, cases = defaultdict(list), Counter(), defaultdict(list)
    for row in sorted(
        log.itertuples(), key=lambda row: row.end
    ):  # stable, so ties keep their order
        key = f"{row.process} / {row.activity}", row.end.normalize()
        staff[key].append(row.staff)
        hours[key] += (row.end - row.start).total_seconds() / 3600
        cases[row.process, row.case].append(key[0])
    step = read(log.to_csv(index=False))
    history, workload = (
        step.result[name].query("value > 0").set_index(["series", "time"])
        for name in ("history", "workload")
    )
    assert history["value"].to_dict() == {key: len(ids) for key, ids in staff.items()}
    assert history["staff"].to_dict() == {key: len(set(ids)) for key, ids in staff.items()}
    assert workload["value"].to_dict() == pytest.approx(hours)
    pairs = Counter(pair for case in cases.values() for pair in pairwise(["START", *case, "END"]))
    assert edges(step) == pairs
    for name, column in (("history", "series"), ("workload", "series"), ("process", "target")):
        rows = step.result[name].query(f"{column} != 'END'")
        assert (rows["process"] == rows[column].str[:2]).all()


@pytest.mark.parametrize(
    "name", ["log.csv.gz", "log.parquet", "log.parquet.gz", "log.xlsx", "log.tsv"]
)
def test_every_format_gives_the_same_tables(read, tmp_path, name):
    log, path = made_up_log(200), tmp_path / name
    if "parquet" in name:
        path.write_bytes((gzip.compress if name.endswith("gz") else bytes)(log.to_parquet()))
    elif "xlsx" in name:
        log.to_excel(path, index=False)
    else:
        log.to_csv(path, index=False, sep="\t" if "tsv" in name else ",")
    assert_same(run_step(EventLog(path=path)), read(log.to_csv(index=False)))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text,
        lambda text: "Export of 2024\n\n" + text.replace(",", ";").replace("\n", "\r\n"),
        lambda text: text.replace("zq-3", '"zq-3,\n""x"""'),
        lambda text: text + "\n" + text,
        lambda text: (text + text.splitlines()[-1].replace("zq", "é")).encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", ",\n").replace("end,", "end,note") + "Total,,,,,,1500\n",
        lambda text: text[:50_000] + text[50_000:].replace(",zq", " , zq").replace("\n", "\n\n", 1),
        lambda text: text.replace("zq-3", " ").replace("a2", "'=a2").replace("a1,", "A1,", 400),
        lambda text: text[:50_000] + text[50_000:].replace("2024-03-21 ", "21 March 2024 "),
    ],
    ids=[
        "plain",
        "title",
        "quotes",
        "two exports",
        "code page",
        "utf-16",
        "total",
        "spaces",
        "blanks and spellings",
        "dates",
    ],
)
def test_a_large_file_reads_as_a_small_one_does(read, monkeypatch, spoil):
    text = spoil(made_up_log().to_csv(index=False))
    small = read(text)
    take_files_for_large(monkeypatch)
    large = read(text)
    assert_same(large, small)
    assert large.warnings == small.warnings


@pytest.mark.parametrize("size", ["small", "large"])
@pytest.mark.parametrize("style", [None, "%y%m%d %H:%M:%S"])
def test_the_shared_options_apply_at_any_size(read, write, monkeypatch, size, style):
    log = made_up_log().assign(team=lambda log: np.where(log.index % 5, "ours", "theirs"))
    clean = log.query("team == 'ours' and end >= '2024-03-22' and process != 'p2'")
    expected = read(clean.replace({"activity": {"a3": "a2"}}).to_csv(index=False))
    if size == "large":
        take_files_for_large(monkeypatch)
    options = {
        "path": [
            write(
                f"{name}.csv", part.drop(columns="process").to_csv(index=False, date_format=style)
            )
            for name, part in log.rename(columns={"staff": "Who"}).groupby("process")
        ],
        "file_column": "process",
        "columns": {"staff": "Who"},
        "replace": {"activity": {"a3": "a2"}},
        "where": {"team": "ours", "end": {"from": datetime.date(2024, 3, 22)}},
        "where_not": {"process": "p2"},
    }
    assert_same(run_step(EventLog(**options, date_format=style)), expected)


def test_a_large_file_with_unknown_columns_has_them_all_listed(read, monkeypatch):
    take_files_for_large(monkeypatch)
    with pytest.raises(wfplan.InputError, match='case = "…".*process, Ticket, activity'):
        read(made_up_log().rename(columns={"case": "Ticket"}).to_csv(index=False))


def test_a_frame_and_a_date_beside_a_time_give_the_same_tables(read, monkeypatch):
    log = made_up_log(600)
    expected = read(log.to_csv(index=False))
    assert_same(wfplan.read("event_log", log), expected)
    for name in ("start", "end"):
        log[[f"{name} day", f"{name} at"]] = log.pop(name).astype(str).str.split(expand=True)
    pairs = {name: [f"{name} day", f"{name} at"] for name in ("start", "end")}
    assert_same(read(log.to_csv(index=False), **pairs), expected)
    take_files_for_large(monkeypatch)
    assert_same(read(log.to_csv(index=False), **pairs), expected)


@pytest.mark.parametrize("fraction", ["", ".001", ".000001"])
def test_order_holds_however_many_cases_and_however_fine_the_times(read, fraction):
    rows = (
        f"{case},b,x,2024-03-01 09:00:01{fraction}\n{case},a,x,1724-03-01 09:00:01\n"
        for case in range(1000)
    )
    expected = {("START", "a"): 1000, ("a", "b"): 1000, ("b", "END"): 1000}
    assert edges(read(HEADER + "".join(rows))) == expected


def test_a_backtest_sees_only_the_events_up_to_its_origin(read, write):
    log, origin = made_up_log(), pd.Timestamp("2024-03-25")
    source = EventLog(path=write("whole.csv", log.to_csv(index=False)))
    replayed = source.read({}, wfplan.Context(until=origin))
    known = read(log[log["end"].dt.normalize() <= origin].to_csv(index=False)).result
    for name, table in known.tables.items():
        pd.testing.assert_frame_equal(replayed[name], table)


def test_an_export_in_local_style(read):
    text = (
        "Vorgang;Schritt;Bearbeiter;Beginn;Ende\n"
        "2;Check;zq-bo;15.01.2024 10:00;15.01.2024 10:30\n"
        "1;Open;zq-ana;12.01.2024 09:00;12.01.2024 10:00\n"
        "1;check ;zq-ana ;15.01.2024 08:00;15.01.2024 10:00\n\n"
        "2;Open;zq-ana;12.01.2024 10:00;12.01.2024 10:15\n"
        "3;Open;zq-bo;15.01.2024 11:00;15.01.2024 12:00\n"
        "1;Check;zq-bo;15.01.2024 13:00;15.01.2024 14:00\n"
    )
    names = {"case": "Vorgang", "activity": "Schritt", "staff": "Bearbeiter"}
    assert_same(read(text, **names, start="Beginn", end="Ende"), read(LOG))


def test_offsets_decide_the_order_and_the_written_clock_the_day(read):
    text = HEADER + "1,b,x,2024-01-01T23:30:00-05:00\n1,a,x,2024-01-02T00:30:00.5+01:00\n"
    assert by_series(read(text)) == {"a": [0, 1], "b": [1, 0]}
    assert by_series(read(text, timezone="UTC")) == {"a": [1, 0], "b": [0, 1]}
    assert [*edges(read(text))] == [("START", "a"), ("a", "b"), ("b", "END")]


def test_hours_are_real_hours_across_a_clock_change(read):
    text = "case,activity,start,end\n1,a,2024-03-31T01:30+01:00,2024-03-31T03:30+02:00\n"
    assert by_series(read(text), table="workload") == {"a": [1]}


def test_twelve_hour_clocks(read):
    times = {"c": "1:05:00 PM", "a": "12:10:00 AM", "b": "12:30:59 PM"}
    step = read(HEADER + "".join(f"1,{name},x,1/13/2024 {time}\n" for name, time in times.items()))
    assert [*edges(step)] == [("START", "a"), ("a", "b"), ("b", "c"), ("c", "END")]


def test_lifecycle_rows(read):
    events = [("a", "schedule", 7), ("a", "START", 8), ("a", "suspend", 9), ("a", "resume", 11)]
    events += [("b", "complete", 12), ("a", "COMPLETE", 13), ("c", "start", 14)]
    rows = [f"1,{name},x,2024-01-01 {hour:02}:00,{stage}\n" for name, stage, hour in events]
    header = "case:concept:name,concept:name,org:resource,time:timestamp,lifecycle:transition\n"
    step = read(header + "".join(reversed(rows)))
    assert by_series(step) == {"a": [1], "b": [1]}
    assert by_series(step, table="workload") == {"a": [3]}
    assert "no start times: b" in step.warnings[0] and "left out: c" in step.result.notes[1]


def test_missing_staff_do_work_but_fill_no_seat(read):
    step = read(
        HEADER + "".join(f"{n},a,{who},2024-01-01\n" for n, who in enumerate(["x", "", "N/A"]))
    )
    assert (by_series(step), by_series(step, "staff")) == ({"a": [3]}, {"a": [1]})
    assert "2 completions name no staff" in step.warnings[0]


@pytest.mark.parametrize(
    ("row", "options", "warning", "completions", "hours"),
    [
        ("4,Open,x,2024-01-15 09:00,", {}, "1 rows with no 'end'", 6, 5.75),
        ("4,Open,x,,2024-01-15 09:00", {}, "1 completions have no start", 7, 5.75),
        ("4,Open,x,2024-01-15 10:00,2024-01-15 09:00", {}, "end before they start", 7, 5.75),
        ("4,Open,x,2024-01-14 09:00,2024-01-15 09:00", {}, "counts them in full", 7, 29.75),
        ("4,Open,x,2024-01-14 09:00,2024-01-15 09:00", {"max_hours": 4}, "over 4 hours", 7, 9.75),
        ("4,Open,x,2014-01-15 08:00,2014-01-15 09:00", {}, "the date in row 8", 7, 6.75),
        (LOG.splitlines()[-1], {}, "exported twice", 7, 6.75),
    ],
)
def test_odd_rows_are_named(read, row, options, warning, completions, hours):
    step = read(LOG + row, **options)
    assert len(step.warnings) == 1 and warning in step.warnings[0]
    assert step.result["history"]["value"].sum() == completions
    assert step.result["workload"]["value"].sum() == hours


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (HEADER + "1,a,x,2024-01-01\n2,b,x,2024-01-02\n", "Check `case`"),
        (HEADER + "1,b,x,2024-01-01\n1,a,x,2024-01-01\n", "the order of the rows"),
        (
            f"Status,{HEADER}Started,1,a,x,2024-01-01\nCompleted,1,a,x,2024-01-02\n",
            'set lifecycle = "Status"',
        ),
    ],
)
def test_a_log_that_is_probably_misread_gets_a_warning(read, text, warning):
    (said,) = read(text).warnings
    assert warning in said


def test_spellings_that_look_the_same_are_one_person(read):
    names = ["José Díaz", "JOSÉ DÍAZ", "José\xa0Díaz", "Jose\u0301 Díaz", "Anna"]
    step = read(HEADER + "".join(f"{n},a,{who},2024-01-01\n" for n, who in enumerate(names)))
    assert by_series(step, "staff") == {"a": [3]} and step.result.summary["people"] == 3
    assert "only in letter case" in step.warnings[0] and "íaz" not in step.warnings[0].lower()


def test_an_id_with_a_stray_full_stop_is_not_another_person_in_silence(read):
    assert "full stop" in read(LOG.replace("zq-bo", "zq-bo.", 1)).warnings[0]


def test_an_activity_called_end_is_not_the_end(read):
    step = read(HEADER + "1,END,x,2024-01-01\n")
    assert [*edges(step)] == [("START", "END (activity)"), ("END (activity)", "END")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG.replace("case", "ticket"), {}, 'case = "…".*ticket'),
        (LOG, {"staff": "staf_id"}, "staf_id"),
        (LOG, {"activity": "staff", "staff": "staff"}, "both name"),
        (LOG.partition("\n")[2], {}, "first row holds data"),
        (LOG.replace("2024-01-15 12:00", "soon"), {}, "soon"),
        (LOG.replace("3,Open", ",Open"), {}, "row 6"),
        (LOG.replace("3,Open", "#N/A,Open"), {}, "row 6.*names no case"),
        (LOG.replace("start", "lifecycle"), {}, "says complete.*lifecycle = false"),
        ("case,a,b,c\n1,2024-01-01,2024-01-02,2024-01-03\n", {}, "a row is a case.*`sql`"),
        (HEADER + "17,a,x,2024-01-01\nNA,a,x,2024-01-01\n", {}, "names no case"),
        (HEADER + "1,a,x,01/02/2024 09:00\n", {}, "dayfirst"),
    ],
)
def test_mistakes_are_named_and_staff_are_not(read, text, options, message):
    with pytest.raises(wfplan.InputError, match=message) as caught:
        read(text, **options)
    assert "zq-" not in str(caught.value)


def test_no_staff_id_reaches_a_result(read):
    step = read(
        (LOG + "4,Open,zq-josé,,2024-01-15 09:00\n5,Open,ZQ-Bo,,2024-01-15 09:00").encode("cp1252")
    )
    tables = [table.to_csv() for table in step.result.tables.values()]
    assert step.warnings and "zq-" not in f"{tables} {step.result!r} {step.warnings}".lower()


def test_na_among_two_letter_codes_is_a_case_and_a_person(read):
    rows = (
        f"{code},{name},{code},2024-03-04 0{hour}:00\n"
        for code in ["MX", "NA", "NB"]
        for hour, name in enumerate("abc")
    )
    step = read(HEADER + "".join(rows))
    assert step.result.summary.items() >= {"cases": 3, "completions": 9, "people": 3}.items()
    assert not step.warnings


@pytest.mark.parametrize(
    "day", ["1900-01-01", "1899-12-30", "1970-01-01", "0001-01-01", "9999-12-31"]
)
def test_a_placeholder_date_is_a_blank(read, day):
    step = read(
        f"{LOG}4,Open,x,{day} 00:00,2024-01-15 09:00\n5,Open,x,2024-01-15 09:00,{day} 00:00"
    )
    assert step.result["workload"]["value"].sum() == 5.75
    assert step.result.summary.items() >= {"completions": 7, "first": "2024-01-12"}.items()
    assert [day in warning for warning in step.warnings] == [True, True, False, False]
