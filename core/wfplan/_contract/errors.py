"""The two ways a run fails, and the wording their messages share."""

import difflib
from collections.abc import Iterable

from wfplan._contract.secrets import hide_secrets


class InputError(Exception):
    """Mistakes in the pipeline or the data. Each problem names its cause and its remedy."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(hide_secrets(problem) for problem in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, place: str) -> "InputError":
        """The same problems, each saying where it arose."""
        return InputError(*(f"{place}: {problem}" for problem in self.problems))


class PluginError(Exception):
    """A plugin crashed or broke its contract. The fault is not the user's."""

    def __str__(self) -> str:
        return hide_secrets(super().__str__())


def explain(error: BaseException) -> str:
    """One line for any exception; only unexpected ones show their type."""
    if isinstance(error, InputError | PluginError):
        return " ".join(str(error).splitlines())
    return hide_secrets(f"{type(error).__name__}: {error}")


def listing(items: Iterable[object], most: int = 5) -> str:
    """'a, b, c and 7 more': a list short enough for a message."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def format_time(time: object) -> str:
    """A year, date or time for a message; a date is shown without its midnight."""
    return str(time).removesuffix(" 00:00:00")


def format_amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {listing(by_folded.values(), 25)}." if by_folded else "There are none."
