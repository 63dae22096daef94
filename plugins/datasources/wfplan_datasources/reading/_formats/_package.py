"""What a workbook's own files show and calamine does not: its size, its epoch, its bad cells."""

import io
import re
import struct
import zipfile
import zlib
from collections import defaultdict
from functools import cached_property
from xml.etree import ElementTree

from wfplan import InputError
from wfplan_datasources.reading._cells import UNCOMPUTED, check_cells
from wfplan_datasources.reading._formats._bytes import check_size

MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 50_000_000
# Any element may have a prefix, such as x:.
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_PLACE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["']""")
_FAR_RIGHT = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_BINARY_EXTENT = re.compile(rb"(?s)\x94\x01\x10(.{16})")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ODS_FORMULA = re.compile(rb"<table:table-cell [^>]*table:formula=[^>]*/>")
_SAVE_IT = f"it holds {UNCOMPUTED}. Open the workbook and save it."
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")


def check_extent(rows: int, columns: int) -> None:
    try:
        check_cells(rows, columns, MAX_WORKBOOK_CELLS)
    except InputError as error:
        raise InputError(f"{error} A stray cell far from the table counts too.") from None


class Package:
    """A workbook's bytes, which are a zip archive in every format but xls."""

    def __init__(self, content: bytes) -> None:
        self.content, self._members = content, {}
        if content.startswith(b"PK"):
            try:
                self._archive = zipfile.ZipFile(io.BytesIO(content))
            except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
                raise self.unreadable(error) from None
            self._members = {member.filename.lower(): member for member in self._archive.infolist()}
            size = sum(member.file_size for member in self._members.values())
            check_size(size, len(content), MAX_WORKBOOK_BYTES)

    def unreadable(self, cause: Exception) -> InputError:
        if not self.content.startswith(b"PK"):
            return InputError(
                f"this is not a readable xls workbook ({cause}). Save it as plain xlsx."
            )
        if packed := [name for name in self._members if name.endswith((".csv", ".txt", ".xlsx"))]:
            return InputError(f"this is a zip archive that holds {packed[0]}. Unpack it first.")
        return InputError(
            f"this is not a readable xlsx, xlsb or ods workbook ({cause}). Save it as xlsx or CSV."
        )

    @property
    def epoch(self) -> int:
        """The year from which dates count, where they are stored as plain numbers."""
        if not self._members:  # xls has a record for it, ahead of the fonts
            return 1904 if b"\x22\x00\x02\x00\x01\x00" in self.content[: 2**16] else 1900
        binary = re.search(rb"(?s)\x99\x01[\x0c-\x7f](.)", self._read("xl/workbook.bin", 400))
        is_1904 = (
            re.search(rb"""date1904=["'](1|true)""", self._read("xl/workbook.xml"))
            or re.search(rb'null-date[^>]*"1904-', self._read("content.xml", 2**20))
            or (binary and binary[1][0] & 1)
        )
        return 1904 if is_1904 else 1900

    def inspect(self, title: str) -> dict[tuple[int, int], str]:
        """Text for a sheet's errors and uncomputed formulas, by row and column.

        It first refuses a sheet too large to open: calamine fills the whole rectangle around the
        cells, and ends the process if it cannot.
        """
        for name in self._members:
            is_binary = name.endswith(".bin") and "worksheets/sheet" in name
            if is_binary and (size := _BINARY_EXTENT.search(self._read(name, 400))):
                _, last_row, _, last_column = struct.unpack("<4I", size[1])
                check_extent(last_row + 1, last_column + 1)
        if any(
            b"value-type" not in cell for cell in _ODS_FORMULA.findall(self._read("content.xml"))
        ):
            raise InputError(_SAVE_IT)
        xml = self._read(self._sheets.get(title, ""))
        end = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
        last = _PLACE.findall(xml, max(xml.rfind(b' r="', 0, end), 0), end)
        if last and int(last[0][1]) * 2**14 > MAX_WORKBOOK_CELLS:
            widest = max(map(_column, {b"A", *_FAR_RIGHT.findall(xml)}))
            check_extent(int(last[0][1]), widest + 1)
        is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", self._read("xl/workbook.xml"))
        return _bad_cells(xml, bool(is_stale))

    def _read(self, name: str, most: int = -1) -> bytes:
        if name.lower() not in self._members:
            return b""
        try:
            with self._archive.open(self._members[name.lower()]) as member:
                return member.read(most)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise self.unreadable(error) from None

    @cached_property
    def _sheets(self) -> dict[str, str]:
        """Each sheet's file in an xlsx workbook, by its title."""
        book, links = self._read("xl/workbook.xml"), self._read("xl/_rels/workbook.xml.rels")
        if not (book and links):
            return {}
        targets = {one.get("Id"): one.get("Target", "") for one in ElementTree.fromstring(links)}
        files = {}
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            files[sheet.get("name", "")] = "xl/" + re.sub("^/?xl/", "", targets.get(link, ""))
        return files


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _bad_cells(xml: bytes, is_stale: bool) -> dict[tuple[int, int], str]:
    """A program that cannot compute formulas stores nothing for them, or 0 and `is_stale`."""
    found: dict[tuple[int, int], str] = {}
    zeros: dict[int, dict[tuple[int, int], str]] = defaultdict(dict)
    computed = set()
    starts = {xml.rfind(b"<", 0, mark) for mark in _marks(xml)}
    for start in sorted(starts):
        cell = _CELL.match(xml, start)
        if not cell:
            continue
        value = _VALUE.search(cell[2])
        is_blank = not value and not re.search(rb"""t=["'](str|inlineStr)""", cell[1])
        if not (place := _PLACE.search(cell[1])):
            if is_blank:
                raise InputError(_SAVE_IT)
            continue
        at = int(place[2]) - 1, _column(place[1])
        text = f"{UNCOMPUTED} ({place[1].decode()}{place[2].decode()})"
        if value and b't="e"' in cell[1]:
            found[at] = value[1].decode(errors="replace")
        elif is_blank and _FORMULA.search(cell[2]):
            found[at] = text
        elif is_stale and value and value[1] == b"0":
            zeros[at[1]][at] = text
        else:
            computed.add(at[1])
    for column in zeros.keys() - computed:
        found |= zeros[column]
    if found:
        check_extent(*(max(places) + 1 for places in zip(*found, strict=True)))
    return found


def _marks(xml: bytes) -> list[int]:
    """A place within the opening tag of each cell that has a formula or an error."""
    prefix = re.search(rb"<(\w+:|)sheetData", xml)
    formulas = re.finditer(b"<" + (prefix[1] if prefix else b"") + rb"f[\s>/]", xml)
    return [match.start() for found in (formulas, re.finditer(b't="e"', xml)) for match in found]
