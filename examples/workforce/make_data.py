"""Writes job_history.csv: a made-up water company, a row for each spell in a grade."""

from pathlib import Path

import numpy as np
import pandas as pd

GRADES = ["Technician", "Senior", "Lead"]
# The people in each grade in 2014, and the growth a year.
DEPARTMENTS = {
    "Operations": ([150, 80, 24], 0.005),
    "Engineering": ([60, 45, 14], 0.03),
    "Customers": ([90, 35, 10], 0.015),
}
RESIGNING = [0.11, 0.06, 0.03]  # a year

random = np.random.default_rng(0)
spells, staff = [], []


def begin(day, department, grade, number=None, born=None, ages=(20, 40)):
    number = number or f"E{len(spells) + 1:04}"
    born = born or day - pd.Timedelta(days=int(365.25 * random.uniform(*ages)))
    spell = {"number": number, "department": department, "grade": grade, "born": born, "from": day}
    spells.append(spell)
    staff.append(spell)
    return spell


def end(spell, day):
    spell["to"] = day - pd.Timedelta(days=1)
    staff.remove(spell)


def holders(department, grade):
    return [one for one in staff if (one["department"], one["grade"]) == (department, grade)]


months = pd.date_range("2014-01-01", "2025-12-01", freq="MS")
for department, (sizes, _) in DEPARTMENTS.items():
    for grade, size in enumerate(sizes):
        for _ in range(size):
            # Many Seniors were taken on together, and reach their sixties as the records end.
            spell = begin(months[0], department, grade, ages=[(22, 55), (44, 54), (42, 62)][grade])
            spell["from"] -= pd.Timedelta(days=int(random.integers(1, 1400)))

moods = {year: random.lognormal(0, 0.2) for year in months.year.unique()}
for elapsed, month in enumerate(months):
    day = month + pd.Timedelta(days=int(random.integers(1, 27)))
    for spell in [*staff]:
        age = (day - spell["born"]).days / 365.25
        leaving = RESIGNING[spell["grade"]] * moods[day.year] * (1.3 if age < 35 else 0.6)
        leaving += 2.0 if age >= 65 else 0.25 if age >= 61 else 0
        if random.random() < leaving / 12:
            end(spell, day)
    for department, (sizes, growth) in DEPARTMENTS.items():
        for grade in (2, 1, 0):
            posts = round(sizes[grade] * (1 + growth) ** (elapsed / 12))
            for _ in range(random.binomial(max(posts - len(holders(department, grade)), 0), 0.4)):
                ready = [s for s in holders(department, grade - 1) if (day - s["from"]).days > 730]
                if ready and (grade == 2 or random.random() < 0.6):
                    chosen = ready[random.integers(len(ready))]
                    end(chosen, day)
                    begin(day, department, grade, chosen["number"], chosen["born"])
                else:
                    begin(day, department, grade, ages=(20 + 10 * grade, 40 + 5 * grade))

table = pd.DataFrame(spells).sort_values(["number", "from"])
table["grade"] = [GRADES[grade] for grade in table["grade"]]
table.columns = ["Employee No", "Department", "Grade", "Date of Birth", "From", "To"]
table.to_csv(Path(__file__).with_name("job_history.csv"), index=False, date_format="%d/%m/%Y")
