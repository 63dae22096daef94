"""The `personnel` source."""

from collections.abc import Collection, Iterator
from typing import Literal

import attrs

import wfplan
from wfplan import listing, option
from wfplan_datasources.personnel import _movements, _panel, _workforce
from wfplan_datasources.reading import TableSource


@attrs.frozen
class Personnel(TableSource):
    """Headcounts, flows and the workforce by time in grade, from one row per person and period.

    Someone absent from a period has left, and is a new hire on returning. A period with no rows
    at all is a missing snapshot: nobody leaves in it. No person's id reaches a result.
    """

    gives = wfplan.History
    replays = True
    outputs = {
        "history": "series (grade), time, value (headcount)",
        "flows": "time (the period in which the move became known), source, target (or EXIT), "
        "count; those who stay have their grade as the target",
        "workforce": "grade, years_in_grade, count (in the last period), retention, wage, "
        "productivity, open_ended (the last year in grade is no retirement age); "
        "and the evidence: at_risk, stayed and moved (stayed, but in another grade) "
        "for those whose time in grade is known; grade_at_risk, grade_stayed and grade_moved for "
        "everyone in the grade",
        "survivors": "origin, time, series, value: those present at `origin` who are in each "
        "grade at `time` and have not left in between",
        "filled": "series, time, method: the interpolated headcounts of missing periods",
    }

    person: str = option("person", "The column that tells people apart.")
    time: str = option("time", "The column of each snapshot's year or date.")
    grade: str = option("grade", "The column of grades or posts.")
    wage: str | None = option(None, "A column of pay, for the workforce's `wage`.")
    performance: str | None = option(None, "A column of ratings, for its `productivity`.")
    grades: list[str] = option(
        [],
        "The grades, lowest first; any others are left out of `workforce`. If unset, the order "
        "is the one in which people mostly move.",
    )
    repeats: Literal["last", "first", "error"] = option(
        "last", "Which row counts when one person has several in a period."
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        others = [self.time, self.grade, self.wage, self.performance]
        if self.person.casefold() in [name.casefold() for name in others if name]:
            yield f"'{self.person}' is the `person` column, so it can be nothing else. Change one."
        if len({name.casefold() for name in self.grades}) < len(self.grades):
            yield "`grades` names a grade twice. List each once, lowest first."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        sheet = self.read_sheet(inputs, context, [self.person, self.time, self.grade])
        panel = _panel.read(sheet, self.person, self.time, self.grade, self.repeats, context.until)
        ladder = _panel.ladder(panel, self.grades, sheet)
        order = [*ladder, *(grade for grade in panel.held if grade not in ladder)]
        measures = {
            name: sheet.numbers(column)[panel.row]
            for name, column in {"wage": self.wage, "productivity": self.performance}.items()
            if column
        }
        history, filled = _movements.headcounts(panel, order, sheet.warn)
        tables = {
            "history": history,
            "flows": _movements.flows(panel, order, sheet.warn),
            "workforce": _workforce.table(panel, ladder, measures, sheet.warn),
            "survivors": _movements.survivors(panel, order, sheet.warn),
            "filled": filled,
        }
        last = len(panel.times) - 1
        summary = {
            "rows": len(panel.row),
            "people": int((~panel.same_person).sum()),
            "headcount": int((panel.period == last).sum()),
            "first": panel.when(0),
            "last": panel.when(last),
        }
        notes = []
        if not self.grades and len(ladder) > 1:
            notes.append(
                f"Going by how people move, the grades from the lowest are "
                f"{listing(panel.names[ladder], 12)}. Set `grades` if that is wrong."
            )
            if doubtful := _movements.revolving(tables["flows"], [*panel.names[ladder]]):
                sheet.warn(f"for {listing(doubtful)}, the order is unclear. {notes.pop()}")
        return wfplan.History(tables, summary=summary, notes=notes)


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("personnel", Personnel)
