"""The record of one step as it ran."""

from typing import Any

import attrs
import pandas as pd

from wfplan._contract.data import Plan, Result
from wfplan._contract.display import Displayed


@attrs.frozen(eq=False)
class StepOutcome(Displayed):
    """One step as it ran. `inputs` maps ports to steps, and `hashes` files to their SHA-256.

    `outcome["plan"]` is one of its result's tables.
    """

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

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.result[table]

    @property
    def table(self) -> pd.DataFrame:
        return self.result.table

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self.result.tables

    @property
    def summary(self) -> dict[str, Any]:
        return self.result.summary

    @property
    def headline(self) -> str:
        return self.result.headline
