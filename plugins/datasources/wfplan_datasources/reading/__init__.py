"""The one reader of users' tables. A source subclasses `TableSource` and asks for a `Sheet`."""

from wfplan_datasources.reading._sheet import Sheet
from wfplan_datasources.reading._source import TableSource

__all__ = ["Sheet", "TableSource"]
