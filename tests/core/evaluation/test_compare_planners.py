"""`wf compare` through planners other than `servers`."""

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan


def compare(pipeline, *forecasters, **options):
    return wfplan.compare(pipeline, forecasters, out=None, cache=False, **options)


@pytest.mark.slow
def test_a_roster_with_people_to_spare_costs_what_its_servers_plan_does(root):
    example = root / "examples/counters/pipeline.toml"
    settings = {"origins": 2, "set": {"counters.rate": 90, "counters.under_cost": 3}}
    servers, roster = (
        compare(example, "seasonal_naive", plan=plan, **settings).result["leaderboard"]["cost"][0]
        for plan in ("counters", "roster")
    )
    assert roster == servers > 0


def test_an_origin_that_another_step_cannot_replay_counts_against_nobody(root):
    outcome = compare(root / "examples/recruitment/pipeline.toml", "trend", "naive", origins=3)
    board, origins = outcome.result["leaderboard"], outcome.result["origins"]
    assert board["failures"].tolist() == [0, 0]
    assert origins.dropna(subset="cost")["origin"].tolist() == [2011, 2012] * 2  # posts start then
    assert board["cost"].tolist() == sorted(origins.groupby("forecaster")["cost"].sum())
    assert "1 of the origins have no cost" in outcome.warnings[-1]
    assert "[forecast.supply]" in outcome.warnings[-1]


@attrs.frozen
class Level(wfplan.Forecaster):
    level: float = wfplan.option()

    def predict(self, model, past, future):
        return np.full(len(future), self.level)


@attrs.frozen
class Commit(wfplan.Planner):
    """Commits to the first forecast, and pays the square of its miss."""

    inputs = {"demand": wfplan.Input(wfplan.Forecast)}
    replays = False

    def plan(self, inputs, context):
        return wfplan.Plan({"plan": inputs["demand"].table.head(1)}, status="optimal")

    def score(self, plan, actual):
        return (plan.table["mean"][0] - actual["demand"].table["mean"][0]) ** 2


def committing(pipeline, planner=Commit, **levels):
    text = pipeline.read_text().partition("[plan.")[0]
    pipeline.write_text(text + '[plan.once]\nuse = "commit"\ninputs.demand = "demand"')
    plugins = {name: Level(level=level) for name, level in levels.items()}
    return compare(pipeline, *levels, origins=3, plugins=plugins | {"commit": planner})


@pytest.mark.parametrize("copy", [6, 5.99, 6.01])
@pytest.mark.slow
def test_copies_of_a_candidate_do_not_change_the_winner(pipeline, copy):
    copies = dict.fromkeys(["d", "e", "f"], copy)  # on average, c's plan would now be best
    assert committing(pipeline, a=1, b=3, c=6, **copies).result.summary["winner"] == "b"


@pytest.mark.parametrize("can_replay", [True, False])
@pytest.mark.slow
def test_a_planners_time_limit_is_reported_and_ctrl_c_names_no_winner(pipeline, can_replay):
    def stopping(stop):
        @attrs.frozen
        class Stopped(Commit):
            replays = can_replay

            def plan(self, inputs, context):
                stop(context)
                return attrs.evolve(Commit().plan(inputs, context), status="feasible")

        return Stopped

    late = stopping(lambda context: context.warn("The time limit was reached."))
    assert any(
        "time limit was reached" in text for text in committing(pipeline, late, a=1).warnings
    )
    with pytest.raises(KeyboardInterrupt):
        committing(pipeline, stopping(wfplan.Context.interrupted), a=1, b=2)


def test_a_plan_that_history_cannot_replay_is_scored_under_every_forecast(pipeline):
    result = committing(pipeline, a=1, b=2, c=6).result
    cross = result["cross"].pivot(index="forecaster", columns="under", values="cost")
    assert cross.to_numpy().tolist() == [[0, 1, 25], [1, 0, 16], [25, 16, 0]]
    board = result["leaderboard"].set_index("forecaster")["cost"]
    assert board.to_dict() == {"b": 16, "a": 25, "c": 25}
    assert board.index.tolist() == ["b", "c", "a"]  # a tie goes to the smaller error


@pytest.mark.slow
def test_a_strategy_made_for_flat_demand_fails_under_growth(root, write):
    workforce = root / "examples/strategy/organisation.csv"
    today = pd.read_csv(workforce).eval("count * productivity").sum()
    output = pd.DataFrame({"year": range(2016, 2026), "output": today * 1.05 ** np.arange(-9, 1)})
    history = {"use": "series", "time": "year", "target": "output"}
    strategy = {"use": "swpu", "horizon": 2, "growth": {"headcount": 1.02, "budget": 1.02}}
    pipeline = {
        "source": {
            "people": {"use": "table", "path": workforce},
            "output": history | {"path": write("output.csv", output.to_csv(index=False))},
        },
        "forecast": {"demand": {"use": "trend", "horizon": 2, "inputs": {"history": "output"}}},
        "plan": {"strategy": strategy | {"inputs": {"workforce": "people", "demand": "demand"}}},
    }
    cross = compare(pipeline, "trend", "naive", origins=1).result["cross"]
    costs = cross.set_index(["forecaster", "under"])["cost"]
    assert costs["naive", "trend"] > 2 * costs["trend", "trend"]


def test_error_and_cost_are_said_to_disagree_only_over_the_same_origins(root):
    result = compare(root / "examples/recruitment/pipeline.toml", "trend", "auto").result
    costed = result["origins"].dropna().groupby("forecaster")["mae"].mean()
    assert result["leaderboard"]["mae"].idxmin() == 1 and costed.idxmin() == "trend"
    assert not any("smaller error" in note for note in result.notes)


def test_a_candidate_finds_its_own_input_among_the_records(public_data):
    panel = {"use": "personnel", "person": "id", "time": "year"}
    pipeline = {
        "source": {"staff": panel | {"path": public_data / "faculty_panel/panel.csv"}},
        "forecast": {"f": {"use": "markov", "inputs": {"history": "staff", "flows": "staff"}}},
    }
    outcome = compare(pipeline, "markov", "retention", origins=1)
    assert outcome.result["leaderboard"]["failures"].tolist() == [0, 0]
    assert any("order is unclear" in text for text in outcome.steps["staff"].warnings)
