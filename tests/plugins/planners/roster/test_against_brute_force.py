"""Random weeks of two people under every rule, against all the rosters that there are."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

from wfplan.testing import run_step
from wfplan_planners.roster import Roster, Shift
from wfplan_planners.roster._solving import search

DATES = pd.date_range("2026-01-05", periods=7)
TIMES = {"day": (7, 15), "late": (12, 22)}
SKILLS = ["nurse", "aide"]
CHANGE_COST = 2


def made_up(seed):
    random = np.random.default_rng(seed)

    def pick(*values, size=2):
        return [values[each] for each in random.integers(len(values), size=size)]

    staff = {
        "employee": ["a", "b"],
        "skills": ["nurse|aide", *pick(*SKILLS, size=1)],
        "shifts": [None, *pick(None, None, "late", size=1)],
        "wage": pick(0, 0.5, 1.25),
        "min_total_hours": pick(None, 10, 24),
        "max_total_hours": pick(None, 38, 46),
        "max_hours": pick(None, 36, 50),
        "max_run": pick(None, 3, 4),
        "min_run": pick(None, 2),
        "min_off": pick(None, 2),
        "max_weekends": pick(None, 1, 0),
        "max_days": pick(4, 5, 7),
        "min_rest": pick(0, 11, 15, 34),
    }
    need = pd.DataFrame(
        itertools.product(DATES, TIMES, SKILLS), columns=["date", "shift", "series"]
    )
    requests = {
        "employee": pick("a", "b", size=6),
        "date": pick(*DATES, size=6),
        "shift": pick(None, *TIMES, size=6),
        "want": pick(True, False, size=6),
        "weight": [None, *pick(1, 3, 7.5, size=5)],
    }
    tables = {
        "need": need.assign(
            servers=pick(0, 0, 1, 2, size=28),
            under_cost=pick(9, 20, 35, size=28),
            over_cost=pick(0, 1, 4, size=28),
        ),
        "staff": staff,
        "limits": {"employee": ["a", "b"], "shift": pick(*TIMES), "max": pick(1, 2, 3)},
        "requests": requests,
        "absences": {"employee": ["a", "b"], "date": pick(*DATES), "from": [0, 16], "to": [24, 18]},
        "previous": {"employee": ["a", "b"], "date": DATES[[0, 6]], "shift": pick(*TIMES)},
    }
    return {name: pd.DataFrame(table) for name, table in tables.items()}, random.random() < 0.5


def is_granted(request, week):
    shift = week[DATES.get_loc(request.date)]
    return request.want == (shift is not None if pd.isna(request.shift) else shift == request.shift)


def keeps_the_rules(week, person, own, day_bans_late):
    """A comparison with a blank rule is false, so it breaks nothing."""
    times = [(24 * n + TIMES[s][0], 24 * n + TIMES[s][1]) for n, s in enumerate(week) if s]
    hours = sum(end - start for start, end in times)
    runs = [(works, len(list(days))) for works, days in itertools.groupby(map(bool, week))]
    (away,), (limit,) = own["absences"], own["limits"]
    begins, ends = (24 * DATES.get_loc(away.date) + hour for hour in away[-2:])
    return not (
        hours < person.min_total_hours
        or hours > person.max_total_hours
        or hours > person.max_hours
        or len(times) > person.max_days
        or week.count(limit.shift) > limit.max
        or any(week[5:]) > person.max_weekends
        or (person.shifts == "late" and "day" in week)
        or (day_bans_late and ("day", "late") in itertools.pairwise(week))
        or any(b[0] - a[1] < person.min_rest for a, b in itertools.pairwise(times))
        or any(works and days > person.max_run for works, days in runs)
        or any(days < (person.min_run if works else person.min_off) for works, days in runs[1:-1])
        or any(start < ends and begins < end for start, end in times)
        or any(pd.isna(r.weight) and not is_granted(r, week) for r in own["requests"])
    )


def rosters_of(person, tables, day_bans_late):
    """Each roster as its own cost, and the rows of the need that it serves."""
    own = {
        name: list(table[table["employee"] == person.employee].itertuples())
        for name, table in tables.items()
        if name != "need"
    }
    before = {DATES.get_loc(row.date): row.shift for row in own["previous"]}
    for week in itertools.product([None, *TIMES], repeat=7):
        if keeps_the_rules(week, person, own, day_bans_late):
            cost = person.wage * sum(TIMES[s][1] - TIMES[s][0] for s in week if s)
            cost += sum(r.weight for r in own["requests"] if not is_granted(r, week))
            cost += CHANGE_COST * sum(shift != before.get(n) for n, shift in enumerate(week))
            rows = [4 * n + 2 * [*TIMES].index(shift) for n, shift in enumerate(week) if shift]
            held = [SKILLS.index(skill) for skill in person.skills.split("|")]
            for skills in itertools.product(held, repeat=len(rows)):
                yield cost, np.bincount(np.add(rows, skills).astype(int), minlength=28)


@cache
def least_cost(seed):
    tables, day_bans_late = made_up(seed)
    rules = tables["staff"].columns[3:]
    people = tables["staff"].astype(dict.fromkeys(rules, float)).itertuples()
    first, second = (list(rosters_of(person, tables, day_bans_late)) for person in people)
    if not first or not second:
        return None
    need, under, over = tables["need"][["servers", "under_cost", "over_cost"]].to_numpy().T
    costs, served = map(np.array, zip(*first, strict=True))
    return min(
        (cost + costs + short.clip(0) @ under - short.clip(max=0) @ over).min()
        for cost, rows in second
        for short in [need - served - rows]
    )


@pytest.mark.parametrize("by_dives", [False, True])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_the_cost_is_the_least_and_the_bound_is_never_above_it(seed, by_dives, monkeypatch):
    if by_dives:  # as a large roster is solved, with no help from the exact model
        monkeypatch.setattr(search, "_SMALL", 0)
        monkeypatch.setattr(search, "_PROVABLE", 0)
    tables, day_bans_late = made_up(seed)
    shifts = [
        Shift(name="day", start=7, end=15, not_followed_by=["late"] * day_bans_late),
        Shift(name="late", start=12, end=22),
    ]
    planner = Roster(shifts=shifts, aim="weighted", change_cost=CHANGE_COST, time_limit=200)
    plan, least = run_step(planner, **tables).result, least_cost(seed)
    if least is None:
        assert plan.status == "infeasible"
    else:
        assert plan.summary["lower_bound"] <= plan.summary["cost"] == least
        assert plan["penalties"]["cost"].sum() == least
        assert plan.status == "optimal" or by_dives
