"""The step cache: a zip of Arrow tables and JSON for each result, named by all it depends on."""

import functools
import hashlib
import importlib.metadata
import io
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

import attrs
import pyarrow as pa

from wfplan._contract.charts import Chart
from wfplan._contract.data import Forecast, History, Plan, Result, Table

MAX_BYTES = 2 * 2**30
_KINDS = {kind.__name__: kind for kind in (Result, Table, History, Forecast, Plan)}
_LIBRARIES = (
    "numpy pandas pyarrow scipy scikit-learn statsmodels holidays duckdb keras highspy ortools"
)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    """The installed libraries that a result folder names."""
    found: dict[str, str] = {}
    for name in ["wfplan", *_LIBRARIES.split()]:
        for distribution in importlib.metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found


@attrs.frozen
class Stored:
    """`digest` identifies the content, and so keys the steps that follow."""

    result: Result
    warnings: list[str]
    digest: str


@attrs.frozen
class Cache:
    folder: Path

    def key(self, *parts: Any) -> str:
        text = json.dumps(parts)
        return hashlib.sha256(text.encode()).hexdigest()

    def get(self, key: str) -> Stored | None:
        path = self.folder / f"{key}.zip"
        try:
            with zipfile.ZipFile(path) as archive:  # reading checks each member's CRC
                members = {name: archive.read(name) for name in archive.namelist()}
            stored = Stored(*_unpack(members), _digest(members))
            os.utime(path)
        except Exception:  # absent or damaged in any way: compute it again
            return None
        return stored

    def put(self, key: str | None, result: Result, warnings: list[str]) -> str:
        """Stores the result, if it has a key, and returns its digest."""
        members = _pack(result, warnings)
        if key is not None:
            self.folder.mkdir(exist_ok=True)
            draft = self.folder / f"{uuid.uuid4().hex}.draft"
            try:
                (self.folder / ".gitignore").write_text("*\n")
                with zipfile.ZipFile(draft, "w") as archive:
                    for name, content in members.items():
                        archive.writestr(name, content)
                draft.replace(self.folder / f"{key}.zip")
            finally:
                draft.unlink(missing_ok=True)
            self._trim()
        return _digest(members)

    def _trim(self) -> None:
        entries = [(path.stat(), path) for path in self.folder.glob("*.*") if path.suffix]
        total = 0
        for stat, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += stat.st_size
            if total > MAX_BYTES and path.suffix in (".zip", ".draft"):
                path.unlink(missing_ok=True)


def _digest(members: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for content in members.values():
        digest.update(content)
    return digest.hexdigest()


def _pack(result: Result, warnings: list[str]) -> dict[str, bytes]:
    import cattrs

    apart = ("tables", "files", "charts", "history", "label")
    about = attrs.asdict(result, recurse=False, filter=lambda field, _: field.name not in apart)
    kind = next(cls.__name__ for cls in type(result).__mro__ if cls in _KINDS.values())
    header = [kind, about, cattrs.unstructure(result.charts, list[Chart]), warnings]
    members = {"result.json": json.dumps(header).encode()}
    for name, frame in result.tables.items():
        table, sink = pa.Table.from_pandas(frame, preserve_index=False), io.BytesIO()
        options = pa.ipc.IpcWriteOptions(compression="lz4")
        with pa.ipc.new_file(sink, table.schema, options=options) as writer:
            writer.write_table(table)
        members[f"tables/{name}"] = sink.getvalue()
    return members | {f"files/{name}": content for name, content in result.files.items()}


def _unpack(members: dict[str, bytes]) -> tuple[Result, list[str]]:
    import cattrs

    kind, about, charts, warnings = json.loads(members["result.json"])
    tables, files = {}, {}
    for member, content in members.items():
        folder, _, name = member.partition("/")
        if folder == "tables":
            tables[name] = pa.ipc.open_file(content).read_pandas()
        elif folder == "files":
            files[name] = content
    charts = cattrs.structure(charts, list[Chart])
    return _KINDS[kind](tables, files=files, charts=charts, **about), warnings
