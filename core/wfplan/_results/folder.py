"""Replaces a folder's results all at once, leaving every other file in it alone."""

import contextlib
import ctypes
import json
import os
import shutil
import sys
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from filelock import FileLock

from wfplan._contract.errors import InputError, listing
from wfplan._pipeline.cache import file_hash

# Which files are ours: {path: [the command that wrote it, its SHA-256]}.
_LEDGER = ".wf-files.json"
_EARLIER = ".wf-earlier"


def replace(out: Path, command: str, write: Callable[[Path], None], keep: Collection[Path]) -> None:
    """Has `write` fill a draft folder, then puts the draft's files in place.

    Files left by an earlier run of the same command go, unless edited since or listed in `keep`.
    """
    out = out.resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"'{out}' is a file. Give --out a folder.")
    out.mkdir(parents=True, exist_ok=True)
    beside = os.access(out.parent, os.W_OK) and not os.path.ismount(out)
    workspace = out.parent if beside else out
    draft = workspace / f".{out.name}.wf-draft"
    with FileLock(workspace / f".{out.name}.wf-lock"):
        shutil.rmtree(draft, ignore_errors=True)  # a killed run's
        draft.mkdir()
        try:
            write(draft)
            written = [
                path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()
            ]
            stale = _update_ledger(out, draft, command, written, keep)
            # Swapping a folder that someone stands in would leave them in the old one.
            can_swap = beside and not Path.cwd().is_relative_to(out)
            if not (can_swap and _swap(out, draft, {*written, *stale, _LEDGER, _EARLIER})):
                _move_each(out, draft, written, stale)
            for name in stale:
                _remove_if_empty((out / name).parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _update_ledger(
    out: Path, draft: Path, command: str, written: list[str], keep: Collection[Path]
) -> list[str]:
    """Writes the draft's ledger, and returns the earlier files that are to go."""
    try:
        recorded = json.loads((out / _LEDGER).read_text("utf-8"))
        ledger = {
            name: [writer, digest]
            for name, (writer, digest) in recorded.items()
            if (out / name).is_file() and (out / name).resolve().is_relative_to(out)
        }
    except (OSError, ValueError, TypeError, AttributeError):
        ledger = {}
    foreign = [name for name in written if os.path.lexists(out / name) and name not in ledger]
    foreign += [
        name for name in {n.split("/")[0] for n in written if "/" in n} if _blocks(out / name)
    ]
    if foreign:
        raise InputError(
            f"'{out}' holds {listing(foreign)}, which wfplan did not write and will not replace. "
            "Move them, or choose another --out."
        )
    stale = [
        name
        for name, (writer, digest) in ledger.items()
        if name not in written and writer == command and out / name not in keep
        if file_hash(out / name) == digest
    ]
    ledger = {name: entry for name, entry in ledger.items() if name not in stale}
    with ThreadPoolExecutor(4) as pool:
        digests = pool.map(_seal, [draft / name for name in written])
        ledger |= {name: [command, digest] for name, digest in zip(written, digests, strict=True)}
    (draft / _LEDGER).write_text(json.dumps(ledger, sort_keys=True), "utf-8")
    _seal(draft / _LEDGER)
    return stale


def _seal(path: Path) -> str:
    """The file's hash, once it is on disk: a full disk must show before anything is replaced."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    return file_hash(path)


def _blocks(folder: Path) -> bool:
    return folder.is_symlink() or folder.is_file()


def _swap(out: Path, draft: Path, replaced: set[str]) -> bool:
    """Links the other files into the draft, then exchanges the two folders in one system call."""

    def ours(folder: str, names: list[str]) -> list[str]:
        return [n for n in names if (Path(folder) / n).relative_to(out).as_posix() in replaced]

    try:
        if sys.platform == "darwin":
            call, arguments = "renamex_np", [bytes(draft), bytes(out), 2]  # RENAME_SWAP
        else:
            call, arguments = "renameat2", [-100, bytes(draft), -100, bytes(out), 2]  # EXCHANGE
        exchange = getattr(ctypes.CDLL(None), call)
        shutil.copytree(out, draft, True, ours, os.link, dirs_exist_ok=True)
        return exchange(*arguments) == 0
    except (OSError, AttributeError, TypeError):  # not on this system or file system
        return False


def _move_each(out: Path, draft: Path, written: list[str], stale: list[str]) -> None:
    """Without a swap, the earlier results stay whole in `.wf-earlier` until all have moved.

    If one file cannot be replaced, as when Excel has it open, the others are put back.
    """
    order = [_LEDGER, *sorted(written, key=lambda name: name == "summary.json"), *stale]
    earlier, copies = out / _EARLIER, draft / _EARLIER
    changed: list[str] = []
    was_killed = earlier.exists()  # then that is the last whole set, and it stays until the end
    try:
        copies.mkdir()
        for name in order:
            if (out / name).exists():
                (copies / name).parent.mkdir(exist_ok=True)
                shutil.copy2(out / name, copies / name)
        copies = copies if was_killed else copies.rename(earlier)
        for name in order:
            if name in stale:
                (out / name).unlink()
            else:
                (out / name).parent.mkdir(exist_ok=True)
                (draft / name).replace(out / name)
            changed.append(name)
    except BaseException as error:
        _put_back(out, copies, changed)
        if isinstance(error, PermissionError):
            raise PermissionError(
                f"'{out / name}' cannot be replaced. If a program such as Excel has it open, "
                "close it and run again"
            ) from error
        raise
    _discard(earlier, draft)


def _put_back(out: Path, copies: Path, changed: list[str]) -> None:
    for name in reversed(changed):
        if (copies / name).exists():
            shutil.copy2(copies / name, out / name)
        else:
            (out / name).unlink()
            if "/" in name:
                _remove_if_empty((out / name).parent)
    shutil.rmtree(copies, ignore_errors=True)


def _discard(folder: Path, draft: Path) -> None:
    """Moves it into the draft, so that a kill cannot leave half of it."""
    with contextlib.suppress(OSError):  # the new results are whole, and the next run tries again
        folder.rename(draft / ".discarded")


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
