"""Internal supply by a Markov chain: where today's staff will be if nobody is hired."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, format_time, listing
from wfplan_forecasters._supply import (
    ages,
    chain,
    course,
    flows,
    model,
    outlook,
    segments,
    variation,
)
from wfplan_forecasters._supply.chain import Chain, ratio

_CHARTED_POSTS = 10


@attrs.define(eq=False)
class _Model(model.Model):
    usual_staying: pd.Series  # by grade: the part of its past rate that its people's ages explain


@attrs.frozen
class Markov(wfplan.JointForecaster):
    """How many of today's staff will be in each post, if they move and leave as in the past.

    The history holds each post's headcount. Nobody is hired in this forecast. With flows from
    `personnel`, a thin segment borrows from its grade, and people leave by age if it has `birth`.
    """

    inputs = {
        "flows": Input(
            wfplan.Table,
            "time, source, target, count. The target is a post (the same one for those who "
            "stay) or EXIT.",
        )
    }
    outputs = model.OUTPUTS

    estimate: Literal["pooled", "mean"] = wfplan.option(
        "pooled", "pooled sums the counts before dividing; mean averages each period's shares."
    )

    def fit(
        self, past: Sequence[wfplan.Series], inputs: wfplan.Inputs, context: wfplan.Context
    ) -> _Model:
        outlook.check_size(len(past), self.horizon)
        records, names = inputs["flows"], [series.name for series in past]
        moves = flows.read(records, names)
        fitted = chain.estimate(moves, chain.posts_of(names, records), self.estimate)
        fitted = segments.borrowed(fitted)
        flows.warn_of_doubts(moves, past, fitted.grade, context)
        exposure = model.exposure_of(records)
        by_age, usual, modelled = ages.estimate(exposure, ["grade"]), pd.Series(dtype=float), None
        if exposure is not None and by_age and by_age.matter:
            staying = by_age.of(exposure["age"])
            sums = exposure.assign(staying=staying * exposure["at_risk"]).groupby("grade")
            totals = sums[["staying", "at_risk", "left"]].sum()
            usual = totals["staying"] / totals["at_risk"]
            base = ((totals["at_risk"] - totals["left"]) / totals["staying"]).fillna(0).clip(0, 1)
            leave = 1 - exposure["grade"].map(base) * staying
            modelled = model.yearly_rates(exposure, leave=leave, move=1.0)
        found = _Model(fitted, variation.estimate(moves, fitted, past[0], modelled), by_age, usual)
        found.warn(records, -(-self.horizon // (past[0].calendar.per_year or 1)), context)
        return found

    def predict(
        self,
        model: _Model,
        past: Sequence[wfplan.Series],
        future: Sequence[wfplan.Periods],
        inputs: wfplan.Inputs,
    ) -> list[wfplan.Prediction]:
        model.latest = _project(model, past, len(future[0]), inputs.get("flows"), self.seed)
        return [model.latest.prediction(post) for post in range(len(past))]

    def describe(self, model: _Model, past: Sequence[wfplan.Series]) -> wfplan.Result:
        model.latest = model.latest or _project(model, past, self.horizon, None, self.seed)
        tables, stock = model.tables(past[0]), model.latest.course.stock
        times, last = tables["total"]["time"], tables["total"].iloc[-1]
        return wfplan.Result(
            tables,
            summary={"present": float(stock.sum()), "remaining": float(last["mean"])},
            charts=[_chart(model.latest, times[0])],
            headline=(
                f"Of today's {stock.sum():,.0f} people, expect {last['mean']:,.0f} to remain in "
                f"{format_time(times.iloc[-1])} (80% interval: {last['q10']:,.0f} to "
                f"{last['q90']:,.0f})."
            ),
            notes=model.notes,
        )

    def actual(self, inputs: wfplan.Inputs, origin: Any) -> pd.DataFrame:
        """Those present at `origin` who really remained, never a headcount that includes hires.

        Flows alone cannot tell them from later hires, so they give only the next period.
        """
        if "survivors" in inputs["flows"].tables:
            return model.survivors(inputs["flows"], origin)
        history = inputs["history"].table
        posts = list(history["series"].unique())
        moves = flows.read(inputs["flows"], posts).drop(columns="span", errors="ignore")
        time = wfplan.Calendar.infer(history["time"]).after(origin, 1)[0]
        if "time" not in moves or not (moves["time"] == time).any():
            return history.iloc[:0]
        stock = history[history["time"] == origin].set_index("series")["value"].reindex(posts)
        happened = chain.estimate(moves[moves["time"] == time], chain.posts_of(posts, None))
        remained = stock.fillna(0).to_numpy() @ happened.shares[:, :-1]
        return pd.DataFrame({"series": posts, "time": time, "value": remained})


def _project(
    model: _Model,
    past: Sequence[wfplan.Series],
    periods: int,
    records: wfplan.Result | None,
    seed: int,
) -> outlook.Outlook:
    """Without ages, the means are s·P^k."""
    moves = model.chain.over(chain.posts_of([series.name for series in past], records))
    staff = pd.DataFrame({"post": range(len(past)), "count": _stock(past)})
    if model.by_age and records is not None:
        staff = _with_ages(staff, records["staff"], moves)
    people = course.People.of(staff.assign(stage=0), moves, np.eye(1), first=0)
    per_year = past[0].calendar.per_year or 1
    chances = _chances(model, moves, people.ages, per_year)
    expected = course.follow(people, chances, periods, moves, per_year)
    return outlook.simulate(moves, expected, model.record, seed)


def _with_ages(stock: pd.DataFrame, staff: pd.DataFrame, moves: Chain) -> pd.DataFrame:
    """The history's headcounts, shared over the ages that the records show."""
    staff = staff.assign(post=pd.Index(moves.names).get_indexer(pd.Index(staff["series"])))
    staff = staff[(staff["post"] >= 0) & (staff["count"] > 0)]
    shares = staff["count"] / staff.groupby("post")["count"].transform("sum")
    staff = staff.assign(count=shares * staff["post"].map(stock["count"]))
    return pd.concat([staff, stock[~stock["post"].isin(staff["post"])]])


def _chances(
    model: _Model, moves: Chain, today: np.ndarray, per_year: int
) -> Iterator[course.Chances]:
    leave, regrade, transfer = moves.rates[..., None, None]
    moving = ratio(regrade, 1 - leave), ratio(transfer, 1 - leave - regrade)
    regrade, transfer = np.minimum(moving, 1)
    usual = model.usual_staying.reindex(moves.posts["grade"]).to_numpy()[:, None, None]
    for year in count():
        by_age = ratio(model.by_age.of(today + year), usual, 1) if model.by_age else np.ones(1)
        for period in range(per_year):
            stay = (1 - leave) * course.within_year(by_age, period, per_year)
            yield np.minimum(stay, 1), regrade, transfer


def _stock(past: Sequence[wfplan.Series]) -> np.ndarray:
    last = max(series.times[-1] for series in past)
    if early := [series.name for series in past if series.times[-1] != last]:
        raise InputError(
            f"the history has no headcount of {listing(early)} for {format_time(last)}. "
            "Add it, as 0 if the post is empty."
        )
    if negative := [series.name for series in past if series.values[-1] < 0]:
        raise InputError(f"the headcount of {listing(negative)} is negative. Correct it.")
    return np.array([series.values[-1] for series in past])


def _chart(ahead: outlook.Outlook, time: Any) -> wfplan.Grid:
    stock, first = ahead.course.stock, ahead.chain.with_rates(ahead.course.rates[0])
    people = (stock[:, None] * first.shares).round(1)
    np.fill_diagonal(people, 0)  # those who stay would outshine every move
    shown = np.sort(np.argsort(-stock, kind="stable")[:_CHARTED_POSTS])
    cells = people[np.ix_(shown, np.append(shown, -1))]
    names = list(first.posts["series"][shown])
    among = f" (largest of {len(stock):,} posts)" * (len(stock) > len(shown))
    title = f"People expected to move by {format_time(time)}{among}"
    return wfplan.Grid(title, names, [*names, "Exit"], np.where(cells, cells, np.nan), "To", "From")


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("markov", Markov)
