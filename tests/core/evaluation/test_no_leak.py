"""Changing what happens after an origin changes no forecast made at it."""

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import made_up_history

SUPPLY = {"markov": "flows", "retention": "workforce"}
FORECASTERS = [one["name"] for one in wfplan.describe_plugins() if one["kind"] == "forecast"]
OPTIONS = {"ann": {"hidden": 3, "restarts": 1, "indicators": "paper"}}


def backtest(source, forecast, name):
    pipeline = {"source": {"records": source}, "forecast": {"ahead": {"use": name, **forecast}}}
    outcome = wfplan.compare(pipeline, [name], origins=2, out=None, cache=False)
    assert outcome.result["leaderboard"]["failures"].tolist() == [0]
    return [rows for _, rows in outcome.result["backtest"].groupby("origin")]


def assert_only_later_forecasts_change(before, after):
    predicted = ["series", "time", "mean", "q10", "q90"]
    assert before[0][predicted].equals(after[0][predicted])
    assert not before[0]["actual"].equals(after[0]["actual"])
    assert not before[1][predicted].equals(after[1][predicted])


@pytest.mark.parametrize("name", [name for name in FORECASTERS if name not in SUPPLY])
@pytest.mark.slow
def test_demand_forecasters(write, name):
    def run(history):
        path = write("demand.csv", history.to_csv())
        source = {"use": "series", "path": path, "time": "time", "target": "value"}
        forecast = {"inputs": {"history": "records"}, "horizon": 5, **OPTIONS.get(name, {})}
        return backtest(source | {"covariates": ["staff"]}, forecast, name)

    history = made_up_history(100, series=1)
    changed = history.assign(value=history["value"] * np.where(history.index >= 90, 3, 1))
    assert_only_later_forecasts_change(run(history), run(changed))


@pytest.mark.parametrize("name", SUPPLY)
def test_supply_forecasters(write, name):
    def run(panel):
        source = {"use": "personnel", "path": write("panel.csv", panel.to_csv())}
        source |= {"person": "id", "time": "year", "grade": "grade", "grades": ["A", "B"]}
        return backtest(
            source, {"inputs": {"history": "records", SUPPLY[name]: "records"}, "horizon": 2}, name
        )

    random = np.random.default_rng(0)
    careers = enumerate(random.integers([2000, 2, 2], [2020, 14, 8], (600, 3)))
    rows = [
        (person, year, "AB"[int(year - hired >= promoted)])
        for person, (hired, stays, promoted) in careers
        for year in range(max(hired, 2008), min(hired + stays, 2020))
    ]
    panel = pd.DataFrame(rows, columns=["id", "year", "grade"])
    first, after = run(panel), run(panel[(panel["year"] <= 2015) | (panel["id"] % 2 == 0)])
    assert_only_later_forecasts_change(first, after)

    # Hires are no part of the actual supply.
    present = panel.loc[panel["year"] == 2015, "id"]
    remained = panel[(panel["year"] == 2017) & panel["id"].isin(present)]["grade"].value_counts()
    scored = first[0][first[0]["time"] == 2017].set_index("series")["actual"]
    assert scored.to_dict() == remained.to_dict()
