"""What a command hands back: each step's result, and how it came about."""

from typing import Any

import attrs

from wfplan._data import Plan, Result
from wfplan._errors import InputError, suggest


@attrs.frozen(eq=False)
class StepOutcome:
    """One step as it ran. `inputs` maps ports to steps, and `hashes` files to their SHA-256."""

    kind: str
    use: str
    result: Result
    package: str = ""
    options: dict[str, Any] = attrs.Factory(dict)
    inputs: dict[str, str] = attrs.Factory(dict)
    hashes: dict[str, str] = attrs.Factory(dict)
    seed: int = 0
    warnings: list[str] = attrs.Factory(list)
    seconds: float = 0.0
    cached: bool = False

    @property
    def status(self) -> str:
        return self.result.status if isinstance(self.result, Plan) else "ok"


@attrs.frozen(eq=False)
class Outcome:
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
