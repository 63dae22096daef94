"""The options of every source that reads a table, and the order in which they apply."""

import zoneinfo
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

import wfplan
from wfplan import Input, InputError, option
from wfplan_datasources.reading import _formats, _rows
from wfplan_datasources.reading._cells import Cells, fold
from wfplan_datasources.reading._formats import _database, _typed
from wfplan_datasources.reading._shape import _across, _stack
from wfplan_datasources.reading._sheet import Sheet
from wfplan_datasources.reading._values._patterns import check_format

MAX_FILES = 20_000
_TABLE = Input(wfplan.Result, "Another step's table, in place of a file.", optional=True)


@attrs.frozen
class TableSource(wfplan.DataSource):
    """Reads `path`, or `url` with `query`, or `inputs.table`."""

    inputs = {"table": _TABLE}

    path: Path | list[Path] | None = option(
        None,
        "A CSV, TSV, Parquet, xlsx, xls, xlsb or ods file, gzipped or not. A list of files, or a "
        'pattern such as "calls/*.csv", is stacked by column name.',
    )
    url: str | None = option(None, "An SQLAlchemy URL. ${NAME} takes a value from the environment.")
    query: str | None = option(None, "The SQL to run at `url`.")
    sheet: str | int | None = option(None, "A workbook's sheet: its name, or its number from 1.")
    columns: dict[str, str] = option({}, 'Renames columns, as {ours = "theirs"}.')
    file_column: str | None = option(
        None, "A new column for each row's file name, without its endings. It may serve as a date."
    )
    across: str | None = option(
        None,
        "If dates run across the header, the column that they become. The cells become `value`.",
    )
    replace: dict[str, dict[str, Any]] = option(
        {}, 'Values to map before all else, as {grade = {"Sr Eng" = "Senior"}}. "" is a blank.'
    )
    where: dict[str, Any] | list[dict[str, Any]] = option(
        {},
        'The rows to keep, as {status = "Active", type = ["PS", "NW"], day = {from = 2023-01-01}}. '
        "A row must meet all of a table's conditions, or those of any table in a list.",
    )
    where_not: dict[str, Any] | list[dict[str, Any]] = option(
        {}, "The rows to leave out, described as in `where`."
    )
    header_row: int | None = option(None, "The row of column names; found if unset.", min=1)
    encoding: str | None = option(None, "Such as cp1250. If unset: Unicode, or else Windows-1252.")
    delimiter: Literal[",", ";", "\t", "|", " ", ":"] | None = option(None, "Found if unset.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark; found if unset.")
    dayfirst: bool | None = option(None, "Whether 01/02/2024 is 1 February; found if unset.")
    date_format: str | None = option(None, 'As strptime has it, such as "%y%m%d"; found if unset.')
    timezone: str | None = option(
        None, "Moves times that have a UTC offset to this zone. If unset they stay as written."
    )

    def __init_subclass__(cls) -> None:
        cls.inputs = {**cls.inputs, "table": cls.inputs.get("table", _TABLE)}

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if sum([bool(self.path), self.url is not None, "table" in connected]) != 1:
            yield "give one of `path`, or `url` with `query`, or inputs.table."
        elif (self.url is None) != (self.query is None):
            yield "`url` and `query` go together. Give both."
        if self.timezone and self.timezone not in (zones := zoneinfo.available_timezones()):
            yield f"unknown timezone '{self.timezone}'. {wfplan.suggest(self.timezone, zones)}"
        if len(self._paths) > MAX_FILES:
            yield f"`path` names {len(self._paths):,} files, over the limit of {MAX_FILES:,}."
        if twice := [path.name for path, count in Counter(self._paths).items() if count > 1]:
            yield f"`path` names {wfplan.listing(twice)} twice. List each file once."
        for name in ("where", "where_not"):
            yield from _rows.check(name, self._shared(name) or {})
        if pattern := self._shared("date_format"):
            yield from check_format(pattern)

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
        wanted = self._in_the_file(needed)
        if "table" in inputs:
            parts = {inputs["table"].label: _cells_of(inputs["table"])}
        elif self._paths:
            parts = self._files(wanted, context)
        else:
            parts = {"the database": self._from_database(context)}
        return self._prepared(parts, context, wanted, empty)

    def sheet_of(self, result: wfplan.Result, context: wfplan.Context) -> Sheet:
        """Another step's table, to be read like a file."""
        return self._sheet(result.label, _cells_of(result), context)

    @property
    def _paths(self) -> list[Path]:
        return [self.path] if isinstance(self.path, Path) else list(self.path or [])

    def _shared(self, name: str) -> Any:
        """An option's value, unless a subclass has an option of its own by that name."""
        own, ours = (attrs.fields_dict(cls)[name] for cls in (type(self), TableSource))
        return getattr(self, name) if own.metadata == ours.metadata else None

    def _in_the_file(self, needed: Collection[str]) -> list[str]:
        """The needed columns by the file's names, without those that the options make."""
        across = self._shared("across")
        new = [self._shared("file_column"), across, across and "value"]
        made = {fold(name) for name in new if name}
        ours = set(map(fold, self.columns))
        theirs = [*self.columns.values(), *(name for name in needed if fold(name) not in ours)]
        return [name for name in theirs if fold(name) not in made]

    def _files(self, wanted: list[str], context: wfplan.Context) -> dict[str, Cells]:
        hints = _formats.Hints(wanted, self.sheet, self.header_row, self.encoding, self.delimiter)
        parts, repairs = {}, dict[str, list[str]]()
        for name, path in zip(_names(self._paths), self._paths, strict=True):
            said: list[str] = []
            try:
                parts[name] = self._file(path, hints, said.append)
            except InputError as error:
                raise error.within(name) from None
            for message in said:
                repairs.setdefault(message, []).append(name)
        for message, names in repairs.items():
            context.warn(f"{wfplan.listing(names, 3)}: {message}")
        return parts

    def _file(self, path: Path, hints: _formats.Hints, warn: Callable[[str], None]) -> Cells:
        """One file's cells. A source with formats of its own overrides this."""
        return _formats.read(path, hints, warn)

    def _from_database(self, context: wfplan.Context) -> Cells:
        context.cacheable = False  # no file's hash shows that the rows have changed
        try:
            return _database.read(self.url or "", self.query or "", context.folder)
        except InputError as error:
            raise error.within("the database") from None

    def _prepared(
        self,
        parts: dict[str, Cells],
        context: wfplan.Context,
        wanted: Collection[str] = (),
        empty: bool = False,
    ) -> Sheet:
        """Each file's cells, by its name, as the one table that the options describe."""
        first, *others = parts
        name = f"{first} and {len(others):,} more" if others else first

        def warn(message: str) -> None:
            context.warn(f"{name}: {message}")

        if across := self._shared("across"):
            parts = {file: self._long(file, cells, across, warn) for file, cells in parts.items()}
        cells = _stack.stacked(parts, wanted, warn)
        sheet = self._sheet(name, cells, context)
        if not len(sheet):
            if not empty:
                raise InputError(f"{name}: there are no rows. Export the data again.")
            sheet.warn("there are no rows.")
        if column := self._shared("file_column"):
            sheet = attrs.evolve(sheet, cells=_stack.with_file_column(cells, column))
        else:  # with it, the same row in two files is two snapshots
            _stack.warn_of_overlap(cells, warn)
        return self._chosen(self._replaced(sheet.renamed(self.columns)), empty)

    def _long(self, file: str, cells: Cells, name: str, warn: Callable[[str], None]) -> Cells:
        try:
            return _across.stacked_down(cells, name, self._shared("date_format"), warn)
        except InputError as error:
            raise error.within(file) from None

    def _sheet(self, name: str, cells: Cells, context: wfplan.Context) -> Sheet:
        conventions = self.decimal, self.dayfirst, self.timezone, self._shared("date_format")
        return Sheet(name, cells, context.warn, *conventions)

    def _renamed(self, sheet: Sheet, column: str) -> str:
        """Options may call a column by our name or by the file's."""
        ours = (name for name, theirs in self.columns.items() if fold(theirs) == fold(column))
        return column if sheet.has(column) else next(ours, column)

    def _replaced(self, sheet: Sheet) -> Sheet:
        for column, new_by_old in (self._shared("replace") or {}).items():
            header = sheet.header(self._renamed(sheet, column))
            sheet = sheet.with_column(header, _rows.replaced(sheet, header, new_by_old))
        return sheet

    def _chosen(self, sheet: Sheet, empty: bool) -> Sheet:
        # Rows to leave out go first: they may hold what a range could not read.
        for name in ("where_not", "where"):
            tables = [
                {self._renamed(sheet, column): wanted for column, wanted in table.items()}
                for table in _rows.tables(self._shared(name) or {})
            ]
            if not tables or not len(sheet):
                continue
            doubts: list[str] = []
            keep = attrs.evolve(sheet, warn=doubts.append).matching(tables, name) == (
                name == "where"
            )
            if not keep.any() and not empty:
                fault = f"{sheet.name}: `{name}` leaves none of the {len(sheet):,} rows. Change it."
                raise InputError(
                    " ".join([fault, *(d.removeprefix(f"{sheet.name}: ") for d in doubts)])
                )
            for doubt in doubts:
                sheet.warn(doubt.removeprefix(f"{sheet.name}: "))
            message = f"`{name}` left out {(~keep).sum():,} of {len(sheet):,} rows"
            if name == "where_not" and len(tables) == 1 < len(tables[0]):
                message += " that meet all its conditions (for any one, list them: [{…}, {…}])"
            if not keep.all() or len(tables[0]) > 1:
                sheet.warn(f"{message}.")
            sheet = sheet.only(np.flatnonzero(keep))
        return sheet


def _cells_of(result: wfplan.Result) -> Cells:
    units = dict.fromkeys(result.summary.get("in_hours", ()), "hours")
    return attrs.evolve(_typed.from_frame(result.table), units=units)


def _names(paths: list[Path]) -> list[str]:
    """File names, with as many of their folders as tell them apart."""
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(path.parts[-depth:]) for path in paths]
