"""A log as arrays of numbers, which is all that the counting sees."""

import tempfile
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from wfplan_datasources.event_log._lifecycle import COMPLETES


@attrs.frozen(eq=False)
class Log:
    """`events` has row, trace, series, day, moment and stage, and perhaps staff and started.

    Its `series` is a position in `activities` (series, activity and perhaps process), and its
    `day` one in `days`. A `staff` of -1 is nobody.
    """

    events: dict[str, np.ndarray]
    size: int  # the rows read, completions or not
    activities: pd.DataFrame
    days: np.ndarray
    warn: Callable[[str], None]
    notes: list[str]

    def completed(self, name: str) -> np.ndarray:
        """One column of the completions."""
        is_done = self.events["stage"] == COMPLETES
        return self.events[name] if is_done.all() else self.events[name][is_done]

    def query(self, sql: str) -> dict[str, np.ndarray]:
        """DuckDB's answer, where the table is `events`."""
        import duckdb

        with (
            tempfile.TemporaryDirectory() as scratch,
            duckdb.connect(config={"temp_directory": scratch}) as database,
        ):
            database.execute("SET enable_progress_bar = false")
            database.register("events", pa.table(self.events))
            return database.execute(sql).fetchnumpy()
