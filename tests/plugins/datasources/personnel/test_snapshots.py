from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfplan
from wfplan.testing import check_source, run_step
from wfplan_datasources.personnel import Personnel

# One letter a year from 2010; a dot is a year away.
CAREERS = {"ann": "JJSS", "bob": "JJ..", "cyd": ".JJS", "dee": "S.SS", "eve": "...J", "fay": ".J.."}


def rows_of(careers, times=range(2010, 2030)):
    rows = [
        (person, time, grade)
        for person, career in careers.items()
        for time, grade in zip(times, career, strict=False)
        if grade != "."
    ]
    return pd.DataFrame(rows, columns=["person", "time", "grade"])


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("personnel") / "staff.csv"

    def source(rows, **options):
        rows.to_csv(path, index=False)
        return Personnel(path=path, **options)

    return source


def by(table, *columns):
    return {tuple(row[:-1]): row[-1] for row in table[[*columns]].to_numpy().tolist()}


def warned(outcome, words):
    return any(words in warning for warning in outcome.warnings)


def test_keeps_the_contract(source):
    check_source(source(rows_of(CAREERS)))


def test_headcounts_and_flows(source):
    outcome = run_step(source(rows_of(CAREERS)))
    assert outcome.result["history"]["value"].tolist() == [2, 4, 1, 1, 1, 0, 2, 3]
    assert by(outcome.result["flows"], "time", "source", "target", "count") == {
        (2011, "J", "J"): 2,
        (2011, "S", "EXIT"): 1,
        (2012, "J", "J"): 1,
        (2012, "J", "S"): 1,
        (2012, "J", "EXIT"): 2,
        (2013, "J", "S"): 1,
        (2013, "S", "S"): 2,
    }
    assert warned(outcome, "left and came back (1 in all)")
    assert outcome.result.summary["people"] == 6
    assert outcome.result["workforce"]["open_ended"].all()


def test_workforce_counts_as_evidence_only_those_of_known_time(source):
    outcome = run_step(source(rows_of({**CAREERS, "gus": "SSSS"})))
    workforce = outcome.result["workforce"].set_index("grade")
    junior, senior = workforce.loc["J"], workforce.loc["S"]
    assert junior["years_in_grade"].tolist() == [0, 1, 2, 3]
    assert senior["count"].tolist() == [1, 2, 0, 1]
    assert junior["at_risk"].tolist() == [2, 1, 0, 0]
    assert junior["moved"].tolist() == [0, 1, 0, 0]
    assert junior["retention"].tolist() == pytest.approx([1 / 2, 1, 5 / 7, 5 / 7])
    assert warned(outcome, "unknown for 1 of the present staff")


def walk(careers):
    """The tables, by following each person through each year."""
    years = len(next(iter(careers.values())))
    seen = [t for t in range(years) if any(career[t] != "." for career in careers.values())]
    found = {name: Counter() for name in ("flows", "survivors", "count", "at_risk", "stayed")}
    for career in careers.values():
        for place, t in enumerate(seen):
            if (grade := career[t]) == ".":
                continue
            for later in seen[place + 1 :]:
                if career[later] == ".":
                    break
                found["survivors"][2010 + t, 2010 + later, career[later]] += 1
            while place and career[seen[place - 1]] == grade:
                place -= 1
            entered = seen[place]
            found["count"][grade, t - entered] += t == seen[-1]
            if t + 1 in seen:
                found["flows"][2011 + t, grade, career[t + 1].replace(".", "EXIT")] += 1
                if entered - 1 in seen:
                    found["at_risk"][grade, t - entered] += 1
                    found["stayed"][grade, t - entered] += career[t + 1] != "."
    return {name: dict(+counts) for name, counts in found.items()}


@settings(max_examples=40)
@given(
    st.lists(st.text("AB.", min_size=7, max_size=7), max_size=8),
    st.sets(st.integers(2, 5), max_size=2),
)
def test_agrees_with_following_each_person(source, careers, missing):
    careers = {
        number: "".join("." if t in missing else grade for t, grade in enumerate(career))
        for number, career in enumerate(["AAABBBB", *careers])
    }
    result = run_step(source(rows_of(careers).sample(frac=1, random_state=0))).result
    found = {
        "flows": by(result["flows"], "time", "source", "target", "count"),
        "survivors": by(result["survivors"], "origin", "time", "series", "value"),
    }
    for name in ("count", "at_risk", "stayed"):
        found[name] = by(result["workforce"], "grade", "years_in_grade", name)
    assert {name: dict(+Counter(counts)) for name, counts in found.items()} == walk(careers)


def test_a_missing_period_is_not_a_mass_exit(source):
    outcome = run_step(source(rows_of({"a": "JJ.JJ", "b": "JJ.SS", "c": "JJ...", "d": "SS.SS"})))
    assert set(outcome.result["flows"]["time"]) == {2011, 2014}
    assert "EXIT" not in set(outcome.result["flows"]["target"])
    assert by(outcome.result["history"], "series", "time", "value")["J", 2012] == 2
    assert set(outcome.result["filled"]["time"]) == {2012}
    assert warned(outcome, "no rows for 2012")


@pytest.mark.parametrize("until", [2011, 2012, 2013])
def test_nothing_after_until_is_seen_even_across_a_gap(source, until):
    def read(careers):
        rows = rows_of(careers).assign(pay=lambda rows: rows["grade"].map(ord))
        return source(rows, wage="pay").read({}, wfplan.Context(until=until))

    careers = {"a": "JJ.JJJ", "b": "JS.SSS", "c": ".J.JJ."}
    kept = until - 2009
    changed = {person: career[:kept] + "...XJS"[kept:] for person, career in careers.items()}
    first, second = read(careers), read(changed | {"new": "." * kept + "...XXX"[kept:]})
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second[name])
    assert first["history"]["time"].max() <= until


@pytest.mark.parametrize(("repeats", "grade"), [("last", "S"), ("first", "J")])
def test_two_rows_in_a_period_count_once(source, repeats, grade):
    rows = pd.concat([rows_of({"a": "JJ"}), rows_of({"a": ".S"})])
    outcome = run_step(source(rows, repeats=repeats))
    assert by(outcome.result["flows"], "source", "target", "count") == {("J", grade): 1}
    assert warned(outcome, "(first at row 4), 1 of them with another grade")
    with pytest.raises(wfplan.InputError, match="row 4: this person is already listed"):
        run_step(source(rows, repeats="error"))


def test_a_late_grade_is_zero_before_and_borrows_its_retention(source):
    outcome = run_step(source(rows_of({"a": "JJS", "b": "JJJ", "c": "JJ."})))
    assert outcome.result["history"].query("series == 'S'")["value"].tolist() == [0, 0, 1]
    assert set(outcome.result["workforce"].query("grade == 'S'")["retention"]) == {5 / 6}
    assert warned(outcome, "S (2012)")


def test_grades_are_ordered_by_moves_unless_listed(source):
    rows = rows_of({"a": "AAAA", "b": "MMAA", "c": "ZZMM", "d": "ZMMM"})
    assert list(run_step(source(rows)).result["workforce"]["grade"].unique()) == ["Z", "M", "A"]
    outcome = run_step(source(rows, grades=["m", "Z"]))
    assert list(outcome.result["workforce"]["grade"].unique()) == ["M", "Z"]
    assert list(outcome.result["history"]["series"].unique()) == ["M", "Z", "A"]
    assert warned(outcome, "does not list A")


def test_wages_are_present_means_and_empty_cells_take_a_line(source):
    rows = rows_of({"a": "JJJJ", "b": "..JJ", "c": "..JJ", "d": "...J"})
    pay = rows["person"].map({"a": 130, "b": 105, "c": 115, "d": np.nan})
    outcome = run_step(source(rows.assign(pay=pay.where(rows["time"] == 2013, 1)), wage="pay"))
    assert outcome.result["workforce"]["wage"].tolist() == pytest.approx([100, 110, 120, 130])
    assert warned(outcome, "nobody is now in 2 of")
    assert warned(outcome, "1 of the present staff have no wage")


def test_quarterly_snapshots_give_years_and_yearly_retention(source):
    careers = {"a": "JJJJJJJJJ", "b": "JJJJJJ...", "c": "...JJJJSS", "d": ".JJ......"}
    quarters = pd.date_range("2020-03-31", periods=9, freq="QE")
    workforce = run_step(source(rows_of(careers, quarters))).result["workforce"]
    assert workforce["count"].tolist() == [0, 0, 1, 1, 0, 0]
    assert workforce.loc[0, ["grade_at_risk", "grade_stayed", "grade_moved"]].tolist() == [5, 4, 1]


@pytest.mark.parametrize(
    ("written", "last"),
    [
        (["2020-12-31", "2021-12-31", "2022-12-30", "2023-12-29"], "2023"),
        (["2021-12-31", "2022-12-30", "2023-12-29"], "2023"),
        (["2023-08-31", "2023-09-29", "2023-10-31", "2023-11-30"], "2023-11-01"),
        (["2020-06-30", "2021-06-30", "2022-06-30", "2023-06-30"], "2023-06-30"),
    ],
)
def test_snapshots_on_varying_days_are_consecutive(source, written, last):
    result = run_step(source(rows_of({"a": "JJJJ"}, written))).result
    assert result.summary["last"] == last
    assert result["flows"]["count"].sum() == len(written) - 1


def test_one_snapshot_gives_headcounts_and_no_invented_retention(source):
    outcome = run_step(source(rows_of({"a": "J", "b": "J"})))
    assert outcome.result["history"]["value"].tolist() == [2]
    assert outcome.result["workforce"]["retention"].isna().all()
    assert warned(outcome, "blank retention")


def test_ids_that_change_each_year_are_noticed(source):
    outcome = run_step(source(rows_of({"a": "J.", "b": "J.", "c": ".J", "d": ".J"})))
    assert warned(outcome, "over half of the staff are gone in 2011")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (rows_of({"a": ["J", "exit"]}), {}, "row 3: 'exit' cannot be a grade"),
        (rows_of({"a": ["J", None]}), {}, "row 3: 'grade' is blank"),
        (rows_of({"a": ["Senior"]}), {"grades": ["Senoir"]}, "Did you mean 'Senior'"),
        (rows_of({"a": "JJJ"}, [2010, 2011, 2102]), {}, "not hold evenly spaced"),
        (rows_of(CAREERS), {"grade": "person"}, "it can be nothing else"),
        (rows_of(CAREERS), {"grades": ["J", "j"]}, "names a grade twice"),
    ],
)
def test_mistakes_are_named(source, rows, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(source(rows, **options))


def test_no_id_reaches_the_result_folder(source, tmp_path):
    rows = rows_of({f"PRIVATE{name}": career for name, career in CAREERS.items()})
    path = source(pd.concat([rows, rows.tail(2)])).path
    step = {"use": "personnel", "path": str(path)}
    wfplan.run({"source": {"staff": step}}, out=tmp_path, cache=False)
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert {"flows.csv", "summary.json"} <= {file.name for file in files}
    assert not any(b"PRIVATE" in file.read_bytes() for file in files)


def test_faculty_panel_has_its_published_totals(public_data):
    path = public_data / "faculty_panel" / "panel.csv"
    result = run_step(Personnel(path=path, person="id", time="year")).result
    assert result["history"]["value"].sum() == 16_342
    assert result.summary["people"] == 2_198
    assert result["flows"].query("target == 'EXIT'")["count"].sum() == 951
    assert list(result["workforce"]["grade"].unique()[:3]) == ["Assistant", "Associate", "Full"]


def test_a_leavers_terminated_row_is_not_a_year_worked():
    path = Path(__file__).with_name("terminated_rows.csv")
    outcome = wfplan.read("personnel", path, person="id", time="year")
    assert outcome["history"]["value"].tolist() == [12, 11, 11, 10, 8, 8, 7, 6]
    assert by(outcome["flows"].query("target == 'EXIT'"), "source", "time", "count") == {
        ("Junior", 2022): 2,
        ("Junior", 2023): 1,
        ("Junior", 2024): 2,
        ("Senior", 2023): 1,
        ("Senior", 2024): 1,
    }
    assert warned(outcome, "'status' is TERMINATED")


def test_todays_status_on_every_row_keeps_the_years_worked(source):
    rows = rows_of({"a": "JJJ", "b": "JJ.", "c": "JJJ"})
    outcome = run_step(
        source(rows.assign(status=np.where(rows["person"] == "b", "Left", "Active")))
    )
    assert outcome["history"]["value"].tolist() == [3, 3, 2]
    assert warned(outcome, "which count as staff")


def test_a_file_for_each_snapshot_at_uneven_dates(tmp_path):
    dates = ["2021-01-15", "2021-12-01", "2023-03-20", "2024-02-10"]
    for number, date in enumerate(dates):
        rows = pd.DataFrame({"person": range(10 * number, 100), "grade": "J"})
        rows.to_csv(tmp_path / f"staff_{date}.csv", index=False)
    outcome = wfplan.read("personnel", tmp_path / "staff_*.csv", file_column="time")
    assert outcome["history"]["value"].tolist() == [100, 90, 80, 70]
    left = outcome["flows"].query("target == 'EXIT'")
    assert left["count"].tolist() == [10, 10, 10]
    assert left["span"].tolist() == pytest.approx(np.array([320, 474, 327]) / 365.25)
    assert warned(outcome, "320 to 474 days apart")


def test_an_id_of_several_columns_is_never_joined_as_text(source):
    ids = pd.DataFrame({"company": [1, 12, 2], "number": [23, 3, 23], "grade": "J"})
    rows = pd.concat([ids.assign(time=2020), ids[:2].assign(time=2021)])
    outcome = run_step(source(rows, person=["company", "number"], segment="company"))
    assert by(outcome["flows"], "source", "target", "count") == {
        ("1 / J", "1 / J"): 1,
        ("12 / J", "12 / J"): 1,
        ("2 / J", "EXIT"): 1,
    }


def test_percentages_as_fte_are_refused_until_full_time_is_set(source):
    rows = rows_of({"a": "JJ", "b": "J."}).assign(hours=[100, 80, 50])
    with pytest.raises(wfplan.InputError, match="set full_time = 100"):
        run_step(source(rows, fte="hours"))
    outcome = run_step(source(rows, fte="hours", full_time=100))
    assert outcome["history"]["value"].tolist() == [1.5, 0.8]
    assert (outcome.result.summary["headcount"], outcome.result.summary["fte"]) == (1, 0.8)
