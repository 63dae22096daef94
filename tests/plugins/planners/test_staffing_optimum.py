"""Costs and bounds against the paper's cases, and against brute force over every profile."""

from fractions import Fraction
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from wfplan.testing import run_step, score_plan
from wfplan_planners.staffing import Contract, Staffing
from wfplan_planners.staffing._annealing import anneal
from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._columns import Master
from wfplan_planners.staffing._compact import CompactProgram
from wfplan_planners.staffing._levels import free_split, level_bound
from wfplan_planners.staffing._model import Group, specialists

CASES = Path(__file__).with_name("staffing_cases")
PRINT_SHOP = Path(__file__).parents[3] / "examples" / "staffing" / "print_shop.csv"
NO_HURRY = Clock(float("inf"))


def solve(processes, **options):
    return run_step(Staffing(time_limit=300, **options), processes=processes).result


def contracts_of(hours):
    return [Contract(name=f"c{k}", hours=h, wage=f"wage{k}") for k, h in enumerate(hours)]


def small_shop(seed, contracts, groups=2):
    """Workloads in fives often fill a contract exactly. Wages tie, and differ in order."""
    random = np.random.default_rng([seed, contracts])
    size = int(random.integers(2, 5))
    hours = [60, 30, 25][:contracts]
    step = int(random.choice([1, 5]))
    table = pd.DataFrame(
        {
            "process": [f"p{i}" for i in range(size)],
            "group": random.integers(0, groups, size) * (seed % 2),
            "workload": random.integers(0, 70 // step, size) * step,
            "min_staff": random.integers(0, 3, size),
        }
    )
    for k, length in enumerate(hours):
        table[f"wage{k}"] = random.integers(8, 15, size) * length / (7 if seed % 3 == 0 else 10)
    return table, hours


def every_profile(table, hours):
    """Wage, hours and processes, including those that span groups."""
    for k, length in enumerate(hours):
        for z in range(1, len(table) + 1):
            for held in combinations(range(len(table)), z):
                wage = table.iloc[list(held)].groupby("group")[f"wage{k}"].max().sum()
                yield float(wage), length, held


def brute_force(table, hours, split):
    """Tries every next hire who helps with the first need that is still open.

    With a free split, by Hall's theorem, every set of processes needs as many hours from the
    people who hold any of them as it has work.
    """
    size, profiles = len(table), list(every_profile(table, hours))
    work = table["workload"].tolist()
    sets = [{i} for i in range(size)]
    if split == "free":
        sets = [set(some) for z in range(1, size + 1) for some in combinations(range(size), z)]
    needs = [12 * sum(work[i] for i in some) for some in sets] + table["min_staff"].tolist()
    hires = []
    for wage, length, held in profiles:
        twelfths = int(12 * Fraction(length, 1 if split == "free" else len(held)))
        gives = [twelfths * bool(some & set(held)) for some in sets]
        hires.append((wage, gives + [int(i in held) for i in range(size)]))

    @cache
    def cheapest(needs):
        first = next((n for n, need in enumerate(needs) if need), None)
        if first is None:
            return 0.0
        return min(
            wage + cheapest(tuple(max(0, n - g) for n, g in zip(needs, gives, strict=True)))
            for wage, gives in hires
            if gives[first]
        )

    return cheapest(tuple(needs))


def linear_program(table, hours):
    wages, columns = [], []
    for wage, length, held in every_profile(table, hours):
        holds = np.isin(range(len(table)), held)
        wages.append(wage)
        columns.append([*holds * length / len(held), *holds * 1.0])
    least = np.array([*table["workload"], *table["min_staff"]])
    return linprog(wages, A_ub=-np.array(columns).T, b_ub=-least).fun


def with_overtime(table, hours, overtime):
    """An integer program over every profile: its workers, their hours, and the hours bought."""
    size, profiles = len(table), list(every_profile(table, hours))
    work, staff, spare = np.split(np.eye(2 * size + len(profiles)), [size, 2 * size])
    columns = [(overtime * wage / hours[0], work[i], 0) for i, wage in enumerate(table["wage0"])]
    for own, (wage, length, held) in zip(spare, profiles, strict=True):
        columns.append((wage, staff[list(held)].sum(axis=0) + length * own, 1))
        columns += [(0, work[i] - own, 0) for i in held]
    costs, rows, whole = map(np.array, zip(*columns, strict=True))
    least = np.array([*table["workload"], *table["min_staff"], *[0] * len(profiles)])
    return linprog(costs, -rows.T, -least, integrality=whole, options={"mip_rel_gap": 0}).fun


def as_group(table, hours):
    table = table.sort_values("wage0", ascending=False)
    wages = table[[f"wage{k}" for k in range(len(hours))]].to_numpy().T
    workload = table["workload"].to_numpy(float)
    return Group(workload, table["min_staff"].to_numpy(), np.array(hours, float), wages)


@pytest.mark.parametrize("split", ["equal", "free"])
@pytest.mark.parametrize("contracts", [1, 2, 3])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_small_shops_reach_the_brute_force_optimum(seed, contracts, split):
    table, hours = small_shop(seed, contracts)
    plan = solve(table, contracts=contracts_of(hours), split=split)
    optimum = brute_force(table, hours, split)
    assert plan.status == "optimal"
    assert plan.summary["cost"] == pytest.approx(optimum, rel=1e-9)
    assert plan.summary["lp_bound"] <= optimum + 1e-6
    if split == "equal":
        assert plan.summary["lp_bound"] == pytest.approx(linear_program(table, hours), abs=1e-5)


@pytest.mark.parametrize("contracts", [1, 2, 3])
@pytest.mark.parametrize("seed", range(8, 16))
@pytest.mark.slow
def test_no_bound_exceeds_the_brute_force_optimum(seed, contracts):
    """Each on its own, since a plan that is found early would hide a bound that is too high."""
    table, hours = small_shop(seed, contracts, groups=1)
    group, optimum = as_group(table, hours), brute_force(table, hours, "equal")
    assert level_bound(group) <= optimum + 1e-6
    assert free_split(group, 1000, NO_HURRY)[1] <= optimum + 1e-6
    assert Master(group).generate(NO_HURRY) <= optimum + 1e-6
    dear = group.cost(specialists(group)) + 1
    for depth in range(1, group.size + 1):
        program = CompactProgram(group, dear, depth)
        for target, effort in [(0.9 * optimum, 10), (dear, 1e-4), (dear, 10)]:
            assert program.probe(target, effort, 0, NO_HURRY)[1] <= optimum + 1e-6


@pytest.mark.parametrize(
    "part_time, split, lp_bound, optimum",
    [
        (False, "equal", 10_881.99, 12_320),
        (True, "equal", 9_440.51, 10_871),
        (False, "free", None, 10_820),
        (True, "free", None, 9_882),
    ],
)
def test_the_print_shop(part_time, split, lp_bound, optimum):
    contracts = [Contract(name="full", hours=70_000)]
    contracts += [Contract(name="part", hours=35_000, wage="part_time_wage")] * part_time
    plan = solve(pd.read_csv(PRINT_SHOP), contracts=contracts, split=split)
    summary = plan.summary
    assert plan.status == "optimal"
    assert (summary["cost"], summary["lower_bound"], summary["gap"]) == (optimum, optimum, 0)
    if lp_bound:
        assert summary["lp_bound"] == pytest.approx(lp_bound, abs=0.005)
    if optimum == 12_320:
        assert summary["headcount"] == 11


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "part_time, lp_bound, ub2", [(False, 10_881.99, 12_320), (True, 9_440.51, 10_871)]
)
@pytest.mark.slow
def test_the_papers_method_gives_the_papers_print_shops(part_time, lp_bound, ub2, seed):
    contracts = [Contract(name="full", hours=70_000)]
    contracts += [Contract(name="part", hours=35_000, wage="part_time_wage")] * part_time
    shop = pd.read_csv(PRINT_SHOP)
    plan = solve(shop, contracts=contracts, method="paper", seed=seed)
    assert plan.summary["lp_bound"] == pytest.approx(lp_bound, abs=0.005)
    assert plan.summary["ub1"] > plan.summary["ub2"] == plan.summary["cost"] == ub2
    assert plan.status == "feasible"  # the paper has no proof


@pytest.mark.parametrize("contracts", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_papers_bounds_enclose_the_brute_force_optimum(seed, contracts):
    table, hours = small_shop(seed, contracts)
    found = solve(table, contracts=contracts_of(hours), method="paper").summary
    optimum = brute_force(table, hours, "equal")
    assert found["lower_bound"] - 1e-6 <= optimum <= found["ub2"] + 1e-6 <= found["ub1"] + 1e-6


@pytest.mark.parametrize("overtime", [0, 0.9, 1.5, 4])
@pytest.mark.parametrize("contracts", [1, 2, 3])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_plan_that_buys_overtime_is_the_cheapest_and_scores_its_cost(seed, contracts, overtime):
    table, hours = small_shop(seed + int(10 * overtime), contracts)
    options = {"contracts": contracts_of(hours), "overtime": overtime, "buy_overtime": True}
    plan = solve(table, **options)
    assert plan.status == "optimal"
    assert plan.summary["cost"] == pytest.approx(with_overtime(table, hours, overtime), abs=1e-5)
    score = score_plan(Staffing(**options), plan, processes=table)
    assert score == pytest.approx(plan.summary["cost"])


@pytest.mark.parametrize("case", [*pd.read_csv(CASES / "table_11.csv").itertuples()])
def test_table_11_is_solved_and_proven(case):
    rows = [
        (f"{group}.{rank}", group, 2000, 1, case.base + 100 * rank)
        for group in range(case.groups)
        for rank in range(1, case.processes + 1)
    ]
    table = pd.DataFrame(rows, columns=["process", "group", "workload", "min_staff", "wage"])
    plan = solve(table, hours=case.hours)
    assert (plan.status, plan.summary["cost"]) == ("optimal", case.optimum)


def test_the_bound_holds_where_the_papers_lb2_does_not():
    table = pd.DataFrame({"process": ["a", "b"], "workload": [25, 35], "wage": [10, 11]})
    summary = solve(table, hours=40).summary
    assert (summary["cost"], summary["lower_bound"]) == (21, 21)  # LB2 is 21.25
    assert solve(table.assign(min_staff=1), hours=40).summary["lp_bound"] == pytest.approx(16.25)


def test_three_thirds_cover_a_workload_but_not_a_little_more():
    table = pd.DataFrame({"process": ["a", "b", "c"], "workload": 100 / 3, "wage": 10})
    assert solve(table, hours=100).summary["cost"] == 10
    assert solve(table.assign(workload=33.334), hours=100).summary["cost"] == 20


@pytest.mark.parametrize("depth", [3, 17])
def test_shares_that_the_solver_must_round_still_fill_a_contract_exactly(depth):
    group = Group(np.ones(17), np.zeros(17), np.array([17.0]), np.full((1, 17), 10.0))
    assert CompactProgram(group, 170, depth).probe(20, 10, 0, NO_HURRY)[1] == 10


@pytest.mark.parametrize("method", ["integer program", "annealing"])
def test_each_of_the_papers_heuristics_finds_a_shared_worker(method):
    group = Group(np.array([20.0, 20.0]), np.ones(2), np.array([40.0]), np.array([[11.0, 10.0]]))
    if method == "annealing":
        crew = anneal(group, specialists(group), 2000, 0, NO_HURRY)
    else:
        master = Master(group)
        master.generate(NO_HURRY)
        crew = master.whole_workers(NO_HURRY)
    assert crew == {(0, (0, 1)): 1}
