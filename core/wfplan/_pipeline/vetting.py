"""Checks the form of what a plugin returned, and makes it fit to be stored."""

import re
from pathlib import Path
from typing import TypeVar

import attrs
import pandas as pd
import pyarrow as pa

from wfplan._contract.charts import Chart
from wfplan._contract.context import Context
from wfplan._contract.data import Plan, Result
from wfplan._contract.errors import PluginError
from wfplan._contract.frames import storable, with_index
from wfplan._contract.options import record
from wfplan._contract.secrets import HIDDEN, Secret
from wfplan._pipeline.graph import SAFE_NAME

Kind = TypeVar("Kind", bound=Result)


def well_formed(result: object, kind: type[Kind]) -> Kind:
    if not isinstance(result, kind):
        raise PluginError(f"it returned {type(result).__name__}, not wfplan.{kind.__name__}")
    if not isinstance(result.tables, dict) or not result.tables:
        raise PluginError("its result needs a dict of at least one table")
    tables = {name: _table(name, table) for name, table in result.tables.items()}
    if result.lead and result.lead not in tables:
        raise PluginError(f"its lead, '{result.lead}', is not one of its tables")
    for name, content in result.files.items():
        is_plain = all(SAFE_NAME.fullmatch(part) for part in name.split("."))
        if not (is_plain and isinstance(content, bytes)):
            raise PluginError(f"the file {name!r} must be bytes with a plain name")
    if not all(isinstance(chart, Chart) for chart in result.charts):
        raise PluginError("its charts must be wfplan.Plot, Grid or Network")
    worded = [
        "summary",
        "headline",
        "notes",
        *["reason", "would_change"] * isinstance(result, Plan),
    ]
    words = {key: record(getattr(result, key), Path()) for key in worded}
    return attrs.evolve(result, tables=tables, **words)


def _table(name: str, table: object) -> pd.DataFrame:
    if not (isinstance(table, pd.DataFrame) and SAFE_NAME.fullmatch(name)):
        raise PluginError(f"the table {name!r} must be a DataFrame with a plain name")
    if not (table.columns.is_unique and all(isinstance(key, str) for key in table.columns)):
        raise PluginError(f"the columns of '{name}' need distinct names, as text")
    table = storable(with_index(table))
    try:
        pa.Schema.from_pandas(table, preserve_index=False)
    except (pa.ArrowException, OverflowError) as error:
        raise PluginError(f"a column of '{name}' mixes types: {error}") from error
    return table


def without_secrets(result: Kind, secrets: list[Secret], context: Context) -> Kind:
    """Hides the step's own secrets in its tables, and leaves out charts and files that show one."""
    spellings = [form for secret in secrets for form in secret.spellings()]
    if not spellings:
        return result
    pattern = re.compile("|".join(map(re.escape, sorted(spellings, key=len, reverse=True))))
    found = []

    def hidden(cell: object) -> object:
        if not (isinstance(cell, str) and pattern.search(cell)):
            return cell
        found.append(True)
        return pattern.sub(HIDDEN, cell)

    def clean(table: pd.DataFrame) -> pd.DataFrame:
        texts = {key: cells.map(hidden) for key, cells in table.items() if cells.dtype.kind in "OU"}
        return pd.DataFrame({**table, **texts}).rename(columns=hidden)

    def is_clean(text: str) -> bool:
        return hidden(text) == text

    result = attrs.evolve(
        result,
        tables={name: clean(table) for name, table in result.tables.items()},
        charts=[chart for chart in result.charts if is_clean(repr(chart))],
        files={
            n: data for n, data in result.files.items() if is_clean(data.decode(errors="ignore"))
        },
    )
    if found:
        context.warn(
            f"The result held a secret option. Tables show it as {HIDDEN}, and any chart or file "
            "that held it is left out."
        )
    return result
