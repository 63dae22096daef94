"""A fitted supply model, and what both forecasters report of it."""

import attrs
import pandas as pd

import wfplan
from wfplan_forecasters._supply import ages as _ages
from wfplan_forecasters._supply.chain import Chain
from wfplan_forecasters._supply.outlook import Outlook
from wfplan_forecasters._supply.variation import Record

OUTPUTS = {
    "transitions": "source, target (or EXIT), probability, count",
    "hire_transitions": "source, target, probability: the same for those who are new in a post, "
    "where age or time in grade makes them differ",
    "total": "time, mean, q10, q90: all posts together",
    "total_quantiles": "time and a fine grid of the total's quantiles, for planners",
    "ages": "from_age, to_age (at a year's start), at_risk, left, rate; with `birth`",
}


@attrs.define(eq=False)
class Model:
    chain: Chain
    record: Record | None
    ages: _ages.Ages | None
    # The latest prediction. `describe` reports its total, and is not given the people to redo it.
    latest: Outlook | None = attrs.field(default=None, kw_only=True)

    @property
    def by_age(self) -> _ages.Ages | None:
        return self.ages if self.ages and self.ages.matter else None

    def warn(self, records: wfplan.Result, years: int, context: wfplan.Context) -> None:
        for drift in self.record.drifts() if self.record else ():
            context.warn(drift)
        if self.ages:
            _ages.warn_of_unseen(self.ages, records["staff"], years, context.warn)

    def tables(
        self, past: wfplan.Series, by_time_in_grade: bool = False
    ) -> dict[str, pd.DataFrame]:
        if self.latest is None:
            return self.ages_table()
        times = past.calendar.after(past.times[-1], len(self.latest.course.mean))
        return self.latest.tables(times, by_time_in_grade or bool(self.by_age)) | self.ages_table()

    def ages_table(self) -> dict[str, pd.DataFrame]:
        return {"ages": self.ages.table} if self.ages else {}

    @property
    def notes(self) -> list[str]:
        notes = [self.record.note if self.record else "The intervals take the rates to be exact."]
        notes += [self.ages.note] if self.ages else []
        if len(self.chain.grades) < len(self.chain.posts):
            notes.append("A segment with few people leans on the rates of its whole grade.")
        return notes


def exposure_of(records: wfplan.Result) -> pd.DataFrame | None:
    """Who left and moved in each past year, if today's people are told in the same terms."""
    has_both = {"exposure", "staff"} <= set(records.tables)
    return records["exposure"] if has_both and len(records["exposure"]) else None


def yearly_rates(exposure: pd.DataFrame, **chances: object) -> pd.DataFrame:
    """The mean chances of those in each grade at the start of each past year."""
    events = pd.DataFrame(chances, index=exposure.index).mul(exposure["at_risk"], axis=0)
    sums = exposure[["time", "grade", "at_risk"]].join(events).groupby(["time", "grade"]).sum()
    return sums.div(sums["at_risk"], axis=0).reset_index()


def survivors(records: wfplan.Result, origin: object) -> pd.DataFrame:
    table = records["survivors"]
    return table.loc[table["origin"] == origin, ["series", "time", "value"]]
