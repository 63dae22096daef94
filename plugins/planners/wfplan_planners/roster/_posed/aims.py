"""What a solution costs: levels in order of priority, each in whole numbers."""

from collections.abc import Iterator

import attrs
import numpy as np

from wfplan import InputError
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._posed.rules import duties_of, refusals
from wfplan_planners.roster._posed.timetable import Timetable

LONG_RUN = 7  # days in a row, avoided for those who have no max_run
_LEVELS_APART = 6
_FINEST = 600_000  # parts of a unit of cost: enough for a minute of a wage with four decimals


@attrs.frozen(eq=False)
class Priced:
    """Σ the price of each duty given + Σ under × people missing + Σ over × people spare."""

    name: str
    duties: np.ndarray  # by person, day and duty
    under: np.ndarray  # by need
    over: np.ndarray
    unit: float = 1.0  # what 1 is worth

    def of(self, problem: Problem, duties: np.ndarray) -> int:
        gaps = problem.needs.count - problem.needs.present(problem.on_duty(duties))
        given = np.take_along_axis(self.duties, duties[:, :, None], 2).sum()
        return int(given + self.under @ gaps.clip(0) - self.over @ gaps.clip(max=0))

    def floor(self, problem: Problem) -> int:
        """What no solution can go below, seen at a glance."""
        cheapest = self.duties.min(2, where=problem.allowed, initial=self.duties.max()).sum()
        unmet = problem.needs.count - problem.needs.present(problem.allowed.sum(0))
        return int(cheapest + self.under @ unmet.clip(0))


@attrs.frozen(eq=False)
class LongRuns:
    """The days that end seven in a row, among the people `watched`."""

    watched: np.ndarray
    name: str = "long runs"

    def of(self, problem: Problem, duties: np.ndarray) -> int:
        total = 0
        for number in np.flatnonzero(self.watched):
            person, reach = problem.people[number], LONG_RUN - 1
            free = "".join(
                "01"[duty != problem.off] for duty in duties[number, person.first_free :].tolist()
            )
            line = person.before[-reach:] + free + person.after[:reach]
            total += sum(max(len(run) - reach, 0) for run in line.split("0")) if free else 0
        return total

    def floor(self, problem: Problem) -> int:
        return 0


@attrs.frozen(eq=False)
class Unfairness:
    """Σ price × (front shifts² + unpopular shifts²), least when both go by 1 / price."""

    burdens: np.ndarray  # by kind (front, unpopular), day and duty
    borne: np.ndarray  # by kind and person, in shifts that stand
    sizes: np.ndarray  # each person's hours
    name: str = "unfairness"

    @property
    def prices(self) -> np.ndarray:
        return np.round(2400 / self.sizes).astype(int)

    def shares(self, duties: np.ndarray) -> np.ndarray:
        return self.borne + self.burdens[:, np.arange(duties.shape[1]), duties].sum(2)

    def of(self, problem: Problem, duties: np.ndarray) -> int:
        return int(self.prices @ (self.shares(duties) ** 2).sum(0))

    def floor(self, problem: Problem) -> int:
        return int(self.prices @ (self.borne**2).sum(0))


Level = Priced | LongRuns | Unfairness


def levels(records: Records, table: Timetable, problem: Problem) -> list[Level]:
    """The first is `cost` or `missing`. Those after it are left out if they can tell nothing."""
    needs = problem.needs
    changes, moves = _changes(records, table, problem)
    paid, refused = _paid(records, table, problem), _refused(records, table, problem)
    runs = LongRuns(records.staff["max_run"].isna().to_numpy())
    long_runs: list[Level] = [runs] * (runs.of(problem, 0 * changes[:, :, 0]) > 0)
    if records.weighted:
        wages = paid if records.staff["wage"].notna().any() else 0
        prices = wages + refused + records.change_cost * changes
        return [_whole("cost", prices, needs.under_cost, needs.over_cost), *long_runs]
    free = np.zeros_like(needs.times)
    by_duty = {
        "changes": changes,
        "moves": moves * (moves != changes).any(),
        "paid": paid,
        "requests": refused,
    }
    return [
        Priced("missing", np.zeros_like(changes), needs.times, free),
        *(_whole(name, prices, free, free) for name, prices in by_duty.items() if prices.any()),
        *long_runs,
        _unfairness(records, table, problem),
    ]


def merged(problem: Problem, levels: list[Level]) -> tuple[Priced, np.ndarray]:
    """The priced levels as one sum, and their weights in it.

    A usual price at each level weighs well under the finest difference at the level above.
    """
    first, *others = (level for level in levels if isinstance(level, Priced))
    weights, duties, room = [1.0], first.duties.astype(float), 1 / _LEVELS_APART
    for level in others:
        prices = np.unique(np.r_[0, level.duties[problem.allowed]])
        usual = np.median(prices[1:]) if len(prices) > 1 else 1
        weights.append(room / usual)
        duties += weights[-1] * level.duties
        room = weights[-1] * max(np.diff(prices).min(initial=usual), usual / 30) / _LEVELS_APART
    return attrs.evolve(first, duties=duties), np.array(weights)


def guide(problem: Problem, levels: list[Level]) -> tuple[Priced, float]:
    """Prices that steer a search towards all the levels at once, and the price of a long run."""
    aim, weights = merged(problem, levels)
    last = [level for level in levels if isinstance(level, Priced)][-1]
    prices = last.duties[last.duties > 0]
    slight = weights[-1] * (prices.min() if len(prices) else 1) / _LEVELS_APART**2
    if isinstance(fairness := levels[-1], Unfairness):
        aim = attrs.evolve(aim, duties=aim.duties + slight / _LEVELS_APART * fairness.burdens[1])
    return aim, slight * any(isinstance(level, LongRuns) for level in levels)


def _whole(name: str, *prices: np.ndarray) -> Priced:
    fine = [np.round(np.asarray(each, float) * _FINEST).astype(np.int64) for each in prices]
    step = int(np.gcd.reduce([np.gcd.reduce(each.ravel()) for each in fine])) or _FINEST
    duties, under, over = (each // step for each in fine)
    if duties.max(2).sum(dtype=float) + 1000 * (under + over).sum(dtype=float) > 2**60:
        raise InputError(
            "The costs, weights and wages span too wide a range to be added up exactly. Lower the "
            "largest, or round the smallest."
        )
    return Priced(name, duties, under, over, step / _FINEST)


def _changes(records: Records, table: Timetable, problem: Problem) -> Iterator[np.ndarray]:
    """1 for each duty unlike the previous roster's; and then 1 if more than its post differs."""
    changes, moves = np.zeros((2, *problem.offered.shape), np.int8)
    compared = [day - table.days[0] for day in records.compared_days]
    changes[:, compared, :-1] = moves[:, compared, :-1] = 1
    names, skills, previous = list(records.shifts), records.need.skills, records.previous
    previous = previous[
        previous["day"].isin(records.days) & previous["employee"].isin(records.staff.index)
    ]
    for row in previous.itertuples():
        cell = records.staff.index.get_loc(row.employee), row.day - table.days[0]
        same = duties_of(np.array([name == row.shift for name in names]), problem.posts)
        posts = [row.post != "back" and row.skill in ("", skill) for skill in skills]
        posts.append(row.post != "front" and not row.skill)
        changes[cell], moves[cell] = ~(same & [*posts * len(names), False]), ~same
    for each in (changes, moves):
        yield each * _unsettled(table)


def _paid(records: Records, table: Timetable, problem: Problem) -> np.ndarray:
    """Wages, or hours if there are none."""
    wages = records.staff["wage"].astype(float).fillna(1).to_numpy()
    return wages[:, None, None] * duties_of(table.minutes, problem.posts) / 60


def _refused(records: Records, table: Timetable, problem: Problem) -> np.ndarray:
    weights, names = np.zeros(problem.offered.shape), list(records.shifts)
    for row in records.requests.dropna(subset="weight").itertuples():
        cell = records.staff.index.get_loc(row.employee), row.day - table.days[0]
        weights[cell] += row.weight * refusals(names, problem.posts, row.shift, row.want)
    return weights * _unsettled(table)


def _unsettled(table: Timetable) -> np.ndarray:
    return (np.arange(len(table.days)) >= table.first_free[:, None])[:, :, None]


def _unfairness(records: Records, table: Timetable, problem: Problem) -> Unfairness:
    staff, days, shifts = records.staff, records.days, records.shifts
    unpopular = duties_of(table.unpopular, problem.posts)
    front = duties_of(np.ones_like(table.unpopular), problem.posts)
    front[:, problem.posts - 1 : -1 : problem.posts] = False
    borne = np.zeros((2, len(staff)), int)
    for row in records.standing.itertuples():
        if row.day in days and row.employee in staff.index:
            is_unpopular = row.shift in shifts and shifts[row.shift].is_unpopular(row.day)
            borne[:, staff.index.get_loc(row.employee)] += row.post == "front", is_unpopular
    hours = staff["max_hours"].fillna(staff["max_total_hours"] * 7 / len(days)).clip(upper=168)
    hours = hours.fillna(hours.max()).fillna(40).to_numpy()
    away = records.absences.whole_days
    present = [np.mean([(employee, day) not in away for day in days]) for employee in staff.index]
    return Unfairness(np.array([front, unpopular], int), borne, (hours * present).clip(1))


def tidied(problem: Problem, levels: list[Level], duties: np.ndarray) -> np.ndarray:
    """Those whom the front can spare go to the back office, where that change costs least."""
    fairness, needs = levels[-1], problem.needs
    if not problem.spares_go_back or not isinstance(fairness, Unfairness):
        return duties
    duties, on_duty = duties.copy(), problem.on_duty(duties)
    spare, by_cell = needs.crews @ on_duty.ravel() - needs.room, needs.crews.tocsc()
    changes = [
        level.duties for level in levels if isinstance(level, Priced) and level.name == "changes"
    ]
    fronts = fairness.shares(duties)[0]
    for day, duty in np.argwhere(on_duty * fairness.burdens[0]):
        cell, back = day * (problem.off + 1) + duty, duty - duty % problem.posts + problem.posts - 1
        crews = by_cell.indices[by_cell.indptr[cell] : by_cell.indptr[cell + 1]]
        if (count := spare[crews].min(initial=on_duty[day, duty])) > 0:
            people = np.flatnonzero(duties[:, day] == duty)
            upset = [each[people, day, back] - each[people, day, duty] for each in changes]
            moved = people[np.lexsort((-fronts[people] / fairness.sizes[people], *upset))][:count]
            duties[moved, day] = back
            spare[crews] -= count
            fronts[moved] -= 1
    return duties
