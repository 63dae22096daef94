"""The exact model, for CP-SAT: it solves small rosters outright, and proves clashes."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from wfplan_planners.roster._posed.aims import LONG_RUN, Level, LongRuns, Priced, Unfairness
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._posed.rules import Count, Order, Runs


class Model:
    """given[person, day, duty] is 1 if the person has that duty on that day."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sat = problem, cp_model.CpModel()
        self._allowed = problem.allowed
        self._given = np.zeros(self._allowed.shape, object)
        self._given[self._allowed] = [self.sat.new_bool_var("") for _ in range(self._allowed.sum())]
        self._works: np.ndarray = np.zeros(self._allowed.shape[:2], object)
        for cell in np.ndindex(self._works.shape):
            self.sat.add_exactly_one(self._given[cell][self._allowed[cell]])
            self._works[cell] = ~self._given[cell][-1] if self._allowed[cell][-1] else True
        for number, person in enumerate(problem.people):
            for piece in person.pieces:
                if isinstance(piece, Count):
                    self.sat.add_linear_constraint(
                        self.total(number, piece), piece.least, piece.most
                    )
                elif isinstance(piece, Order):
                    self._keep_order(number, piece)
                elif isinstance(piece, Runs):
                    for pattern in piece.patterns:
                        for escapes in self._escapes(number, pattern):
                            self.sat.add_bool_or(escapes)

    def total(self, person: int, count: Count) -> Any:
        terms = []
        for day in count.days:
            amounts = np.repeat(count.amounts[day], self.problem.posts)
            term = self._sum(np.s_[person, day, :-1], amounts)
            if count.once is not None and count.once[day]:
                term, yesterday = self.sat.new_bool_var(""), self._line(person, day - 1, day)
                self.sat.add_bool_or([term, _not(self._works[person, day]), *yesterday])
            terms.append(term)
        return _total(terms)

    def cost(self, level: Level) -> Any:
        if isinstance(level, LongRuns):
            return self._long_runs(level)
        if isinstance(level, Unfairness):
            return self._unfairness(level)
        if level.name == "changes":
            self._keep_spares_at_the_back()
        return self._sum(np.s_[:], level.duties) + self._cover(level)

    def hint(self, duties: np.ndarray) -> None:
        for person, day, duty in np.argwhere(self._allowed).tolist():
            self.sat.add_hint(self._given[person, day, duty], bool(duties[person, day] == duty))

    def solve(
        self, seed: int = 0, effort: float = math.inf, seconds: float = math.inf
    ) -> tuple[np.ndarray | None, float]:
        """The best duties found, if any, and a bound on the objective: infinite if there are none.

        `effort` is in CP-SAT's deterministic seconds, which makes the outcome repeatable.
        """
        solver = cp_model.CpSolver()
        settings = solver.parameters
        settings.num_workers, settings.random_seed = 1, seed
        settings.max_deterministic_time, settings.max_time_in_seconds = effort, max(seconds, 0)
        settings.catch_sigint_signal = False
        # The model is nearly a network flow: its linear relaxation does the work, not the presolve.
        settings.linearization_level = 2 if self.sat.has_objective() else 1
        settings.symmetry_level = settings.cp_model_probing_level = 0
        settings.max_presolve_iterations = 1
        settings.add_lp_constraints_lazily = False
        with ThreadPoolExecutor(1) as pool:  # Python hears of Ctrl-C only on the main thread
            solving = pool.submit(solver.solve, self.sat)
            try:
                status = solving.result()
            finally:
                solver.stop_search()
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refuses the model: {self.sat.validate()}")
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None, math.inf if status == cp_model.INFEASIBLE else 0
        chosen = np.zeros(self._allowed.shape, bool)
        chosen[self._allowed] = [solver.boolean_value(each) for each in self._given[self._allowed]]
        return chosen.argmax(2), math.ceil(solver.best_objective_bound - 1e-6)

    def _sum(self, where: Any, amounts: np.ndarray) -> Any:
        used = self._allowed[where] & (amounts != 0)
        return cp_model.LinearExpr.weighted_sum([*self._given[where][used]], amounts[used].tolist())

    def _at(self, person: int, day: int, shifts: np.ndarray) -> list[Any]:
        duties = np.repeat(shifts, self.problem.posts) & self._allowed[person, day, :-1]
        return [*self._given[person, day, :-1][duties]]

    def _keep_order(self, person: int, order: Order) -> None:
        days, gaps = order.clash.shape[:2]
        for day, gap in np.ndindex(days, gaps):
            if day + gap + 1 < days:
                clash = order.clash[day, gap]
                for seconds in {row.tobytes(): row for row in clash if row.any()}.values():
                    firsts = self._at(person, day, (clash >= seconds).all(1))
                    self.sat.add_at_most_one(firsts + self._at(person, day + gap + 1, seconds))

    def _line(self, number: int, start: int, stop: int) -> list[Any]:
        """Whether each of these days is worked: a variable, or True or False if it is known."""
        person, days = self.problem.people[number], self._works.shape[1]
        before = [day == "1" for day in person.before]
        line = [
            *before,
            *self._works[number, person.first_free :],
            *(day == "1" for day in person.after),
        ]
        shift = len(before) - person.first_free
        return line[max(start + shift, 0) : min(stop, days + len(person.after)) + shift]

    def _escapes(self, person: int, pattern: str) -> Iterator[list[Any]]:
        """For each place where the pattern could fall, the literals of which one prevents it."""
        first, days = self.problem.people[person].first_free, self._works.shape[1]
        line = self._line(person, first - len(pattern) + 1, days + len(pattern) - 1)
        for start in range(len(line) - len(pattern) + 1 if first < days else 0):
            pairs = zip(pattern, line[start : start + len(pattern)], strict=True)
            yield [_not(works) if day == "1" else works for day, works in pairs]

    def _long_runs(self, level: LongRuns) -> Any:
        runs = []
        for person in np.flatnonzero(level.watched).tolist():
            for escapes in self._escapes(person, "1" * LONG_RUN):
                runs.append(self.sat.new_bool_var(""))
                self.sat.add_bool_or([*escapes, runs[-1]])
        return _total(runs)

    def _crew_sizes(self) -> list[Any]:
        crews, people = self.problem.needs.crews, len(self._given)
        given, allowed = self._given.reshape(people, -1), self._allowed.reshape(people, -1)
        counts = {}
        for cell in np.unique(crews.indices).tolist():  # a variable each keeps long rules short
            counts[cell] = self.sat.new_int_var(0, int(allowed[:, cell].sum()), "")
            self.sat.add(counts[cell] == _total(given[allowed[:, cell], cell]))
        bounds = zip(crews.indptr, crews.indptr[1:], strict=False)
        return [_total(counts[cell] for cell in crews.indices[a:b].tolist()) for a, b in bounds]

    def _cover(self, level: Priced) -> Any:
        """Those present for a need are the smallest of its crews."""
        needs, terms = self.problem.needs, []
        priced = np.flatnonzero(level.under * needs.count + level.over)
        sizes = self._crew_sizes() if len(priced) else []
        most = len(self._given) + int(needs.standing.max(initial=0))
        for need in priced:
            crews = [sizes[c] + int(needs.standing[c]) for c in np.flatnonzero(needs.owner == need)]
            count, present = int(needs.count[need]), crews[0]
            missing, spare = (
                self.sat.new_int_var(0, count, ""),
                self.sat.new_int_var(0, 2 * most, ""),
            )
            if len(crews) > 1:
                present = self.sat.new_int_var(0, 2 * most, "")
                self.sat.add_min_equality(present, crews)
            self.sat.add(present + missing - spare == count)
            terms += [int(level.under[need]) * missing, int(level.over[need]) * spare]
        return _total(terms)

    def _keep_spares_at_the_back(self) -> None:
        """A duty at the front is given only if one of its crews has nobody to spare.

        Without this, staying at the front when no longer needed would pass for no change.
        """
        needs, posts, by_cell = (
            self.problem.needs,
            self.problem.posts,
            self.problem.needs.crews.tocsc(),
        )
        sizes, tight = self._crew_sizes(), [self.sat.new_bool_var("") for _ in needs.owner]
        for size, room, is_tight in zip(sizes, needs.room.tolist(), tight, strict=True):
            self.sat.add(size <= room).only_enforce_if(is_tight)
        for day, duty in np.argwhere(self._allowed[:, :, :-1].any(0)):
            if duty % posts < posts - 1:
                cell = day * self._allowed.shape[2] + duty
                crews = by_cell.indices[by_cell.indptr[cell] : by_cell.indptr[cell + 1]]
                given = _total(self._given[self._allowed[:, day, duty], day, duty])
                self.sat.add(given <= int(needs.room[crews].max(initial=0)))
                self.sat.add(given == 0).only_enforce_if([~tight[crew] for crew in crews])

    def _unfairness(self, level: Unfairness) -> Any:
        """Each square is held above its chords."""
        terms = []
        for (kind, person), borne in np.ndenumerate(level.borne):
            burdens = level.burdens[kind]
            least, most = int(borne), int(borne + (self._allowed[person] * burdens).any(1).sum())
            count, square = (
                self.sat.new_int_var(least, most, ""),
                self.sat.new_int_var(least**2, most**2, ""),
            )
            self.sat.add(count == least + self._sum(person, burdens))
            for k in range(least, most):
                self.sat.add(square >= (2 * k + 1) * count - k * (k + 1))
            terms.append(int(level.prices[person]) * square)
        return _total(terms)


def _not(literal: Any) -> Any:
    return not literal if isinstance(literal, bool) else ~literal


def _total(terms: Iterable[Any]) -> Any:
    return cp_model.LinearExpr.sum(list(terms))
