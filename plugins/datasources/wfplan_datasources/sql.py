"""The `sql` source."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import pyarrow as pa

import wfplan
from wfplan import Input, InputError, listing
from wfplan_datasources.reading._formats import _typed

MAX_CELLS = 100_000_000
MAX_MEMORY = "4GB"
_SETTINGS: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,  # or a table's name could find a Python variable
    "temp_directory": "",
    "threads": 1,  # so that rows come in the same order, and sums to the same digits, every time
}
_VARIES = re.compile(
    r"(?i)\b(now|today|random|uuid\w*|gen_random_uuid|age|ago|\w+_timestamp|get_current_\w+)\s*\("
    r"|\b(current_\w+|localtime\w*|sample|tablesample)\b"
)


@attrs.frozen
class Sql(wfplan.DataSource):
    """Joins other steps' tables, or derives columns, with a query that DuckDB runs.

    The query sees only its inputs: it reaches no file, network or extension.
    """

    inputs = {"*": Input(wfplan.Result, "A table, which the query calls by the input's name.")}
    outputs = {"table": "the query's columns"}

    query: str = wfplan.option(help="One SELECT statement, in DuckDB's dialect.")

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if len({name.casefold() for name in connected}) < len(connected):
            yield "two inputs' names differ only in case, which SQL ignores. Rename one."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Table:
        import duckdb

        context.cacheable = not _VARIES.search(self.query)
        try:
            with duckdb.connect(config={**_SETTINGS, "memory_limit": MAX_MEMORY}) as database:
                database.execute("SET TimeZone = 'UTC'; SET lock_configuration = true")
                for name, given in inputs.items():
                    database.register(name, _typed.arrow_of(given.table))
                answer = _answer(database, self.query)
        except (duckdb.Error, OSError, pa.ArrowException) as error:
            raise InputError(_explained(error, inputs)) from None
        if unused := [
            name for name in inputs if not re.search(rf"(?i)\b{re.escape(name)}\b", self.query)
        ]:
            context.warn(f"the query does not use the input {listing(unused)}.")
        if not len(answer):
            context.warn("the query gave no rows.")
        columns = _typed.from_arrow(answer).columns
        table = pa.table({name: _plain(cells) for name, cells in columns.items()}).to_pandas()
        return wfplan.Table({"table": table}, summary={"rows": len(table)})


def _answer(database: Any, query: str) -> pa.Table:
    kinds = [statement.type.name for statement in database.extract_statements(query)]
    if "pivot" in query.casefold():  # DuckDB first makes a type of the values that become columns
        kinds = [kind.replace("MULTI", "SELECT") for kind in kinds if kind != "CREATE"]
    if kinds != ["SELECT"] or (rows := database.sql(query)) is None:
        raise InputError("`query` must be one SELECT statement. To name its steps, use WITH.")
    reader = pa.RecordBatchReader.from_stream(rows)
    batches, cells = [], 0
    for batch in reader:
        batches.append(batch)
        if (cells := cells + batch.num_rows * batch.num_columns) > MAX_CELLS:
            raise InputError(
                f"the query gives more than the limit of {MAX_CELLS:,} cells. "
                "Check that each join has its ON condition."
            )
    return pa.Table.from_batches(batches, reader.schema)


def _plain(cells: pa.Array) -> pa.Array:
    if pa.types.is_date(cells.type):
        return cells.cast(pa.timestamp("us"))
    return cells.cast(pa.string()) if pa.types.is_time(cells.type) else cells


def _explained(error: Exception, inputs: wfplan.Inputs) -> str:
    text = " ".join(str(error).partition("\n\nLINE")[0].split()).rstrip(".")
    if re.search(r"^Permission Error|disabled by configuration|\bextension\b", text):
        return (
            "the query can reach no file, network or extension. Read each file with a `table` "
            "source, and connect that as inputs.NAME."
        )
    if "Out of Memory" in text:
        return (
            f"the query needs more than the limit of {MAX_MEMORY} of memory. "
            "Check that each join has its ON condition."
        )
    tables = [f"{name} ({listing(given.table.columns, 12)})" for name, given in inputs.items()]
    return f"`query` failed: {text}. Its tables are: {'; '.join(tables) or 'none'}."


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("sql", Sql)
