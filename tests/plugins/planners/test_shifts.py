import itertools

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, score_plan
from wfplan_planners.shifts import Break, Shifts

HOUR = pd.Timedelta(hours=1)
LUNCH = [Break(from_hours=6, minutes=30)]


def need(servers, every="h", start="2026-01-05 08:00"):
    times = pd.date_range(start, periods=len(servers), freq=every)
    return pd.DataFrame({"time": times, "servers": servers})


def busy_day(peak, intervals=48):
    return np.ceil(peak * (0.3 + 0.7 * np.sin(np.linspace(0, np.pi, intervals)))).astype(int)


def fewest_hours(servers, patterns, max_kinds=None):
    """Tries every pattern, a (kind, hours on), in the first hour that is still short."""
    best = np.inf

    def extend(left, hours, kinds):
        nonlocal best
        if hours + left.clip(0).sum() >= best or len(kinds) > (max_kinds or np.inf):
            return
        if left.max() <= 0:
            best = hours
        for (start, length), on in patterns:
            if left.max() > 0 and on[np.argmax(left > 0)]:
                extend(left - on, hours + length, kinds | {(start, length)})

    extend(np.array(servers), 0, frozenset())
    return best


def patterns(count, lengths, pauses=(None,)):
    hours = np.arange(count)
    for length, pause in itertools.product(lengths, pauses):
        for start in range(count - length + 1):
            on = (hours >= start) & (hours < start + length)
            yield (start, length), on & (hours - start != pause)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("max_kinds", [None, 3])
@pytest.mark.slow
def test_equals_brute_force(seed, max_kinds):
    random = np.random.default_rng(seed)
    servers = [1, *random.integers(0, 4, 7), 2]
    lengths = sorted(random.choice([3, 4, 5, 7], 2, replace=False).tolist())
    plan = wfplan.plan("shifts", need=need(servers), lengths=lengths, max_kinds=max_kinds).result
    expected = fewest_hours(servers, list(patterns(9, lengths)), max_kinds)
    assert plan.status == "optimal"
    assert plan.summary["hours"] == plan.summary["lower_bound"] == expected


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_equals_brute_force_with_breaks(seed):
    servers = np.random.default_rng(seed).integers(1, 4, 9)
    breaks = [{"from_hours": 6, "minutes": 60}]
    plan = wfplan.plan("shifts", need=need(servers), lengths=[3, 6], breaks=breaks).result
    expected = fewest_hours(servers, [*patterns(9, [3]), *patterns(9, [6], pauses=(2, 3))])
    assert (plan.status, plan.summary["hours"]) == ("optimal", expected)


@pytest.mark.parametrize("seed", range(4))
def test_equals_brute_force_with_few_short_shifts(seed):
    servers = np.random.default_rng(seed).integers(1, 3, 7)
    kinds, cover = zip(*patterns(7, [2, 5]), strict=True)
    lengths = np.array([length for _, length in kinds])
    counts = np.indices(np.where(lengths == 5, 5, 3)).reshape(len(kinds), -1).T
    allowed = (counts @ np.array(cover) >= servers).all(axis=1)
    allowed &= counts @ (lengths == 2) <= 0.4 * counts.sum(axis=1)
    plan = wfplan.plan("shifts", need=need(servers), lengths=[2, 5], max_short=0.4).result
    assert (plan.status, plan.summary["hours"]) == ("optimal", (counts @ lengths)[allowed].min())


def test_a_half_day_keeps_its_short_shifts():
    wanted = pd.concat([need([2] * 8), need([2] * 4, start="2026-01-06 08:00")])
    plan = wfplan.plan("shifts", need=wanted, lengths=[4, 8], max_short=0)["plan"]
    assert plan["shift"].tolist() == ["08:00-16:00", "08:00-12:00"]


def test_everyone_has_each_break_and_no_break_leaves_a_minute_short():
    wanted = need(busy_day(25), "15min")
    breaks = [Break(from_hours=4, minutes=10), *LUNCH]
    step = wfplan.plan(Shifts(lengths=[4, 8], starts_every=60, breaks=breaks), need=wanted)
    shifts, pauses = step["plan"], step["breaks"]
    minutes = pd.date_range(wanted["time"][0], periods=12 * 60, freq="min").to_numpy()[:, None]
    working, away = (
        ((rows["start"].to_numpy() <= minutes) & (minutes < rows["end"].to_numpy())) @ rows[people]
        for rows, people in ((shifts, "servers"), (pauses, "people"))
    )
    assert (working - away >= wanted["servers"].repeat(15).to_numpy()).all()
    taken = (pauses["people"] * (pauses["end"] - pauses["start"])).groupby(pauses["shift"]).sum()
    due = shifts["servers"] * shifts["hours"].map({4: 10, 8: 40}) * HOUR / 60
    assert taken.to_dict() == dict(zip(shifts["shift"], due, strict=True))
    assert {*shifts["start"].dt.minute} == {0}


@pytest.mark.parametrize(("start", "hours"), [("2026-01-05 08:00", 8), ("2026-01-05 23:00", 16)])
def test_a_shift_runs_through_a_lull_but_not_through_a_closed_night(start, hours):
    plan = wfplan.plan("shifts", need=need([1, 0, 0, 0, 0, 0, 0, 1], start=start)).result
    assert plan.summary["hours"] == hours


def test_a_night_shift_belongs_to_the_day_on_which_it_starts():
    plan = wfplan.plan("shifts", need=need([2] * 8, start="2026-01-05 22:00"))["plan"]
    assert plan[["date", "shift", "servers"]].to_numpy().tolist() == [
        [pd.Timestamp("2026-01-05"), "22:00-06:00", 2]
    ]


def test_each_series_has_shifts_of_its_own():
    wanted = pd.concat([need([2] * 8).assign(series="a"), need([3] * 8).assign(series="b")])
    plan = wfplan.plan("shifts", need=wanted)["plan"]
    assert plan.set_index("series")["servers"].to_dict() == {"a": 2, "b": 3}


def test_rules_that_cannot_cover_the_day_give_the_nearest_plan():
    plan = wfplan.plan("shifts", need=need([1] * 10), max_kinds=1).result
    assert plan.status == "infeasible" and "short in 2 intervals" in plan.reason


def test_no_need_is_no_shifts():
    plan = wfplan.plan("shifts", need=need([0, 0]), breaks=LUNCH).result
    assert (plan.status, len(plan.table), plan.summary["hours"]) == ("optimal", 0, 0)


def test_contract():
    check_planner(Shifts(lengths=[4, 8], breaks=LUNCH), need=need(busy_day(6, 20), "30min"))


@pytest.mark.parametrize("max_kinds", [None, 1])
def test_no_wrong_need_scores_better_than_the_true_one(max_kinds):
    planner, true = Shifts(lengths=[1, 8], max_kinds=max_kinds), np.array([1] * 7 + [3])
    scores = [
        score_plan(planner, wfplan.plan(planner, need=need(servers)), need=need(true))
        for servers in (true, [1] * 8, true - 1, true + 1)
    ]
    assert scores[0] == (24 if max_kinds else 10) < min(scores[1:])


def test_verify_notices_a_missing_person_and_a_missed_break():
    planner, wanted = Shifts(breaks=LUNCH), need([4] * 16, "30min")
    plan = wfplan.plan(planner, need=wanted).result
    changes = {"too few": {"plan": plan.table.assign(servers=4)}}
    changes["misses a break"] = {"breaks": plan["breaks"][1:]}
    for fault, tables in changes.items():
        wrong = attrs.evolve(plan, tables=plan.tables | tables)
        assert fault in next(planner.verify(wrong, {"need": wfplan.Table({"table": wanted})}))


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        (need([1, 2], "D"), {}, "by intervals of a day"),
        (pd.concat([need([1, 2])] * 2), {}, "more than one row"),
        (need([1, 2]), {"lengths": []}, "is empty"),
        (need([1, 2]), {"starts_every": 50}, "divide a day"),
        (need([1, 2]), {"lengths": [1], "breaks": [{"minutes": 90}]}, "do not fit"),
        (need([1] * 50_000, "5min"), {"breaks": LUNCH}, "over the limit"),
    ],
)
def test_mistakes_are_named(wanted, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        wfplan.plan("shifts", need=wanted, **options)
