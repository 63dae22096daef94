"""XML read safely, and XES logs as cells."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from wfplan import InputError, suggest
from wfplan_datasources.event_log._columns import TRACE
from wfplan_datasources.reading._cells import Cells, fold, trimmed
from wfplan_datasources.reading._formats import _bytes

_PIECE = 2**16
_SAFE = {"resolve_entities": False, "load_dtd": False, "no_network": True}


def is_xml(path: Path) -> bool:
    head = next(_bytes.chunks(path), b"")[:400]
    text = head.decode(_bytes.marked_encoding(head) or "ascii", errors="ignore")
    return bool(re.match(r"\ufeff?\s*<(\?xml|!|(\w+:)?log\b)", text))


class _Prolog:
    """Watches a file up to its root element. Entities can only be declared before that."""

    root = ""

    def doctype(self, *_: Any) -> None:
        raise InputError(
            "it has a DOCTYPE, whose entities could read other files or fill the memory. "
            "XES and BPMN need none: remove it, or export the file again."
        )

    def start(self, tag: str, _: Any) -> None:
        self.root = self.root or local_name(tag)

    def close(self) -> None:
        pass


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def elements(path: Path, root: str, tag: str) -> Iterator[Any]:
    """Each `tag` element as it closes. The file's root must be `root`."""
    from lxml import etree

    prolog = _Prolog()
    guard = etree.XMLParser(target=prolog, **_SAFE)
    parser = etree.XMLPullParser(
        tag=f"{{*}}{tag}", remove_blank_text=True, remove_comments=True, remove_pis=True, **_SAFE
    )
    try:
        for chunk in _bytes.chunks(path):
            for start in range(0, len(chunk), _PIECE):
                piece = chunk[start : start + _PIECE]
                if not prolog.root:
                    guard.feed(piece)
                if prolog.root not in ("", root):
                    raise InputError(
                        f"its root element is <{prolog.root}>, not <{root}>. "
                        "Give an XES log as `path`, and a BPMN 2.0 model as `bpmn`."
                    )
                parser.feed(piece)
                yield from (element for _, element in parser.read_events())
        parser.close()
    except etree.XMLSyntaxError as error:
        # The parser's own words may quote a staff id.
        raise InputError(
            f"the XML is damaged or cut short at line {error.lineno or 1}. Export it again."
        ) from None
    yield from (element for _, element in parser.read_events())


def read_xes(path: Path, needed: Collection[str], useful: Collection[str]) -> Cells:
    """A row for each event, numbered by its line. A trace's attributes start with `case:`."""
    named: Counter[str | None] = Counter()
    columns: dict[str, list[str | None]] = {}
    keys: set[str] = set()
    lines: list[int] = []
    for trace in elements(path, "log", "trace"):
        shared, events = {}, []
        for child in trace:
            if child.tag.endswith("event"):
                events.append({item.get("key", ""): item.get("value") for item in child})
                lines.append(child.sourceline)
            else:
                shared[f"case:{child.get('key')}"] = child.get("value")
        # A trace is a case even if it has no name, or another's. It may go on in another file.
        named[name := shared.get("case:concept:name") or None] += 1
        shared[TRACE] = f"{name or path} #{named[name]}"
        shared["case:concept:name"] = name or shared[TRACE]
        for key in sorted(set(shared).union(*events) - keys):
            keys.add(key)
            if fold(key) in useful:
                columns[key] = [None] * (len(lines) - len(events))
        for key, cells in columns.items():
            default = shared.get(key)
            cells += [event.get(key, default) for event in events]
        trace.clear()
        while trace.getprevious() is not None:
            del trace.getparent()[0]
    if not lines:
        raise InputError("it has no trace with an event in it. Export the log again.")
    for key in needed:
        if fold(key) not in map(fold, keys):
            raise InputError(f"no event has the attribute '{key}'. {suggest(key, sorted(keys))}")
    arrays = {key: trimmed(pa.array(cells, pa.string())) for key, cells in columns.items()}
    return Cells(dict.fromkeys(sorted(keys), pa.nulls(len(lines))) | arrays, np.array(lines))
