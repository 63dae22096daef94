"""A table's cells, read column by column as ids, labels, numbers or times."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing
from wfplan_datasources.reading import _evident, _rows
from wfplan_datasources.reading._cells import (
    UNCOMPUTED,
    Cells,
    any_match,
    as_text,
    fold,
    is_text,
)
from wfplan_datasources.reading._shape._advice import missing_column
from wfplan_datasources.reading._values import _durations, _ids, _times
from wfplan_datasources.reading._values._clocks import parse_clocks
from wfplan_datasources.reading._values._dates import Conventions
from wfplan_datasources.reading._values._numbers import BadCell, decimal_mark, parse_numbers
from wfplan_datasources.reading._values._order import evident_order
from wfplan_datasources.reading._values._patterns import stem
from wfplan_datasources.reading._values._year_parts import YearParts, split_quarters

_SAMPLE = 5000


@attrs.frozen(eq=False)
class Sheet:
    """Every error names the file, the row and the remedy; every repair is a warning."""

    name: str
    cells: Cells
    _warn: Callable[[str], None]
    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    date_format: str | None = None
    # Rows that were left out still show how the file writes dates and numbers.
    _evidence: Cells | None = None

    def __len__(self) -> int:
        return len(self.cells.rows)

    @property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def has(self, column: str) -> bool:
        return fold(column) in map(fold, self.headers)

    def header(self, column: str) -> str:
        """A column's name as the file spells it."""
        if column in self.cells.columns:
            return column
        alike = [header for header in self.headers if fold(header) == fold(column)]
        if len(alike) != 1:
            raise InputError(f"{self.name}: {missing_column(column, self.cells)}")
        return alike[0]

    def error(self, position: int, message: str) -> InputError:
        cells = self.cells
        name = self.name if cells.file_of is None else cells.files[cells.file_of[position]]
        return InputError(f"{name}, row {cells.rows[position]}: {message}")

    def warn(self, message: str) -> None:
        self._warn(f"{self.name}: {message}")

    def renamed(self, theirs_by_ours: Mapping[str, str]) -> "Sheet":
        """With columns under our names. One of theirs may serve as several of ours."""
        ours = defaultdict(list)
        for name, theirs in theirs_by_ours.items():
            ours[self.header(theirs)].append(name)
        taken = {fold(name) for name in theirs_by_ours}
        old_by_new = {
            name: header
            for header in self.headers
            for name in ours.get(header)
            or [f"{header} (original)" if fold(header) in taken else header]
        }
        return attrs.evolve(self, cells=self.cells.renamed(old_by_new))

    def with_column(self, column: str, cells: pa.Array) -> "Sheet":
        """With other cells in one of its columns."""
        columns = {**self.cells.columns, self.header(column): cells}
        return attrs.evolve(self, cells=attrs.evolve(self.cells, columns=columns))

    def quiet(self) -> "Sheet":
        """The same table without warnings, for a look at a column that may not be used."""
        return attrs.evolve(self, warn=lambda _: None)

    def only(self, rows: np.ndarray) -> "Sheet":
        """These rows, by mask or position. Errors still give their numbers in the file."""
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        return attrs.evolve(self, cells=self.cells.take(positions), evidence=self._sample())

    def matching(self, where: _rows.Where, option: str = "where") -> np.ndarray:
        """A mask of the rows that an `option` written like `where` describes."""
        if problems := list(_rows.check(option, where)):
            raise InputError(*problems)
        return _rows.matching(self, where, option)

    def text(self, column: str) -> pa.Array:
        """The cells as trimmed text, with nulls for blanks."""
        cells = self._column(column)
        if (
            pa.types.is_floating(cells.type)
            and not pc.all(pc.equal(pc.floor(cells), cells)).as_py()
        ):
            return cells.cast(pa.string())
        return as_text(cells)

    def ids(self, column: str, blank: bool = False) -> pd.Categorical:
        """Text as written, in order of first appearance.

        An id that also appears without its leading zeros, or in full-width digits, is one id.
        Ids that a spreadsheet has rounded are refused.
        """
        return self._categories(column, blank, _ids.in_plain_width, _ids.with_leading_zeros)

    def labels(self, column: str, blank: bool = False) -> pd.Categorical:
        """Like `ids`, but the commonest spelling wins where only case, spaces or a stop differ."""
        written = self._categories(column, blank, _ids.with_leading_zeros)
        spellings = written.categories.to_numpy(object)
        folded = [fold(text).removesuffix(".") for text in spellings]
        groups, distinct = pd.factorize(np.array(folded, object))
        if len(distinct) == len(spellings):
            return written
        counts = np.bincount(written.codes[written.codes >= 0], minlength=len(spellings))
        commonest = pd.Series(counts).groupby(groups).idxmax().to_numpy()
        changed = np.setdiff1d(np.arange(len(spellings)), commonest)
        examples = (
            f"'{spellings[one]}' as '{spellings[commonest[groups[one]]]}'" for one in changed
        )
        self.warn(f"in {counts[changed].sum():,} rows of '{column}', read {listing(examples, 3)}.")
        return pd.Categorical.from_codes(np.append(groups, -1)[written.codes], spellings[commonest])

    def numbers(self, column: str) -> np.ndarray:
        """Floats, with NaN for blanks and marks such as N/A. 12% is 0.12, and 7:30 is 7.5."""
        with self._naming_the_row(column):
            if (seconds := self._durations(column, two_parts=3600)) is None:
                return self._numbers(column)
        self._warn_of(column, "read times as hours: 7:30 is 7.5.")
        return seconds / 3600

    def seconds(self, column: str) -> np.ndarray:
        """Lengths of time, with NaN for blanks: plain seconds, h:mm:ss, m:ss or typed durations."""
        with self._naming_the_row(column):
            if (seconds := self._durations(column, two_parts=60)) is None:
                unit = self.cells.units.get(self.header(column), "")
                return self._numbers(column) * _durations.seconds_in(unit)
        if any_match(self.text(column).unique(), _durations.TWO_PARTS):
            self._warn_of(column, "read 7:30 and the like as minutes and seconds.")
        return seconds

    def times(
        self, columns: str | Sequence[str], blank: bool = False, year_start: int | None = None
    ) -> np.ndarray:
        """Local datetimes, or whole numbers for years and period numbers.

        Two columns are [date, hour], or a year and its month, quarter or week; a fiscal year
        begins in the month `year_start`. If `blank` allows blanks in a single column, they are
        NaT, or NaN among years.
        """
        first, *rest = [columns] if isinstance(columns, str) else columns
        with self._naming_the_row(first):
            if (
                year_start
                and not rest
                and (quarters := self._quarters(first, year_start)) is not None
            ):
                return quarters
            times = self._times(first, blank and not rest)
        for column in rest:
            encoded = self._encode(column, self.text(column), blank=False)
            with self._naming_the_row(column):
                if times.dtype.kind != "M":
                    times = self._within_years(first, times, column, year_start)
                    continue
                clocks = parse_clocks(
                    encoded.dictionary.to_pylist(), partial(self._warn_of, column)
                )
            times = (times + clocks[encoded.indices]).astype("datetime64[us]")
        return times

    def typed(self, column: str) -> pd.Series:
        """The column as what it evidently is: numbers, dates or else text."""
        return _evident.typed(self, column)

    def _column(self, column: str) -> pa.Array:
        cells = self.cells.columns[self.header(column)]
        if self.cells.has_uncomputed and is_text(cells):
            position = pc.index(pc.starts_with(cells, UNCOMPUTED), True).as_py()
            if position >= 0:
                place = cells[position].as_py().removeprefix(UNCOMPUTED).strip(" ()")
                raise self.error(
                    position,
                    f"the formula in {place} has no saved value, as it was never computed. Open "
                    "the workbook in a spreadsheet program, recalculate it and save it.",
                )
        return cells

    def _categories(
        self, column: str, blank: bool, *repairs: Callable[..., pa.Array]
    ) -> pd.Categorical:
        cells = self._column(column)
        is_encoded = pa.types.is_dictionary(cells.type)  # as a large event log's are
        encoded = self._encode(column, cells if is_encoded else self.text(column), blank)
        distinct, codes = encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()
        if (rounded := _ids.first_rounded(distinct)) >= 0:
            raise self.error(
                int(np.argmax(codes == rounded)),
                f"a spreadsheet has rounded the ids in '{column}' to numbers like 2.02403E+13, so "
                "different ones look alike. Export the file again, with that column as text.",
            )
        warn = partial(self._warn_of, column)
        _ids.warn_of_lost_digits(distinct, warn)
        for repair in repairs:
            if (repaired := repair(distinct, warn)) is not distinct:
                merged = repaired.dictionary_encode()
                distinct, codes = merged.dictionary, np.append(merged.indices, -1)[codes]
        return pd.Categorical.from_codes(codes, pd.Index(distinct.to_pandas()))

    def _durations(self, column: str, two_parts: float) -> np.ndarray | None:
        """Seconds, unless the column holds plain numbers."""
        cells = self._column(column)
        if pa.types.is_duration(cells.type):
            return cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        is_written = is_text(cells) or pa.types.is_time(cells.type)
        if is_written and _durations.mostly_durations(text := self.text(column)):
            return _durations.parse_durations(text, two_parts)
        return None

    def _numbers(self, column: str) -> np.ndarray:
        cells = self._column(column)
        kind = cells.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            if np.isinf(values).any():
                raise self.error(
                    int(np.isinf(values).argmax()), f"'{column}' is infinite. Correct it."
                )
            return values
        warn = partial(self._warn_of, column)
        delimiter = self.cells.delimiter
        return parse_numbers(self.text(column), warn, self.decimal, delimiter, self._decimal_mark)

    def _sample(self) -> Cells:
        """The first rows, and others from all over the file."""
        spread = np.linspace(0, len(self) - 1, min(len(self), _SAMPLE)).astype(int)
        return self._evidence or self.cells.take(
            np.union1d(np.arange(min(len(self), 1000)), spread)
        )

    def _sampled_texts(self) -> Iterator[pa.Array]:
        return filter(is_text, self._sample().columns.values())

    def _decimal_mark(self) -> str | None:
        texts = (cells[:1000].drop_null().to_pylist() for cells in self._sampled_texts())
        marks = set(map(decimal_mark, texts)) - {None}
        return marks.pop() if len(marks) == 1 else None

    @property
    def _conventions(self) -> Conventions:
        given = self.dayfirst, self.timezone, self.date_format, self.cells.epoch
        return Conventions(*given, lambda: evident_order(self._sampled_texts()))

    def _times(self, column: str, blank: bool) -> np.ndarray:
        cells = self._column(column)
        if not self.date_format and (times := _times.whole(cells, self.timezone)) is not None:
            return times
        encoded = self._encode(column, cells, blank)
        distinct, warn = encoded.dictionary, partial(self._warn_of, column)
        if not len(distinct):
            return np.full(len(self), "NaT", "datetime64[us]")
        stems = {*map(stem, self.cells.files)}
        if is_text(distinct) and stems.issuperset(distinct[:50].to_pylist()):
            times = _times.parse_names(distinct.to_pylist(), self._conventions, warn)
        else:
            times = _times.parse(distinct, self._conventions, warn)
        if encoded.null_count:
            times = np.append(
                times, np.datetime64("NaT", "us") if times.dtype.kind == "M" else np.nan
            )
        return times[encoded.indices.fill_null(len(distinct))]

    def _within_years(
        self, year_column: str, years: np.ndarray, column: str, year_start: int | None
    ) -> np.ndarray:
        parts = self.text(column)
        codes = parts.dictionary_encode().indices.to_numpy()
        pairs, _ = pd.factorize(years * (len(self) + 1) + codes)
        firsts = np.unique(pairs, return_index=True)[1]
        if years.min() < 1000 or years.max() > 9000:
            raise InputError(
                f"{self.name}: '{year_column}' holds neither dates nor years of four digits. "
                "Check `time`."
            )
        labels = self.text(year_column).take(firsts).to_pylist()
        parts = pc.replace_substring_regex(parts.take(firsts), r"^(\d+)\.0+$", r"\1")
        dated = YearParts([year_column, column], labels, years[firsts], parts.to_pylist())
        return dated.starts(year_start, partial(self._warn_of, column))[pairs]

    def _quarters(self, column: str, year_start: int) -> np.ndarray | None:
        """One column of cells such as FY24 Q1, in years that begin in the month `year_start`."""
        encoded = self._encode(column, self.text(column), blank=False)
        if not (split := split_quarters(encoded.dictionary[:_SAMPLE].to_pylist())):
            return None
        warn = partial(self._warn_of, column)
        years = _times.parse(pa.array(split[0]), Conventions(), warn)
        if years.dtype.kind == "M" or years.min() < 1000:
            raise BadCell(
                encoded.dictionary[0].as_py(), "has no clear year. Write it like 2021/22 Q1"
            )
        return YearParts([column, column], split[0], years, split[1]).starts(year_start, warn)[
            encoded.indices
        ]

    def _encode(self, column: str, cells: pa.Array, blank: bool) -> pa.DictionaryArray:
        """Distinct cells and their codes, so that each spelling is parsed once."""
        if cells.null_count and not blank:
            others = f" (as in {cells.null_count - 1:,} more rows)" * (cells.null_count > 1)
            position = pc.index(cells.is_null(), True).as_py()
            raise self.error(
                position, f"'{column}' is blank{others}. Fill it in, or remove the row."
            )
        return cells.dictionary_encode()

    def _warn_of(self, column: str, message: str) -> None:
        self.warn(f"in '{column}', {message}")

    @contextmanager
    def _naming_the_row(self, column: str) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise self._blame(column, bad) from None

    def _blame(self, column: str, bad: BadCell) -> InputError:
        position = pc.index(self.text(column), bad.text).as_py()
        message = f"'{bad.text[:60]}' in column '{column}' {bad.fault}."
        return (
            self.error(position, message)
            if position >= 0
            else InputError(f"{self.name}: {message}")
        )
