"""Writes log.csv.gz, the made-up log of a permit office, and its true capacities."""

from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd

# Activity: completions a person can manage in a day, usual staff, and where cases go next.
OFFICE = {
    "Register": (8, 5, {"Check": 1.0}),
    "Check": (4, 6, {"Correct": 0.2, "Inspect": 0.32, "Decide": 0.48}),
    "Correct": (3, 2, {"Check": 1.0}),
    "Inspect": (2, 4, {"Decide": 1.0}),
    "Decide": (6, 6, {"END": 1.0}),
}
ARRIVALS, DAYS, PEOPLE = 16, 200, 18


def simulate(seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    queues = {name: deque() for name in [*OFFICE, "END"]}
    rows, cases = [], 0
    for day in pd.bdate_range("2024-01-08", periods=DAYS):
        arrivals = random.poisson(ARRIVALS)
        queues["Register"].extend(range(cases + 1, cases + arrivals + 1))
        cases += arrivals
        for turn, (activity, (rate, usual, onward)) in enumerate(OFFICE.items()):
            # Leave and training vary the staff, which is what lets a log reveal a curve.
            staff = usual if random.random() < 0.6 else random.integers(1, usual + 3)
            crew = random.choice(PEOPLE, staff, replace=False)
            for done in range(min(len(queues[activity]), rate * staff)):
                case = queues[activity].popleft()
                end = day + pd.Timedelta(minutes=480 + 100 * turn + done)
                rows.append((case, activity, f"clerk{crew[done % staff] + 1}", end))
                queues[random.choice([*onward], p=[*onward.values()])].append(case)
    return pd.DataFrame(rows, columns=["case", "activity", "staff", "end"])


def main() -> None:
    folder, log = Path(__file__).parent, simulate(seed=0)
    log.to_csv(folder / "log.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})
    truth = [(name, rate, usual) for name, (rate, usual, _) in OFFICE.items()]
    pd.DataFrame(truth, columns=["activity", "per_person", "staff"]).to_csv(
        folder / "true_capacity.csv", index=False
    )


if __name__ == "__main__":
    main()
