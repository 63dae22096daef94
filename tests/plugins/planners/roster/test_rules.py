"""Each rule by itself, what is said when rules clash, and what people are handed."""

from pathlib import Path

import attrs
import icalendar
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step
from wfplan_planners.roster import Roster, Shift

FAULTS = Path(__file__).parent / "faults"
DATES = pd.date_range("2026-01-05", periods=14)
DAY, NIGHT = (
    Shift(name="day", start="07:00", end="15:00"),
    Shift(name="night", start="22:00", end="06:00"),
)


def fault(name, file="pipeline.toml", **settings):
    return wfplan.run(FAULTS / name / file, out=None, cache=False, set=settings).steps


def need(days, shift="day", **columns):
    return pd.DataFrame({"date": DATES[:days], "shift": shift, "servers": 1} | columns)


def ann(**columns):
    return pd.DataFrame([{"employee": "ann"} | columns])


def planned(options=None, **inputs):
    return run_step(Roster(**{"shifts": [DAY, NIGHT], "max_days": 7} | (options or {})), **inputs)


@pytest.mark.parametrize("file", ["pipeline.toml", "reordered.toml"])
def test_no_more_hours_are_paid_than_cover_needs(file):
    plan = fault("overstaffing_optimal", file)["roster"].result
    assert (plan.status, plan.summary["hours"]) == ("optimal", 100)


@pytest.mark.slow
def test_a_large_centre_takes_the_fewest_hours():
    plan = fault("large_centre")["roster"].result
    assert (plan.summary["uncovered"], plan.summary["hours"]) == (0, 9812)
    assert "cannot be done for less pay" in plan.notes[0]


def test_a_long_run_is_avoided_where_that_is_free_and_is_otherwise_a_warning():
    step = fault("twelve_days_running")["roster"]
    assert step.result.summary["hours"] == 192 and not step.warnings
    for days in step.result["grid"].set_index("employee").notna().to_numpy():
        assert "1" * 7 not in "".join("01"[int(works)] for works in days)
    assert "ann (9 days from Mon 5 Jan" in planned(need=need(9), staff=ann()).warnings[0]


def test_rest_is_in_real_hours_when_the_clocks_change():
    plan = fault("dst_night", **{"roster.timezone": "Europe/Berlin"})["roster"].result
    assert (plan.status, plan.summary["uncovered"]) == ("infeasible", 1)
    assert fault("dst_night")["roster"].result.summary["uncovered"] == 1  # by the source's zone
    autumn = need(1, "night").assign(date=pd.Timestamp("2026-10-24"))
    night = planned({"timezone": "Europe/Berlin"}, need=autumn, staff=ann()).result
    assert night.summary["hours"] == 9


@pytest.mark.parametrize("path", ["need.csv", "need_from_now.csv"])
def test_the_past_stands(path):
    settings = {"roster.now": "2026-01-07 14:00", "need.path": path}
    plan = fault("intraday_rewrites_past", **settings)["roster"].result
    assert plan["changes"][["employee", "after"]].to_numpy().tolist() == [["e02", "off"]]
    assert plan["uncovered"]["time"].dt.hour.tolist() == list(range(14, 22))


def test_an_absence_may_last_some_days_or_until_further_notice():
    unsure = fault("blank_end_absence")["roster_open"].warnings
    assert any("row 1 (e01" in text and "read as one day" in text for text in unsure)
    steps = fault("blank_end_absence", **{"roster_open.open_absences": True})
    for plan in (steps["roster_days"].result, steps["roster_open"].result):
        days = plan.table.groupby("employee")["date"].agg(lambda dates: dates.dt.day.tolist())
        assert "e01" not in days and days["e02"] == [11, 14, 15]
        assert plan.summary["hours"] == 104


def test_columns_that_are_not_used_are_named():
    step = fault("ignored_columns")["roster"]
    assert "does not use skill, shift." in step.warnings[0]
    assert step.result.summary["wages"] == 40 * (15 + 15 + 30 + 30)


def test_a_night_does_not_run_into_an_absence():
    plan = planned(need=need(3, "night"), staff=ann(), absences=ann(date=DATES[1])).result
    assert plan.table["date"].tolist() == [DATES[2]]


@pytest.mark.parametrize(("hours", "worked"), [(("14:30", "16:00"), 0), (("15:00", "18:00"), 1)])
def test_part_of_a_day_rules_out_only_the_shifts_that_it_touches(hours, worked):
    away = ann(date=DATES[0], **{"from": hours[0], "to": hours[1]})
    assert len(planned(need=need(1), staff=ann(), absences=away).result.table) == worked


def test_five_minutes_of_a_shift_do_not_cover_a_half_hour():
    times = pd.date_range("2026-01-05 09:00", periods=3, freq="30min")
    table, short = (
        pd.DataFrame({"time": times, "servers": 1}),
        Shift(name="s", start="09:00", end="10:05"),
    )
    plan = planned({"shifts": [short]}, need=table, staff=ann()).result
    assert plan["cover"]["present"].tolist() == [1, 1, 0]


RULES = [
    ("max_run", {"staff": ann(max_run=4)}, 2),
    ("max_days", {"staff": ann(max_days=4)}, 6),
    ("max_hours", {"staff": ann(max_hours=47)}, 4),
    ("max_total_hours", {"staff": ann(max_total_hours=80)}, 4),
    ("max_weekends", {"staff": ann(max_weekends=1)}, 2),
    ("min_rest", {"staff": ann(min_rest=17)}, 7),
    ("shifts", {"staff": ann(shifts="night")}, 14),
    ("limits", {"limits": ann(shift="day", max=11)}, 3),
    ("requests", {"requests": ann(weekday="Wednesday", want=False)}, 2),
    ("absences", {"absences": ann(date=DATES[3], days=3)}, 3),
]


@pytest.mark.parametrize(("rule", "inputs", "missing"), RULES)
@pytest.mark.slow
def test_the_solver_the_explanation_and_the_checker_know_a_rule_by_one_name(rule, inputs, missing):
    free = {"need": need(14), "staff": ann()}
    step = planned(**free | inputs)
    assert step.result.summary["uncovered"] == missing and f"with {rule}:" in step.result.reason
    tables = {port: wfplan.Table({"table": table}) for port, table in (free | inputs).items()}
    faults = Roster(shifts=[DAY, NIGHT], max_days=7).verify(planned(**free).result, tables)
    assert {text.split(":")[0] for text in faults} == {rule}


@pytest.mark.parametrize(
    ("rule", "value", "shifts"), [("min_run", 3, 4), ("min_off", 2, 4), ("min_total_hours", 40, 5)]
)
@pytest.mark.slow
def test_a_minimum_costs_shifts_but_not_at_the_ends_of_the_roster(rule, value, shifts):
    given = {"need": need(7, servers=[1, 0, 0, 1, 0, 1, 0]), "staff": ann()}
    plan = planned({rule: value}, **given).result
    assert (plan.summary["uncovered"], len(plan.table)) == (0, shifts)
    tables = {port: wfplan.Table({"table": table}) for port, table in given.items()}
    faults = Roster(shifts=[DAY, NIGHT], **{rule: value}).verify(planned(**given).result, tables)
    assert {text.split(":")[0] for text in faults} == {rule}


def test_a_shift_may_forbid_another_on_the_next_day():
    shifts, given = [attrs.evolve(DAY, not_followed_by=["night"]), NIGHT], need(2, ["day", "night"])
    plan = planned({"shifts": shifts}, need=given, staff=ann()).result
    assert plan.summary["uncovered"] == 1 and "not_followed_by" in plan.reason


def test_a_clash_names_the_person_the_days_and_the_rules():
    wants = pd.DataFrame({"employee": "ann", "date": DATES[1:4], "want": True})
    plan = planned(need=need(7, servers=0), staff=ann(max_run=2, max_days=5), requests=wants).result
    assert plan.status == "infeasible" and plan.reason.startswith(
        "requests cannot be kept for ann on Tue 6 Jan to Thu 8 Jan 2026: that clashes with max_run."
    )


def test_people_serve_one_of_their_own_skills_and_the_cheaper_works():
    table = pd.concat([need(1, series="nurse"), need(1, series="aide")])
    people = {"employee": [*"abc"], "skills": ["Nurse, aide", "aide", "aide"], "wage": [9, 20, 15]}
    plan = planned(need=table, staff=pd.DataFrame(people)).result
    assert dict(plan.table[["employee", "skill"]].to_numpy()) == {"a": "nurse", "c": "aide"}


def test_the_weighted_aim_keeps_the_contract_of_planners():
    planner = Roster(shifts=[DAY], aim="weighted", under_cost=50, over_cost=1)
    check_planner(planner, need=need(7), staff=ann(max_days=5, wage=2))


def test_calendars_have_safe_names_and_keep_text_as_text():
    names = ["../x", "CON", "a;b\nEND:VEVENT", "Zoë", "zoë"]
    options = {"calendars": True, "timezone": "Europe/Berlin"}
    given = {"need": need(1, "night", servers=5), "staff": pd.DataFrame({"employee": names})}
    files = planned(options, **given).result.files
    assert [*files] == ["x.ics", "person_CON.ics", "a_b_END_VEVENT.ics", "Zoë.ics", "zoë_2.ics"]
    for content in files.values():
        (event,) = icalendar.Calendar.from_ical(content).walk("VEVENT")
        assert event["dtstart"].dt == pd.Timestamp("2026-01-05 22:00", tz="Europe/Berlin")
        assert event["dtend"].dt - event["dtstart"].dt == pd.Timedelta(hours=8)


def test_a_shifts_plan_is_a_need_and_servers_reads_the_roster():
    times = pd.date_range("2026-01-05 08:00", periods=8, freq="h")
    table = pd.DataFrame({"time": times, "servers": [2] * 4 + [1] * 4})
    shifts = wfplan.plan("shifts", need=table, lengths=[4, 8])
    roster = wfplan.plan("roster", need=shifts, staff=pd.DataFrame({"employee": [*"abc"]}))
    assert roster.result.summary["hours"] == 12 and not roster.warnings
    demand = table.rename(columns={"servers": "mean"})
    achieved = wfplan.plan("servers", demand=demand, staffed=roster, rate=1)
    assert achieved["plan"]["servers"].tolist() == table["servers"].tolist()
