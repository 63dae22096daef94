"""Logs whose rows start, pause and complete work."""

import pytest

import wfplan


@pytest.fixture
def read(write):
    return lambda text, **options: wfplan.read("event_log", write("log.csv", text), **options)


def by_series(step, table="history"):
    return step[table].groupby("series")["value"].agg(list).to_dict()


def test_people_who_work_side_by_side_are_timed_apart_and_odd_words_are_named(read):
    rows = ["x,start,09:00", "y,start,09:30", "y,done,10:00", "x,complete,12:00", "x,parked,13:00"]
    lines = (f"1,A,{row[:-5]}2024-01-02 {row[-5:]}\n" for row in rows)
    step = read("case,activity,staff,lifecycle,end\n" + "".join(lines))
    assert by_series(step, table="workload") == {"A": [3.5]}
    (warning,) = step.warnings
    assert "say parked" in warning


def test_statuses_in_the_lifecycle_column_can_all_count(read):
    words = ["Accepted", "Queued", "In Progress", "Wait", "Completed"]
    rows = (
        f"{case},a{n},x,2024-03-04 0{n}:00,{word}\n"
        for case in range(10)
        for n, word in enumerate(words)
    )
    text = "case,activity,staff,end,lifecycle:transition\n" + "".join(rows)
    (warning,) = read(text).warnings
    assert "40 of 50 rows" in warning and "lifecycle = false" in warning
    step = read(text, lifecycle=False)
    assert by_series(step) == {f"a{n}": [10] for n in range(5)} and not step.warnings


@pytest.mark.parametrize("staff", ["xxxx", "xyxy", "xyyx", "xyzz", ["x", "", "", "y"]])
def test_overlapping_spells_all_count(read, staff):
    events = zip(staff, ["start", "start", "complete", "complete"], [9, 12, 13, 16], strict=True)
    rows = (f"1,Review,{who},{stage},2024-03-04 {hour}:00\n" for who, stage, hour in events)
    step = read("case,activity,staff,lifecycle,timestamp\n" + "".join(rows))
    assert by_series(step, table="workload") == {"Review": [8]}
    assert not [warning for warning in step.warnings if "no start" in warning]


def test_a_start_that_was_given_up_adds_no_hours(read):
    events = [("start", 1), ("start", 9), ("complete", 10), ("start", 12), ("complete", 14)]
    rows = (f"1,a,x,{stage},2024-03-04 {hour}:00\n" for stage, hour in events)
    step = read("case,activity,staff,lifecycle,timestamp\n" + "".join(rows))
    assert by_series(step, table="workload") == {"a": [3]}
