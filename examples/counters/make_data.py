"""Writes customers.csv: two made-up years at a utility's payment counters."""

from pathlib import Path

import numpy as np
import pandas as pd

random = np.random.default_rng(0)
days = pd.date_range("2024-01-01", "2026-01-18")
coming = days > "2026-01-11"

holidays = days.strftime("%m-%d").isin(["01-01", "05-01", "12-25", "12-26"])
hours = np.array([12.5, 12.5, 12.5, 12.5, 12.5, 7, 0])[days.day_of_week] * ~holidays
bills_due = ((days.day >= 13) & (days.day <= 15)).astype(int)

weekday = np.array([1.2, 1.0, 0.9, 0.95, 1.1, 0.8, 0])[days.day_of_week]
level = 135 * np.exp(np.cumsum(random.normal(0.0001, 0.004, len(days))))
season = 1 + 0.08 * np.cos(2 * np.pi * days.day_of_year / 365)
noise = random.lognormal(0, 0.07, len(days))
customers = random.poisson(hours * level * weekday * season * (1 + 0.6 * bills_due) * noise)

table = pd.DataFrame({"date": days, "customers": customers, "hours": hours, "bills_due": bills_due})
table["customers"] = table["customers"].astype("Int64").mask(coming)
table.to_csv(Path(__file__).with_name("customers.csv"), index=False, float_format="%g")
