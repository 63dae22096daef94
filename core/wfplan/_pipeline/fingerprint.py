"""Identifies the code behind a plugin, so that the cache never outlives an edit or an upgrade.

Python keeps running what it once imported. Code that has changed on disk since then has no
fingerprint, because its results belong to neither the old code nor the new.
"""

import hashlib
import importlib.machinery
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_IMPORT = re.compile(rb"^[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import|import[ \t]+([^#;\n]+))", re.M)
_LARGE = 2**20  # a larger file is known by its size and time
_STARTED = time.time_ns()


def _distributions(folder: str) -> frozenset[str]:
    """The names of these folders hold each installed library's version."""
    try:
        return frozenset(n for n in os.listdir(folder or ".") if n.endswith(".dist-info"))
    except OSError:
        return frozenset()


# What was on disk when Python could first have imported it.
_first_installed = {folder: _distributions(folder) for folder in sys.path}
_imported: dict[Path, str | None] = {}


class Fingerprints:
    """Reads each module or package once for a run."""

    def __init__(self) -> None:
        self._installed = {folder: _distributions(folder) for folder in sys.path}
        self._read: dict[Path, tuple[str | None, set[str]]] = {}

    def of_module(self, name: str) -> str | None:
        """Call it before the import, so that it knows which code the import brings."""
        name = name.partition(".")[0]
        root = find(name)
        return self._combined({name: root}, [], None, own=name) if root else None

    def of_file(self, source: bytes, folder: Path) -> str | None:
        roots = {name: find(name, folder) for name in _imports(source)}
        return self._combined(roots, [hashlib.sha256(source).hexdigest()], folder)

    def _combined(
        self, roots: dict[str, Path | None], parts: list[str], folder: Path | None, own: str = ""
    ) -> str | None:
        """The hash of these modules, of all that they import, and of the libraries' versions."""
        is_known = all(
            _first_installed.setdefault(place, now) <= now for place, now in self._installed.items()
        )
        waiting = list(roots)
        for name in waiting:
            if (root := roots[name]) is None:
                continue
            if root not in self._read:
                is_library = root.is_dir() and self._installed.get(str(root.parent))
                self._read[root] = _read(name, root, whole=not is_library or name == own)
            digest, imports = self._read[root]
            is_known &= digest is not None
            parts.append(f"{name} {digest}")
            for other in sorted(imports - roots.keys()):
                roots[other] = find(other, folder)
                waiting.append(other)
        parts += [name for names in self._installed.values() for name in names]
        return (
            hashlib.sha256("\n".join(sorted(set(parts))).encode()).hexdigest() if is_known else None
        )


def find(name: str, folder: Path | None = None) -> Path | None:
    """The file or folder of a top-level module, without importing it. `folder` is searched last."""
    if name in sys.stdlib_module_names:
        return None
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None and folder is not None:
        spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    if spec is None:
        return None
    places = list(spec.submodule_search_locations or [spec.origin or ""])
    return Path(places[0]) if places and os.path.exists(places[0]) else None


def _read(name: str, root: Path, whole: bool) -> tuple[str | None, set[str]]:
    """A module's hash and what it imports. For a library, the time of its installation will do."""
    digest, imports, newest = hashlib.sha256(), set(), 0
    for file in _files(root) if whole else root.glob("__init__.py"):
        stat = file.stat()
        newest = max(newest, stat.st_mtime_ns)
        is_read = whole and stat.st_size < _LARGE
        content = file.read_bytes() if is_read else f"{stat.st_size} {stat.st_mtime_ns}".encode()
        digest.update(bytes(file.relative_to(root)) + b"\0" + content)
        if is_read and file.suffix == ".py":
            imports |= _imports(content)
    now, key = digest.hexdigest(), root if whole else root / "__init__.py"
    if name not in sys.modules:
        _imported[key] = now
    elif key not in _imported:
        _imported[key] = now if newest <= _STARTED else None
    return now if _imported[key] == now else None, imports


def _files(root: Path) -> Iterator[Path]:
    if root.is_file():
        yield root
    for folder, inner, names in os.walk(root):
        inner[:] = sorted(name for name in inner if not name.startswith((".", "__pycache__")))
        files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(Path.is_file, files)


def _imports(source: bytes) -> set[str]:
    listed = (b",".join(pair).decode(errors="ignore") for pair in _IMPORT.findall(source))
    return {name for names in listed for name in re.findall(r"(?:^|,)\s*(\w+)", names)}
