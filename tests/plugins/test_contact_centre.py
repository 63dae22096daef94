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


def test_a_banks_files_run_as_they_are_to_a_roster(example, public_data):
    pipeline = tomllib.loads((example / "pipeline.toml").read_text())
    pipeline["source"]["calls"] = BANK | {"path": str(public_data / "bank_calls_1999/*.txt.gz")}
    staff = pd.DataFrame({"employee": range(45), "max_hours": 40})
    weekend = QUICK | {"demand.horizon": 42, "roster.time_limit": 10}
    outcome = wfplan.run(pipeline, out=None, cache=False, data={"staff": staff}, set=weekend)
    agents, roster, service = (outcome[name] for name in ("agents", "roster", "service"))
    assert agents.table["time"].dt.hour.min() == roster.table["start"].dt.hour.min() == 7
    assert roster.summary["uncovered"] == 0
    assert (service.table["servers"] >= agents.table["servers"]).all()


@pytest.mark.parametrize("plan", ["agents", "shifts", "service"])
def test_a_comparison_shows_what_was_reached_and_no_gain_from_error(plan):
    # 100 calls in every half hour, until the last day brings 120.
    times = pd.date_range("2026-01-05", periods=4 * 48, freq="30min")
    rows = pd.DataFrame({"time": times, "calls": [100] * 144 + [120] * 48})
    queue = {"use": "servers", "rule": "erlang_c", "rate": 20, "inputs": {"demand": "demand"}}
    forecast = {
        "use": "seasonal_naive",
        "season": 48,
        "horizon": 48,
        "inputs": {"history": "calls"},
    }
    pipeline = {
        "source": {"calls": {"use": "calls", "time": "time", "count": "calls"}},
        "forecast": {"demand": forecast},
        "plan": {
            "agents": queue,
            "shifts": {"use": "shifts", "inputs": {"need": "agents"}},
            "service": queue | {"inputs": {"demand": "demand", "staffed": "shifts"}},
        },
    }
    settings = {"out": None, "cache": False, "data": {"calls": rows}, "origins": 1, "plan": plan}
    board = wfplan.compare(pipeline, "demand", **settings).result["leaderboard"].iloc[0]
    # 14 servers, where a load of 12 needs 16, answer 61.4% in time.
    if plan == "shifts":
        assert (board["regret"], board["covered"]) == (2 * 24, 14 / 16)
    else:
        assert (board["regret"], round(board["service_level"], 3)) == (2 * 48, 0.614)
