"""What a command hands back: each step's result, and how it came about."""

from typing import Any

import attrs

from wfplan._contract.data import Result
from wfplan._contract.display import Displayed
from wfplan._contract.errors import InputError, suggest
from wfplan._pipeline.outcome import StepOutcome


@attrs.frozen(eq=False)
class Outcome(Displayed):
    """`outcome["counters"]` is a step's result, and `outcome["counters"]["plan"]` a DataFrame.

    A comparison or a sweep has its own tables and finding in `result`.
    """

    command: str
    steps: dict[str, StepOutcome]
    result: Result = attrs.Factory(Result)
    warnings: list[str] = attrs.Factory(list)
    # The command line that gives these results again, from the pipeline file's folder.
    arguments: list[str] = attrs.Factory(list)
    # Every step as it was configured, also those that a comparison or a sweep ran many times.
    pipeline: dict[str, dict[str, Any]] = attrs.Factory(dict)
    versions: dict[str, str] = attrs.Factory(dict)

    def __getitem__(self, step: str) -> Result:
        if step not in self.steps:
            raise InputError(f"There is no step '{step}'. {suggest(step, self.steps)}")
        return self.steps[step].result

    @property
    def feasible(self) -> bool:
        return all(step.status != "infeasible" for step in self.steps.values())
