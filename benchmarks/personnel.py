"""Personnel records: reading them at size, and how quick and how honest supply forecasts are.

Name any of the parts (spells, snapshots, supply, backtests) to run only those.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from measure import PUBLIC_DATA, ROOT, available, report, timed, wf

import wfplan

PORTS = {"markov": "flows", "retention": "workforce"}
SPELLS = {
    "start": "start",
    "end": "end",
    "frequency": "M",
    "since": "2015-01-01",
    "as_of": "2024-12-31",
}
PUBLIC = {
    "faculty_panel/panel.csv": {"person": "id", "time": "year"},
    "job_history/titles.csv": {
        "person": "emp_no",
        "grade": "title",
        "start": "from_date",
        "end": "to_date",
    },
}


def text(prefix: str, numbers: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def made_up_spells(count: int) -> pa.Table:
    """Up to four spells a person, in 50 segments and 10 grades. Nobody works past 65."""
    random, people = np.random.default_rng(0), count // 2
    hired = np.datetime64("2005-01-01") + random.integers(0, 7300, (people, 1))
    born = hired - random.integers(20 * 365, 55 * 365, (people, 1))
    days = random.integers(200, 2000, (people, 4))
    ends = hired + days.cumsum(axis=1)
    starts, ends = ends - days + 1, np.minimum(ends, born + 65 * 365)
    promoted = random.random((people, 4)) < 0.8
    grade = np.minimum(random.integers(0, 9, (people, 1)) + promoted.cumsum(axis=1), 9)
    moved = random.integers(1, 6, (people, 4)) * ~promoted
    segment = (random.integers(0, 50, (people, 1)) + moved.cumsum(axis=1)) % 50
    held = (np.arange(4) < random.integers(2, 5, (people, 1))) & (starts <= ends)
    today = np.datetime64(SPELLS["as_of"])
    cells = random.permutation(np.flatnonzero(held & (starts <= today))[:count])
    starts, ends = starts.ravel()[cells], ends.ravel()[cells]
    return pa.table(
        {
            "person": text("E", cells // 4),
            "segment": text("S", segment.ravel()[cells]),
            "grade": text("G", grade.ravel()[cells]),
            "born": born.ravel()[cells // 4],
            "start": starts,
            "end": pa.array(ends, mask=ends > today),
        }
    )


def made_up_snapshots(people: int, years: int) -> pa.Table:
    """Each year 8% leave and are replaced, and 10% are promoted. The rows are shuffled."""
    random = np.random.default_rng(0)
    person, grade, snapshots = np.arange(people), random.integers(1, 13, people), []
    for year in range(years):
        snapshots.append([person, np.full(people, 2000 + year), grade])
        chance = random.random(people)
        person = np.where(chance < 0.08, np.arange(people) + (year + 1) * people, person)
        grade = np.where(chance < 0.08, 1, np.minimum(grade + (chance > 0.9), 12))
    person, year, grade = np.hstack(snapshots)[:, random.permutation(people * years)]
    pay = (30_000 + 5000 * grade + random.normal(0, 2000, len(grade))).round(2)
    return pa.table(
        {"person": text("E", person), "time": year, "grade": text("G", grade), "pay": pay}
    )


def whole_command(name: str, table: pa.Table, options: dict[str, str], most: float | None) -> None:
    options = {"use": "personnel", "path": "staff.csv"} | options
    lines = ["[source.staff]", *(f'{key} = "{value}"' for key, value in options.items())]
    with tempfile.TemporaryDirectory() as folder:
        pyarrow.csv.write_csv(table, Path(folder, "staff.csv"))
        Path(folder, "pipeline.toml").write_text("\n".join(lines))
        seconds, memory = wf("run", "pipeline.toml", "--no-cache", cwd=Path(folder))
    report(f"{len(table):,} made-up {name}, whole command", seconds, "s", most=most)
    report("  peak memory", memory, "GB")


def spells() -> None:
    table, name = made_up_spells(1_000_000), "spells to 120 monthly snapshots"
    whole_command(name, table, SPELLS, most=10)
    with_all = SPELLS | {"segment": "segment", "birth": "born"}
    whole_command(f"{name}, with 500 posts and ages", table, with_all, most=None)


def snapshots() -> None:
    whole_command("rows of snapshots", made_up_snapshots(250_000, 20), {"wage": "pay"}, most=15)


def supply() -> None:
    rows = made_up_spells(200_000).to_pandas(date_as_object=False)
    for ages, birth in {"": None, ", by age": "born"}.items():
        people = wfplan.read("personnel", rows, **SPELLS, segment="segment", birth=birth)
        for use, port in PORTS.items():
            given = {"history": people, port: people, "horizon": 36}
            seconds, _ = timed(lambda use=use, given=given: wfplan.forecast(use, **given))
            report(f"{use}, {len(people['posts'])} posts over 36 months{ages}", seconds, "s")


def backtests() -> None:
    made_up = ROOT / "tests/plugins/forecasters/narrow_intervals/pipeline.toml"
    backtest("made-up grades with good and bad years", made_up, ["markov"], origins=15)
    for file, columns in PUBLIC.items():
        if available(path := PUBLIC_DATA / file):
            markov = {"use": "markov", "inputs": {"history": "staff", "flows": "staff"}}
            source = {"staff": {"use": "personnel", "path": str(path), **columns}}
            for horizon, origins in [(1, None), (3, 2)]:
                steps = {"source": source, "forecast": {"supply": markov | {"horizon": horizon}}}
                backtest(f"{path.parent.name}, horizon {horizon}", steps, list(PORTS), origins)


def backtest(name: str, pipeline: Path | dict, forecasters: list[str], origins: int | None) -> None:
    result = wfplan.compare(pipeline, forecasters, origins=origins, out=None, cache=False).result
    board: pd.DataFrame = result["leaderboard"].set_index("forecaster")
    for use in forecasters:
        label = f"{name}, {result.summary['origins']} origins, {use}"
        report(f"{label}: mean absolute error", board.loc[use, "mae"], "people")
        coverage = board.loc[use, "weighted_coverage"]
        report(
            f"{label}: weighted coverage, off 0.8",
            abs(coverage - 0.8),
            f"({coverage:.2f})",
            most=0.1,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (spells, snapshots, supply, backtests)}
    for name in sys.argv[1:] or parts:
        parts[name]()
