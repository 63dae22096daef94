"""A table's cells, read column by column as ids, labels, numbers or times."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading import _rows
from wfplan_datasources.reading._cells import Cells, all_match, any_match, as_text, fold, is_text
from wfplan_datasources.reading._values import _durations, _patterns
from wfplan_datasources.reading._values._clocks import parse_clocks
from wfplan_datasources.reading._values._dates import (
    from_numbers,
    is_month,
    parse_months,
    parse_times,
)
from wfplan_datasources.reading._values._numbers import (
    MISSING,
    BadCell,
    decimal_mark,
    parse_numbers,
)

# 007, 1e5, +4930123456 and 20 digits are ids, though each would pass for a number.
_LIKE_AN_ID = r"^(0\d+|\d+[eE]\d+|\+\d{7,}|\d{16,})$"
_LIKE_A_DATE = r"\d{4}\D\d\d?\D+\d|\d\d?[-/.]\w+[-/.]\d\d|\pL{3}.* \d{4}|\d{4}-?Q\d|Q\d \d{4}"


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
            hint = suggest(column, self.headers)
            raise InputError(f"{self.name}: there is no column '{column}'. {hint}")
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
        columns = {
            name: cells
            for header, cells in self.cells.columns.items()
            for name in ours.get(header)
            or [f"{header} (original)" if fold(header) in taken else header]
        }
        return attrs.evolve(self, cells=attrs.evolve(self.cells, columns=columns))

    def quiet(self) -> "Sheet":
        """The same table without warnings, for a look at a column that may not be used."""
        return attrs.evolve(self, warn=lambda _: None)

    def only(self, rows: np.ndarray) -> "Sheet":
        """These rows, by mask or position. Errors still give their numbers in the file."""
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        return attrs.evolve(self, cells=self.cells.take(positions))

    def matching(self, where: _rows.Where, option: str = "where") -> np.ndarray:
        """A mask of the rows that an `option` written like `where` describes."""
        if problems := list(_rows.check(option, where)):
            raise InputError(*problems)
        return _rows.matching(self, where, option)

    def text(self, column: str) -> pa.Array:
        """The cells as trimmed text, with nulls for blanks."""
        cells = self.cells.columns[self.header(column)]
        if (
            pa.types.is_floating(cells.type)
            and not pc.all(pc.equal(pc.floor(cells), cells)).as_py()
        ):
            return cells.cast(pa.string())
        return as_text(cells)

    def ids(self, column: str, blank: bool = False) -> pd.Categorical:
        """Text exactly as written, in order of first appearance."""
        encoded = self._encode(column, self.text(column), blank)
        codes = encoded.indices.fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, pd.Index(encoded.dictionary.to_pandas()))

    def labels(self, column: str, blank: bool = False) -> pd.Categorical:
        """Like `ids`, but the commonest spelling wins where only case, spaces or a stop differ."""
        written = self.ids(column, blank)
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
                return self._numbers(column)
        if any_match(self.text(column).unique(), _durations.TWO_PARTS):
            self._warn_of(column, "read 7:30 and the like as minutes and seconds.")
        return seconds

    def times(self, columns: str | Sequence[str], blank: bool = False) -> np.ndarray:
        """Local datetimes, or whole numbers for years and period numbers.

        Two columns are [date, hour] or [year, month]. If `blank` allows blanks in a single
        column, they are NaT, or NaN among years.
        """
        first, *rest = [columns] if isinstance(columns, str) else columns
        with self._naming_the_row(first):
            times = self._times(first, blank and not rest)
        for column in rest:
            encoded = self._encode(column, self.text(column), blank=False)
            texts, warn = encoded.dictionary.to_pylist(), partial(self._warn_of, column)
            with self._naming_the_row(column):
                if times.dtype.kind != "M":
                    times = (times - 1970).astype("datetime64[Y]")
                    added = parse_months(texts)
                else:
                    added = parse_clocks(texts, warn)
            times = (times + added[encoded.indices]).astype("datetime64[us]")
        return times

    def typed(self, column: str) -> pd.Series:
        """The column as what it evidently is: numbers, dates or else text."""
        cells = self.cells.columns[self.header(column)]
        if pa.types.is_duration(cells.type):
            return pd.Series(self.numbers(column))
        if self.date_format and (dates := self._formatted_dates(column)) is not None:
            return pd.Series(dates)
        if pa.types.is_temporal(cells.type) and not pa.types.is_time(cells.type):
            return pd.Series(self.times(column, blank=True))
        if pa.types.is_primitive(cells.type) and not pa.types.is_time(cells.type):
            return cells.to_pandas()
        distinct = self.text(column).drop_null().unique()
        marks = [text for text in distinct.to_pylist() if text.casefold() in MISSING]
        present = distinct.filter(pc.invert(pc.is_in(distinct, pa.array(marks, distinct.type))))
        could_convert = all_match(present, r"\d") and not any_match(present, _LIKE_AN_ID)
        values = None
        if any_match(present, _durations.TYPED_DURATION):
            values = self.numbers(column)
        elif could_convert or not len(distinct):
            values = self._evident_numbers(column)
        if values is None and could_convert and all_match(present, _LIKE_A_DATE):
            values = self._evident_dates(column)
        if values is None:
            return pd.Series(np.asarray(self.labels(column, blank=True)))
        if marks:
            self.warn(f"read {listing(marks)} in '{column}' as blank.")
        return pd.Series(values)

    def _formatted_dates(self, column: str) -> np.ndarray | None:
        texts = self.text(column).drop_null().unique().to_pylist()
        try:
            _patterns.parse_formatted(texts, self.date_format or "", None)
        except BadCell:
            return None
        return self.times(column, blank=True) if texts else None

    def _evident_numbers(self, column: str) -> np.ndarray | None:
        try:
            values = self._numbers(column)
        except BadCell as bad:
            if bad.unclear:  # left as text, 1.234 would be read later with no such doubt
                raise self._blame(column, bad) from None
            return None
        is_whole = (values % 1 == 0).all() and np.abs(values).max(initial=0) < 2**53
        return values.astype("int64") if is_whole else values

    def _evident_dates(self, column: str) -> np.ndarray | None:
        try:
            return self._times(column, blank=True)
        except BadCell as bad:
            if bad.unclear:
                self.warn(f"'{column}' stays text, because '{bad.text}' {bad.fault}.")
            return None

    def _durations(self, column: str, two_parts: float) -> np.ndarray | None:
        """Seconds, unless the column holds plain numbers."""
        cells = self.cells.columns[self.header(column)]
        if pa.types.is_duration(cells.type):
            return cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        is_written = is_text(cells) or pa.types.is_time(cells.type)
        if is_written and _durations.mostly_durations(text := self.text(column)):
            return _durations.parse_durations(text, two_parts)
        return None

    def _numbers(self, column: str) -> np.ndarray:
        cells = self.cells.columns[self.header(column)]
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

    def _decimal_mark(self) -> str | None:
        texts = (cells for cells in self.cells.columns.values() if is_text(cells))
        marks = {decimal_mark(cells[:1000].drop_null().to_pylist()) for cells in texts} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _times(self, column: str, blank: bool) -> np.ndarray:
        cells, warn = self.cells.columns[self.header(column)], partial(self._warn_of, column)
        encoded = self._encode(column, cells, blank)
        distinct = encoded.dictionary
        if not len(distinct):
            return np.full(len(self), "NaT", "datetime64[us]")
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            index = pd.DatetimeIndex(distinct.to_pandas())
            index = index.tz_convert(self.timezone) if index.tz and self.timezone else index
            times = index.tz_localize(None).to_numpy("datetime64[us]")
        elif not self.date_format and (
            pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        ):
            times = from_numbers(distinct.to_numpy().astype(float), warn, self.timezone)
        else:
            times = self._written_times(as_text(distinct).to_pylist(), warn)
        if encoded.null_count:
            times = np.append(times, np.datetime64("NaT") if times.dtype.kind == "M" else np.nan)
        return times[encoded.indices.fill_null(len(distinct))]

    def _written_times(self, texts: list[str], warn: Callable[[str], None]) -> np.ndarray:
        are_names = set(texts[:50]) <= set(map(_patterns.stem, self.cells.files))
        if self.date_format:
            try:
                return _patterns.parse_formatted(texts, self.date_format, self.timezone)
            except BadCell:
                if not are_names:
                    raise
        if not are_names:
            return parse_times(texts, warn, self.dayfirst, self.timezone)
        dates = _patterns.dates_in_names(texts, is_month)
        try:
            if self.date_format:
                with suppress(BadCell):
                    return _patterns.parse_formatted(dates, self.date_format, self.timezone)
            return parse_times(dates, warn, self.dayfirst, self.timezone)
        except BadCell as bad:
            name = texts[dates.index(bad.text)] if bad.text in dates else texts[0]
            raise BadCell(name, bad.fault, bad.unclear) from None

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
