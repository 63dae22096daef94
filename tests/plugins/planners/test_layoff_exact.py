"""The search, against brute force that shares no code with it."""

import _thread
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import highspy
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from wfplan.testing import run_step
from wfplan_planners.layoff import Layoff

MODELS = pytest.mark.parametrize("model", ["max_flow", "bottleneck"])


class Office:
    """A made-up process with skips and rework, and curves that have steps and plateaus."""

    def __init__(self, seed, size=4, name="p", parallel=False):
        random = np.random.default_rng(seed)
        self.name, self.parallel = name, parallel
        self.names = [f"{name}{one}" for one in range(size)]
        self.today = tuple(int(staff) for staff in random.integers(1, 5, size))
        self.curves = [
            np.cumsum([0, random.integers(1, 9), *random.integers(0, 9, staff)])
            for staff in self.today
        ]
        self.shares = {("START", self.names[0]): 1.0}
        stops = [*self.names, "END"]
        for one, source in enumerate(self.names):
            targets = sorted({stops[one + 1], *random.choice(stops, 2).tolist()})
            weights = random.integers(1, 5, len(targets))
            for target, weight in zip(targets, weights, strict=True):
                self.shares[source, target] = weight / weights.sum()
        self.visits = self._follow_cases()
        if parallel:  # every case also takes a side branch, from the first activity to the last
            side = f"{name}side"
            self.shares |= {(self.names[0], side): 1.0, (side, self.names[-1]): 1.0}
            self.visits[side] = self.visits[self.names[0]]
            self.names, self.today = [*self.names, side], (*self.today, 3)
            self.curves.append(np.cumsum([0, *random.integers(1, 5, 4)]))
        self.throughput = cache(self._throughput)

    def _follow_cases(self):
        visits, here = {"START": 1.0} | dict.fromkeys(self.names, 0.0), {"START": 1.0}
        while sum(here.values()) > 1e-13:
            moved = dict.fromkeys(self.names, 0.0)
            for (source, target), share in self.shares.items():
                if target != "END":
                    moved[target] += here.get(source, 0) * share
                    visits[target] += here.get(source, 0) * share
            here = moved
        return visits

    def capacities(self, staff):
        return {n: c[s] for n, c, s in zip(self.names, self.curves, staff, strict=True)}

    def _throughput(self, model, staff):
        capacity = self.capacities(staff)
        if model == "bottleneck":
            return min(capacity[name] / self.visits[name] for name in self.names)
        graph = nx.DiGraph([("START", self.names[0])])
        for name in self.names:
            graph.add_edge(name, (name, "done"), capacity=int(capacity[name]) * 10**9)
        for (source, target), share in self.shares.items():
            if source != "START":
                graph.add_edge(
                    (source, "done"), target, capacity=round(capacity[source] * share * 1e9)
                )
        return nx.maximum_flow_value(graph, "START", "END") / 1e9

    def staffings(self, down=True, up=False, protect=()):
        return itertools.product(
            *(
                range(1 if down and name not in protect else today, len(curve) if up else today + 1)
                for name, today, curve in zip(self.names, self.today, self.curves, strict=True)
            )
        )

    def best(self, model, **freedom):
        """The most throughput at each size of cut."""
        best = {}
        for staff in self.staffings(**freedom):
            cut = sum(self.today) - sum(staff)
            best[cut] = max(best.get(cut, 0), self.throughput(model, staff))
        return best

    def staff_in(self, plan):
        return tuple(plan["plan"].set_index("activity").loc[self.names, "staff_after"])


def solve(*offices, **options):
    curves, steps = [], []
    for office in offices:
        for name, today, curve in zip(office.names, office.today, office.curves, strict=True):
            curves += [(name, level, mean, level == today) for level, mean in enumerate(curve)]
        for (source, target), share in office.shares.items():
            steps.append((office.name, source, target, share, office.visits[source]))
    process = pd.DataFrame(steps, columns=["process", "source", "target", "probability", "visits"])
    if not offices[0].parallel:
        del process["visits"]
    response = pd.DataFrame(curves, columns=["series", "level", "mean", "today"])
    return run_step(Layoff(**options), response=response, process=process).result


def assert_best(plan, office, model, cut, best):
    staff = office.staff_in(plan)
    assert plan.status == "optimal" and sum(office.today) - sum(staff) == cut
    assert office.throughput(model, staff) == pytest.approx(best[cut])
    assert plan.summary["throughput_after"] == pytest.approx(best[cut])
    assert plan.summary["throughput_before"] == pytest.approx(
        office.throughput(model, office.today)
    )
    assert plan["frontier"].set_index("cut")["throughput"].to_dict() == pytest.approx(best)
    assert plan["frontier"]["proven"].all()


@MODELS
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_exact_is_brute_force_and_the_heuristic_no_better(seed, model):
    office = Office(seed, parallel=seed % 3 == 0)
    best = office.best(model)
    cut = int(np.random.default_rng(seed).integers(max(best) + 1))
    exact = solve(office, cut=cut, model=model)
    assert_best(exact, office, model, cut, best)

    def slack(staff):
        return sum(office.capacities(staff).values())

    equals = [
        staff
        for staff in office.staffings()
        if sum(office.today) - sum(staff) == cut
        and office.throughput(model, staff) > best[cut] - 1e-7
    ]
    assert slack(office.staff_in(exact)) == max(map(slack, equals))

    rough = solve(office, cut=cut, model=model, method="heuristic")
    reached = office.throughput(model, office.staff_in(rough))
    assert rough.summary["throughput_after"] == pytest.approx(reached)
    assert rough.summary["throughput_bound"] >= best[cut] - 1e-7
    assert rough.status == "feasible" or reached == pytest.approx(best[cut])
    assert (rough["frontier"]["throughput"] <= exact["frontier"]["throughput"] + 1e-7).all()


@MODELS
@pytest.mark.parametrize("seed", range(20, 24))
@pytest.mark.slow
def test_protected_activities(seed, model):
    office = Office(seed, size=5)
    protect = [office.names[np.argmax(office.today)]]
    best = office.best(model, protect=protect)
    cut = max(best) // 2 + 1
    assert_best(solve(office, cut=cut, model=model, protect=protect), office, model, cut, best)
    for method in ("exact", "heuristic"):
        plan = solve(office, cut=max(best), model=model, protect=protect, method=method)
        assert max(office.staff_in(plan)) == max(office.today)


@MODELS
@pytest.mark.parametrize("seed", range(30, 35))
def test_hiring(seed, model):
    office = Office(seed, size=5, parallel=seed == 30)
    best = office.best(model, down=False, up=True)
    assert_best(solve(office, cut=-2, model=model), office, model, -2, best)


@MODELS
@pytest.mark.parametrize(("seed", "cut"), [(40, 0), (41, 0), (42, 1), (43, -1), (44, 2)])
def test_reallocation_moves_the_fewest_seats_that_it_can(seed, cut, model):
    office = Office(seed)
    best = office.best(model, up=True)
    plan = solve(office, cut=cut, model=model, reallocate=True)
    assert_best(plan, office, model, cut, best)
    moves = [
        np.abs(np.subtract(staff, office.today)).sum()
        for staff in office.staffings(up=True)
        if sum(office.today) - sum(staff) == cut
        and office.throughput(model, staff) > best[cut] - 1e-7
    ]
    assert np.abs(np.subtract(office.staff_in(plan), office.today)).sum() == min(moves)


@MODELS
@pytest.mark.parametrize("frontier", ["proven", "quick"])
@pytest.mark.parametrize("seed", range(50, 54))
@pytest.mark.slow
def test_several_processes_share_a_cut(seed, frontier, model):
    offices = [Office(seed * 10 + one, 3, name) for one, name in enumerate("abc")]
    best = {}
    for parts in itertools.product(*(office.best(model).items() for office in offices)):
        cut, throughput = map(sum, zip(*parts, strict=True))
        best[cut] = max(best.get(cut, 0), throughput)
    cut = 2 * max(best) // 3
    plan = solve(*offices, cut=cut, model=model, frontier=frontier)
    reached = sum(office.throughput(model, office.staff_in(plan)) for office in offices)
    assert plan.status == "optimal" and reached == pytest.approx(best[cut])
    for row in plan["frontier"].itertuples():
        assert row.throughput <= best[row.cut] + 1e-7
        assert row.proven or frontier == "quick"
        assert not row.proven or row.throughput == pytest.approx(best[row.cut])


@MODELS
def test_each_process_can_make_the_cut_by_itself(model):
    offices = [Office(60, name="a"), Office(61, name="b")]
    plan = solve(*offices, cut=2, model=model, scope="each")
    for office in offices:
        reached = office.throughput(model, office.staff_in(plan))
        assert reached == pytest.approx(office.best(model)[2])
    assert plan.summary["cut"] == 4 and set(plan["frontier"]["process"]) == {"a", "b"}
    alone = solve(*offices, cut=2, model=model, processes=["b"])
    assert set(alone["plan"]["activity"]) == set(offices[1].names)


def test_running_out_of_time_is_not_infeasibility():
    office = Office(7, size=5)
    best = office.best("max_flow")
    plan = solve(office, cut=max(best) - 2, time_limit=1e-9, model="max_flow")
    assert plan.status == "feasible"
    assert plan.summary["throughput_after"] - 1e-7 <= best[max(best) - 2]
    assert plan.summary["throughput_bound"] >= best[max(best) - 2]


def test_plans_in_threads_do_not_break_each_other(monkeypatch):
    offices, solver = [Office(seed, size=5) for seed in range(4)], highspy.Highs.__base__
    together, run, calls = threading.Barrier(4, timeout=60), solver.run, itertools.count()

    def run_together(highs):
        if next(calls) < 4:
            together.wait()  # so that all four are in the solver at once
        return run(highs)

    monkeypatch.setattr(solver, "run", run_together)
    with ThreadPoolExecutor(4) as pool:
        plans = [*pool.map(lambda office: solve(office, cut=3, model="max_flow"), offices)]
    for office, plan in zip(offices, plans, strict=True):
        assert_best(plan, office, "max_flow", 3, office.best("max_flow"))


def test_ctrl_c_stops_the_solver_and_keeps_the_best_plan_so_far(monkeypatch):
    cancelled, heard = threading.Event(), []
    run, cancel = highspy.Highs.run, highspy.Highs.cancelSolve

    def run_until_cancelled(highs):
        _thread.interrupt_main()
        heard.append(cancelled.wait(60))
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_until_cancelled)
    monkeypatch.setattr(
        highspy.Highs, "cancelSolve", lambda highs: (cancel(highs), cancelled.set())
    )
    office = Office(7, size=5)
    cut = max(office.best("max_flow")) - 2
    plan = solve(office, cut=cut, model="max_flow")
    assert heard == [True] and plan.summary["cut"] == cut
