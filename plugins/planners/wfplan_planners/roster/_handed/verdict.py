"""How good a roster is known to be and, if it falls short, which rules are to blame."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import listing
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.aims import LONG_RUN, Priced, Unfairness
from wfplan_planners.roster._posed.contracts import Week
from wfplan_planners.roster._posed.cover import Demand
from wfplan_planners.roster._posed.timetable import Timetable
from wfplan_planners.roster._shifts import DAY, day_name, day_names, minutes_of
from wfplan_planners.roster._solving.search import Search

_EXPLAINED = 3  # people whose clashing rules are spelt out
_DEMANDING = ("min_hours", "min_total_hours", "requests", "min_run")


@attrs.frozen(eq=False, slots=False)
class Verdict:
    search: Search
    records: Records
    timetable: Timetable
    weeks: Sequence[Week]
    demands: Sequence[Demand]
    tables: dict[str, pd.DataFrame]

    @property
    def is_optimal(self) -> bool:
        return self.search.proven >= (1 if self.records.weighted else len(self.search.levels))

    @cached_property
    def summary(self) -> dict[str, float]:
        search, shares = self.search, self.tables["shares"]
        summary: dict[str, float] = {"uncovered": int(self.tables["uncovered"]["missing"].sum())}
        if not self.records.weighted:
            summary["uncovered_bound"] = search.bounds[0]
        summary |= {
            "changes": len(self.tables["changes"]),
            "people": int((shares["shifts"] > 0).sum()),
            "hours": round(float(shares["hours"].sum()), 6),
        }
        if (wages := self.records.staff["wage"]).notna().any():
            summary["wages"] = round(float(wages.to_numpy() @ shares["hours"].to_numpy()), 6)
        if self.records.weighted:
            cost = round(float(self.tables["penalties"]["cost"].sum()), 6)
            bound = max(round(cost - self._avoidable(0), 6), 0.0)
            summary |= {
                "cost": cost,
                "lower_bound": bound,
                "gap": 1 - bound / cost if cost else 0.0,
            }
        return summary

    def _avoidable(self, number: int) -> float:
        level, search = self.search.levels[number], self.search
        unit = level.unit if isinstance(level, Priced) else 1
        return (search.costs[number] - search.bounds[number]) * unit

    def reason(self) -> str:
        """Why no roster can meet every rule and need; nothing, unless that is proven."""
        reasons = list(self._personal_clashes())
        if not self.records.weighted and self.search.bounds[0]:
            reasons += self._shortfalls()
        return " ".join(reasons)

    def _personal_clashes(self) -> Iterator[str]:
        names, clashing = self.records.staff.index, sorted(self.search.clashing)
        for person in clashing[:_EXPLAINED]:
            rules, days = self.search.conflict(person)
            first = next(rule for rule in (*_DEMANDING, *rules) if rule in rules)
            others = [rule for rule in rules if rule != first]
            because = f"that clashes with {' and '.join(others)}" if others else ""
            yield (
                f"{first} cannot be {'reached' if 'hours' in first else 'kept'} for "
                f"{names[person]} on {day_names(self.timetable.days[day] for day in days)}: "
                f"{because or 'the shifts on offer do not allow it'}."
            )
        if rest := clashing[_EXPLAINED:]:
            yield f"The rules of {listing(names[rest])} clash too."
        if clashing:
            yield "Relax one of these rules, or add another shift."

    def _shortfalls(self) -> Iterator[str]:
        unmanned = [demand for demand in self.demands if demand.count and () in demand.crews]
        if unmanned:
            days = day_names(demand.start // DAY for demand in unmanned)
            yield f"People are needed when no shift runs, on {days}. Extend `shifts`."
        if self.summary["uncovered"] > sum(demand.count for demand in unmanned):
            short = self.tables["uncovered"]
            skills = f" for {listing(short['series'].unique())}" if "series" in short else ""
            yield f"Cover{skills} falls short on {day_names(minutes_of(short['date']) // DAY)}."
            yield self._blame()

    def _blame(self) -> str:
        search = self.search
        rules = sorted(
            {p.name for person in search.problem.people for p in person.pieces}, key=_hours_first
        )

        def helps(dropped: Collection[str]) -> bool:
            return search.covers_more(search.problem.without(dropped))

        alone = [rule for rule in rules if helps([rule])]
        if alone:
            which = "any one of these" if len(alone) > 1 else "that"
            return (
                f"The need clashes with {listing(alone, 20)}: more would be covered without "
                f"{which}. Relax it, or add people."
            )
        if helps(rules):
            for rule in list(rules):
                if helps(fewer := [other for other in rules if other != rule]):
                    rules = fewer
            return (
                f"The need clashes with {' and '.join(rules)} together. Relax them, or add people."
            )
        if search.is_over:
            return (
                "The need is more than the staff can cover; the search stopped before saying why."
            )
        if self.records.now is not None:
            return "Nobody else is free for a shift that begins after `now`. Add people."
        return "There are too few people for the need, at one shift a day each. Add people."

    def warn(self, context: wfplan.Context, rows: pd.DataFrame) -> None:
        if self.search.interrupted:
            context.interrupted()
        elif self.search.timed_out:
            context.warn("The search stopped at `time_limit`, so another run may differ.")
        if self.summary["uncovered"] and self.records.weighted and not self._works_for_cover():
            context.warn(
                "Nobody is rostered, because a shift costs more than the `under_cost` of leaving "
                "it empty. Raise `under_cost`.",
                serious=True,
            )
        elif self.summary["uncovered"] and not self.records.weighted and not self.search.bounds[0]:
            context.warn(self._assurance())
        if runs := list(self._long_runs(rows)):
            context.warn(
                f"More than {LONG_RUN - 1} days are worked in a row by {listing(runs, 3)}. "
                "Set `max_run` to forbid that."
            )

    def _works_for_cover(self) -> bool:
        return bool(self.summary["people"]) or self.records.staff["wage"].isna().all()

    def _long_runs(self, rows: pd.DataFrame) -> Iterator[str]:
        both = pd.concat([rows[["employee", "day"]], self.records.standing[["employee", "day"]]])
        staff, planned = self.records.staff, self.timetable.days
        for name, own in both[both["employee"].isin(staff.index[staff["max_run"].isna()])].groupby(
            "employee"
        ):
            days = np.unique(own["day"].to_numpy(int))
            for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1):
                if len(run) >= LONG_RUN and run[0] < planned.stop and run[-1] >= planned.start:
                    yield f"{name} ({len(run)} days from {day_name(run[0])})"

    def headline(self) -> str:
        summary, days = self.summary, self.records.days
        people, missing, changes = summary["people"], summary["uncovered"], summary["changes"]
        span = f"{'from' if len(days) > 1 else 'on'} {day_names(days)}"
        paid = f"{_amount(summary['hours'])} paid hours"
        if "cost" in summary:
            paid += f" at a total cost of {_amount(summary['cost'])}"
        elif "wages" in summary:
            paid += f" ({_amount(summary['wages'])} in wages)"
        unit = "person-interval" if self.records.need.by_interval else "shift"
        cover = (
            f"{missing:,} {unit}{'s' * (missing > 1)} uncovered"
            if missing
            else "every need covered"
        )
        changed = f" and {changes or 'no'} change{'s' * (changes != 1)}"
        return (
            f"Roster {people:,} {'person' if people == 1 else 'people'} {span} for {paid}, "
            f"with {cover}{changed * bool(self.records.compared_days)}."
        )

    def would_change(self) -> str:
        if self.summary["uncovered"] and self.records.weighted:
            return "More people, looser rules or a higher `under_cost` could cover what is left."
        if self.summary["uncovered"]:
            return "More people, or looser rules for those there are, would cover more of the need."
        return (
            "A new absence or a different need would change it. Plan again with this roster as "
            "`previous`, so that few people's shifts move."
        )

    def notes(self) -> Iterator[str]:
        records = self.records
        yield self._assurance()
        if asked := int(records.requests["weight"].gt(0).sum()):
            refused = int((self.tables["penalties"]["rule"] == "requests").sum())
            yield f"{asked - refused:,} of the {asked:,} weighted requests are granted."
        if any(week.is_part for week in self.weeks) and records.staff["min_hours"].gt(0).any():
            yield "A week that is rostered only in part owes its share of min_hours."
        if kept := len(records.kept):
            yield f"{kept:,} shifts in the past or on other days stand as in the previous roster."
        if records.now is not None:
            yield "The need before `now` is past, and counts as neither covered nor missing."

    def _assurance(self) -> str:
        search, summary = self.search, self.summary
        if self.records.weighted:
            if search.proven:
                return "No roster within these rules costs less."
            return (
                f"No roster within these rules costs less than {_amount(summary['lower_bound'])}, "
                f"so at most {summary['gap']:.1%} could be saved."
            )
        if not search.proven:
            return (
                f"The search left {summary['uncovered']:,} uncovered, and proved only that "
                f"{search.bounds[0]:,} must be. A higher `time_limit` may cover more."
            )
        pay = "in wages" if "wages" in summary else "paid hours"
        words = {  # when it is proven, and when it is not
            "changes": (
                "That takes the fewest changes possible.",
                "Up to {} changes may be avoidable.",
            ),
            "moves": ("", "Up to {} changes of shift might be changes of post instead."),
            "paid": ("It cannot be done for less pay.", f"Up to {{}} {pay} may be avoidable."),
            "requests": (
                "Requests are granted as far as that allows.",
                "More requests might be granted.",
            ),
            "long runs": ("", "Some long runs of days may be avoidable."),
            "unfairness": (
                "Duties are shared as fairly as that allows.",
                f"{self._evenness()}; a fairer roster may exist.",
            ),
        }
        names = [level.name for level in search.levels]
        said = ["No roster covers more." if summary["uncovered"] else "Every need is covered."]
        said += [words[name][0] for name in names[1 : search.proven]]
        if not self.is_optimal:
            said.append(
                words[names[search.proven]][1].format(_amount(self._avoidable(search.proven)))
            )
        return " ".join(filter(None, said))

    def _evenness(self) -> str:
        level = self.search.levels[-1]
        assert isinstance(level, Unfairness)
        done, sizes = level.shares(self.search.duties), level.sizes
        front, unpopular = np.abs(done - np.outer(done.sum(1), sizes / sizes.sum())).max(1)
        evenness = f"Nobody is more than {unpopular:.1f} from their share of unpopular shifts"
        has_back_office = (self.tables["roster"]["post"] == "back").any()
        return evenness + f", or {front:.1f} from their share of front duty" * int(has_back_office)


def _hours_first(rule: str) -> tuple[bool, str]:
    return "hours" not in rule, rule


def _amount(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")
