"""The rows of an SQL query, with the password kept out of every message."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from wfplan import InputError
from wfplan_datasources.reading._cells import Cells, check_cells
from wfplan_datasources.reading._formats._typed import column_of, from_arrow

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def read(url: str, query: str, folder: Path) -> Cells:
    import sqlalchemy

    address = _address(url, folder)
    try:
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
        # Nothing is committed, and where the database can refuse writes it is told to.
        with engine.connect().execution_options(postgresql_readonly=True) as connection:
            if engine.name == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            answer = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
            names, rows = list(answer.keys()), list[Any]()
            for batch in answer.partitions(100_000):
                rows += batch
                check_cells(len(rows), len(names))
    except ImportError as error:
        driver = '"psycopg[binary]"' if error.name == "psycopg" else error.name
        raise InputError(f"its driver is missing. Install it with: pip install {driver}") from None
    except sqlalchemy.exc.SQLAlchemyError as error:
        reason = " ".join(str(getattr(error, "orig", error)).split())
        for secret in filter(None, [address.password, address.query.get("password")]):
            reason = reason.replace(str(secret), "***")
        raise InputError(f"{reason}. Check `url` and `query`.") from None
    if not rows:
        raise InputError("the query gave no rows. Check `query`.")
    columns = [column_of(cells) for cells in zip(*rows, strict=True)]
    return from_arrow(pa.table(columns, names=names))


def _address(url: str, folder: Path) -> Any:
    import sqlalchemy

    def value(variable: re.Match[str]) -> str:
        if variable[1] not in os.environ:
            raise InputError(f"`url` uses the environment variable {variable[1]}. Set it.")
        is_login = "@" in url[variable.end() :]
        return quote(os.environ[variable[1]], safe="") if is_login else os.environ[variable[1]]

    try:
        address = sqlalchemy.make_url(_VARIABLE.sub(value, url))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        address = None
    # With a bare @ in the password, its tail would be taken for the host and shown in errors.
    if address is None or "@" in f"{address.host}{address.database if address.host else ''}":
        raise InputError(
            "`url` cannot be read. Write it like postgresql://user:${PASSWORD}@host/database "
            "or sqlite:///file.db."
        )
    if address.get_backend_name() == "sqlite" and address.database:
        path = folder / address.database
        if not path.is_file():
            raise InputError(f"there is no file '{address.database}'. Check `url`.")
        return address.set(database=str(path))
    return address
