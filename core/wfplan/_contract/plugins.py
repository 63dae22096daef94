"""The three kinds of plugin. Each is a frozen attrs class whose fields are its options."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import History, Plan, Result, Table
from wfplan._contract.options import fields, option
from wfplan._contract.prediction import Prediction
from wfplan._contract.series import Periods, Series

# Each connected input's result, already of the kind that its `Input` asks for.
Inputs = Mapping[str, Any]

MAX_HORIZON = 200_000
# The port that stands for any input whose name the user chooses.
ANY_PORT = "*"


@attrs.frozen
class Input:
    """A port. `kind` is Table, History, Forecast or Plan, or Result for any of them."""

    kind: type[Result]
    help: str = ""
    optional: bool = False


@attrs.frozen
class Plugin:
    inputs: ClassVar[Mapping[str, Input]] = {}
    # Each table's name and what it holds, the default one first.
    outputs: ClassVar[Mapping[str, str]] = {}

    def check(self, connected: Collection[str]) -> Iterable[str]:
        """Mistakes that span options or depend on which inputs are connected. Reads no data."""
        return ()


@attrs.frozen
class DataSource(Plugin):
    """Turns files, databases or other steps' tables into a Table or a History."""

    gives: ClassVar[type[Result]] = Table
    # True if a table with no `time` column is derived from dated records. A backtest then
    # reads again at each origin, with `context.until` set.
    replays: ClassVar[bool] = False

    def read(self, inputs: Inputs, context: Context) -> Result:
        raise NotImplementedError("a source must define read(self, inputs, context)")


@attrs.frozen
class BaseForecaster(Plugin):
    """The options that every forecaster has. `outputs` lists only a forecaster's own tables."""

    inputs: ClassVar[Mapping[str, Input]] = {"history": Input(History, "The series to forecast.")}
    uses_covariates: ClassVar[bool] = False

    horizon: int = option(1, "Periods to forecast.", min=1, max=MAX_HORIZON)
    quantiles: list[float] = option([0.1, 0.5, 0.9], "Quantiles to report.", above=0, below=1)
    seed: int = option(0, "Seed of any random choices.", min=0, max=2**31 - 1)
    fallback: str | None = option(
        None,
        'The forecaster for series on which this one fails, or "none". If unset, '
        "seasonal_naive stands in as long as some series succeed.",
    )
    what_if: str | None = option(None, "A covariate to vary, for the `response` table.")
    what_if_shape: Literal["auto", "capacity", "free"] = option(
        "auto",
        "A capacity curve starts at zero and never falls; a free one is the model's own. "
        "auto takes capacity for a count that the target rises with and is zero without.",
    )

    def actual(self, inputs: Inputs, origin: Any) -> pd.DataFrame:
        """What a forecast made at `origin` is scored against: series, time, value.

        `inputs` are uncut. Override it if the forecast is of something other than the history.
        """
        return inputs["history"].table


@attrs.frozen
class Forecaster(BaseForecaster):
    """Fits, then predicts, one series at a time."""

    def fit(self, past: Series, context: Context) -> Any:
        """The model: whatever `predict` needs. Raise InputError if the series will not do."""
        return None

    def predict(self, model: Any, past: Series, future: Periods) -> Any:
        """A mean for each coming period, or a Prediction. `past` may differ from the fitted one."""
        raise NotImplementedError("a forecaster must define predict(self, model, past, future)")

    def describe(self, model: Any, past: Series) -> Result | None:
        """Tables, summary figures, files, charts and notes about the model."""
        return None

    def fit_shared(self, past: Sequence[Series], context: Context) -> Any:
        """One model for all series, which `predict` then gets. None leaves each series to `fit`."""
        return None

    def describe_shared(self, model: Any, past: Sequence[Series]) -> Result | None:
        """Takes the place of `describe` for a shared model."""
        return None


@attrs.frozen
class JointForecaster(BaseForecaster):
    """A forecaster that needs all series together, or inputs besides the history."""

    def fit(self, past: Sequence[Series], inputs: Inputs, context: Context) -> Any:
        return None

    def predict(
        self, model: Any, past: Sequence[Series], future: Sequence[Periods], inputs: Inputs
    ) -> Sequence[Prediction]:
        """A Prediction with quantiles for each series."""
        raise NotImplementedError("define predict(self, model, past, future, inputs)")

    def describe(self, model: Any, past: Sequence[Series]) -> Result | None:
        return None


@attrs.frozen
class Planner(Plugin):
    """Plans, checks its plan, and scores it against what happened."""

    # False if history cannot show what the plan would have led to. `wf compare` then scores
    # each forecaster's plan under every other's forecast.
    replays: ClassVar[bool] = True

    def plan(self, inputs: Inputs, context: Context) -> Plan:
        raise NotImplementedError("a planner must define plan(self, inputs, context)")

    def verify(self, plan: Plan, inputs: Inputs) -> Iterable[str]:
        """The constraints that the plan breaks, found without the solver. Any one stops the run."""
        return ()

    def score(self, plan: Plan, actual: Inputs) -> float:
        """The plan's cost (lower is better) when the inputs turn out to be `actual`.

        `wf compare` quotes the first line of an override's docstring, to say what the cost counts.
        """
        raise NotImplementedError("this planner cannot score its plans")

    def achieved(self, plan: Plan, actual: Inputs) -> Mapping[str, tuple[float, float]]:
        """Figures that `wf compare` shows beside the cost, each with its weight in their mean."""
        return {}


KINDS: dict[str, type[Plugin]] = {"source": DataSource, "forecast": BaseForecaster, "plan": Planner}

_FORECAST_TABLES = {
    "forecast": "series, time, mean and a column for each of `quantiles`; model_mean if adjusted",
    "quantiles": "series, time and a fine grid of quantiles, for planners",
    "future": "series, time and the covariates taken for the coming periods, if there are any",
    "response": "series, level, mean, today, seen, observed (the mean there); with `what_if`",
    "models": "series and what was fitted to it, if there are several series",
    "fallbacks": "series, used, reason; if the forecaster failed on some series",
}


_OVERRIDES = Input(
    Table,
    "What you know and the history does not: series (blank for all), time, and value or factor.",
    optional=True,
)


@attrs.frozen
class Adjustment:
    """Options of any forecast step. They stand apart, so that a plugin keeps names of its own."""

    scale: float = option(1.0, "Multiplies the forecast.", above=0)


def ports(plugin: type[Plugin]) -> dict[str, Input]:
    if not issubclass(plugin, BaseForecaster):
        return dict(plugin.inputs)
    own = {**BaseForecaster.inputs, **plugin.inputs}
    return own | {"overrides": own.get("overrides", _OVERRIDES)}


def port(plugin: type[Plugin], name: str) -> Input | None:
    """The port that takes an input of this name."""
    declared = ports(plugin)
    return declared.get(name, declared.get(ANY_PORT))


def step_options(plugin: type[Plugin]) -> dict[str, Any]:
    """The options that the core handles for this plugin."""
    offered = fields(Adjustment) if issubclass(plugin, BaseForecaster) else {}
    return {name: field for name, field in offered.items() if name not in fields(plugin)}


def tables(plugin: type[Plugin]) -> dict[str, str]:
    return {**(_FORECAST_TABLES if issubclass(plugin, BaseForecaster) else {}), **plugin.outputs}
