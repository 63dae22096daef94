"""The rows of an SQL query, with the password kept out of every message."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import pyarrow as pa

from wfplan import InputError
from wfplan_datasources.reading._cells import Cells, check_cells
from wfplan_datasources.reading._formats._typed import column_of, from_arrow

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PARAMETERS = re.compile(r"(://[^?]*[/@][^?]*\?\w+=)(.*)", re.DOTALL)


def read(url: str, query: str, folder: Path) -> Cells:
    address = _address(url)
    try:
        return _rows(_located(address, folder), query)
    except InputError as error:
        reason = str(error)
    except ImportError as error:
        driver = '"psycopg[binary]"' if error.name == "psycopg" else error.name
        reason = f"its driver is missing. Install it with: pip install {driver}"
    except Exception as error:  # drivers raise what they like, and may quote their arguments
        reason = f"{getattr(error, 'orig', error)}".strip() + ". Check `url` and `query`."
    # Raised out here, so that no traceback holds the driver's own words.
    raise InputError(" ".join(_without_secrets(reason, url, address).split()))


def _rows(address: Any, query: str) -> Cells:
    import sqlalchemy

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
    if not rows:
        raise InputError("the query gave no rows. Check `query`.")
    columns = [column_of(cells) for cells in zip(*rows, strict=True)]
    return from_arrow(pa.table(columns, names=names))


def _address(url: str) -> Any:
    import sqlalchemy

    def value(variable: re.Match[str]) -> str:
        if variable[1] not in os.environ:
            raise InputError(f"`url` uses the environment variable {variable[1]}. Set it.")
        before, after, text = (
            url[: variable.start()],
            url[variable.end() :],
            os.environ[variable[1]],
        )
        is_login = "://" in before and "@" in after
        is_parameter = re.search(r"[?&]\w+=[^&]*$", before)
        is_escaped = before.endswith("odbc_connect=") and "=" not in text
        return quote(text, safe="") if (is_login or is_parameter) and not is_escaped else text

    def escaped(parameters: re.Match[str]) -> str:
        return parameters[1] + parameters[2].replace("@", "%40")

    try:
        address = sqlalchemy.make_url(_PARAMETERS.sub(escaped, _VARIABLE.sub(value, url)))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        address = None
    # With a bare @ in the password, its tail would be taken for the host and shown in errors.
    if address is None or "@" in f"{address.host}{address.database if address.host else ''}":
        raise InputError(
            "`url` cannot be read. Write it like postgresql://user:${PASSWORD}@host/database "
            "or sqlite:///file.db."
        )
    return address


def _located(address: Any, folder: Path) -> Any:
    if address.get_backend_name() == "sqlite" and address.database:
        path = folder / address.database
        if not path.is_file():
            raise InputError(f"there is no file '{address.database}'. Check `url`.")
        return address.set(database=str(path))
    return address


def _without_secrets(message: str, url: str, address: Any) -> str:
    """Hides the password, each parameter's value, and all that came from the environment."""
    parameters = [value for values in address.normalized_query.values() for value in values]
    # An ODBC connection string is one parameter that holds the password among other things.
    within = [part for value in parameters for part in re.findall(r"=\{?([^;}]+)", value)]
    variables = [os.environ[name] for name in _VARIABLE.findall(url)]
    secrets = {address.password, *parameters, *within, *variables} - {None, ""}
    forms = {
        form
        for one in secrets
        for form in (one, quote(one, safe=""), quote_plus(one), repr(one)[1:-1])
    }
    for form in sorted(forms, key=len, reverse=True):
        # A short one is hidden only as a whole word, or the gaps would spell it out.
        edge = r"\b" * (len(form) < 5 and form.isalnum())
        message = re.sub(edge + re.escape(form) + edge, "***", message)
    return message
