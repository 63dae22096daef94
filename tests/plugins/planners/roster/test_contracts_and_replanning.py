import datetime
import itertools
import shutil

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.roster import Roster, Shift
from wfplan_planners.servers import Servers

MONDAY = pd.Timestamp("2026-01-05")
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
HOURS = {"early": (6, 14), "late": (14, 22), "night": (22, 30), "short": (10, 14)}


def shifts(*names, **more):
    return [Shift(name=n, start=HOURS[n][0], end=HOURS[n][1] % 24, **more) for n in names]


def day(number):
    return MONDAY + pd.Timedelta(days=number)


def need(counts, first=0, every="D", **columns):
    times = pd.date_range(day(first), periods=len(counts), freq=every)
    return pd.DataFrame({"time": times, "servers": counts, **columns})


def staff(count, low=0, high=40):
    names = [f"p{number}" for number in range(count)]
    return pd.DataFrame({"employee": names, "min_hours": low, "max_hours": high})


def away(*pairs):
    return pd.DataFrame([(name, day(n)) for name, n in pairs], columns=["employee", "date"])


def rostered(names, inputs, **options):
    # The limit is far off, so that a slow machine changes nothing.
    planner = Roster(**{"shifts": shifts(*names), "time_limit": 200} | options)
    return run_step(planner, **inputs).result


def with_times(roster):
    start, end = (
        roster["date"] + pd.to_timedelta([HOURS[name][side] for name in roster["shift"]], "h")
        for side in (0, 1)
    )
    return roster.assign(start=start, end=end).sort_values("start")


def assert_keeps_the_rules(roster, people, weeks, rest=11, max_days=6):
    """Written from the rules alone, for whole weeks with no absences."""
    assert not roster.duplicated(["employee", "date"]).any()
    for name, low, high in people.itertuples(index=False):
        own = with_times(roster[roster["employee"] == name])
        assert not (own["start"] - own["end"].shift() < pd.Timedelta(hours=rest)).any()
        for week in range(weeks):
            part = own[own["date"].between(day(7 * week), day(7 * week + 6))]
            assert low <= sum(HOURS[s][1] - HOURS[s][0] for s in part["shift"]) <= high
            assert len(part) <= max_days


def at_front(roster, time):
    front = with_times(roster[roster["post"] == "front"])
    return int(((front["start"] <= time) & (time < front["end"])).sum())


def test_contract():
    planner = Roster(shifts=shifts("early", "late"), time_limit=200)
    check_planner(planner, need=need([2, 1, 2, 1, 2, 1, 0]), staff=staff(6, 24))


def test_a_larger_roster_keeps_every_rule_and_repeats():
    people = pd.concat([staff(14, 32), staff(20, 16, 24)[14:]])
    counts = np.random.default_rng(0).integers(2, 5, 14)
    inputs = {"need": need(counts), "staff": people}
    plan, again = (rostered(["early", "late", "night"], inputs, max_days=5) for _ in range(2))
    assert plan.table.equals(again.table)
    assert_keeps_the_rules(plan.table, people, weeks=2, max_days=5)
    for number, hour in itertools.product(range(14), (7, 15, 23)):
        assert at_front(plan.table, day(number) + pd.Timedelta(hours=hour)) == counts[number]
    assert np.ptp(plan["shares"][["front", "unpopular"]][:14].to_numpy(), axis=0).max() <= 1


def best_by_brute_force(counts, low, high, absent, before):
    """The least (missing, changes, moves, pay, unfairness) of 3 people, 3 days and 2 shifts.

    A duty is 0 for off, 1 and 2 for early at the back and front, 3 and 4 for late.
    """
    weeks = [
        [
            week
            for week in itertools.product(range(5), repeat=3)
            if low[person] <= 8 * np.count_nonzero(week) <= high
            and not any(a > 2 and b in (1, 2) for a, b in itertools.pairwise(week))
            and not any(week[n] for who, n in absent if who == person)
        ]
        for person in range(3)
    ]
    picks = np.meshgrid(*(range(len(own)) for own in weeks))
    every = np.stack([np.array(w, "int8")[p.ravel()] for w, p in zip(weeks, picks, strict=True)], 1)
    gaps = np.stack([counts - (every == duty).sum(1) for duty in (2, 4)], 1)
    sizes = (
        high * np.array([3 - sum(who == person for who, _ in absent) for person in range(3)]) / 3
    )
    squares = np.isin(every, (2, 4)).sum(2) ** 2 + (every > 2).sum(2) ** 2
    costs = [
        gaps.sum((1, 2)),
        (every != before).sum((1, 2)) if before is not None else 0 * picks[0].ravel(),
        ((every + 1) // 2 != (before + 1) // 2).sum((1, 2)) if before is not None else 0,
        (every > 0).sum((1, 2)),
        squares @ np.round(2400 / sizes),
    ]
    costs = np.array(np.broadcast_arrays(*costs)).T
    valid = (gaps >= 0).all((1, 2))
    return {
        roster.tobytes() for roster in every[valid & (costs == min(map(list, costs[valid]))).all(1)]
    }


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_roster_is_one_of_those_that_brute_force_finds_best(seed):
    random = np.random.default_rng(seed)
    counts, low, high = random.integers(0, 3, 3), [0, 8, 16], random.choice([16, 24])
    absent = [(0, int(random.integers(3)))] * (seed % 2)
    before = random.integers(1, 5, (3, 3)) * [[1, 1, 1], [1, 0, 1], [0, 1, 1]] if seed % 3 else None
    duties = [None, *itertools.product(["early", "late"], ["back", "front"])]
    inputs = {"need": need(counts), "staff": staff(3, low, high)}
    inputs["absences"] = away(*((f"p{who}", n) for who, n in absent))
    if before is not None:
        rows = [(f"p{p}", day(n), *duties[before[p, n]]) for p, n in np.argwhere(before)]
        inputs["previous"] = pd.DataFrame(rows, columns=["employee", "date", "shift", "post"])
    plan = rostered([], inputs, shifts=shifts("early", "late", days=WEEKDAYS[:3]))
    found = np.zeros((3, 3), "int8")
    for name, date, shift, post, *_ in plan.table.itertuples(index=False):
        found[int(name[1]), (date - MONDAY).days] = duties.index((shift, post))
    assert found.tobytes() in best_by_brute_force(counts, low, high, absent, before)
    assert plan.status == ("infeasible" if plan.summary["uncovered"] else "optimal")
    assert plan.summary["changes"] == (0 if before is None else (found != before).sum())


def test_front_duty_is_in_proportion_to_hours_and_nobody_works_for_nothing():
    plan = rostered(["early"], {"need": need([1] * 6), "staff": staff(2, 0, [48, 24])})
    assert plan["shares"][["front", "shifts"]].to_numpy().tolist() == [[4, 4], [2, 2]]


def test_an_absence_counts_towards_the_contract():
    inputs = {"need": need([1] * 5), "staff": staff(2, 40), "absences": away(("p0", 2))}
    step = run_step(Roster(shifts=shifts("early", days=WEEKDAYS)), **inputs)
    assert step.result["shares"]["hours"].tolist() == [32, 40]
    assert step.result.status == "optimal" and not step.warnings


def test_nobody_works_on_a_closed_day():
    inputs = {"need": need([1, 1, 0, 1, 1], hours=[8, 8, 0, 8, 8]), "staff": staff(2, 40)}
    step = run_step(Roster(shifts=shifts("early", days=WEEKDAYS)), **inputs)
    assert len(step.result.table) == 8 and day(2) not in set(step.result.table["date"])
    assert "cannot reach min_hours" in step.warnings[0]


def test_seven_days_from_midweek_are_a_week_of_the_contract():
    plan = rostered(["early"], {"need": need([3] * 7, first=3), "staff": staff(4, 32, 40)})
    assert plan["shares"]["hours"].tolist() == [40] * 4 and plan.summary["uncovered"] == 1
    quiet = rostered(["early"], {"need": need([1] * 7, first=3), "staff": staff(4, 32, 40)})
    assert quiet["shares"]["hours"].tolist() == [32] * 4


@pytest.mark.slow
def test_replanning_day_after_day_keeps_the_contract_and_the_roster():
    people, inputs, worked = staff(8, 32), {}, []
    for today in range(14):
        inputs |= {"need": need([2] * 7, first=today), "staff": people}
        inputs["previous"] = plan = rostered(["early", "late"], inputs, max_days=5)
        assert plan.summary["uncovered"] == 0
        assert not (plan["changes"]["date"] <= day(today)).any()
        worked.append(plan.table[plan.table["date"] == day(today)])
    assert_keeps_the_rules(pd.concat(worked), people, weeks=2, max_days=5)


def test_rest_is_kept_from_last_weeks_final_shift():
    previous = pd.DataFrame({"employee": ["p0"], "date": day(-1), "shift": "late"})
    plan = rostered(["early", "late"], {"need": need([1]), "staff": staff(2), "previous": previous})
    assert plan.table[["employee", "shift"]].to_numpy().tolist() == [
        ["p1", "early"],
        ["p0", "late"],
    ]


def test_someone_who_has_left_is_named_and_replaced():
    first = rostered(["early"], {"need": need([1, 1]), "staff": staff(2)})
    inputs = {"need": need([1, 1]), "staff": staff(1), "previous": first}
    step = run_step(Roster(shifts=shifts("early")), **inputs)
    assert step.result.summary["changes"] == 2 and "p1" in step.warnings[0]


def test_a_need_by_interval_is_covered_round_the_clock_with_nobody_spare():
    counts = ([1] * 6 + [2] * 4 + [4] * 4 + [2] * 8 + [1] * 2) * 2
    inputs = {"need": need(counts, every="h"), "staff": staff(9)}
    plan = rostered(list(HOURS), inputs)
    for time, count in inputs["need"].itertuples(index=False):
        assert at_front(plan.table, time) >= count
    assert (plan.table["post"] == "front").sum() == 1 + 2 * 7
    assert rostered(list(HOURS), inputs | {"previous": plan}).table.equals(plan.table)
    quieter = inputs | {"need": need([1] * 48, every="h"), "previous": plan}
    replanned = rostered(list(HOURS), quieter)
    assert replanned.table["post"].value_counts().to_dict() == {"back": 8, "front": 7}


def test_a_handover_inside_an_interval_needs_both_shifts():
    halves = [
        Shift(name="a", start="09:00", end="09:30"),
        Shift(name="b", start=datetime.time(9, 30), end="11:00"),
    ]
    table = need([0] * 9 + [1, 0, 1], every="h")
    plan = rostered([], {"need": table, "staff": staff(3)}, shifts=halves)
    assert plan.table["shift"].tolist() == ["a", "b"]
    assert plan["uncovered"]["time"].dt.hour.tolist() == [11] and "no shift runs" in plan.reason


@pytest.mark.parametrize(
    ("counts", "more", "options", "missing", "blamed"),
    [
        ([2] * 7, {"staff": staff(2, 0, 40)}, {"max_days": 7}, 4, "with max_hours:"),
        ([2] * 7, {"staff": staff(2, 0, 60)}, {"max_days": 5}, 4, "with max_days:"),
        ([2] * 7, {"staff": staff(2, 0, 40)}, {"max_days": 5}, 4, "max_hours and max_days"),
        ([1, 1], {"staff": staff(1)}, {"min_rest": 17}, 1, "with min_rest:"),
        ([2], {"staff": staff(2), "absences": away(("p1", 0))}, {}, 1, "with absences:"),
        ([5], {"staff": staff(2)}, {}, 3, "too few people"),
        ([0] * 7, {"staff": staff(1, 20, 20)}, {}, 0, "min_hours cannot be reached for p0"),
    ],
)
def test_too_few_people_give_the_best_partial_roster_and_the_clash(
    counts, more, options, missing, blamed
):
    plan = rostered(["early"], {"need": need(counts), **more}, **options)
    assert plan.status == "infeasible" and blamed in plan.reason
    assert plan.summary["uncovered"] == plan["uncovered"]["missing"].sum() == missing
    assert len(plan.table) and (plan.table["post"] == "front").sum() == sum(counts) - missing


def test_a_search_out_of_time_gives_a_valid_roster_and_claims_nothing():
    # 35 shifts' worth of contracts can cover these 35, so no shortfall would be proof.
    people = staff(35, 8, 8)
    planner = Roster(shifts=shifts("early"), time_limit=1e-9)
    step = run_step(planner, need=need([5] * 7), staff=people)
    assert step.result.status == "feasible" and "time_limit" in step.warnings[0]
    assert_keeps_the_rules(step.result.table, people, weeks=1)


def test_ctrl_c_gives_the_best_so_far():
    def progress(message, share):
        if message.startswith("sharing out duties"):
            raise KeyboardInterrupt

    context, planner = wfplan.Context(progress=progress), Roster(shifts=shifts("early"))
    given = {"need": need([2] * 7), "staff": staff(4)}
    plan = planner.plan({k: wfplan.Table({"table": t}) for k, t in given.items()}, context)
    assert (plan.status, plan.summary["uncovered"], context.cacheable) == ("feasible", 0, False)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda rows: rows.assign(post="back"), "missing from the front"),
        (lambda rows: rows.assign(employee="p0"), "two shifts on one day"),
        (lambda rows: rows.assign(employee="p0"), "too little rest"),
        (lambda rows: rows.assign(employee="p0"), "too many days"),
        (lambda rows: rows.assign(employee="p3"), "is absent"),
        (lambda rows: rows.assign(employee="nobody"), "not on the staff list"),
        (lambda rows: rows[rows["employee"] != "p1"], "min_hours: p1"),
        (lambda rows: rows.assign(shift="night"), "does not run"),
    ],
)
@pytest.mark.slow
def test_verify_finds_each_kind_of_fault(spoil, fault):
    planner = Roster(shifts=shifts("early", "late"))
    given = {"need": need([1] * 7), "staff": staff(4, 16), "absences": away(("p3", 1))}
    plan = run_step(planner, **given).result
    spoilt = attrs.evolve(plan, tables=plan.tables | {"roster": spoil(plan.table)})
    inputs = {port: wfplan.Table({"table": table}) for port, table in given.items()}
    assert fault in " ".join(planner.verify(spoilt, inputs))


def test_a_roster_is_scored_by_its_front_at_the_prices_of_the_servers_plan():
    counters = Servers(rate=1, hours=1, under_cost=5, over_cost=2)
    planned, actual = (
        run_step(counters, demand=need(means).rename(columns={"servers": "mean"})).result
        for means in ([2, 2, 2], [3, 2, 0])
    )
    planner = Roster(shifts=shifts("early", "late"))
    full, partial = (run_step(planner, need=planned, staff=staff(n, 40)).result for n in (6, 3))
    assert score_plan(planner, full, need=actual, staff=staff(6)) == 5 + 2 * 2
    assert score_plan(planner, partial, need=planned, staff=staff(3)) == 3 * 5 / 2


def test_several_series_are_added_with_a_warning_or_chosen_by_name():
    table = pd.concat([need([1], series="north"), need([2], series="south")])
    step = run_step(Roster(shifts=shifts("early")), need=table, staff=staff(4))
    assert len(step.result.table) == 3 and "added up" in step.warnings[0]
    assert len(rostered(["early"], {"need": table, "staff": staff(4)}, series="south").table) == 2


def test_a_need_of_nobody_and_a_day_with_no_shift_do_not_crash():
    assert rostered(["early"], {"need": need([0, 0]), "staff": staff(2)}).table.empty
    inputs = {"need": need([2], first=6), "staff": staff(2)}
    plan = rostered([], inputs, shifts=shifts("early", days=WEEKDAYS))
    assert plan.summary["uncovered"] == 2 and "Sun 11 Jan" in plan.reason


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({"staff": staff(2, 41)}, {}, "min_hours is above max_hours for p0"),
        ({"staff": pd.concat([staff(1)] * 2)}, {}, "p0 is listed twice"),
        ({"staff": staff(1).drop(columns="employee")}, {}, "no column 'employee'"),
        ({"absences": away(("P1", 0))}, {}, "Did you mean 'p1'"),
        ({"need": need([1, 1], every="7D")}, {}, "a need for each day"),
        ({"need": need([1.5])}, {}, "whole number"),
        ({"previous": away(("p0", 0)).assign(shift="early", post="till")}, {}, "front or back"),
        ({}, {"shifts": shifts("early", "early")}, "a name of its own"),
        ({}, {"shifts": [Shift(name="x", start="7am", end=15)]}, "not a time of day"),
        ({}, {"shifts": [Shift(name="x", start=7.30, end=15)]}, "not a time of day"),
    ],
)
def test_mistakes_are_named(inputs, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        rostered(["early"], {"need": need([1]), "staff": staff(2)} | inputs, **options)


def test_the_example_runs_and_replans_from_its_own_roster_file(root, tmp_path):
    shutil.copytree(root / "examples" / "counters", tmp_path, dirs_exist_ok=True)
    pipeline = tmp_path / "pipeline.toml"
    first = wfplan.run(pipeline, out=tmp_path / "out")
    assert first.steps["roster"].result.status == "optimal"
    assert not any(step.warnings for step in first.steps.values())
    text = pipeline.read_text().replace("inputs.need =", 'inputs.previous = "last"\ninputs.need =')
    pipeline.write_text(text + '[source.last]\nuse = "table"\npath = "out/roster/roster.csv"\n')
    before = first.steps["roster"].result.table
    assert wfplan.run(pipeline, out=None).steps["roster"].result.table.equals(before)

    sick = before[before["post"] == "back"].iloc[0]
    with (tmp_path / "absences.csv").open("a") as file:
        file.write(f"{sick['employee']},{sick['date']:%Y-%m-%d}\n")
    changes = wfplan.run(pipeline, out=None).steps["roster"].result["changes"]
    assert changes[["employee", "after"]].to_numpy().tolist() == [[sick["employee"], "off"]]


def test_a_need_from_monday_to_friday_is_a_whole_week_of_the_contract():
    plan = rostered(["early"], {"need": need([1] * 5), "staff": staff(2, 40)})
    assert plan["shares"]["hours"].tolist() == [40, 40]
    assert len(plan.notes) == 1
    midweek = rostered(["early"], {"need": need([1] * 5, first=2), "staff": staff(2, 40)})
    assert "owes its share" in midweek.notes[1]


def test_an_absence_may_run_to_an_end_date_and_there_may_be_none():
    inputs = {"need": need([1] * 5), "staff": staff(1)}
    leave = away(("p0", -3), ("p0", 4)).assign(end_date=[day(1), None])
    assert rostered(["early"], inputs | {"absences": leave}).table["date"].tolist() == [
        day(2),
        day(3),
    ]
    assert len(rostered(["early"], inputs | {"absences": away()}).table) == 5


def test_days_off_in_the_previous_roster_are_no_hours():
    previous = away(("p0", 0), ("p0", 1)).assign(shift="OFF")
    inputs = {"need": need([1, 1], first=2), "staff": staff(1, high=16), "previous": previous}
    assert rostered(["early"], inputs).summary["uncovered"] == 0


@pytest.mark.parametrize(
    ("shift", "more", "warning"),
    [
        (("9:00", "5:00"), {}, "lasts over 16 hours"),
        (("9:00", "13:00"), {"need": need([1], hours=12)}, "less than the opening hours"),
        (("9:00", "17:00"), {"absences": away(("p0", -365))}, "within a month"),
        (("9:00", "17:00"), {"absences": away(("p0", 1)).assign(until=day(3))}, "end_date"),
    ],
)
def test_likely_slips_are_warnings(shift, more, warning):
    planner = Roster(shifts=[Shift(name="day", start=shift[0], end=shift[1])])
    (found,) = run_step(planner, **{"need": need([1]), "staff": staff(1)} | more).warnings
    assert warning in found
