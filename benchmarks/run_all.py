"""Runs every benchmark, one at a time."""

import subprocess
import sys
from pathlib import Path

WITH_PEERS = ("forecasters", "layoff")
BENCHMARKS = (
    "framework",
    "forecasters",
    "reading",
    "counters",
    "service_level",
    "roster",
    "ann",
    "personnel",
    "recruitment",
    "layoff",
    "throughput_errors",
    "strategy",
    "staffing",
)

for name in BENCHMARKS:
    print(f"\n== {name}", flush=True)
    script = Path(__file__).with_name(f"{name}.py")
    subprocess.run([sys.executable, script, *["--peers"] * (name in WITH_PEERS)], check=True)
