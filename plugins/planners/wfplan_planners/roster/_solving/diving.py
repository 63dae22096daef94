"""Column generation at one set of prices: first rosters, a lower bound, and dives to whole ones."""

from collections.abc import Callable

import numpy as np

from wfplan_planners.roster._posed.aims import Priced
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._solving.blend import BOLDNESS, Blend, Market, extend, settle
from wfplan_planners.roster._solving.graphs import Rules
from wfplan_planners.roster._solving.pricing import cheapest, walk

_SLOTS = 48  # rosters kept for each person
_TABLE_CELLS = 8_000_000
_SCALE = 100.0  # what covering a typical shift is worth, once prices are scaled
_STIFFNESS, _LEAST_PULL, _MOST_PULL = 30.0, 0.1, 20.0  # on that scale
_TOLL_STEPS = 24


class Diver:
    """One thread's blend of rosters. `aim` is what it minimises."""

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        aim: Priced,
        long_cost: float,
        seed: int,
        goes_on: Callable[[], bool],
    ) -> None:
        self.problem, self.rules, self.random = problem, rules, np.random.default_rng(seed)
        self._goes_on = goes_on
        people, days, duties = problem.offered.shape
        needs = problem.needs
        by_cell = needs.crews.tocsc()
        # A need's crews share its price, which never overstates the cost of the smallest of them.
        crews = np.bincount(needs.owner, minlength=len(needs.count))[needs.owner]
        under, over = aim.under[needs.owner] / crews, aim.over[needs.owner] * (crews == 1)
        worth = by_cell.T @ (under + over)
        self._unit = (np.median(worth[worth > 0]) if worth.any() else 1) / _SCALE
        self._firmness = (under + over) / self._unit / _SCALE
        self._wanted = (needs.count[needs.owner] - needs.standing).astype(float)
        self._first_cells = np.arange(days) * duties
        self.market = Market(
            np.where(problem.allowed, aim.duties / self._unit, np.inf).reshape(people, -1),
            np.arange(duties) // problem.posts,
            float(long_cost / self._unit),
            under / self._unit,
            over / self._unit,
            self._firmness.copy(),
            *(
                each.astype(np.int64)
                for each in (
                    by_cell.indptr,
                    by_cell.indices,
                    needs.crews.indptr,
                    needs.crews.indices,
                )
            ),
        )
        self.blend = Blend(
            rosters=np.zeros((people, _SLOTS, days), np.int32),
            weights=np.zeros((people, _SLOTS)),
            costs=np.zeros((people, _SLOTS)),
            shares=np.zeros((people, days * duties)),
            shortfall=np.zeros(len(under)),
            anchors=np.zeros(len(under)),
            duals=np.zeros(len(under)),
            worth=np.zeros(days * duties),
            tolls=np.zeros(rules.least.shape),
            held=np.full((people, days), -1),
            tally=np.zeros(len(under), np.int64),
        )
        self._table = np.empty(_TABLE_CELLS)
        self._used = np.zeros(rules.fresh.shape[1:], np.int64)
        self._duals = np.zeros(len(under))  # of the latest relaxation
        self.heed(aim.duties)

    def heed(self, prices: np.ndarray) -> None:
        """If these prices are slight beside cover, the pull and the stiffness start lower."""
        prices = prices[self.problem.allowed & (prices > 0)] / self._unit
        usual = np.median(prices) if len(prices) else _SCALE
        self._least_pull = float(np.clip(usual / 20, _LEAST_PULL / 30, _LEAST_PULL))

    def first_roster(self, person: int, on_duty: np.ndarray) -> np.ndarray | None:
        """Duties that keep the person's rules and fill the largest gaps, if any are found."""
        market, rules, crews = self.market, self.rules, self.problem.needs.crews
        gaps = 1 - crews @ on_duty.ravel() / self._wanted.clip(1)
        worth = crews.T @ np.where(gaps * self._wanted > 0, market.under * gaps, -market.over)
        prices, duties = self._by_choice(
            market.prices[person] - worth + self.random.random(len(worth))
        )
        found, centre = np.zeros(len(prices), np.int64), self._even_pace(person, prices)
        for reach in [1] * 12 + [2] * 6 + [4] * 6:
            value, _ = cheapest(
                rules, person, prices, market.long_cost, rules.axes[person], centre, reach,
                self.blend.tolls[person], BOLDNESS, np.inf, self._table, found,
            )  # fmt: skip
            if value < np.inf:
                return duties[np.arange(len(found)), found]
        return None

    def _even_pace(self, person: int, prices: np.ndarray) -> np.ndarray:
        """Each track filled evenly over the days that are open, as far as is likely."""
        rules, centre = self.rules, np.zeros_like(self._used)
        for track in rules.axes[person]:
            amounts = (rules.amounts[rules.measure[person, track], :, 0] * (prices < np.inf)).max(1)
            edges = np.flatnonzero(rules.fresh[person, track])
            for start, stop in zip(edges, edges[1:], strict=False):
                done = amounts[start:stop].cumsum()
                total = np.clip(
                    done[-1] // 2,
                    rules.least[person, track, start],
                    rules.most[person, track, start],
                )
                centre[track, start + 1 : stop + 1] = total * done // max(done[-1], 1)
        return centre

    def _by_choice(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By day and choice: the price at the cheapest post, and that duty."""
        days, posts = len(self._first_cells), self.problem.posts
        padded = np.c_[prices.reshape(days, -1), np.full((days, posts - 1), np.inf)].reshape(
            days, -1, posts
        )
        return padded.min(2), padded.argmin(2) + posts * np.arange(padded.shape[1])

    def _start_from(self, duties: np.ndarray) -> None:
        market, blend, cells = self.market, self.blend, duties + self._first_cells
        blend.weights[:], blend.costs[:], blend.shares[:], blend.held[:] = 0, np.inf, 0, -1
        blend.rosters[:, 0], blend.weights[:, 0] = cells, 1
        blend.costs[:, 0] = np.take_along_axis(market.prices, cells, 1).sum(1)
        for person, own in enumerate(market.choice[duties] if market.long_cost else []):
            blend.costs[person, 0] += market.long_cost * walk(self.rules, person, own, self._used)
        np.put_along_axis(blend.shares, cells, 1, 1)
        blend.shortfall[:] = self._wanted - self.problem.needs.crews @ blend.shares.sum(0)

    def dive(self, duties: np.ndarray, sweeps: int, free: np.ndarray | None = None) -> np.ndarray:
        """Blends the `free` days of these duties anew, and draws them back to whole rosters."""
        self._start_from(duties)
        people = np.arange(len(duties))
        if free is not None:
            people, self.blend.held[~free] = (
                people[free.any(1)],
                (duties + self._first_cells)[~free],
            )
        self._relax(people, sweeps // 4)
        if free is None:
            self._duals = self.blend.anchors.copy()
        for pull in np.geomspace(self._least_pull, _MOST_PULL, sweeps - sweeps // 4):
            self._sweep(people, pull)
        self._start_from(self._heaviest())
        while (
            extend(self.rules, self.market, self.blend, people, 0.0, True, self._table)
            and self._goes_on()
        ):
            pass
        return self._heaviest()

    def some_part(self) -> np.ndarray:
        """Days to free, by person and day: everyone's for a while, or some people's for longer."""
        people, days = self.blend.held.shape
        share = self.random.uniform(0.25, 0.5)
        length = min(max(round(days * share ** self.random.choice([0, 0.5, 1])), 7), days)
        start = np.clip(self.random.integers(-length // 2, days - length // 2), 0, days - length)
        free = np.zeros((people, days), bool)
        count = max(round(people * share * days / length), 2)
        free[self.random.permutation(people)[:count], start : start + length] = True
        return free

    def _relax(self, people: np.ndarray, sweeps: int) -> np.ndarray:
        """Nears the linear relaxation. Returns the later sweeps' mean duals, which waver less."""
        self.blend.anchors[:] = self.blend.duals[:] = mean = self._duals.copy()
        for number in range(sweeps):
            self._sweep(people, 0.0)
            mean += (self.blend.anchors - mean) / max(number + 1 - 3 * sweeps // 4, 1)
        return mean

    def _sweep(self, people: np.ndarray, pull: float) -> None:
        if self._goes_on():
            stiffness = min(_STIFFNESS * max(pull, self._least_pull) / _LEAST_PULL, _STIFFNESS)
            self.market.stiffness[:] = self._firmness * max(stiffness, 3 * pull)
            self.random.shuffle(people)
            settle(self.market, self.blend, people, pull)
            extend(self.rules, self.market, self.blend, people, pull, False, self._table)

    def _heaviest(self) -> np.ndarray:
        slots = self.blend.weights.argmax(1)
        return self.blend.rosters[np.arange(len(slots)), slots] - self._first_cells

    def warm_up(self) -> None:
        """Has the compiled code loaded, by calling it on nobody."""
        nobody = np.arange(0)
        settle(self.market, self.blend, nobody, 0.0)
        extend(self.rules, self.market, self.blend, nobody, 0.0, False, self._table)

    def bound(self, duties: np.ndarray, sweeps: int) -> float:
        """Σ dual × need + Σ each person's cheapest roster at those duals: no roster costs less.

        Duals of 0 give what the contracts alone cost, which is exact where they exceed the need.
        """
        self._start_from(duties)
        duals = self._relax(np.arange(len(duties)), sweeps).clip(
            -self.market.over, self.market.under
        )
        return self._unit * max(self._bound_at(each, duties) for each in (duals, 0 * duals))

    def _bound_at(self, duals: np.ndarray, duties: np.ndarray) -> float:
        total, worth = duals @ self._wanted, self.problem.needs.crews.T @ duals
        for person, own in enumerate(duties + self._first_cells):
            if not self._goes_on():
                return -np.inf
            prices = self.market.prices[person] - worth
            total += self._least_price(person, self._by_choice(prices)[0], prices[own].sum())
        return total

    def _least_price(self, person: int, prices: np.ndarray, ceiling: float) -> float:
        """A bound on one person's cheapest roster, given that one costs `ceiling`.

        Tolls leave a gap, so the track of the highest toll also takes a turn as an axis.
        """
        rules, found, best = self.rules, np.zeros(len(prices), np.int64), prices.min(1).sum()
        (across, down), tolled = rules.axes[person], np.abs(self.blend.tolls[person]).sum(1)
        turns = [(across, down), (across, tolled.argmax())][: 1 + tolled.any()]
        for axes in turns:
            boldness, tolls, reached = 1.0, self.blend.tolls[person].copy(), -np.inf
            for _ in range(_TOLL_STEPS):
                if best > ceiling - 1e-6:
                    break
                value, bound = cheapest(
                    rules, person, prices, 0.0, np.array(axes, np.int64), self._used, 0, tolls,
                    boldness, ceiling, self._table, found,
                )  # fmt: skip
                if bound == -np.inf:  # the table is too small for so many axes
                    axes = axes[1], 0
                elif bound <= reached:
                    boldness *= 0.7
                ceiling, best, reached = min(ceiling, value), max(best, bound), max(reached, bound)
        return min(best, ceiling)
