"""What the runner hands each step, and the three ways its `map` can run."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import attrs

from wfplan._contract.secrets import hide_secrets

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Progress = Callable[[str, float | None], None]


def quiet(message: str, share: float | None) -> None:
    """The progress of a run that nobody watches."""


@attrs.define
class Context:
    """A step's link to the run. `folder` is the pipeline file's.

    In a backtest, `until` is the last period that a source may use, as its `time` column has it.
    `scored` is true when the plan will be scored, as in `wf compare`. A step whose result depends
    on something that the runner cannot see, such as a database, sets `cacheable` to false.
    """

    seed: int = 0
    until: Any = None
    folder: Path = Path()
    warnings: list[str] = attrs.field(factory=list)
    cacheable: bool = True
    _mapper: Mapper = map
    _progress: Progress = quiet
    scored: bool = attrs.field(default=False, kw_only=True)
    doubts: list[str] = attrs.field(factory=list, kw_only=True)
    was_interrupted: bool = attrs.field(default=False, init=False)

    def warn(self, message: str, *, serious: bool = False) -> None:
        """A serious warning is a doubt that every later step's result carries too."""
        if (message := hide_secrets(message)) not in self.warnings:
            self.warnings.append(message)
        if serious and message not in self.doubts:
            self.doubts.append(message)

    def progress(self, message: str, share: float | None = None) -> None:
        """Says what the step is doing and, if known, the share of it that is done."""
        self._progress(hide_secrets(message), share)

    def interrupted(self) -> None:
        """Says that Ctrl-C cut a search short, so that its result is flagged and never cached."""
        self.cacheable, self.was_interrupted = False, True
        self.warn("The search was interrupted; this is the best that it had found.")

    def map(
        self, function: Callable[[Item], Answer], items: Iterable[Item], doing: str = "working"
    ) -> list[Answer]:
        """`function` of each item, in order: here, in other processes or on a cluster."""
        tasks = list(items)
        answers = []
        for answer in (self._mapper if len(tasks) > 1 else map)(function, tasks):
            answers.append(answer)
            self.progress(doing, len(answers) / len(tasks))
        return answers

    def fresh(self, **changes: Any) -> "Context":
        """A context on the same workers, with no warnings yet."""
        return attrs.evolve(self, **{"warnings": [], "doubts": [], "cacheable": True, **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        # On a worker, a nested map runs in series and there is no terminal.
        return partial(Context, scored=self.scored), (self.seed, self.until)
