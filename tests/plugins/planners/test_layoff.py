"""The planner as a user meets it: cases worked by hand, mistakes, the example and real logs."""

import json
import shutil

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.layoff import Layoff


def curves(**activities):
    """Straight lines, from (completions for each person, staff today)."""
    rows = [
        (name, level, rate * level, level == today, level <= today)
        for name, (rate, today) in activities.items()
        for level in range(today + 3)
    ]
    return pd.DataFrame(rows, columns=["series", "level", "mean", "today", "seen"])


def steps(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "probability", "visits"][: len(rows[0])])


CHAIN = steps(("START", "a", 1), ("a", "b", 1), ("b", "c", 1), ("c", "END", 1))
CURVES = curves(a=(10, 4), b=(5, 4), c=(4, 6))


def solve(response=CURVES, process=CHAIN, **options):
    return run_step(Layoff(**options), response=response, process=process)


def after(step):
    return step.result["plan"].set_index("activity")["staff_after"].to_dict()


def bottlenecks(step):
    return step.result["plan"].query("bottleneck")["activity"].tolist()


def throughputs(step):
    return pytest.approx([step.result.summary[f"throughput_{at}"] for at in ("before", "after")])


@pytest.mark.parametrize("method", ["exact", "heuristic"])
def test_contract(method):
    check_planner(Layoff(cut=4, method=method), response=CURVES, process=CHAIN)


def test_slack_goes_first():
    step = solve(cut=3)
    assert step.result["plan"].iloc[:, :5].to_dict("list") == {
        "activity": ["a", "b", "c"],
        "staff_before": [4, 4, 6],
        "staff_after": [2, 4, 5],
        "throughput_before": [40, 20, 24],
        "throughput_after": [20, 20, 20],
    }
    assert step.result.headline == "Cut 3 seats (a -2, c -1): throughput stays at 20."
    assert not step.warnings


def test_the_heuristic_cuts_the_last_activity_when_slack_runs_out():
    assert after(solve(cut=3, method="heuristic")) == {"a": 2, "b": 4, "c": 5}
    response = curves(a=(2, 10), b=(20, 1), c=(10, 2))
    rough, exact = (solve(response, cut=1, method=method) for method in ("heuristic", "exact"))
    assert after(rough) == {"a": 10, "b": 1, "c": 1} and throughputs(rough) == [20, 10]
    assert after(exact) == {"a": 9, "b": 1, "c": 2} and throughputs(exact) == [20, 18]
    assert (rough.result.status, exact.result.status) == ("feasible", "optimal")


def test_rework_counts_against_capacity():
    loop = steps(("START", "a", 1), ("a", "b", 1), ("b", "a", 0.5), ("b", "END", 0.5))
    response = curves(a=(5, 2), b=(10, 4))
    assert throughputs(solve(response, loop, cut=0, model="bottleneck")) == [5, 5]
    assert throughputs(solve(response, loop, cut=0, model="max_flow")) == [10, 10]


def test_a_case_needs_both_parallel_branches():
    fork = [("START", "a"), ("a", "b"), ("a", "c"), ("b", "END"), ("c", "END")]
    process, response = (
        steps(*((*edge, 1, 1) for edge in fork)),
        curves(a=(30, 1), b=(4, 2), c=(5, 3)),
    )
    assert throughputs(solve(response, process, cut=1, model="bottleneck")) == [8, 8]
    flow = solve(response, process, cut=1, model="max_flow")
    assert throughputs(flow) == [23, 19] and "parallel branches" in flow.warnings[0]


def test_max_flow_owns_up_to_sending_cases_round_a_cut():
    process = steps(
        ("START", "a", 0.5), ("START", "b", 0.5), ("a", "c", 1), ("b", "c", 1), ("c", "END", 1)
    )
    step = solve(curves(a=(5, 2), b=(20, 1), c=(20, 1)), process, cut=1, model="max_flow")
    assert throughputs(step) == [20, 20] and "from 20 to 10" in step.warnings[0]


def test_a_rare_bypass_does_not_make_a_cut_free():
    route = [("START", "check", 998), ("START", "decide", 2), ("check", "decide", 998)]
    route += [("decide", "archive", 1000), ("archive", "END", 1000)]
    process = pd.DataFrame(route, columns=["source", "target", "count"])
    response = curves(check=(10, 6), decide=(12, 5), archive=(20, 5))
    step = solve(response, process, cut=4)
    assert after(step) == {"check": 5, "decide": 4, "archive": 3} and throughputs(step) == [60, 48]
    assert step.result.status == "optimal" and bottlenecks(step) == ["decide"]
    assert step.result.would_change == (
        "With 1 seat fewer than this plan has, throughput would be 40.1; with 1 seat more, 50.1."
    )
    published = solve(response, process, cut=4, model="max_flow")
    assert throughputs(published) == [60, 60] and "from 60 to 20" in published.result.doubts[0]


def test_a_bottleneck_is_short_of_staff_and_not_of_work():
    assert bottlenecks(solve(cut=3)) == ["b"]  # a and c are left as tight, but lost seats for free
    arrivals = CURVES.assign(mean=CURVES["mean"].clip(upper=15).where(CURVES["series"] == "a"))
    step = solve(arrivals.fillna(CURVES), cut=2, protect=["b", "c"])
    assert after(step)["a"] == 2 and throughputs(step) == [15, 15] and bottlenecks(step) == []
    assert "one more seat at a has" in step.result.notes[1]


def test_full_time_equivalents_follow_the_seats_that_go():
    step = solve(process=CHAIN.assign(fte_per_seat=[None, 0.25, 0.5, 1]), cut=3)
    assert step.result["plan"]["fte_change"].tolist() == [-0.5, 0, -1]
    assert "Cut 3 seats, or about 1.5 full-time equivalents" in step.result.headline
    stored = wfplan.Table({"process": CHAIN}, summary={"daily_seats": 14, "daily_people": 7})
    assert solve(process=stored, cut=3).result.summary["full_time_equivalents"] == 1.5


@pytest.mark.parametrize("model", ["max_flow", "bottleneck"])
def test_an_idle_activity_is_named_and_sets_no_limit(model):
    step = solve(curves(a=(10, 4), b=(5, 0), c=(4, 6)), cut=1, model=model)
    assert after(step) == {"a": 3, "b": 0, "c": 6} and throughputs(step) == [24, 24]
    assert step.warnings[0].endswith("do not limit throughput: b.")


def test_flat_curves_are_called_out():
    step = solve(CURVES.assign(mean=9 * (CURVES["level"] > 0)), cut=2)
    assert "ignores staff" in step.warnings[0] and "flat curves" in step.result.headline


def test_a_hire_beyond_what_was_seen_is_called_out():
    step = solve(cut=-1)
    assert after(step) == {"a": 4, "b": 5, "c": 6} and throughputs(step) == [20, 24]
    assert step.warnings == ["The plan puts b at a level of staff never seen there."]


def test_curves_that_misjudge_today_are_called_out():
    assert not solve(CURVES.assign(observed=CURVES["mean"] * 1.1), cut=1).warnings
    (warning,) = solve(CURVES.assign(observed=CURVES["mean"] * 1.5), cut=1).warnings
    assert "throughput at 20" in warning and "gives 30" in warning


@pytest.mark.parametrize(
    ("options", "reason", "nearest"),
    [
        ({"cut": 12}, "the largest is 11 seats", [1, 1, 1]),
        ({"cut": 12, "method": "heuristic"}, "the largest is 11 seats", [1, 1, 1]),
        ({"cut": 7, "protect": ["c"]}, "the largest is 6 seats", [1, 1, 6]),
        ({"cut": -7}, "the largest hire is 6 seats", [6, 6, 8]),
    ],
)
def test_too_large_a_change(options, reason, nearest):
    step = solve(**options)
    assert step.result.status == "infeasible" and reason in step.result.reason
    assert [*after(step).values()] == nearest


def test_the_score_is_the_throughput_lost_under_other_curves():
    truth = curves(a=(6, 4), b=(5, 4), c=(4, 6))
    lost = score_plan(Layoff(cut=3), solve(cut=3).result, response=truth, process=CHAIN)
    assert lost == pytest.approx(20 - 12)


@pytest.mark.parametrize("model", ["bottleneck", "max_flow"])
@pytest.mark.parametrize("options", [{"cut": 3}, {"cut": -2}, {"cut": 1, "reallocate": True}])
@pytest.mark.slow
def test_regret_is_never_negative(model, options):
    random, planner = np.random.default_rng(0), Layoff(model=model, **options)
    worlds = [
        curves(**{name: (random.integers(9), random.integers(4, 7)) for name in "ab"}, c=(4, 6))
        for _ in range(4)
    ]
    plans = [run_step(planner, response=world, process=CHAIN).result for world in worlds]
    for own, world in enumerate(worlds):
        scores = [score_plan(planner, plan, response=world, process=CHAIN) for plan in plans]
        assert scores[own] == pytest.approx(min(scores))


def test_seats_taken_where_none_can_go_do_not_beat_the_best_plan():
    truth = curves(a=(0, 4), b=(5, 4), c=(4, 6))  # a is idle, so its two seats come from the rest
    best, other = (solve(response, cut=3).result for response in (truth, CURVES))
    scores = [
        score_plan(Layoff(cut=3), one, response=truth, process=CHAIN) for one in (best, other)
    ]
    assert scores == pytest.approx([20 - 15, 20 - 15])


@pytest.mark.parametrize(
    ("staff", "fault"),
    [([0, 4, 6], "a may not go down"), ([1, 5, 5], "b may not go up"), ([3, 4, 5], "cuts 2 seats")],
)
def test_verify_rejects_a_wrong_plan(staff, fault):
    plan = solve(cut=3).result
    wrong = attrs.evolve(plan, tables={"plan": plan["plan"].assign(staff_after=staff)})
    inputs = {"response": wfplan.Table({"t": CURVES}), "process": wfplan.Table({"t": CHAIN})}
    assert fault in " ".join(Layoff(cut=3).verify(wrong, inputs))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"protect": ["bb"]}, "no activity 'bb'"),
        ({"processes": ["x"]}, "no process 'x'"),
        ({"method": "heuristic", "reallocate": True}, "can only cut"),
        ({"response": CURVES.assign(today=False)}, "0 rows with today"),
        ({"response": CURVES.assign(mean=100 - CURVES["mean"])}, "completes less"),
        ({"response": CURVES[CURVES["series"] != "b"]}, "no curve for b"),
        ({"response": CURVES.assign(mean=0)}, "none has a usable curve"),
        ({"process": CHAIN[:-1]}, "no steps lead from START to END"),
        ({"process": CHAIN.assign(probability=0.5)}, "add up to 0.5"),
        ({"process": pd.concat([CHAIN, CHAIN])}, "two rows"),
        ({"process": CHAIN[["source", "target"]]}, "`probability` or `count`"),
    ],
)
def test_mistakes(given, message):
    with pytest.raises(wfplan.InputError, match=message):
        solve(cut=1, **given)


@pytest.fixture(scope="module")
def example(root):
    return wfplan.run(root / "examples/layoff/pipeline.toml", out=None, cache=False)


@pytest.fixture
def copy(root, tmp_path):
    return shutil.copytree(root / "examples/layoff", tmp_path / "d") / "pipeline.toml"


def test_the_example_finds_the_truly_spare_seats(example, root):
    truth = pd.read_csv(root / "examples/layoff/true_capacity.csv", index_col="activity")
    visits = pd.Series({"Register": 1, "Check": 1.25, "Correct": 0.25, "Inspect": 0.4, "Decide": 1})
    plan = example["cut"]["plan"].set_index("activity")
    assert plan["staff_before"].to_dict() == truth["staff"].to_dict()
    assert (plan["staff_after"] * truth["per_person"] / visits).min() == pytest.approx(19.2)
    assert example["cut"].summary["throughput_before"] == pytest.approx(16, rel=0.05)
    assert "Cut 4 seats, or about 2.6 full-time equivalents" in example["cut"].headline
    assert not any(step.warnings for step in example.steps.values())

    response = example["capacity"]["response"].join(truth, on="series")
    capacity = response["level"] * response["per_person"]
    assert (response["mean"] <= capacity + 1e-9).all()
    # Only where work is queueing does a log show capacity.
    short = (capacity <= 0.6 * 16 * response["series"].map(visits)) & response["seen"]
    assert response["observed"][short].tolist() == pytest.approx(capacity[short].tolist(), rel=0.1)
    # svm ignores errors under a tenth of a standard deviation.
    ignored = 0.1 * response["series"].map(example["log"].table.groupby("series")["value"].std())
    assert (response["observed"] - response["mean"] <= 1.01 * ignored)[short].all()


def test_the_examples_charts(example):
    network, frontier, *each = example["cut"].charts
    plan = example["cut"]["plan"]
    assert network.marked == [] and not plan["bottleneck"].any()
    assert "work that arrives, since one more seat at Register" in example["cut"].notes[1]
    assert solve(cut=4).result.charts[0].marked == ["c"]
    assert frontier.traces[0].y == example["cut"]["frontier"]["throughput"].tolist()
    shaded = {chart.choice: chart.shaded for chart in each}
    assert shaded.keys() == set(plan["activity"]) and shaded["Check"] == [[8, 10, "never seen"]]


@pytest.mark.slow
def test_too_large_a_cut_exits_3_and_no_file_names_a_person(wf, copy, tmp_path):
    done = wf("run", copy, "--set", "cut.cut=19")
    assert done.returncode == 3 and "the largest is 18 seats" in done.stdout + done.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["steps"]["cut"]["status"] == "infeasible"
    assert pd.read_csv(tmp_path / "out/cut/plan.csv")["staff_after"].tolist() == [1] * 5
    assert "Busy days draw more staff" in (tmp_path / "out/report.html").read_text()
    written = [*(tmp_path / "out").rglob("*"), *(copy.parent / ".wf-cache").rglob("*")]
    assert [path for path in written if path.is_file() and b"clerk" in path.read_bytes()] == []
    assert "clerk" not in done.stdout + done.stderr


@pytest.mark.slow
def test_compare_scores_each_plan_under_each_forecaster(wf, copy, tmp_path):
    done = wf("compare", copy, "-f", "ar", "-f", "rbf_ar", "-f", "svm", "--origins", 3)
    assert done.returncode == 0, done.stderr
    (cross,) = (tmp_path / "out").rglob("cross.csv")
    costs = pd.read_csv(cross).pivot(index="forecaster", columns="under", values="cost")
    assert costs.shape == (3, 3) and (costs["ar"] == 0).all()
    for name in costs:
        assert costs.loc[name, name] == pytest.approx(costs[name].min())
    board = pd.read_csv(cross.with_name("leaderboard.csv"), index_col="forecaster")
    assert board["cost"].to_dict() == pytest.approx(costs.max(axis=1).to_dict())
    assert (board["regret"] >= 0).all()
    assert board.index[-1] == "ar"


@pytest.mark.slow
def test_a_sweep_of_cuts_follows_the_frontier(wf, copy, example, tmp_path):
    assert wf("sweep", copy, "--vary", "cut.cut=2,8,14").returncode == 0
    sweep = pd.read_csv(tmp_path / "out/sweep.csv")
    frontier = example["cut"]["frontier"].set_index("cut")["throughput"]
    assert sweep["cut.cut"].tolist() == [2, 8, 14]
    assert sweep["cut.throughput_after"].tolist() == pytest.approx(frontier[[2, 8, 14]].tolist())


def test_a_forecast_without_curves_says_what_to_add(example):
    forecast = attrs.evolve(example["capacity"], tables={"forecast": example["capacity"].table})
    with pytest.raises(wfplan.InputError, match="what_if"):
        solve(forecast, example["log"], cut=1)


def from_raw(path, **source):
    inputs = {"response": "capacity", "process": "log"}
    pipeline = {
        "source": {"log": {"use": "event_log", "path": str(path), **source}},
        "forecast": {
            "capacity": {"use": "rbf_ar", "inputs": {"history": "log"}, "what_if": "staff"}
        },
        "plan": {
            model: {
                "use": "layoff",
                "inputs": inputs,
                "cut": 3,
                "model": model,
                "frontier": "quick",
            }
            for model in ("max_flow", "bottleneck")
        },
    }
    outcome = wfplan.run(pipeline, out=None, cache=False)
    for model in pipeline["plan"]:
        plan, summary = outcome[model]["plan"], outcome[model].summary
        assert outcome[model].status == "optimal"
        assert plan["staff_before"].sum() - plan["staff_after"].sum() == 3
        assert 0 < summary["throughput_after"] <= summary["throughput_before"] * (1 + 1e-9)
    return outcome


@pytest.mark.parametrize("has_model", [False, True])
@pytest.mark.slow
def test_the_receipts_from_file_to_plan(public_data, has_model):
    folder = public_data / "permit_receipts_log"
    source = {"bpmn": str(folder / "receipt.bpmn")} if has_model else {}
    step = from_raw(folder / "receipt.csv.gz", **source).steps["bottleneck"]
    assert step.warnings[0].startswith("21 of 27 activities")
    log = pd.read_csv(folder / "receipt.csv.gz").assign(
        day=lambda log: log["time:timestamp"].str[:10]
    )
    seats = log.drop_duplicates(["concept:name", "day", "org:resource"])
    shares = 1 / seats.groupby(["day", "org:resource"])["day"].transform("size")
    plan = step.result["plan"].set_index("activity")
    cut = (plan["staff_before"] - plan["staff_after"]) @ shares.groupby(
        seats["concept:name"]
    ).mean()
    assert step.result.summary["full_time_equivalents"] == pytest.approx(cut)


@pytest.mark.slow
def test_the_loan_applications_from_file_to_plan(public_data):
    outcome = from_raw(public_data / "loan_applications_log" / "BPI_Challenge_2012.xes.gz")
    counts = {"events": 262_200, "cases": 13_087, "people": 68, "completions": 164_506}
    assert outcome["log"].summary.items() >= (counts | {"activities": 23}).items()
    assert outcome["log"]["history"]["value"].sum() == 164_506
    assert "295 spells of work last over 8 hours" in " ".join(outcome.steps["log"].warnings)
    assert after(outcome.steps["bottleneck"])["A_SUBMITTED"] == 1
