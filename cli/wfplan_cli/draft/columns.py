"""What a column holds, and what its name suggests."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import attrs
import pandas as pd

Kind = Literal["date", "period", "clock", "number", "text", "blank"]

MONTH_NAME = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# Words that say that a column tells things apart, and nothing of what they are.
ID = r"id|no|nr|num|number|code|key|ref|reference|nummer|numero"
_CLOCK = r"(?i)\d+:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?( ?[-–] ?\d\d?:\d\d.*)?|\d\d? ?[ap]m"
_GLUED = r"(?i)(?<=[a-z]{3})(?=(date|datum|time|grade|title|name|type|id)\b)"
_YEAR = r"(19|20)\d\d"
_PERIOD = (
    rf"(?i){_YEAR}[-/. ]?([mwqp]|kw)? ?\d\d?|(\d\d?|[wq]\d\d?|{MONTH_NAME})[-/. ]+{_YEAR}|"
    rf"{MONTH_NAME}[-/ ']+\d\d|fy ?\d\d(\d\d)?([-/]\d\d)?([- ]?q\d)?|{_YEAR}[-/]{_YEAR}|"
    rf"{_YEAR}/\d\d q\d|q\d[- ](fy)?\d\d"
)


@attrs.frozen(eq=False, slots=False)
class Column:
    """`strays` are words, such as "closed", that stood among its numbers or dates."""

    name: str
    values: pd.Series
    strays: list[str] = attrs.Factory(list)

    @cached_property
    def words(self) -> str:
        """The name in plain small letters: "Hire_Date" and "HIREDATE" are "hire date"."""
        plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", self.name))
        apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
        apart = re.sub(_GLUED, " ", apart)
        return " ".join(re.findall(r"[^\W\d_]+|\d+|%", apart.replace("#", " no "))).casefold()

    @cached_property
    def distinct(self) -> pd.Series:
        return self.values.dropna().drop_duplicates()

    @cached_property
    def kind(self) -> Kind:
        if self.distinct.empty:
            return "blank"
        if self.values.dtype.kind == "M":
            return "date"
        if self.values.dtype.kind in "iufb":
            return "number"
        texts = self.distinct[:500].astype(str)
        if texts.str.fullmatch(_CLOCK).mean() > 0.8:
            return "clock"
        return "period" if texts.str.fullmatch(_PERIOD).mean() > 0.8 else "text"

    @property
    def in_sql(self) -> str:
        return '"' + self.name.replace('"', '""') + '"'

    @property
    def filled(self) -> float:
        return float(self.values.notna().mean())

    @property
    def is_whole(self) -> bool:
        return self.kind == "number" and not (self.distinct.astype(float) % 1).any()

    @property
    def is_label(self) -> bool:
        return self.kind == "text" or self.is_whole

    @property
    def has_clock(self) -> bool:
        """Whether its dates carry different times of day."""
        return self.kind == "date" and (self.distinct - self.distinct.dt.normalize()).nunique() > 1

    def within(self, least: float, most: float) -> bool:
        return self.is_whole and bool(self.distinct.between(least, most).all())

    def says(self, words: str) -> bool:
        """Whether the name has one of these words, which are given as a regular expression."""
        return bool(re.search(rf"(?<!\S)({words})(?!\S)", self.words))

    def is_called(self, words: str) -> bool:
        return bool(re.fullmatch(words, self.words))

    def holding(self, pattern: str) -> list[str]:
        """Its values that fit a pattern, if it has only a few different ones."""
        if self.kind != "text" or len(self.distinct) > 40:
            return []
        return sorted(text for text in map(str, self.distinct) if re.fullmatch(pattern, text, re.I))


def named(columns: Iterable[Column], *choices: str, unless: str = "(?!)") -> list[Column]:
    """The columns whose names have any of these words. Those of an earlier choice come first."""
    allowed = [column for column in columns if not column.says(unless)]
    return [*dict.fromkeys(one for words in choices for one in allowed if one.says(words))]


def first(columns: Iterable[Column]) -> Column | None:
    return next(iter(columns), None)


def names(columns: Iterable[Column]) -> str | list[str]:
    """As an option takes them: one name, or a list of several."""
    found = [column.name for column in columns]
    return found[0] if len(found) == 1 else found


def combinations(*columns: Column) -> int:
    """How many different rows these columns have together."""
    frame = pd.DataFrame(dict(enumerate(column.values for column in columns)))
    return len(frame) - int(frame.duplicated().sum())
