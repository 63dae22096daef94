"""The options of every source that reads a table, and the choice of how to open it."""

import zoneinfo
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pyarrow as pa

import wfplan
from wfplan import InputError, option
from wfplan_datasources.reading import _bytes, _database, _delimited, _workbook
from wfplan_datasources.reading._layout import Cells, fold, trimmed
from wfplan_datasources.reading._sheet import Sheet


@attrs.frozen
class TableSource(wfplan.DataSource):
    """Reads `path`, or `url` with `query`, or an `inputs.table` if the subclass declares one."""

    path: Path | None = option(None, "A CSV, TSV, xlsx or Parquet file, gzipped or not.")
    url: str | None = option(None, "An SQLAlchemy URL. ${NAME} takes a value from the environment.")
    query: str | None = option(None, "The SQL to run at `url`.")
    sheet: str | int | None = option(None, "A workbook's sheet: its name, or its number from 1.")
    columns: dict[str, str] = option({}, 'Renames columns, as {ours = "theirs"}.')
    header_row: int | None = option(None, "The row of column names; found if unset.", min=1)
    encoding: str | None = option(None, "Such as cp1250. If unset: Unicode, or else Windows-1252.")
    delimiter: Literal[",", ";", "\t", "|", " ", ":"] | None = option(None, "Found if unset.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark; found if unset.")
    dayfirst: bool | None = option(None, "Whether 01/02/2024 is 1 February; found if unset.")
    timezone: str | None = option(
        None, "Moves times that have a UTC offset to this zone. If unset they stay as written."
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if sum([self.path is not None, self.url is not None, "table" in connected]) != 1:
            yield (
                "give one of `path`, or `url` with `query`"
                + ", or inputs.table" * ("table" in self.inputs)
                + "."
            )
        elif (self.url is None) != (self.query is None):
            yield "`url` and `query` go together. Give both."
        if self.timezone and self.timezone not in (zones := zoneinfo.available_timezones()):
            yield f"unknown timezone '{self.timezone}'. {wfplan.suggest(self.timezone, zones)}"

    def read_sheet(
        self,
        inputs: wfplan.Inputs,
        context: wfplan.Context,
        needed: Collection[str] = (),
        empty: bool = False,
    ) -> Sheet:
        """The table, which may have no rows if `empty` allows it.

        Naming the `needed` columns helps to find its header and its sheet.
        """
        if "table" in inputs:
            sheet = self.sheet_of(inputs["table"], context)
        else:
            sheet = self._from_outside(context, needed)
        if not len(sheet):
            if not empty:
                raise InputError(f"{sheet.name}: there are no rows. Export the data again.")
            sheet.warn("there are no rows.")
        return sheet.renamed(self.columns)

    def _from_outside(self, context: wfplan.Context, needed: Collection[str]) -> Sheet:
        name = self.path.name if self.path else "the database"
        ours = set(map(fold, self.columns))
        theirs = [
            *self.columns.values(),
            *(column for column in needed if fold(column) not in ours),
        ]
        try:
            cells = self._cells(theirs, context, name)
        except InputError as error:
            raise error.within(name) from None
        return self._sheet(name, cells, context)

    def sheet_of(self, result: wfplan.Result, context: wfplan.Context) -> Sheet:
        """Another step's table, to be read like a file."""
        table = pa.Table.from_pandas(result.table, preserve_index=False)
        return self._sheet(result.label, _typed_cells(table), context)

    def _sheet(self, name: str, cells: Cells, context: wfplan.Context) -> Sheet:
        return Sheet(name, cells, context.warn, self.decimal, self.dayfirst, self.timezone)

    def _cells(self, wanted: list[str], context: wfplan.Context, name: str) -> Cells:
        def warn(message: str) -> None:
            context.warn(f"{name}: {message}")

        if self.path is None:
            return _typed_cells(_database.read(self.url or "", self.query or "", context.folder))
        content = _bytes.content_of(self.path)
        if content.startswith(b"PAR1"):
            return _typed_cells(_read_parquet(content))
        if content.startswith(b"PK\x03\x04"):
            return _workbook.read(content, self.sheet, wanted, self.header_row, warn)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                "this is an old or password-protected workbook. Save it as plain xlsx."
            )
        content = _bytes.as_utf8(content, self.encoding, warn)
        dialect = _delimited.sniff(content, wanted, self.delimiter, self.header_row)
        if dialect.skip > 1:
            warn(f"took row {dialect.skip} for the header, and left out what is above it.")
        return _delimited.read(content, dialect, warn)


def _read_parquet(content: bytes) -> pa.Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        _bytes.check_cells(file.metadata.num_rows, file.metadata.num_columns)
        return file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({error}). Export it again.") from None


def _typed_cells(table: pa.Table) -> Cells:
    columns = {}
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        if name.strip() in columns:
            raise InputError(f"two columns are named '{name}'. Rename one.")
        cells = chunks.combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_nested(cells.type) or "binary" in str(cells.type):
            cells = pa.array([cell and str(cell) for cell in cells.to_pylist()], pa.string())
        elif pa.types.is_null(cells.type) or not pa.types.is_primitive(cells.type):
            cells = trimmed(cells.cast(pa.large_string()))
        columns[name.strip()] = cells
    return Cells(columns, np.arange(1, len(table) + 1), ",")
