"""Workforce planning: from an organisation's records to forecasts and staffing plans."""

from wfplan._api import check, compare, run, sweep
from wfplan._calendar import Calendar
from wfplan._catalogue import describe_plugins, pipeline_schema
from wfplan._charts import Chart, Grid, Network, Plot, Trace
from wfplan._columns import Column
from wfplan._context import Context
from wfplan._csv import unescape_formulas
from wfplan._data import Forecast, History, Plan, Result, Table
from wfplan._errors import InputError, PluginError, format_time, listing, suggest
from wfplan._hooks import API_VERSION, Register, hookimpl
from wfplan._options import File, option
from wfplan._outcome import Outcome, StepOutcome
from wfplan._plugins import DataSource, Forecaster, Input, Inputs, JointForecaster, Planner
from wfplan._prediction import Prediction
from wfplan._results import load
from wfplan._series import Periods, Series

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
    "format_time",
    "hookimpl",
    "listing",
    "load",
    "option",
    "pipeline_schema",
    "run",
    "suggest",
    "sweep",
    "unescape_formulas",
]
