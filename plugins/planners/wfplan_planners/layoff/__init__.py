"""The `layoff` planner."""

import time
from collections.abc import Collection, Iterator, Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, listing, option
from wfplan_planners.layoff import _charts, _report
from wfplan_planners.layoff._problem import Problem, carried_out
from wfplan_planners.layoff._process import Process


@attrs.frozen
class Layoff(wfplan.Planner):
    """Where to give up, add or move seats so that a process completes the most cases.

    A seat is one person on one activity for a day. Every staffed activity keeps at least one.
    """

    replays = False
    inputs = {
        "response": Input(
            wfplan.Result, 'Curves from what_if = "staff": series, level, mean, today.'
        ),
        "process": Input(wfplan.Result, "source, target and probability or count, START to END."),
    }
    outputs = {
        "plan": "activity, staff_before, staff_after, throughput_before, throughput_after, "
        "seen (that staffing has occurred), bottleneck (its staff limit throughput afterwards), "
        "fte_change (the change in full-time equivalents, if the process has fte_per_seat)",
        "frontier": "cut, throughput, proven (no staffing of that size does better)",
    }

    cut: int = option(help="Seats to give up; negative to hire.")
    method: Literal["exact", "heuristic"] = option("exact", "heuristic is the paper's Algorithm 1.")
    model: Literal["max_flow", "bottleneck"] = option(
        "bottleneck", "The least capacity for each case's visits, or the paper's maximum flow."
    )
    protect: list[str] = option([], "Activities that lose no staff.")
    reallocate: bool = option(False, "Whether seats may also move between activities.")
    processes: list[str] = option([], "The processes to plan, if not all.")
    scope: Literal["shared", "each"] = option(
        "shared", "Whether several processes share the cut, or each makes it in full."
    )
    frontier: Literal["auto", "proven", "quick"] = option(
        "auto", "Whether `exact` proves the other sizes of cut too. auto does, up to 250 seats."
    )
    time_limit: float = option(60.0, "Seconds before the best plan so far is returned.", above=0)
    seed: int = option(0, "The solver's seed.", min=0, max=2**31 - 1)

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.method == "heuristic" and (self.cut < 0 or self.reallocate):
            yield 'the heuristic can only cut. To hire or reallocate, use method = "exact".'

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.layoff._search import Search

        deadline = time.monotonic() + self.time_limit
        search = Search(self.method, self.frontier, self.seed, deadline, context)
        problem = self._problem(inputs)
        for doubt, serious in problem.doubts():
            context.warn(doubt, serious=serious)
        if doubt := _report.against_the_log(problem):
            context.warn(doubt, serious=True)
        groups = self._groups(problem)
        cuts = [self._nearest_cut(group) for group in groups]
        solutions = [search.solve(group, cut) for group, cut in zip(groups, cuts, strict=True)]
        if search.interrupted:
            context.interrupted()
        elif search.timed_out:
            context.warn(
                f"The search stopped at its time limit of {self.time_limit:g} s, so another run "
                "may differ. Raise `time_limit` to prove more."
            )
        plan = _report.table(problem, [staff for one in solutions for staff in one.staff])
        if unseen := [*plan["activity"][~plan["seen"]]]:
            doubt = f"The plan puts {listing(unseen)} at a level of staff never seen there."
            context.warn(doubt, serious=True)
        frontiers = [one.frontier for one in solutions]
        if len(groups) > 1:
            frontiers = [
                f.assign(process=g[0].name) for f, g in zip(frontiers, groups, strict=True)
            ]
        frontier = pd.concat(frontiers, ignore_index=True)

        unit = " cases a day" * ("cases" in inputs["process"].summary)
        summary = _report.summary(problem, plan, sum(one.bound for one in solutions))
        reason = self._reason(groups, cuts)
        if self.model == "max_flow" and (doubt := _report.second_opinion(problem, plan, summary)):
            context.warn(doubt, serious=True)
        headline = _report.headline(plan, summary, unit)
        if (
            plan["activity"].isin(problem.flat) & (plan["staff_after"] < plan["staff_before"])
        ).any():
            headline += " This rests on flat curves, which make a cut look free."
        return wfplan.Plan(
            {"plan": plan, "frontier": frontier},
            status="infeasible" if reason else "feasible" if summary["gap"] else "optimal",
            reason=reason,
            summary=summary,
            headline=f"The nearest plan: {headline}" if reason else headline,
            notes=_report.notes(problem, plan, summary),
            would_change=_report.would_change(frontiers, cuts, unit),
            charts=[] if context.scored else _charts.charts(problem, plan, frontier),
            lead="plan",
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        problem = Problem.read(inputs, self.model, self.processes)
        after = _report.staff_after(plan.table)
        if sorted(plan.table["activity"]) != sorted(problem.curves):
            yield "the plan needs one row for each activity"
            return
        planned = {name for process in problem.processes for name in process.activities}
        for name, curve in problem.curves.items():
            change, is_free = after[name] - curve.today, name in planned and not curve.is_idle
            may_lose = is_free and name not in self.protect and (self.cut > 0 or self.reallocate)
            may_gain = is_free and (self.cut < 0 or self.reallocate)
            if change < 0 and not (may_lose and after[name] >= 1):
                yield f"{name} may not go down to {after[name]}"
            if change > 0 and not (may_gain and after[name] < len(curve.means)):
                yield f"{name} may not go up to {after[name]}"
        for group in self._groups(problem):
            names = [name for process in group for name in process.activities]
            if (cut := sum(problem.curves[name].today - after[name] for name in names)) != self.cut:
                yield f"it cuts {cut} seats, not {self.cut}"
        if not np.isclose(problem.throughput(after), plan.summary["throughput_after"]):
            yield "its throughput is not the one reported"

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """The throughput that the plan loses."""
        problem, planned = self._problem(actual), _report.staff_after(plan.table)
        staff: dict[str, int] = {}
        for group in self._groups(problem):
            staff |= carried_out(group, planned, self._nearest_cut(group))
        return problem.throughput({}) - problem.throughput(staff)

    def _problem(self, inputs: wfplan.Inputs) -> Problem:
        cuts, hires = self.cut >= 0 or self.reallocate, self.cut < 0 or self.reallocate
        return Problem.read(inputs, self.model, self.processes).allowing(cuts, hires, self.protect)

    def _groups(self, problem: Problem) -> list[list[Process]]:
        """The processes that make each cut together."""
        return [[one] for one in problem.processes] if self.scope == "each" else [problem.processes]

    def _nearest_cut(self, group: Sequence[Process]) -> int:
        most = sum(int((process.today - process.low).sum()) for process in group)
        least = sum(int((process.today - process.high).sum()) for process in group)
        return max(least, min(self.cut, most))

    def _reason(self, groups: Sequence[Sequence[Process]], cuts: Sequence[int]) -> str:
        short = [
            _report.seats(abs(cut)) + f" in {group[0].name}" * (len(groups) > 1)
            for group, cut in zip(groups, cuts, strict=True)
            if cut != self.cut
        ]
        if not short:
            return ""
        if self.cut < 0:
            return (
                f"The curves do not reach far enough to place {_report.seats(-self.cut)}: "
                f"the largest hire is {listing(short)}. Hire fewer."
            )
        protected = " and protected ones keep all" * bool(self.protect)
        return (
            f"A cut of {_report.seats(self.cut)} is too large: the largest is {listing(short)}, "
            f"since every staffed activity keeps one{protected}. Lower `cut`."
        )


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("layoff", Layoff)
