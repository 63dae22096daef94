import traceback

import attrs
import pandas as pd
import pytest

import wfplan
from wfplan._contract.secrets import hide_secrets

SECRET = "s3cr@t/p w"


@pytest.mark.parametrize(
    "text, shown",
    [
        ("postgresql://ann@corp:hunter2@db/hr", "postgresql://ann@corp:***@db/hr"),
        ("postgresql://ann:hun@ter2@db/hr", "postgresql://ann:***@db/hr"),
        ("trino://db/hr?token=hunter2&schema=hr", "trino://db/hr?token=***&schema=hr"),
        ("mssql://db/hr?odbc_connect=PWD%3Dhunter2", "mssql://db/hr?odbc_connect=***"),
        ("Server=db;PWD={hun;ter2};UID=ann", "Server=db;PWD=***;UID=ann"),
        ("sqlite:///hr.db", "sqlite:///hr.db"),
    ],
)
def test_what_an_address_holds_in_confidence_is_hidden(text, shown):
    assert hide_secrets(text) == shown


@attrs.frozen
class Careless(wfplan.DataSource):
    """Repeats its key wherever it can."""

    key: str = wfplan.option(secret=True)
    address: str = wfplan.option("")
    fails: bool = wfplan.option(False)

    def read(self, inputs, context):
        assert self.key == SECRET
        if self.fails:
            raise ConnectionError(f"{self.key!r} was refused")
        context.warn(f"{self.key} is about to expire.")
        said = f"Read with {self.key}."
        table = pd.DataFrame({"n": [1]})
        return wfplan.Table({"table": table}, headline=said, notes=[said], summary={"key": said})


def run(out, key, **changes):
    address = "postgresql://ann@corp:hunter2@db/hr?token=hunter2"
    pipeline = {"source": {"hr": {"use": "careless", "key": key, "address": address}}}
    changes = {f"hr.{name}": value for name, value in changes.items()}
    return wfplan.run(pipeline, plugins={"careless": Careless}, out=out, set=changes, cache=False)


@pytest.mark.parametrize("written", [SECRET, "${HR_KEY}"])
def test_no_result_holds_a_secret(tmp_path, monkeypatch, written):
    monkeypatch.setenv("HR_KEY", SECRET)
    outcome = run(tmp_path / "out", written)
    assert outcome.steps["hr"].warnings == ["*** is about to expire."]
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert {"summary.json", "report.html"} <= {path.name for path in files}
    for path in files:
        assert not any(word in path.read_text() for word in ("s3cr", "hunter2")), path.name


def test_no_message_holds_a_secret():
    with pytest.raises(wfplan.PluginError, match="was refused") as caught:
        run(None, SECRET, fails=True)
    assert "s3cr" not in "".join(traceback.format_exception(caught.value))
