"""Reading made-up exports. Parts: workbook, files, sql. With none named, all of them run."""

import os
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
from measure import ROOT, process, report

# The first release, which read workbooks with openpyxl.
BASELINE = "625e712b185b4d12d16d15259d6da588f07f1e00"
PACKAGES = ("core", "plugins/datasources", "plugins/forecasters", "plugins/planners", "cli")
SERIES = {"use": "series", "time": "date", "target": "calls", "series": "site"}


def export(rows: int) -> pd.DataFrame:
    """A thousand days for each site."""
    random, number = np.random.default_rng(0), np.arange(rows)
    return pd.DataFrame(
        {
            "date": pd.Timestamp("2021-01-01") + pd.to_timedelta(number % 1000, "D"),
            "site": "Site " + pd.Series(number // 1000).astype(str),
            "region": random.choice(["North", "South", "East", "West"], rows),
            "calls": random.poisson(200, rows),
            "hours": random.uniform(20, 80, rows).round(2),
        }
    )


def read(sources: dict, folder: Path, code: Path = ROOT) -> tuple[float, float]:
    """The seconds and GB of a new Python process that runs these sources, imports included."""
    paths = os.pathsep.join(str(code / package) for package in PACKAGES)
    script = f"import wfplan; wfplan.run({{'source': {sources!r}}}, out=None, cache=False)"
    return process("env", f"PYTHONPATH={paths}", sys.executable, "-c", script, cwd=folder)


def write(rows: int, path: Path, days: int = 0) -> None:
    """The export as a workbook or Parquet, or as a folder with a file for each of `days`."""
    table = export(rows)
    if days:
        path.mkdir()
        for day, own in islice(table.groupby("date"), days):
            own.to_csv(path / f"{day:%F}.csv", index=False)
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([table.columns, *table.itertuples(index=False)]):
                sheet.write_row(number, 0, row)


def write_apart(*arguments) -> None:
    """In a process of its own, because a child's peak memory counts its parent's."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write, *arguments).result()


def workbook(folder: Path) -> None:
    write_apart(500_000, folder / "calls.xlsx")
    sources = {"calls": SERIES | {"path": "calls.xlsx"}}
    seconds, memory = read(sources, folder)
    report("500,000-row workbook", seconds, "s")
    report("500,000-row workbook, memory", memory, "GB")
    archive = ["git", "archive", "-o", folder / "old.tar", BASELINE, *PACKAGES]
    if subprocess.run(archive, cwd=ROOT).returncode:
        print("skipped: the first release is not in this checkout's history")
        return
    with tarfile.open(folder / "old.tar") as old:
        old.extractall(folder / "old", filter="data")
    before, _ = read(sources, folder, folder / "old")
    report("the same in the first release", before, "s")
    report("times quicker", before / seconds, least=5)


def files(folder: Path) -> None:
    for count in (100, 1000):
        write_apart(1_000_000, folder / str(count), count)
        seconds, memory = read({"calls": SERIES | {"path": f"{count}/*.csv"}}, folder)
        report(f"{count:,} files of 1,000 rows", seconds, "s")
        report(f"{count:,} files of 1,000 rows, memory", memory, "GB")


def sql(folder: Path) -> None:
    query = """select date, region, sum(calls) as calls from calls
        join (select site, avg(hours) as usual from calls group by site) using (site)
        where hours > usual group by all"""
    for rows in (500_000, 5_000_000):
        write_apart(rows, folder / "calls.parquet")
        sources = {
            "calls": {"use": "table", "path": "calls.parquet"},
            "joined": {"use": "sql", "query": query, "inputs": {"calls": "calls"}},
        }
        seconds, memory = read(sources, folder)
        report(f"a join of {rows:,} rows", seconds, "s")
        report(f"a join of {rows:,} rows, memory", memory, "GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workbook, files, sql)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
