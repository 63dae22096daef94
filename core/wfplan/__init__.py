"""Workforce planning: from an organisation's records to forecasts and staffing plans."""

from wfplan._api import check, compare, forecast, plan, read, run, sweep
from wfplan._contract.calendar import Calendar
from wfplan._contract.charts import Chart, Grid, Network, Plot, Trace
from wfplan._contract.columns import Column
from wfplan._contract.context import Context
from wfplan._contract.data import Forecast, History, Plan, Result, Table
from wfplan._contract.errors import InputError, PluginError, format_time, listing, suggest
from wfplan._contract.hooks import API_VERSION, Register, hookimpl
from wfplan._contract.options import File, option
from wfplan._contract.plugins import DataSource, Forecaster, Input, Inputs, JointForecaster, Planner
from wfplan._contract.prediction import Prediction
from wfplan._contract.series import Periods, Series
from wfplan._pipeline.catalogue import describe_plugins, pipeline_schema
from wfplan._pipeline.outcome import StepOutcome
from wfplan._results.csv import unescape_formulas
from wfplan._results.outcome import Outcome
from wfplan._results.saving import load

__all__ = [
    "API_VERSION",
    "Calendar",
    "Chart",
    "Column",
    "Context",
    "DataSource",
    "File",
    "Forecast",
    "Forecaster",
    "Grid",
    "History",
    "Input",
    "InputError",
    "Inputs",
    "JointForecaster",
    "Network",
    "Outcome",
    "Periods",
    "Plan",
    "Planner",
    "Plot",
    "PluginError",
    "Prediction",
    "Register",
    "Result",
    "Series",
    "StepOutcome",
    "Table",
    "Trace",
    "check",
    "compare",
    "describe_plugins",
    "forecast",
    "format_time",
    "hookimpl",
    "listing",
    "load",
    "option",
    "pipeline_schema",
    "plan",
    "read",
    "run",
    "suggest",
    "sweep",
    "unescape_formulas",
]
