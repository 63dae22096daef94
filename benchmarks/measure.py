"""What every benchmark shares: timing, and one line of output for each figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA = Path(os.environ.get("WFPLAN_DATA") or ROOT.parent / "shared" / "data").resolve()
# Peers have an environment of their own: see `make peers`.
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    answer = function()
    return time.perf_counter() - started, answer


def process(*command: Any, cwd: Path | None = None) -> tuple[float, float]:
    """A command's wall-clock seconds and peak memory in GB."""
    started = time.perf_counter()
    child = subprocess.Popen([*map(str, command)], cwd=cwd, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def wf(*arguments: Any, cwd: Path | None = None) -> tuple[float, float]:
    return process(Path(sys.executable).with_name("wf"), *arguments, cwd=cwd)


def report(
    name: str, value: float, unit: str = "", most: float | None = None, least: float | None = None
) -> None:
    verdict = ""
    if most is not None:
        verdict = f"  (target: at most {most:g}, {'met' if value <= most else 'MISSED'})"
    if least is not None:
        verdict = f"  (target: at least {least:g}, {'met' if value >= least else 'MISSED'})"
    print(f"{name}: {value:,.5g} {unit}".rstrip() + verdict, flush=True)


def available(path: Path) -> bool:
    if not path.exists():
        print(f"skipped: {os.path.relpath(path, ROOT)} is absent", flush=True)
    return path.exists()
