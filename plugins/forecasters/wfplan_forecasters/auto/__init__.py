"""The `auto` forecaster."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import attrs

import wfplan
from wfplan_forecasters import _holidays

if TYPE_CHECKING:
    from wfplan_forecasters.auto._combination import Combination

_FEW_PERIODS = 8
_VISIBLE = 0.15  # of the noise: a smaller part is not worth naming
_SCALES = {"plain": "the values", "root": "square roots", "log": "logarithms"}


@attrs.frozen
class Auto(wfplan.Forecaster):
    """The forecaster for those who do not want to choose.

    It combines exponential smoothing with a regression on a drifting level, daily, weekly and
    yearly cycles, holidays and curved covariate effects, weighted by their errors on the series'
    own past. Closed periods are forecast as zero.
    """

    uses_covariates = True

    country: str | None = wfplan.option(
        None, 'Whose public holidays count, such as "US" or "CA-QC". For daily or finer series.'
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.country:
            yield from _holidays.check(self.country)

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> "Combination":
        from wfplan_forecasters.auto import _clock, _combination

        if self.country and not _clock.day(past.calendar):
            context.warn("`country` has no effect, as holidays need daily or finer periods.")
        if len(past) < _FEW_PERIODS:
            context.warn(f"under {_FEW_PERIODS} periods, so the intervals are a rough guess.")
        return _combination.fit(past, self.horizon, self.country)

    def predict(
        self, model: "Combination", past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        return model.predict(past, future)

    def describe(self, model: "Combination", past: wfplan.Series) -> wfplan.Result:
        chosen, found, closed = "the last value", "", " and ".join(model.closures.rules)
        if members := model.members:
            regression, smoothing = members.weights
            chosen = (
                f"{regression:.0%} regression and {smoothing:.0%} exponential smoothing, "
                f"on {_SCALES[members.regression.scale.kind]}"
            )
            ranked = sorted(members.sizes.items(), key=lambda part: -part[1])
            found = ", ".join(name for name, size in ranked if size > _VISIBLE)
        note = f"auto chose {chosen}."
        if found:
            note += f" What moves the series, most first: {found}."
        if closed:
            note += f" It is taken as closed {closed}."
        summary = {"chosen": chosen, "found": found, "closed": closed}
        return wfplan.Result(summary=summary, notes=[note])


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("auto", Auto)
