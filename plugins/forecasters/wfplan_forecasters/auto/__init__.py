"""The `auto` forecaster."""

import datetime
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import attrs

import wfplan
from wfplan_forecasters import _holidays
from wfplan_forecasters.auto import _clock, _events
from wfplan_forecasters.auto._days import Diary

if TYPE_CHECKING:
    from wfplan_forecasters.auto._combination import Combination

_FEW_PERIODS = 8


@attrs.frozen
class Auto(wfplan.Forecaster):
    """The forecaster for those who do not want to choose.

    It combines exponential smoothing with a regression on a drifting level, daily, weekly and
    yearly cycles, holidays, events and curved covariate effects, weighted by their errors on the
    series' own past. Closed periods are forecast as zero, and spikes and outages are set aside.
    """

    uses_covariates = True
    outputs = {
        "anomalies": "series, time, kind (spike, dip or outage), value, expected; if there are any",
        "holidays": "series, name, share (of an ordinary day) for each past holiday or event",
    }

    country: str | None = wfplan.option(
        None, 'Whose public holidays count, such as "US" or "CA-QC". For daily or finer series.'
    )
    events: dict[str, list[datetime.date | str]] = wfplan.option(
        {},
        "Your own events, each with its past and coming days: "
        '{sale = [2024-11-29, "2025-11-28/2025-12-01"]}. For daily or finer series.',
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.country:
            yield from _holidays.check(self.country)
        if len(self.events) > _events.MOST_EVENTS:
            yield (
                f"`events` has {len(self.events):,} names, and the limit is {_events.MOST_EVENTS}. "
                "List the dates of like events under one name."
            )
        for name, written in self.events.items():
            try:
                _events.dates(name, written)
            except wfplan.InputError as error:
                yield str(error)

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> "Combination":
        from wfplan_forecasters.auto import _combination, _telling

        for option in ("country", "events"):
            if getattr(self, option) and not _clock.day(past.calendar):
                context.warn(f"`{option}` has no effect, as it needs daily or finer periods.")
        if len(past) < _FEW_PERIODS:
            context.warn(f"under {_FEW_PERIODS} periods, so the intervals are a rough guess.")
        events = {name: _events.dates(name, written) for name, written in self.events.items()}
        model = _combination.fit(past, self.horizon, Diary(self.country, events))
        for doubt in _telling.doubts(model, past, self.horizon):
            context.warn(doubt)
        return model

    def predict(
        self, model: "Combination", past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        return model.predict(past, future)

    def describe(self, model: "Combination", past: wfplan.Series) -> wfplan.Result:
        from wfplan_forecasters.auto import _telling

        return _telling.describe(model)


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("auto", Auto)
