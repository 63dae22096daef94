"""Loads a plugin from a file, with the modules and packages beside it."""

import hashlib
import importlib.machinery
import os
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

# Top-level modules that earlier plugin files brought in.
_brought: set[str] = set()


class _FromSource(importlib.machinery.SourceFileLoader):
    """Cached bytecode would miss an edit of the same size within the same second."""

    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Beside:
    """Finds modules as Python does, and has those of one folder read from their source."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if spec and (spec.origin or "").endswith(".py") and _is_in(self.folder, name, spec.origin):
            spec.loader = _FromSource(name, spec.origin or "")
        return spec


def forget_earlier() -> None:
    """Makes the next import of a module beside a plugin file read it again."""
    for name in [name for name in sys.modules if name.partition(".")[0] in _brought]:
        if name in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
        del sys.modules[name]
    _brought.clear()
    importlib.invalidate_caches()


def load(path: Path, source: bytes) -> types.ModuleType:
    module = types.ModuleType(f"wfplan_file_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # workers do not have the file
    with _importing_from(path.parent):
        exec(compile(source, path, "exec"), module.__dict__)
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    earlier, finder = set(sys.modules), _Beside(folder)
    sys.path.append(str(folder))
    sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), finder)
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.meta_path.remove(finder)
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if (top := name.partition(".")[0]) != "wfplan" and _is_in(folder, name, file):
                cloudpickle.register_pickle_by_value(sys.modules.get(top, module))
                _brought.update({top} - earlier)


def _is_in(folder: Path, name: str, file: str | None) -> bool:
    """Whether the module is imported from this very folder, and not from a .venv below it."""
    top = os.path.join(folder, name.partition(".")[0])
    return isinstance(file, str) and (file == f"{top}.py" or file.startswith(top + os.sep))
