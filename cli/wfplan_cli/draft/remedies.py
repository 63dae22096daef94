"""Takes a source's own advice, when it refuses a file and names the option that would read it."""

import re
import tomllib
from collections.abc import Callable
from typing import TypeVar

from wfplan import InputError
from wfplan_cli.draft.steps import Step

Answer = TypeVar("Answer")

_OPTIONS = "decimal|dayfirst|date_format|delimiter|header_row|year_start|repeats|lifecycle|fill"
_ADVICE = re.compile(rf'\b({_OPTIONS}) = ("[^"]+"|true|false|\d+)')


def insisting(attempt: Callable[[], Answer], step: Step) -> Answer:
    """The attempt's answer, after any options that it asks for have been added to the step."""
    while True:
        try:
            return attempt()
        except InputError as error:
            problems = [re.sub(r"^\[source\.\w+\]: ", "", text) for text in error.problems]
            said = " ".join(problems)
            offered = _ADVICE.finditer(said.replace("set `fill`", 'fill = "zero"'))
            if not (found := next((one for one in offered if one[1] not in step.options), None)):
                raise InputError(*problems) from None
            why = f"without this, it is refused. {said}"
            step.doubt(found[1], tomllib.loads(found[0])[found[1]], why)
