"""Each person's rules as arrays that compiled code can walk.

Rules on runs and on the order of shifts become a graph of states, with an arc for each choice: a
shift, or last of all the day off. Rules that count become tracks: counters which start afresh
with each window of days, such as a week.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from wfplan_planners.roster._posed.aims import LONG_RUN
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._posed.rules import UNLIMITED, Count, Order, Person, Runs

_FINEST_AXIS = 48  # the most steps that one shift may take along an axis of the pricing table
_State = tuple[str, tuple[int, ...]]  # the latest days, and for each coming day its banned shifts


class Rules(NamedTuple):
    graph: np.ndarray  # by person and day
    step: np.ndarray  # by graph, state and choice: the next state, or -1. State 0 is the start
    order: np.ndarray  # by graph: its states, parents first
    parent: np.ndarray  # by graph and state: a state whose arcs are all among its own, or -1
    worked: np.ndarray  # by person and state: whether the day before was worked
    long: np.ndarray  # by person and state: whether that day ended a long run
    closing: np.ndarray  # by person and state: long runs after the last day, or -1 if it is no end
    tracks: np.ndarray  # by person: how many. Track 0 counts nothing
    axes: np.ndarray  # by person: the two tracks that the pricing table holds exactly
    measure: np.ndarray  # by person and track
    strides: np.ndarray  # by person and track: the most that one day adds
    amounts: np.ndarray  # by measure, day, whether the day before was worked, and choice
    fresh: np.ndarray  # by person, track and day: whether a window begins, as one does at the end
    least: np.ndarray  # by person, track and day: the limits of that day's window
    most: np.ndarray


def compile_rules(problem: Problem, watched: np.ndarray) -> Rules:
    """`watched` are the people whose long runs are counted."""
    people, days, _ = problem.offered.shape
    usable: np.ndarray = problem.allowed[:, :, :-1].reshape(people, days, -1, problem.posts).max(3)
    graphs, measures = _Graphs(days), _Measures(days, usable.shape[2])
    walks = [graphs.of(*each) for each in zip(problem.people, usable.max(1), watched, strict=True)]
    tracks = [measures.tracks(*each) for each in zip(problem.people, usable, strict=True)]
    steps = _padded(graphs.steps, -1)
    return Rules(
        graph=np.array([walk.graph for walk in walks]),
        step=steps,
        order=np.argsort((steps >= 0).sum(2), kind="stable"),
        parent=_padded(graphs.parents, -1),
        worked=_padded([walk.worked for walk in walks], 0),
        long=_padded([walk.long for walk in walks], 0),
        closing=_padded([walk.closing for walk in walks], -1),
        tracks=np.array([len(own) for own in tracks]),
        axes=np.array([_axes(own) for own in tracks]),
        measure=_padded([[track.measure for track in own] for own in tracks], 0),
        strides=_padded([[track.stride for track in own] for own in tracks], 0),
        amounts=np.array(measures.amounts, np.int32),
        fresh=_padded([[track.fresh for track in own] for own in tracks], 0),
        least=_padded([[track.least for track in own] for own in tracks], 0),
        most=_padded([[track.most for track in own] for own in tracks], 0),
    )


def _padded(arrays: Sequence, filler: int) -> np.ndarray:
    shape = (len(arrays), max(map(len, arrays)), *np.shape(arrays[0])[1:])
    stacked = np.full(shape, filler, np.int32)
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked


class _Walk(NamedTuple):
    graph: list[int]
    worked: list[bool]
    long: list[bool]
    closing: list[int]


@attrs.define
class _Graphs:
    days: int
    steps: list[np.ndarray] = attrs.field(factory=list)
    parents: list[np.ndarray] = attrs.field(factory=list)
    _walks: dict[tuple, _Walk] = attrs.field(factory=dict)

    def of(self, person: Person, usable: np.ndarray, watched: bool) -> _Walk:
        patterns = tuple(each for p in person.pieces if isinstance(p, Runs) for each in p.patterns)
        clashes = [piece.clash for piece in person.pieces if isinstance(piece, Order)]
        known = person.first_free, person.before, person.after
        key = patterns, tuple(map(id, clashes)), usable.tobytes(), watched, known
        if key not in self._walks:
            self._walks[key] = self._explore(person, patterns, clashes, usable, watched)
        return self._walks[key]

    def _explore(
        self,
        person: Person,
        patterns: tuple[str, ...],
        clashes: list[np.ndarray],
        usable: np.ndarray,
        watched: bool,
    ) -> _Walk:
        """A state remembers only as many days as could still become a pattern or a long run."""
        long = "1" * LONG_RUN if watched else "never"
        beginnings = {"", "1"} | {
            each[:n] for each in (*patterns, long + "1") for n in range(len(each))
        }

        def recalled(line: str) -> str:
            return next(line[n:] for n in range(len(line) + 1) if line[n:] in beginnings)

        def follow(state: _State, choice: int, bans: tuple | None) -> _State | None:
            (line, banned), works = state, choice < len(usable)
            if bans is None:  # the day is settled
                return None if works else state
            line += "01"[works]
            if line.endswith(patterns) or works and (not usable[choice] or banned[0] >> choice & 1):
                return None
            return recalled(line), tuple(
                a | b for a, b in zip((*banned[1:], 0), bans[choice], strict=True)
            )

        gaps = max((clash.shape[1] for clash in clashes), default=1)
        daily = _bans(clashes, usable, gaps, self.days)
        daily[: person.first_free] = [None] * min(person.first_free, self.days)
        kinds = list(dict.fromkeys(daily))
        states: list[_State] = [(recalled(person.before), (0,) * gaps)]
        numbers, arcs = {None: -1, states[0]: 0}, []
        for state in states:
            reached = [follow(state, c, bans) for bans in kinds for c in range(len(usable) + 1)]
            for target in reached:
                if target is not None and target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
            arcs.append([numbers[target] for target in reached])
        worked, first = [line.endswith("1") for line, _ in states], len(self.steps)
        for step in np.array(arcs).reshape(len(states), len(kinds), -1).swapaxes(0, 1):
            self.steps.append(step)
            self.parents.append(_parents(step, np.array(worked)))
        after = person.after * (person.first_free < self.days)
        return _Walk(
            [first + kinds.index(bans) for bans in daily],
            worked,
            [line.endswith(long) for line, _ in states],
            [
                -1 if _straddling(line, after, patterns) else _straddling(line, after, [long])
                for line, _ in states
            ],
        )


def _bans(
    clashes: list[np.ndarray], usable: np.ndarray, gaps: int, days: int
) -> list[tuple | None]:
    """By day, choice and gap: the shifts that it rules out, as bits."""
    merged = np.zeros((days, len(usable) + 1, gaps, len(usable)), bool)
    for clash in clashes:
        merged[:, :-1, : clash.shape[1]] |= clash.swapaxes(1, 2) & usable
    packed = np.packbits(merged, axis=3, bitorder="little")
    distinct = {
        key: tuple(tuple(int.from_bytes(bits, "little") for bits in choice) for choice in day)
        for key, day in {day.tobytes(): day for day in packed}.items()
    }
    return [distinct[day.tobytes()] for day in packed]


def _straddling(line: str, after: str, patterns: Sequence[str]) -> int:
    """How many of the patterns lie across the roster's end."""
    cuts = ((each[:n], each[n:]) for each in patterns for n in range(1, len(each)))
    return (
        sum(line.endswith(head) and after.startswith(tail) for head, tail in cuts) if after else 0
    )


def _parents(step: np.ndarray, worked: np.ndarray) -> np.ndarray:
    """Pricing starts a state from its parent's values, and so skips most of its arcs."""
    sizes, parents = (step >= 0).sum(1), np.full(len(step), -1)
    for state, arcs in enumerate(step):
        fits = (
            ((step == arcs) | (step < 0)).all(1)
            & (sizes < sizes[state])
            & (worked == worked[state])
        )
        if (sizes * fits).any():
            parents[state] = np.argmax(sizes * fits)
    return parents


@attrs.define
class _Track:
    measure: int
    stride: int
    rank: tuple[bool, bool]  # the lowest make the best axes
    fresh: np.ndarray
    least: np.ndarray
    most: np.ndarray
    stop: int = 0


def _axes(tracks: list[_Track]) -> list[int]:
    """The track of longer strides comes first, because its axis lies along memory."""
    apt = [n for n, track in enumerate(tracks) if 0 < track.stride <= _FINEST_AXIS]
    best = sorted(apt, key=lambda n: tracks[n].rank)[:2]
    return [*sorted(best, key=lambda n: -tracks[n].stride), 0, 0][:2]


class _Measures:
    """What the tracks count, each in its largest whole unit."""

    def __init__(self, days: int, shifts: int) -> None:
        self.amounts = [np.zeros((days, 2, shifts + 1), int)]
        self._numbers: dict[tuple[int, int], int] = {}

    def tracks(self, person: Person, usable: np.ndarray) -> list[_Track]:
        merged: dict[tuple[int, range], Count] = {}
        for count in (piece for piece in person.pieces if isinstance(piece, Count)):
            alike = merged.get(key := (id(count.amounts), count.days), count)
            merged[key] = attrs.evolve(
                alike, least=max(alike.least, count.least), most=min(alike.most, count.most)
            )
        tracks = [self._track(0, 0, (True, True))]
        for count in sorted(
            merged.values(), key=lambda count: (len(count.days) > 7, count.days.start)
        ):
            possible, (start, stop) = count.amounts * usable, (count.days.start, count.days.stop)
            if start == stop or not count.least and possible[start:stop].max(1).sum() <= count.most:
                continue
            unit = int(np.gcd.reduce(possible.ravel())) or 1
            measure = self._measure(count, unit)
            track = next((t for t in tracks if t.measure == measure and t.stop <= start), None)
            if track is None:
                rank = not count.least, count.name == "limits"
                tracks.append(track := self._track(measure, max(possible.max() // unit, 1), rank))
            track.fresh[[start, stop]], track.stop = True, stop
            track.least[start:stop], track.most[start:stop] = (
                -(-count.least // unit),
                count.most // unit,
            )
        return tracks

    def _track(self, measure: int, stride: int, rank: tuple[bool, bool]) -> _Track:
        days = len(self.amounts[0])
        fresh = np.arange(days + 1) % days == 0
        return _Track(measure, stride, rank, fresh, np.zeros(days, int), np.full(days, UNLIMITED))

    def _measure(self, count: Count, unit: int) -> int:
        if (key := (id(count.amounts), unit)) not in self._numbers:
            self._numbers[key] = len(self.amounts)
            amounts = np.zeros_like(self.amounts[0])
            amounts[:, :, :-1] = count.amounts[:, None] // unit
            if count.once is not None:
                amounts[count.once, 1] = 0
            self.amounts.append(amounts)
        return self._numbers[key]
