"""The record of one step as it ran."""

from typing import Any

import attrs

from wfplan._contract.data import Plan, Result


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
