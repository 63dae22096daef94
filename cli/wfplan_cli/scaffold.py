"""`wf init` and `wf new`: copies of an example, and of a plugin template."""

import keyword
import re
from pathlib import Path

import wfplan
from wfplan import InputError, listing, suggest

_PACKAGE = Path(__file__).parent
# A wheel carries the examples inside this package; a checkout has them at its top.
_EXAMPLES = next(
    path for path in (_PACKAGE / "examples", _PACKAGE.parents[1] / "examples") if path.is_dir()
)
_TEMPLATES = _PACKAGE / "templates"
_KINDS = ("forecaster", "planner", "source")


def copy_example(name: str, folder: Path) -> None:
    names = sorted(path.parent.name for path in _EXAMPLES.glob("*/pipeline.toml"))
    if name not in names:
        raise InputError(f"There is no example '{name}'. {suggest(name, names)}")
    files = [path for path in (_EXAMPLES / name).iterdir() if path.is_file()]
    _write_new({path.name: path.read_bytes() for path in files if path.name[0] != "."}, folder)


def write_plugin(kind: str, name: str, folder: Path) -> None:
    if kind not in _KINDS:
        raise InputError(f"There is no kind of plugin '{kind}'. {suggest(kind, _KINDS)}")
    word = name.replace("-", "_").lower()
    if not re.fullmatch(r"[a-z]([a-z0-9_]*[a-z0-9])?", word):
        raise InputError(
            f"'{name}' cannot name a package. Use letters, digits and '_', from a letter."
        )
    if name in (one["name"] for one in wfplan.describe_plugins() if not one["gives_way"]):
        raise InputError(f"A plugin named '{name}' is already installed. Choose another name.")
    class_name = word.title().replace("_", "")
    values = {
        "NAME": name,
        "MODULE": f"wfplan_{word}_{kind}",
        "CLASS": class_name + kind.title() * keyword.iskeyword(class_name),
        "KIND": kind,
    }
    files = {}
    for path in [*(_TEMPLATES / "package").iterdir(), *(_TEMPLATES / kind).iterdir()]:
        target, text = (
            re.sub(r"__([A-Z]+)__", lambda found: values[found[1]], part)
            for part in (path.name.removesuffix(".in"), path.read_text("utf-8"))
        )
        files[target] = text.encode()
    _write_new(files, folder)


def _write_new(files: dict[str, bytes], folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"'{folder}' is a file. Choose another folder.")
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"'{folder}' already holds {listing(taken)}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
