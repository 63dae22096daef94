"""Charts as inline SVG, remembered in the cache because importing matplotlib is slow."""

import contextlib
import hashlib
import uuid
from pathlib import Path

import attrs
from markupsafe import Markup

import wfplan
from wfplan_cli.report import grid, network


@attrs.frozen
class Pen:
    cache: Path | None

    def draw(self, chart: wfplan.Chart) -> Markup:
        if isinstance(chart, wfplan.Network):
            return network.draw(chart)
        if isinstance(chart, wfplan.Grid):
            return grid.draw(chart)
        code = Path(__file__).with_name("plot.py").read_bytes()
        key = hashlib.sha256(code + repr(chart).encode()).hexdigest()
        if self.cache and (svg := _recall(self.cache / f"{key}.svg")):
            return Markup(svg)
        from wfplan_cli.report import plot

        svg = plot.draw(chart)
        if self.cache:
            _remember(self.cache / f"{key}.svg", svg)
        return Markup(svg)


def _recall(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        checksum, _, svg = path.read_bytes().partition(b"\n")
        if checksum == hashlib.sha256(svg).hexdigest().encode():
            return svg.decode()
    return None


def _remember(path: Path, svg: str) -> None:
    with contextlib.suppress(OSError):  # a chart that is not kept is only drawn again
        draft = path.with_name(f"{uuid.uuid4().hex}.draft")
        draft.write_bytes(f"{hashlib.sha256(svg.encode()).hexdigest()}\n{svg}".encode())
        draft.replace(path)
