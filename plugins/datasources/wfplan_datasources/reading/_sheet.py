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

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._clocks import parse_clocks
from wfplan_datasources.reading._dates import from_numbers, parse_months, parse_times
from wfplan_datasources.reading._layout import Cells, fold, trimmed
from wfplan_datasources.reading._numbers import MISSING, BadCell, decimal_mark, parse_numbers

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
        return InputError(f"{self.name}, row {self.cells.rows[position]}: {message}")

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

    def text(self, column: str) -> pa.Array:
        """The cells as trimmed text, with nulls for blanks."""
        cells = self.cells.columns[self.header(column)]
        return cells if _is_text(cells) else trimmed(cells.cast(pa.string()))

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
            try:
                return self._numbers(column)
            except BadCell:
                if not _all_match(self.text(column), r"^\d+:[0-5]\d(:00)?$"):
                    raise
        self._warn_of(column, "read times as hours: 7:30 is 7.5.")
        parts = self.text(column).to_pandas().str.split(":", expand=True).astype(float)
        return (parts[0] + parts[1] / 60).to_numpy()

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
        if pa.types.is_temporal(cells.type) and not pa.types.is_time(cells.type):
            return pd.Series(self.times(column, blank=True))
        if pa.types.is_primitive(cells.type) and not pa.types.is_time(cells.type):
            return cells.to_pandas()
        distinct = self.text(column).drop_null().unique()
        marks = [text for text in distinct.to_pylist() if text.casefold() in MISSING]
        present = distinct.filter(pc.invert(pc.is_in(distinct, pa.array(marks, distinct.type))))
        could_convert = _all_match(present, r"\d") and not _any_match(present, _LIKE_AN_ID)
        values = None
        if could_convert or not len(distinct):
            values = self._evident_numbers(column)
        if values is None and could_convert and _all_match(present, _LIKE_A_DATE):
            values = self._evident_dates(column)
        if values is None:
            return pd.Series(np.asarray(self.labels(column, blank=True)))
        if marks:
            self.warn(f"read {listing(marks)} in '{column}' as blank.")
        return pd.Series(values)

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
        texts = (cells for cells in self.cells.columns.values() if _is_text(cells))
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
        elif pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            times = from_numbers(distinct.to_numpy().astype(float), warn, self.timezone)
        else:
            texts = distinct.cast(pa.string()).to_pylist()
            times = parse_times(texts, warn, self.dayfirst, self.timezone)
        if encoded.null_count:
            times = np.append(times, np.datetime64("NaT") if times.dtype.kind == "M" else np.nan)
        return times[encoded.indices.fill_null(len(distinct))]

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


def _is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.string(), pa.large_string())


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def _any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())
