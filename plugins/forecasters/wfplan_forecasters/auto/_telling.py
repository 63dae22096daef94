"""A fitted model in words and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._combination import Combination

_VISIBLE = 0.15  # of the noise: a smaller part is not worth naming
_SCALES = {"plain": "the values", "root": "square roots", "log": "logarithms"}


def doubts(model: Combination, past: wfplan.Series, horizon: int) -> Iterator[str]:
    """Warnings of holidays and events that the history does not show."""
    if not (model.diary.country or model.diary.events):
        return
    times = past.calendar.after(past.times[-1], horizon)
    unset = {name: np.full(horizon, np.nan) for name in past.covariates}
    coming = model.diary.mark(wfplan.Periods(times, unset), past.calendar)
    near = {*coming.since, *model.diary.mark(past, past.calendar).since}
    if _clock.day(past.calendar) and (idle := [n for n in model.diary.events if n not in near]):
        yield f"no date of {wfplan.listing(idle)} is in the history or the forecast: no effect."
    coming = coming.take(~model.reading.closures.of(coming))
    if names := model.reading.precedents.unknown(coming):
        dated = [f"{name} ({coming.times[coming.on([name])][0]:%Y-%m-%d})" for name in names]
        yield (
            f"the history does not show what happens on {wfplan.listing(dated)}, so the forecast "
            "is a guess there, with a wide interval. If you know, say so in `inputs.overrides`."
        )


def describe(model: Combination) -> wfplan.Result:
    chosen, found, closed = "the last value", "", " and ".join(model.reading.closures.rules)
    if members := model.members:
        regression = members.weights[0]
        chosen = (
            f"{regression:.0%} regression and {1 - regression:.0%} exponential smoothing, "
            f"on {_SCALES[members.regression.scale.kind]}"
        )
        ranked = sorted(model.sizes.items(), key=lambda part: -part[1])
        found = ", ".join(name for name, size in ranked if size > _VISIBLE)
    notes, tables = [], {}
    if found:
        notes.append(f"The forecast follows these, the strongest first: {found}.")
    elif members:
        notes.append("The history shows no clear pattern, so the forecast keeps near its level.")
    else:
        notes.append("The history is too short or too even for a model, so its last value stands.")
    if closed:
        notes[0] += f" It is taken as closed {closed}."
    if model.shocks is not None:
        tables["anomalies"] = model.shocks
        notes.append("One-off spikes, dips and outages were set aside: see the `anomalies` table.")
    if shares := model.reading.precedents.shares:
        tables["holidays"] = pd.DataFrame({"name": [*shares], "share": [*shares.values()]})
    summary = {"chosen": chosen, "found": found, "closed": closed}
    return wfplan.Result(tables, summary=summary, notes=notes)
