"""Recruitment: reading a large panel, and how well the supply forecast's intervals cover."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from measure import PUBLIC_DATA, available, report, wf

import wfplan

PEOPLE, YEARS, GRADES = 250_000, 20, 12

PIPELINE = """
[source.staff]
use = "personnel"
path = "panel.csv"
time = "year"
wage = "pay"
"""


def write_made_up_panel(path: Path) -> None:
    """Each year 8% leave and are replaced, and 10% are promoted. The rows are shuffled."""
    random = np.random.default_rng(0)
    person, grade = np.arange(PEOPLE), random.integers(1, GRADES + 1, PEOPLE)
    snapshots = []
    for year in range(YEARS):
        snapshots.append([person, np.full(PEOPLE, 2000 + year), grade])
        chance = random.random(PEOPLE)
        person = np.where(chance < 0.08, np.arange(PEOPLE) + (year + 1) * PEOPLE, person)
        grade = np.where(chance < 0.08, 1, np.minimum(grade + (chance > 0.9), GRADES))
    person, year, grade = np.hstack(snapshots)[:, random.permutation(PEOPLE * YEARS)]

    def text(prefix: str, numbers: np.ndarray) -> pa.Array:
        return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")

    pay = (30_000 + 5000 * grade + random.normal(0, 2000, len(grade))).round(2)
    columns = {"person": text("E", person), "year": year, "grade": text("G", grade), "pay": pay}
    pyarrow.csv.write_csv(pa.table(columns), path)


def large_panel() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_made_up_panel(folder / "panel.csv")
        (folder / "pipeline.toml").write_text(PIPELINE)
        seconds, memory = wf("run", "pipeline.toml", "--no-cache", cwd=folder)
    report(f"personnel, {PEOPLE * YEARS:,} made-up rows, whole command", seconds, "s", most=15)
    report("personnel, peak memory", memory, "GB")


def faculty_supply(path: Path) -> None:
    pipeline = {
        "source": {
            "staff": {"use": "personnel", "path": str(path), "person": "id", "time": "year"}
        },
        "forecast": {"supply": {"use": "markov", "inputs": {"history": "staff", "flows": "staff"}}},
    }
    outcome = wfplan.compare(pipeline, ["markov"], origins=9, out=None, cache=False)
    scores = outcome.result["leaderboard"].iloc[0]
    name = "markov on the faculty panel, a year ahead from 9 origins"
    report(f"{name}, mean absolute error", scores["mae"], "people")
    report(f"{name}, coverage of 80% intervals", scores["coverage"])


if __name__ == "__main__":
    large_panel()
    if available(panel := PUBLIC_DATA / "faculty_panel" / "panel.csv"):
        faculty_supply(panel)
