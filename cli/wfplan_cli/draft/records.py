"""A file, or several with the same columns, read well enough to guess what it holds."""

import copy
import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

import wfplan
from wfplan import InputError, listing
from wfplan_cli.draft import numeric_dates
from wfplan_cli.draft.columns import MONTH_NAME, Column
from wfplan_cli.draft.remedies import insisting
from wfplan_cli.draft.steps import Step

SAMPLE_BYTES = 2**25
_HEAD_BYTES = 2**15
_FILE = "the file of this row"
_DATED_HEADER = rf"(?i).*\d.*|{MONTH_NAME}"
_DATE_OR_NUMBER = r"[-+$€£]?\d[\d.,' ]*%?|\d+[-/. ]\w+[-/. ]\d+([ T].*)?"
_CLOSED = ("closed", "geschlossen", "fermé", "cerrado", "gesloten")


@attrs.frozen(eq=False)
class Records:
    """`reading` has the options that any source needs for these files.

    `file` holds each row's file name. It is not among the `columns`.
    """

    paths: Sequence[Path]
    columns: list[Column]
    file: Column
    reading: Step

    def __len__(self) -> int:
        return len(self.file.values)

    def of(self, *kinds: str) -> list[Column]:
        return [column for column in self.columns if column.kind in kinds]

    def source(self, name: str, use: str, about: str) -> Step:
        step = copy.deepcopy(self.reading)
        return attrs.evolve(step, title=f"source.{name}", use=use, about=[about, *step.about])

    def complete(
        self, step: Step, required: Sequence[Column], labels: Sequence[Column] = ()
    ) -> Step:
        """Adds what the step's own columns need: the file's name, and a way past stray cells.

        A row is left out if it lacks a `required` cell, but stays if it lacks one of the `labels`.
        """
        options = (one for key, one in step.options.items() if key != "across")
        used = [name for one in options for name in (one if isinstance(one, list) else [one])]
        formulas = " ".join(one.value for one in step.derived.values())
        if self.file.name in used:
            step.set("file_column", self.file.name, "makes a column of each file's name")
        for column in self.columns:
            if column.strays and (column.name in used or column.in_sql in formulas):
                is_count = column.kind == "number"
                new = {old: "0" * (is_count and old.lower() in _CLOSED) for old in column.strays}
                why = f"what the odd cells of '{column.name}' mean; \"\" is unknown"
                step.extend("replace", {column.name: new}, why)
        for column in labels:
            if blanks := column.values.isna().sum():
                why = f"keeps the {blanks:,} rows with no '{column.name}'"
                step.extend("replace", {column.name: {"": "(none)"}}, why)
        for column in dict.fromkeys(required):
            if blanks := column.values.isna().sum():
                why = f"leaves out {blanks:,} rows with no '{column.name}'"
                step.extend("where_not", {column.name: ""}, why)
        return step


def read(paths: Sequence[Path], size: int = 0) -> Records:
    """Of very large text files, only the first rows are read: about `size` bytes of each."""
    size = size or max(SAMPLE_BYTES // len(paths), SAMPLE_BYTES // 32)
    with tempfile.TemporaryDirectory() as scratch:
        files = [_beginning(path, size, Path(scratch, str(n))) for n, path in enumerate(paths)]
        return _Reader(files, Step("source.table", "table")).records(paths)


def headers(path: Path) -> set[str]:
    try:
        found = read([path], _HEAD_BYTES)
    except InputError:  # it may have been cut inside a cell
        found = read([path])
    return {column.words for column in found.columns}


def _beginning(path: Path, size: int, folder: Path) -> Path:
    head = b""
    opener: Any = gzip.open if path.suffix == ".gz" else open
    # The reader has better words for a damaged file.
    with suppress(OSError, EOFError, zlib.error), opener(path, "rb") as file:
        head = file.read(size)
    if len(head) < size or b"\0" in head or b"\n" not in head:
        return path
    folder.mkdir()
    (folder / path.name).write_bytes(head[: head.rfind(b"\n") + 1])
    return folder / path.name


@attrs.frozen
class _Reader:
    files: list[Path]
    step: Step

    def records(self, paths: Sequence[Path]) -> Records:
        outcome = self._first_look()
        if across := self._stacked_down(outcome.table):
            outcome = across
        strays = dict(_strays(outcome.table))
        blanked = {"replace": {name: dict.fromkeys(words, "") for name, words in strays.items()}}
        if strays:
            outcome = self._read(**blanked)
        table = self._with_dates(outcome, blanked)
        file = Column("file name" if "file" in _folded(table) else "file", table.pop(_FILE))
        columns = [Column(header, table[header], strays.get(header, [])) for header in table]
        columns = numeric_dates.among(columns, self.step)
        if self.files != [*paths]:
            self.step.about = [f"The guesses and their counts come from {len(table):,} rows."]
        return Records(paths, columns, file, self.step)

    def _read(self, **options: Any) -> wfplan.StepOutcome:
        options |= {"file_column": _FILE, "text": [_FILE]}
        return insisting(
            lambda: wfplan.read("table", self.files, **self.step.options | options), self.step
        )

    def _first_look(self) -> wfplan.StepOutcome:
        try:
            return self._read()
        except InputError as error:
            if not (found := re.search(r"it has the sheets (.*)\. Choose", str(error))):
                raise
            sheets = {}
            for title in re.sub(r" and \d+ more$", "", found[1]).split(", "):
                with suppress(InputError):
                    sheets[title] = self._read(sheet=title)
            if not sheets:
                raise
        largest = max(sheets, key=lambda title: sheets[title].table.count().sum())
        self.step.doubt("sheet", largest, f"the fullest of the sheets {found[1]}")
        return sheets[largest]

    def _stacked_down(self, table: pd.DataFrame) -> wfplan.StepOutcome | None:
        """A wide sheet with a row for each cell, if the reader finds dates across its header."""
        dated = [name for name in table if re.fullmatch(_DATED_HEADER, name)]
        if len(dated) < max(3, (table.shape[1] - 1) / 3):
            return None
        name = next(word for word in ("time", "period", "when") if word not in _folded(table))
        with suppress(InputError):
            outcome = self._read(across=name)
            if len(outcome.table) >= 3 * len(table) > 0:
                self.step.set("across", name, f"the header holds periods: {listing(dated, 3)}")
                return outcome
        return None

    def _with_dates(self, outcome: wfplan.StepOutcome, options: dict[str, Any]) -> pd.DataFrame:
        """The table, with the dates whose day and month the reader would not guess at."""
        table = outcome.table
        if any("dayfirst = " in warning for warning in outcome.warnings):
            tables = {day: self._read(dayfirst=day, **options).table for day in (True, False)}
            dayfirst = min(tables, key=lambda day: _unevenness(tables[day]))
            table, example = tables[dayfirst], "1 February" if dayfirst else "2 January"
            self.step.doubt("dayfirst", dayfirst, f"01/02 is {example}; the file does not say")
        return table


def _folded(table: pd.DataFrame) -> list[str]:
    return [name.casefold() for name in table]


def _strays(table: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """The few words that keep a column from being numbers or dates."""
    for column in (Column(name, table[name]) for name in table):
        if column.kind == "text" and column.name != _FILE:
            texts = column.distinct[:5000].astype(str)
            has_digit = texts.str.contains(r"\d")
            words, figures = texts[~has_digit], texts[has_digit]
            are_few = 0 < len(words) <= min(5, len(figures) / 4)
            if are_few and figures.str.fullmatch(_DATE_OR_NUMBER).all():
                yield column.name, sorted(words)


def _unevenness(table: pd.DataFrame) -> float:
    """The longest gap between dates, in usual gaps. A misread day and month make it large."""
    days = (table[name].dt.normalize() for name in table if table[name].dtype.kind == "M")
    gaps = (one.drop_duplicates().sort_values().diff().dt.days.dropna() for one in days)
    return sum(round(one.max() / one.median()) for one in gaps if len(one))
