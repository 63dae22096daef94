"""A file's bytes: unpacked within limits, and decoded to UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa

from wfplan import InputError

MAX_BYTES = 4 * 2**30
# Real tables pack about tenfold. Far beyond that, a file is refused before it fills the memory.
MAX_EXPANSION = 250
_ALWAYS_ALLOWED = 2**28
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def check_size(unpacked: int, packed: int, limit: int = MAX_BYTES) -> None:
    if unpacked > min(limit, max(_ALWAYS_ALLOWED, MAX_EXPANSION * packed)):
        raise InputError(
            f"its content is over the size limit ({limit / 2**30:g} GiB, or {MAX_EXPANSION} times "
            "the packed size). Export fewer rows or columns, or save it as Parquet."
        )


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def content_of(path: Path) -> bytes:
    if _is_gzipped(path):
        return b"".join(chunks(path))
    check_size(path.stat().st_size, MAX_BYTES)
    return path.read_bytes()


def chunks(path: Path, limit: int = MAX_BYTES) -> Iterator[bytes]:
    """The file's content in pieces, gunzipped if need be."""
    packed, total = path.stat().st_size, 0
    check_size(packed, packed, limit)
    try:
        with gzip.open(path) if _is_gzipped(path) else path.open("rb") as stream:
            while chunk := stream.read(2**24):
                total += len(chunk)
                check_size(total, packed, limit)
                yield chunk
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip file is damaged ({error}). Copy or export it again.") from None


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def as_utf8(content: bytes, encoding: str | None, warn: Callable[[str], None]) -> bytes:
    """The text as UTF-8, with no mark and with plain line ends."""
    encoding = marked_encoding(content) or encoding
    if encoding or not _is_utf8(content):
        try:
            text = content.decode(encoding or "cp1252")
        except LookupError:
            raise InputError(f"'{encoding}' is not an encoding. Try \"cp1252\".") from None
        except UnicodeDecodeError as error:
            line = content[: error.start].count(b"\n") + 1
            raise InputError(
                f"line {line} is not valid {encoding or 'UTF-8 or Windows-1252'}. "
                'Set `encoding` (such as "cp1250"), or save the file as UTF-8.'
            ) from None
        if not encoding:
            _confirm_western(text, content, warn)
        content = text.removeprefix("\ufeff").encode()
    if b"\0" in content:
        raise InputError("this is not a text table. Save it as CSV, xlsx or Parquet.")
    if b"\r" in content:
        # A lone CR ends a line only in a file that has no LF; elsewhere it may be in a cell.
        content = (
            re.sub(rb"\r+\n", b"\n", content) if b"\n" in content else content.replace(b"\r", b"\n")
        )
    return content.rstrip(b"\x1a")


def _confirm_western(text: str, content: bytes, warn: Callable[[str], None]) -> None:
    """Any bytes pass for Windows-1252, so look for signs that they are something else."""
    lenient = content[: 2**24].decode(errors="replace")
    if len(re.findall("[à-ü]", lenient)) >= max(1, lenient.count("\ufffd")):
        line = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"it is UTF-8, but line {line} is in another encoding. Retype that line.")
    foreign = re.search(r"[^\x00-\x7f\xa0]{4}", text)
    found = foreign or re.search(r"[^\x00-\x7f]", text)
    at = found.start() if found else 0
    before = re.split(r"[,;|\t\r\n\"]", text[max(0, at - 20) : at])[-1]
    after = re.split(r"[,;|\t\r\n\"]", text[at : at + 20])[0]
    example = " ".join((before + after).split())
    if foreign:
        raise InputError(
            f"it is not UTF-8, and as Windows-1252 it reads '{example}'. Set `encoding`, such as "
            '"cp1251" (Cyrillic), "gbk", "cp932" or "cp949", or save the file as UTF-8.'
        )
    warn(f"not UTF-8, so read as Windows-1252. If '{example}' looks wrong, set `encoding`.")


def _is_utf8(content: bytes) -> bool:
    ends = pa.array([0, len(content)], pa.int64()).buffers()[1]
    try:  # as one cell, with no copy
        pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(content)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
