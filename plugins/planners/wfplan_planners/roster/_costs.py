"""What a solution costs, level by level, and the tidying that never makes it cost more."""

from typing import Any, Literal

import numpy as np

from wfplan_planners.roster._cover import Crew
from wfplan_planners.roster._problem import BACK, FRONT, OFF, Earlier, Problem

# In order of priority: minutes below contract; people missing from the front; person-days unlike
# the previous roster's; those of them that change more than the post; and unfairness.
Level = Literal["short", "missing", "changes", "moves", "unfair"]
LEVELS: tuple[Level, ...] = ("short", "missing", "changes", "moves", "unfair")


def cost(problem: Problem, posts: np.ndarray, level: Level) -> int:
    if level == "short":
        return int(shortages(problem, posts).sum())
    if level == "missing":
        at_front = problem.at_front(posts)
        return sum(max(need.count - need.met_by(at_front), 0) for need in problem.needs)
    if level == "unfair":
        return int(prices(problem) @ (duties(problem, posts) ** 2).sum(0))
    front, back = (posts == FRONT).astype(int), (posts == BACK).astype(int)
    return int(sum(differences(problem, front, back, by_post=level == "changes")))


def down_to(level: Level, problem: Problem, posts: np.ndarray) -> list[int]:
    """The costs from the first level to this one, which compare in order of priority."""
    return [cost(problem, posts, each) for each in LEVELS[: LEVELS.index(level) + 1]]


def shortages(problem: Problem, posts: np.ndarray) -> np.ndarray:
    """Minutes below contract, by week and person."""
    minutes = (posts != OFF) * problem.of_slots("minutes")
    return np.array([w.least - minutes @ problem.in_week(w.days) for w in problem.weeks]).clip(0)


def duties(problem: Problem, posts: np.ndarray) -> np.ndarray:
    """Each person's front shifts, and below them their unpopular shifts."""
    return np.array([(posts == FRONT).sum(1), (posts != OFF) @ problem.of_slots("unpopular")])


def prices(problem: Problem) -> np.ndarray:
    """Σ duties² / size is least when duties are in proportion to size. These are the 1 / size."""
    return np.round(2400 / problem.sizes).astype(int)


def differences(problem: Problem, front: np.ndarray, back: np.ndarray, by_post: bool) -> list[Any]:
    """1 for each person-day unlike the previous roster's. Takes numbers or a model's variables."""

    def differs(person: int, was: Earlier) -> Any:
        if was.slot is None:
            return sum(front[person, slot] + back[person, slot] for slot in was.slots)
        if by_post and was.post:
            return 1 - (front if was.post == FRONT else back)[person, was.slot]
        return 1 - front[person, was.slot] - back[person, was.slot]

    return [differs(person, was) for person, days in enumerate(problem.earlier) for was in days]


def peaks(problem: Problem) -> dict[Crew, int]:
    """The most that each crew has to put at the front."""
    most: dict[Crew, int] = {}
    for need in problem.needs:
        for crew in need.crews:
            most[crew] = max(most.get(crew, 0), need.count)
    return most


def crews_by_slot(problem: Problem) -> list[dict[Crew, int]]:
    crews: list[dict[Crew, int]] = [{} for _ in problem.slots]
    for crew, most in peaks(problem).items():
        for slot in crew:
            crews[slot][crew] = most
    return crews


def tidied(problem: Problem, posts: np.ndarray) -> np.ndarray:
    """Spare people go to the back office, and home if no contract or earlier roster keeps them."""
    posts, at_front = posts.copy(), problem.at_front(posts)
    promised = np.zeros(posts.shape, int)
    for person, days in enumerate(problem.earlier):
        for was in days:
            if was.slot is not None:
                promised[person, was.slot] = was.post or BACK
    for slot, crews in enumerate(crews_by_slot(problem)):
        people = np.flatnonzero(posts[:, slot] == FRONT)
        spare = min(
            (at_front[[*crew]].sum() - most for crew, most in crews.items()), default=len(people)
        )
        if spare > 0:
            busy = (posts[people] == FRONT).sum(1) / problem.sizes[people]
            moved = people[np.lexsort((-busy, promised[people, slot] == FRONT))][:spare]
            posts[moved, slot] = BACK
            at_front[slot] -= len(moved)
    minutes, unpopular = problem.of_slots("minutes"), problem.of_slots("unpopular")
    inside = np.array([problem.in_week(week.days) for week in problem.weeks])
    extra = ((posts != OFF) * minutes) @ inside.T - np.array([w.least for w in problem.weeks]).T
    optional = np.argwhere((posts == BACK) & (promised == OFF))
    for person, slot in sorted(optional, key=lambda pair: -unpopular[pair[1]]):
        if (extra[person, inside[:, slot]] >= minutes[slot]).all():
            posts[person, slot] = OFF
            extra[person, inside[:, slot]] -= minutes[slot]
    return posts
