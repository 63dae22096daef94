"""Writes calls.csv.gz: sixteen made-up weeks of calls, as a phone system would export them."""

from pathlib import Path

import numpy as np
import pandas as pd

random = np.random.default_rng(0)
starts = pd.date_range("2026-02-09", "2026-05-31", freq="30min")[:-1]
hours, weekdays = (starts.hour + starts.minute / 60).to_numpy(), starts.day_of_week.to_numpy()
days = (starts - starts[0]).days.to_numpy()

is_open = np.where(weekdays < 5, (hours >= 8) & (hours < 20), (hours >= 9) & (hours < 17))
shape = 0.4 + np.exp(-(((hours - 10.5) / 2) ** 2)) + 0.7 * np.exp(-(((hours - 15.5) / 2.5) ** 2))
shape *= np.array([1.2, 1.05, 1, 1, 0.9, 0.6, 0])[weekdays]
luck = random.lognormal(0, 0.04, 16)[days // 7] * random.lognormal(0, 0.07, 112)[days]
rates = 20 * np.where(is_open, shape * luck, 0.002)  # a few people call at night

times = starts.repeat(random.poisson(rates))
count = len(times)
times = (times + pd.to_timedelta(random.integers(0, 1800, count), unit="s")).sort_values()
queues = random.choice(["Support", "Billing"], count, p=[0.65, 0.35])
waits = np.ceil(random.exponential(70, count)) * (random.random(count) < 0.35)
patience = np.floor(random.exponential(240, count))
answered = patience >= waits
talk = random.lognormal(np.log(np.where(queues == "Support", 280, 170)), 0.6)

calls = {
    "Call Start": times,
    "Queue": queues,
    "Outcome": np.where(answered, "Answered", "Abandoned"),
    "Wait Time": np.minimum(waits, patience).astype(int),
    "Talk Time": np.ceil(talk * answered).astype(int),
    "Wrap Time": random.choice([15, 30, 60], count) * answered,
}
path = Path(__file__).with_name("calls.csv.gz")
pd.DataFrame(calls).to_csv(path, index=False, compression={"method": "gzip", "mtime": 0})
