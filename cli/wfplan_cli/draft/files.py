"""The files that were named, and how a pipeline should name them."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from wfplan import InputError, suggest

MAX_FILES = 2000
_NOT_RECORDS = {".toml", ".md", ".pdf", ".docx", ".pptx", ".png", ".jpg", ".py", ".ipynb"}


def find(given: Sequence[Path]) -> list[Path]:
    """Each file once, with folders and patterns opened."""
    paths = [*dict.fromkeys(path for one in given for path in _meant_by(one))]
    if len(paths) > MAX_FILES:
        raise InputError(
            f"That is {len(paths):,} files, over the limit of {MAX_FILES:,}. Draft from some of "
            'them, and then give `path` a pattern such as "calls/*.csv".'
        )
    return paths


def holds_records(path: Path) -> bool:
    """False for what lies beside exports, such as the pipeline that is being written."""
    return path.suffix.lower() not in _NOT_RECORDS and not path.name.startswith((".", "~$"))


def as_option(paths: Sequence[Path]) -> str | list[str]:
    """One path, a pattern that matches just these, or a list."""
    texts = [path.as_posix() for path in paths]
    if len(texts) == 1:
        return texts[0]
    start = os.path.commonprefix(texts).rstrip("0123456789")  # so that next year's file matches
    pattern = f"{glob.escape(start)}*{glob.escape(''.join(paths[0].suffixes[-2:]))}"
    return pattern if set(map(Path, glob.glob(pattern))) == set(paths) else texts


def _meant_by(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
        return
    found = path.iterdir() if path.is_dir() else map(Path, glob.iglob(str(path)))
    if files := sorted(one for one in found if one.is_file()):
        yield from files
    elif not path.is_dir():
        beside = [one.name for one in path.parent.glob("*") if one.is_file()]
        hint = suggest(path.name, beside) if beside else "Check its folder."
        raise InputError(f"There is no file '{path}'. {hint}")
