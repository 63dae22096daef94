"""Writes made-up customers and weather readings beside this file."""

from pathlib import Path

import holidays
import numpy as np
import pandas as pd

random = np.random.default_rng(0)
days = pd.date_range("2024-12-02", "2026-01-25")
FORECAST_DAYS = 7


def drifting(deviation):
    """Spells that last a few days."""
    noise = random.normal(0, deviation, len(days) + 2)
    return np.convolve(noise, np.ones(3) / np.sqrt(3), "valid")


warmth = 12 - 13 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 20) / 365) + drifting(4)
wetness = drifting(1)
sky = np.array(["Clear", "Partly Cloudy", "Overcast", "Light Rain", "Rain"], dtype=object)[
    np.digitize(wetness, [-0.6, 0, 0.6, 1.2])
]
sky[(wetness > 0.6) & (warmth < 0)] = "Snow"
sky[(wetness > 1.2) & (warmth > 22)] = "Thunderstorms and Rain"

readings = [
    pd.DataFrame(
        {
            "Time": days + pd.Timedelta(hours=hour),
            "Temp (C)": (warmth + swing + random.normal(0, 1, len(days))).round(1),
            "Humidity (%)": (65 + 13 * wetness - 2 * swing).clip(15, 100).astype(int),
            "Pressure (hPa)": (1014 - 6 * wetness + random.normal(0, 2, len(days))).round(1),
            "Wind (km/h)": random.gamma(4, 3, len(days)).astype(int),
            "Sky": sky,
        }
    )
    for hour, swing in [(6, -4), (12, 3), (18, 1)]
]
folder = Path(__file__).parent
weather = pd.concat(readings).sort_values("Time")
weather.to_csv(folder / "weather.csv", index=False, date_format="%Y-%m-%d %H:%M")

hours = np.array([12.5] * 5 + [7, 0])[days.day_of_week]
hours[[day in holidays.US(years=day.year) for day in days]] = 0
weekday = np.array([1.15, 1.05, 1, 1, 1.1, 0.75, 0])[days.day_of_week]
bills_due = 0.7 + 0.8 * np.exp(-(((days.day.to_numpy() - 18) / 5) ** 2))
comfort = 1 - 0.15 * wetness.clip(0, 3) - 0.015 * (5 - warmth).clip(0)
growth = np.linspace(1, 1.2, len(days))
expected = 150 * hours * weekday * bills_due * comfort * growth
customers = pd.array(random.poisson(expected * random.lognormal(0, 0.06, len(days))), "Int64")
customers[-FORECAST_DAYS:] = pd.NA
table = pd.DataFrame({"date": days, "customers": customers, "hours": hours})
table.to_csv(folder / "customers.csv", index=False)
