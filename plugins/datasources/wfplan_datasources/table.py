"""The `table` source."""

import attrs
import pandas as pd

import wfplan
from wfplan_datasources.reading import TableSource
from wfplan_datasources.reading._evident import holds_durations


@attrs.frozen
class Table(TableSource):
    """Any table, from a file or a database, with numbers and dates recognised."""

    outputs = {"table": "the file's columns"}

    text: list[str] = wfplan.option([], "Columns to keep exactly as written, such as ids.")

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Table:
        sheet = self.read_sheet(inputs, context, self.text, empty=True)  # a week with no absences
        verbatim = {sheet.header(column) for column in self.text}
        table = pd.DataFrame(
            {
                name: sheet.text(name).to_pandas() if name in verbatim else sheet.typed(name)
                for name in sheet.headers
            }
        )
        hours = [name for name in table.select_dtypes("number") if holds_durations(sheet, name)]
        # Later steps need the zone for real hours, and must not take these hours for seconds.
        facts = {"timezone": self.timezone, "in_hours": hours}
        summary = {"rows": len(table), **{key: fact for key, fact in facts.items() if fact}}
        return wfplan.Table({"table": table}, summary=summary)


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("table", Table)
