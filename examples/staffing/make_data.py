"""Writes workload.csv: twelve made-up years of hours worked at a printing house."""

from pathlib import Path

import numpy as np
import pandas as pd

# Hours in the first year, and their change each year.
PROCESSES = {
    "estimating": (1900, 20),
    "purchasing": (1100, 0),
    "invoicing": (2600, -70),
    "order entry": (3400, -110),
    "design": (1500, 150),
    "retouching": (700, 45),
    "typesetting": (4200, -170),
    "proofreading": (1300, -15),
    "offset press": (7600, -160),
    "digital press": (900, 390),
    "plate making": (1700, -60),
    "binding": (3300, 70),
    "packing": (2400, 110),
}

random = np.random.default_rng(0)
years = np.arange(2014, 2026)
hours = {
    name: (first + change * (years - years[0])) * random.lognormal(0, 0.04, len(years))
    for name, (first, change) in PROCESSES.items()
}
table = pd.DataFrame(hours, pd.Index(years, name="year")).round().astype(int)
table = table.reset_index().melt("year", var_name="process", value_name="hours")
table.to_csv(Path(__file__).with_name("workload.csv"), index=False)
