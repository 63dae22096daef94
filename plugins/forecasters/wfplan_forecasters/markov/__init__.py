"""Internal supply by a Markov chain: where today's staff will be if nobody is hired."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Input, InputError, format_time, listing
from wfplan_forecasters.markov import _chain, _flows
from wfplan_forecasters.markov._chain import Chain

_MOST_CELLS = 200_000  # posts times periods, each simulated hundreds of times
_CHARTED_POSTS = 10


@attrs.frozen
class Markov(wfplan.JointForecaster):
    """How many of today's staff will be in each post, if they move and leave as in the past.

    The history holds each post's headcount. Nobody is hired in this forecast.
    """

    inputs = {
        "flows": Input(
            wfplan.Table,
            "time, source, target, count. The target is a post (the same one for those who "
            "stay) or EXIT.",
        )
    }
    outputs = {
        "transitions": "source, target (or EXIT), probability, count",
        "total": "time, mean, q10, q90: all posts together",
    }

    estimate: Literal["pooled", "mean"] = wfplan.option(
        "pooled", "pooled sums the counts before dividing; mean averages each period's shares."
    )

    def fit(
        self, past: Sequence[wfplan.Series], inputs: wfplan.Inputs, context: wfplan.Context
    ) -> Chain:
        if len(past) * self.horizon > _MOST_CELLS:
            raise InputError(
                f"{len(past):,} posts can be simulated for {_MOST_CELLS // len(past):,} periods "
                "at most. Shorten `horizon`."
            )
        posts = [series.name for series in past]
        flows = _flows.read(inputs["flows"], posts)
        _flows.warn_of_doubts(flows, past, context)
        return _chain.estimate(flows, posts, self.estimate)

    def predict(
        self,
        model: Chain,
        past: Sequence[wfplan.Series],
        future: Sequence[wfplan.Periods],
        inputs: wfplan.Inputs,
    ) -> list[wfplan.Prediction]:
        chain = model.over([series.name for series in past])
        mean, samples = _chain.project(chain, _stock(past), len(future[0]), self.seed)
        return [
            wfplan.Prediction.from_samples(mean[:, post], samples[:, :, post])
            for post in range(len(past))
        ]

    def describe(self, model: Chain, past: Sequence[wfplan.Series]) -> wfplan.Result:
        chain, stock = model.over([series.name for series in past]), _stock(past)
        mean, samples = _chain.project(chain, stock, self.horizon, self.seed)
        times = past[0].calendar.after(past[0].times[-1], self.horizon)
        low, high = np.quantile(samples.sum(axis=2), [0.1, 0.9], axis=0)
        total = pd.DataFrame({"time": times, "mean": mean.sum(axis=1), "q10": low, "q90": high})
        source, target = np.nonzero(chain.shares)
        names = np.array([*chain.posts, _flows.EXIT], object)
        transitions = pd.DataFrame(
            {
                "source": names[source],
                "target": names[target],
                "probability": chain.shares[source, target],
                "count": chain.counts[source, target],
            }
        )
        return wfplan.Result(
            {"transitions": transitions, "total": total},
            summary={"present": float(stock.sum()), "remaining": float(mean[-1].sum())},
            charts=[_chart(chain, stock, times[0])],
            headline=(
                f"Of today's {stock.sum():,.0f} people, expect {mean[-1].sum():,.0f} to remain in "
                f"{format_time(times[-1])} (80% interval: {low[-1]:,.0f} to {high[-1]:,.0f})."
            ),
            notes=[
                "Everyone in a post is taken to move or leave independently, at its past rates."
            ],
        )

    def actual(self, inputs: wfplan.Inputs, origin: Any) -> pd.DataFrame:
        """Those present at `origin` who really remained, never a headcount that includes hires.

        Flows alone cannot tell them from later hires, so they give only the next period.
        """
        if "survivors" in inputs["flows"].tables:
            survivors = inputs["flows"]["survivors"]
            return survivors.loc[survivors["origin"] == origin, ["series", "time", "value"]]
        history = inputs["history"].table
        posts = list(history["series"].unique())
        flows = _flows.read(inputs["flows"], posts)
        time = wfplan.Calendar.infer(history["time"]).after(origin, 1)[0]
        if "time" not in flows or not (flows["time"] == time).any():
            return history.iloc[:0]
        stock = history[history["time"] == origin].set_index("series")["value"].reindex(posts)
        chain = _chain.estimate(flows[flows["time"] == time], posts, "pooled")
        remained = stock.fillna(0).to_numpy() @ chain.shares[:, :-1]
        return pd.DataFrame({"series": posts, "time": time, "value": remained})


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


def _chart(chain: Chain, stock: np.ndarray, time: Any) -> wfplan.Grid:
    people = (stock[:, None] * chain.shares).round(1)
    np.fill_diagonal(people, 0)  # those who stay would outshine every move
    shown = np.sort(np.argsort(-stock, kind="stable")[:_CHARTED_POSTS])
    cells = people[np.ix_(shown, np.append(shown, -1))]
    names = [chain.posts[post] for post in shown]
    among = f" (largest of {len(stock):,} posts)" * (len(stock) > len(shown))
    title = f"People expected to move by {format_time(time)}{among}"
    return wfplan.Grid(title, names, [*names, "Exit"], np.where(cells, cells, np.nan), "To", "From")


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("markov", Markov)
