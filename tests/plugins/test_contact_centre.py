"""From call records to a roster and to hires. The manual's test runs the tutorial."""

import tomllib

import pandas as pd
import pytest

import wfplan

QUICK = {"demand.use": "seasonal_naive"}
BANK = {
    "use": "calls",
    "time": ["date", "vru_exit"],
    "date_format": "%y%m%d",
    "queue": "type",
    "handle": "ser_time",
    "wait": "q_time",
    "abandoned": {"outcome": "HANG"},
    "where_not": {"outcome": "PHANTOM"},
    "open": dict.fromkeys(["sun", "mon", "tue", "wed", "thu"], "07:00-24:00")
    | {"fri": "07:00-14:00", "sat": "20:00-24:00"},
}


@pytest.fixture(scope="module")
def example(root):
    return root / "examples" / "contact_centre"


def test_hires_cover_the_agents_hours_once_trained(example):
    outcome = wfplan.run(example / "hiring.toml", out=None, cache=False, set=QUICK)
    agents, plan = outcome["agents"]["plan"], outcome["hires"]["plan"]
    hours = (agents["servers"] / 2).groupby(agents["time"].dt.month).sum()
    assert plan["demand"].tolist() == pytest.approx((hours / 125).tolist())
    assert plan["hire"][0] == 0 < plan["open"][0] == plan["hire"][1]


def test_a_banks_files_run_to_a_roster_and_keep_their_promise_in_a_backtest(example, public_data):
    pipeline = tomllib.loads((example / "pipeline.toml").read_text())
    pipeline["source"]["calls"] = BANK | {"path": str(public_data / "bank_calls_1999/*.txt.gz")}
    staff = {"staff": pd.DataFrame({"employee": range(40), "max_hours": 40})}
    settings = {"out": None, "cache": False, "data": staff, "set": QUICK | {"demand.horizon": 192}}
    outcome = wfplan.run(pipeline, **settings)
    agents, roster, service = (outcome[name].result for name in ("agents", "roster", "service"))
    assert agents.table["time"].dt.hour.min() == roster.table["start"].dt.hour.min() == 7
    assert roster.summary["uncovered"] == 0
    assert (service.table["servers"] >= agents.table["servers"]).all()

    board = wfplan.compare(pipeline, "seasonal_naive", origins=8, **settings).result["leaderboard"]
    assert 0.77 <= board["service_level"][0] <= 0.86
    assert board["regret"][0] > 0
