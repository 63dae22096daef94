"""The CP-SAT model: its rules, and an expression for each level of cost."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from wfplan_planners.roster import _costs
from wfplan_planners.roster._costs import Level
from wfplan_planners.roster._problem import BACK, FRONT, Problem


class Model:
    """front[p, s] and back[p, s] are 1 if person p works slot s at that post."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sat = problem, cp_model.CpModel()
        self._allowed = problem.allowed
        self._front, self._back = np.zeros((2, *self._allowed.shape), object)
        self._cells = [tuple(cell) for cell in np.argwhere(self._allowed)]
        for cell in self._cells:
            self._front[cell], self._back[cell] = (self.sat.new_bool_var("") for _ in range(2))
        self._shortages: list[Any] = []
        self._keep_rest()
        self._keep_contracts()
        self._at_front = [
            self._count([self._front[:, slot]], self._allowed[:, slot]) + int(others)
            for slot, others in enumerate(problem.others)
        ]

    def cost(self, level: Level) -> Any:
        """Asked for in order of priority, because later levels add variables and rules."""
        if level == "short":
            return _total(self._shortages)
        if level == "missing":
            return _missing(self.sat, self.problem, self._at_front)
        if level == "unfair":
            return self._unfair()
        if level == "changes" and any(self.problem.earlier):
            self._keep_spares_at_the_back()
        return _total(_costs.differences(self.problem, self._front, self._back, level == "changes"))

    def hint(self, posts: np.ndarray) -> None:
        self.sat.clear_hints()
        for cell in self._cells:
            self.sat.add_hint(self._front[cell], bool(posts[cell] == FRONT))
            self.sat.add_hint(self._back[cell], bool(posts[cell] == BACK))

    def posts(self, solver: cp_model.CpSolver) -> np.ndarray:
        posts = np.zeros(self._allowed.shape, int)
        for cell in self._cells:
            posts[cell] = FRONT * solver.value(self._front[cell]) + solver.value(self._back[cell])
        return posts

    def _working(self, person: int, slots: np.ndarray) -> list[Any]:
        slots = slots & self._allowed[person]
        return [*self._front[person, slots], *self._back[person, slots]]

    def _count(self, variables: list[np.ndarray], where: np.ndarray) -> Any:
        """A sum as one integer variable, so that long rules on it stay short."""
        count = self.sat.new_int_var(0, int(where.sum()), "")
        self.sat.add(count == _total(term for row in variables for term in row[where]))
        return count

    def _keep_rest(self) -> None:
        for slots in self.problem.exclusive():
            for person in range(len(self._allowed)):
                self.sat.add_at_most_one(self._working(person, slots))

    def _keep_contracts(self) -> None:
        """least − shortage ≤ minutes worked ≤ most, on at most most_days days, in each week."""
        minutes = self.problem.of_slots("minutes")
        for week in self.problem.weeks:
            inside, most_shifts = self.problem.in_week(week.days), self.problem.most_shifts(week)
            for person, allowed in enumerate(self._allowed):
                working, lengths = self._working(person, inside), minutes[inside & allowed].tolist()
                least, most = int(week.least[person]), int(week.most[person])
                worked = cp_model.LinearExpr.weighted_sum(working, lengths * 2)
                self.sat.add(worked <= most)
                self.sat.add(_total(working) <= int(most_shifts[person]))
                if least:
                    self._shortages.append(self.sat.new_int_var(0, least, ""))
                    self.sat.add(worked + self._shortages[-1] >= least)

    def _keep_spares_at_the_back(self) -> None:
        """A slot has people at the front only if one of its crews has none to spare.

        Without this, staying at the front when no longer needed would pass for no change.
        """
        tight = {crew: self.sat.new_bool_var("") for crew in _costs.peaks(self.problem) if crew}
        for slot, crews in enumerate(_costs.crews_by_slot(self.problem)):
            if not self._allowed[:, slot].any():
                continue
            if [*crews] == [(slot,)]:
                self.sat.add(self._at_front[slot] <= crews[slot,])
                continue
            for crew, most in crews.items():
                on_duty = _total(self._at_front[each] for each in crew)
                self.sat.add(on_duty <= most).only_enforce_if(tight[crew])
            self.sat.add(self._at_front[slot] == 0).only_enforce_if([~tight[c] for c in crews])

    def _unfair(self) -> Any:
        """Σ price × (front shifts² + unpopular shifts²), each square held above its chords."""
        day, terms = self.problem.of_slots("day"), []
        unpopular = self.problem.of_slots("unpopular").astype(bool)
        for person, price in enumerate(_costs.prices(self.problem).tolist()):
            front, back, allowed = self._front[person], self._back[person], self._allowed[person]
            for variables, slots in (([front], allowed), ([front, back], allowed & unpopular)):
                count, most = self._count(variables, slots), len(np.unique(day[slots]))
                square = self.sat.new_int_var(0, most**2, "")
                for k in range(most):
                    self.sat.add(square >= (2 * k + 1) * count - k * (k + 1))
                terms.append(price * square)
        return _total(terms)


def headcount_model(problem: Problem) -> cp_model.CpModel:
    """The rules summed over people. It is tiny, and no roster leaves less missing than it does."""
    sat, allowed = cp_model.CpModel(), problem.allowed
    counts = np.array([sat.new_int_var(0, int(most), "") for most in allowed.sum(0)], object)
    for slots in problem.exclusive():
        sat.add(_total(counts[slots]) <= int(allowed[:, slots].any(1).sum()))
    for week in problem.weeks:
        inside, shifts = problem.in_week(week.days), problem.most_shifts(week)
        minutes = problem.of_slots("minutes")[inside]
        most = int(np.minimum(week.most, shifts * minutes.max(initial=0)).sum())
        sat.add(_total(counts[inside]) <= int(shifts.sum()))
        sat.add(cp_model.LinearExpr.weighted_sum([*counts[inside]], minutes.tolist()) <= most)
    at_front = [count + int(others) for count, others in zip(counts, problem.others, strict=True)]
    sat.minimize(_missing(sat, problem, at_front))
    return sat


def _missing(sat: cp_model.CpModel, problem: Problem, at_front: list[Any]) -> Any:
    """Σ max(0, need − the smallest of its crews)."""
    terms = []
    alike = Counter((need.count, need.crews) for need in problem.needs if need.count)
    for (count, crews), times in alike.items():
        missing = sat.new_int_var(0, count, "")
        for crew in crews:
            sat.add(_total(at_front[slot] for slot in crew) + missing >= count)
        terms.append(times * missing)
    return _total(terms)


def _total(terms: Iterable[Any]) -> Any:
    return cp_model.LinearExpr.sum(list(terms))
