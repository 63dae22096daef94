from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfplan
from wfplan.testing import check_source
from wfplan_datasources.personnel import Personnel

HIRES_AND_LEAVERS = Path(__file__).with_name("hire_and_leave_dates.csv")
DATES = {"start": "start", "end": "end"}
JOB_HISTORY = {"person": "emp_no", "grade": "title", "start": "from_date", "end": "to_date"}
LAST_DAY_OF_2000 = pd.Timestamp("2000-12-31")
HEADCOUNTS_IN_2000 = {
    "Senior Engineer": 2598,
    "Senior Staff": 2458,
    "Engineer": 1434,
    "Staff": 1289,
    "Technique Leader": 455,
    "Assistant Engineer": 189,
}


def read(*spells, columns=("person", "grade", "start", "end"), **options):
    return wfplan.read("personnel", pd.DataFrame(spells, columns=columns), **DATES | options)


def headcounts(outcome):
    return outcome["history"].groupby("series")["value"].agg(list).to_dict()


def warned(outcome, words):
    return any(words in warning for warning in outcome.warnings)


def test_keeps_the_contract():
    check_source(Personnel(path=HIRES_AND_LEAVERS, start="hire_date", end="leaving_date"))


def test_a_row_for_each_person_with_hire_and_leaving_dates():
    outcome = wfplan.read("personnel", HIRES_AND_LEAVERS, start="hire_date", end="leaving_date")
    assert headcounts(outcome) == {"Junior": [17, 18, 16, 18, 19], "Senior": [6, 6, 7, 12, 10]}
    left = outcome["flows"].query("target == 'EXIT'")
    left = left.pivot_table("count", "source", "time", fill_value=0)
    assert left.to_numpy().tolist() == [[1, 3, 1, 3], [1, 0, 0, 2]]
    assert warned(outcome, "nobody is promoted")


@pytest.mark.parametrize("options", [{"person": "id", "time": "hire_date"}, {}])
def test_spells_read_as_snapshots_name_the_options_that_read_them(options):
    with pytest.raises(wfplan.InputError, match='start = "hire_date" and end = "leaving_date"'):
        wfplan.read("personnel", HIRES_AND_LEAVERS, **options)


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("abc"),
            st.sampled_from("JS"),
            st.integers(0, 20),
            st.none() | st.integers(0, 12),
            st.sampled_from([0.5, 1.0]),
        ),
        max_size=8,
        unique_by=lambda spell: (spell[0], spell[2]),
    )
)
def test_agrees_with_looking_up_each_person_on_each_date(drawn):
    # Spells begin and end on the snapshots' own dates, and on the days after.
    days = sorted(
        end + pd.Timedelta(days=n)
        for end in pd.date_range("2020", periods=17, freq="ME")
        for n in (0, 1)
    )
    spells = [
        (person, grade, days[start], None if length is None else days[start + length], fte)
        for person, grade, start, length, fte in [("z", "J", 0, 30, 1.0), *drawn]
    ]
    columns = ["person", "grade", "start", "end", "fte"]
    outcome = read(
        *spells, columns=columns, fte="fte", frequency="M", since="2020-01-01", as_of="2020-12-31"
    )
    stock, flows, survivors, before, since = Counter(), Counter(), Counter(), {}, {}
    for day in days[:24:2]:
        running = [s for s in sorted(spells, key=lambda s: s[2]) if s[2] <= day <= (s[3] or day)]
        now = {person: (grade, fte) for person, grade, _, _, fte in running}
        for person, (grade, fte) in before.items():
            flows[day, grade, now.get(person, ["EXIT"])[0]] += fte
        for person, (grade, fte) in now.items():
            stock[grade, day] += fte
            for origin in since.get(person, []):
                survivors[origin, day, grade] += fte
        before, since = now, {person: [*since.get(person, []), day] for person in now}
    for table, keys, figure, expected in [
        ("history", ["series", "time"], "value", stock),
        ("flows", ["time", "source", "target"], "count", flows),
        ("survivors", ["origin", "time", "series"], "value", survivors),
    ]:
        found = outcome[table].set_index(keys)[figure]
        assert found[found > 0].to_dict() == expected


def test_snapshots_are_counted_back_from_as_of():
    spells = [("a", "J", "2023-01-10", "9999-12-31"), ("b", "J", "2023-01-10", "2023-08-15")]
    history = read(*spells, frequency="Q", as_of="2023-11-15")["history"]
    assert history["time"].dt.strftime("%m-%d").tolist() == ["02-15", "05-15", "08-15", "11-15"]
    assert history["value"].tolist() == [2, 2, 2, 1]


def test_time_in_grade_runs_through_a_transfer_and_from_before_the_first_snapshot():
    outcome = read(
        ("a", "J", "2010-03-01", "2022-06-30", "North", "1980-01-01"),
        ("a", "J", "2022-07-01", None, "South", "1980-01-01"),
        ("b", "J", "2015-03-01", "2021-03-01", "South", "1990-12-31"),
        ("b", "S", "2021-03-01", None, "South", "1990-12-31"),
        columns=["person", "grade", "start", "end", "site", "born"],
        segment="site",
        birth="born",
        since="2020-01-01",
        as_of="2023-12-31",
    )
    staff = outcome["staff"][["series", "years_in_grade", "known", "age"]]
    assert staff.to_numpy().tolist() == [["South / J", 13, True, 43], ["South / S", 2, True, 33]]
    assert headcounts(outcome)["North / J"] == [1, 1, 0, 0]
    assert outcome["workforce"].groupby("grade")["grade_promoted"].max().tolist() == [1, 0]


def test_years_before_the_first_leaver_are_not_taken_for_years_without_leavers():
    spells = [
        (f"{year}-{n}", "J", f"{year}-02-01", f"{2021 + n}-01-20" if n < 4 else None)
        for year in range(2000, 2020)
        for n in range(20)
    ]
    outcome = read(*spells, as_of="2024-12-31")
    assert headcounts(outcome) == {"J": [400, 380, 360, 340, 320]}
    assert warned(outcome, "earlier leavers seem to be missing")


def test_a_history_of_starting_dates_alone_has_no_overlaps():
    spells = [("a", "J", "2020-01-01", None), ("a", "S", "2021-05-01", None)]
    outcome = read(*spells, end=None, as_of="2021-12-31", repeats="error")
    assert headcounts(outcome) == {"J": [1, 0], "S": [0, 1]}
    assert warned(outcome, "nobody leaves")


def test_a_spell_left_open_under_a_later_one_is_a_warning():
    spells = [("a", "J", "2020-01-01", None), ("a", "S", "2021-05-01", "2022-05-01")]
    assert warned(read(*spells, as_of="2022-12-31"), "1 people go back to an earlier spell")


def test_a_leaver_with_no_leaving_date_is_a_warning():
    spells = [
        ("a", "J", "2020-01-01", None, "Terminated"),
        ("b", "J", "2020-01-01", None, "Active"),
    ]
    outcome = read(*spells, columns=["person", "grade", "start", "end", "status"])
    assert warned(outcome, "1 people are Terminated in 'status' but have no end date")


@pytest.mark.parametrize(
    ("spells", "options", "message"),
    [
        ([("a", "J", "2020-01-01", "1900-01-01")], {}, 'replace = {"end" = {"1900-01-01" = ""}}'),
        ([("a", "J", "2020-01-01", None)], {"as_of": "31/12/2020"}, "written like 2024-12-31"),
        ([("a", "J", "2020-01-01", None)], {"as_of": "2019-12-31"}, "nobody is employed"),
        ([("a", "J", "1911-01-01", None)], {"as_of": "2020-01-01", "frequency": "M"}, "limit is"),
        ([("a", "J", "2020-01-01", None)], {"time": "year"}, "not both"),
        ([("a", "J", "2020-01-01", None)] * 2, {"repeats": "error"}, "start before the same"),
    ],
)
def test_mistakes_are_named(spells, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        read(*spells, **options)


def test_a_job_history_without_its_person_is_refused():
    spells = [(n // 2, "JS"[n % 2], f"202{n % 2}-01-01", None) for n in range(6)]
    with pytest.raises(wfplan.InputError, match='Set person = "emp_no"'):
        read(*spells, columns=["emp_no", "grade", "start", "end"])


def test_the_public_job_history_has_its_headcounts_and_runs_to_a_plan(public_data):
    people = wfplan.read("personnel", public_data / "job_history/titles.csv", **JOB_HISTORY)
    found = people["history"].set_index(["time", "series"])["value"]
    assert found[LAST_DAY_OF_2000].to_dict() == HEADCOUNTS_IN_2000
    demand = wfplan.forecast("naive", history=people)
    supply = wfplan.forecast("retention", history=people, workforce=people)
    plan = wfplan.plan("recruitment", demand=demand, supply=supply).result
    gaps = (demand["forecast"]["mean"] - supply["forecast"]["mean"]).clip(lower=0)
    assert 0 < gaps.sum() <= plan.summary["hires"] < gaps.sum() + len(gaps)


def test_the_public_job_history_by_department_and_title(public_data):
    files = {name: public_data / f"job_history/{name}.csv" for name in ("titles", "departments")}
    query = """
        SELECT emp_no, title, dept_name,
               greatest(t.from_date, d.from_date) AS from_date,
               least(t.to_date, d.to_date) AS to_date
        FROM titles t JOIN departments d USING (emp_no)
        WHERE t.from_date <= d.to_date AND d.from_date <= t.to_date
    """
    sources = {name: {"use": "table", "path": str(path)} for name, path in files.items()}
    sources["spells"] = {"use": "sql", "query": query, "inputs": {name: name for name in files}}
    sources["people"] = {
        "use": "personnel",
        "inputs": {"table": "spells"},
        "segment": "dept_name",
        **JOB_HISTORY,
    }
    people = wfplan.run({"source": sources}, out=None, cache=False).steps["people"]
    found = (
        people["history"].query("time == @LAST_DAY_OF_2000 and value > 0").merge(people["posts"])
    )
    assert found.groupby("grade")["value"].sum().to_dict() == HEADCOUNTS_IN_2000
    titles, departments = (
        pd.read_csv(path)
        .query("from_date <= '2000-12-31' <= to_date")
        .sort_values(["from_date", "to_date"])
        .groupby("emp_no")
        .last()
        for path in files.values()
    )
    posts = departments["dept_name"] + " / " + titles["title"]
    assert found.set_index("series")["value"].to_dict() == posts.value_counts().to_dict()
