"""The staffing planner's tables, forecasts, saving, score, stopping and refusals."""

import signal
from pathlib import Path

import attrs
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.staffing import Contract, Staffing

CASES = Path(__file__).with_name("staffing_cases")
PRINT_SHOP = Path(__file__).parents[3] / "examples" / "staffing" / "print_shop.csv"
PART_TIME = [Contract(name="full", hours=40), Contract(name="part", hours=20, wage="half")]
# One person on a and b, one on c, and one on d: 30 + 10 + 25.
SHOP = pd.DataFrame(
    {
        "process": ["a", "b", "c", "d"],
        "group": ["x", "x", "x", "y"],
        "workload": [20, 15, 40, 10],
        "min_staff": 1,
        "wage": [30, 20, 10, 25],
        "half": [17, 11, 6, 14],
    }
)
FORECAST = pd.DataFrame(
    {
        "series": ["a", "b", "c", "d"] * 2,
        "time": [2030] * 4 + [2031] * 4,
        "mean": [20, 15, 40, 10, 20, 15, 80, 10],
        "q90": [20, 15, 41, 10, 20, 15, 81, 50],
    }
)


def run(processes=SHOP, workload=None, workforce=None, **options):
    options = options if "contracts" in options else {"hours": 40, **options}
    given = {"processes": processes, "workload": workload, "workforce": workforce}
    return run_step(Staffing(**options), **{k: v for k, v in given.items() if v is not None})


def changed(column, row, value):
    table = SHOP.astype({column: object})
    table.loc[row, column] = value
    return table


def test_the_plan_says_who_does_what():
    outcome = run()
    plan = outcome.result
    assert plan["profiles"].to_dict("list") == {
        "worker": [1, 1, 2, 3],
        "contract": ["full"] * 4,
        "process": ["a", "b", "c", "d"],
    }
    assert plan["time"].to_dict("list") == {
        "worker": [1, 1, 2, 3],
        "process": ["a", "b", "c", "d"],
        "hours": [20, 15, 40, 10],
    }
    assert plan["workers"]["idle"].tolist() == [5, 0, 30]
    assert [*plan.summary] == ["cost", "headcount", "lp_bound", "lower_bound", "gap"]
    assert plan.headline == "Employ 3 people, for 65 in wages."
    assert outcome.warnings == []


def test_the_charts_show_holdings_hours_and_the_bound():
    holdings, hours, bound = run().result.charts
    assert pd.DataFrame(holdings.cells).fillna(0).to_numpy().tolist() == [
        [20, 0, 0],
        [15, 0, 0],
        [0, 40, 0],
        [0, 0, 10],
    ]
    assert [list(trace.y) for trace in hours.traces] == [[35, 40, 10], [5, 0, 30]]
    assert [list(trace.y) for trace in bound.traces] == [[40, 25], [40, 25]]


def test_part_time_is_used_where_it_is_cheaper():
    plan = run(contracts=PART_TIME).result
    assert plan.summary["cost"] == 17 + 11 + 10 + 14
    assert plan["profiles"]["contract"].tolist() == ["part", "part", "full", "part"]


def test_a_free_split_lets_one_person_cover_uneven_work():
    uneven = SHOP[:2].assign(workload=[30, 10])
    assert run(uneven).result.summary["cost"] == 50
    assert run(uneven, split="free").result["time"]["hours"].tolist() == [30, 10]


def test_everyone_keeps_in_practice_on_each_of_their_processes():
    standby = SHOP[:1].assign(min_staff=3)
    assert run(standby, min_hours=8).result["time"]["hours"].tolist() == [8, 8, 8]
    outcome = run(standby, min_hours=50)
    assert outcome.result["time"]["hours"].max() <= 40
    assert "less than `min_hours`" in outcome.warnings[0]


@pytest.mark.parametrize(
    "options, inputs",
    [
        ({"hours": 40}, {"workload": FORECAST}),
        ({"hours": 40, "split": "free"}, {}),
        ({"hours": 40, "method": "paper"}, {}),
        ({"contracts": PART_TIME}, {}),
        ({"contracts": PART_TIME, "split": "free"}, {"workload": FORECAST}),
        ({"contracts": PART_TIME, "buy_overtime": True}, {}),
    ],
)
def test_the_contract(options, inputs):
    check_planner(Staffing(**options), processes=SHOP, **inputs)


def test_overtime_is_bought_only_on_request_and_where_it_beats_a_hire():
    busy = SHOP.assign(workload=[20, 15, 40, 44])
    assert run(busy).result.summary["cost"] == 65 + 25
    outcome = run(busy, buy_overtime=True)
    assert outcome.result.summary["cost"] == pytest.approx(65 + 4 * 1.5 * 25 / 40)
    assert outcome.result["coverage"]["overtime"].tolist() == pytest.approx([0, 0, 0, 4])
    assert (
        outcome.result.headline == "Employ 3 people and buy 4 hours of overtime, for 68.75 in all."
    )
    assert outcome.warnings == []
    assert run(busy, buy_overtime=True, overtime=11).result.summary["cost"] == 65 + 25


@pytest.mark.parametrize(
    "change, doubt",
    [({"workload": [20, 15, 40, 60]}, "50% over their contracts"), ({"min_staff": 0}, "holds d")],
)
def test_overtime_that_nobody_could_work_is_a_doubt(change, doubt):
    assert doubt in " ".join(run(SHOP.assign(**change), buy_overtime=True).result.doubts)


def test_verify_counts_the_overtime_that_a_plan_buys():
    busy = SHOP.assign(workload=[20, 15, 40, 44])
    plan = run(busy, buy_overtime=True).result
    plan = attrs.evolve(
        plan, tables=plan.tables | {"coverage": plan["coverage"].assign(overtime=0)}
    )
    faults = Staffing(hours=40, buy_overtime=True).verify(
        plan, {"processes": wfplan.Table({"t": busy})}
    )
    assert "'d' has too few hours" in " ".join(faults)


def test_the_manager_gets_the_posts_and_what_would_change_them():
    plan = run(SHOP.assign(workload=[20, 15, 80, 10])).result
    assert plan[plan.lead][["processes", "wage", "people"]].to_numpy().tolist() == [
        ["a, b", 30, 1],
        ["c", 10, 2],
        ["d", 25, 1],
    ]
    assert "group 'x' has 5 hours to spare" in plan.would_change


@pytest.mark.parametrize(
    "change, fault",
    [
        ({"workload": [20, 15, 41, 10]}, "'c' has too few hours"),
        ({"min_staff": 2}, "'a' has too few staff"),
        ({"wage": 99}, "the wages come to"),
    ],
)
def test_verify_finds_what_a_plan_breaks(change, fault):
    inputs = {"processes": wfplan.Table({"table": SHOP.assign(**change)})}
    assert fault in " ".join(Staffing(hours=40).verify(run().result, inputs))


def test_verify_holds_a_plan_to_its_split_and_its_contract():
    uneven = SHOP[:2].assign(workload=[30, 10])
    plan, inputs = run(uneven, split="free").result, {"processes": wfplan.Table({"table": uneven})}
    assert "equal shares" in " ".join(Staffing(hours=40).verify(plan, inputs))
    assert "their contract" in " ".join(Staffing(hours=39, split="free").verify(plan, inputs))


@pytest.mark.parametrize("split", ["equal", "free"])
@pytest.mark.parametrize(
    "change, cost",
    [
        ({"workload": [0, 15, 40, 0], "min_staff": 0}, 30),
        ({"workload": 0}, 55),
        ({"workload": 0, "min_staff": 0}, 0),
        ({"wage": 7}, 21),
    ],
)
def test_zero_workloads_and_equal_wages(change, cost, split):
    plan = run(SHOP.assign(**change), split=split).result
    assert (plan.status, plan.summary["cost"], plan.summary["gap"]) == ("optimal", cost, 0)


def test_the_order_of_rows_changes_nothing():
    shop = pd.read_csv(PRINT_SHOP)
    plan = run(shop, hours=70_000).result
    shuffled = run(shop.sample(frac=1, random_state=0), hours=70_000).result
    for name, table in plan.tables.items():
        pd.testing.assert_frame_equal(shuffled[name], table)


@pytest.mark.parametrize("quantile, costs", [(None, [65, 75]), (0.9, [75, 110])])
def test_each_period_of_a_forecast_gets_a_plan(quantile, costs):
    plan = run(SHOP.drop(columns="workload"), FORECAST, quantile=quantile).result
    assert plan["periods"]["time"].tolist() == [2030, 2031]
    assert plan["periods"]["cost"].tolist() == costs
    assert plan.summary["cost"] == sum(costs)
    assert plan["time"].groupby("time")["hours"].sum().tolist() == pytest.approx(
        FORECAST.groupby("time")["q90" if quantile else "mean"].sum().tolist()
    )


def test_series_and_processes_that_do_not_match_are_named():
    outcome = run(workload=FORECAST.replace({"series": {"d": "e"}}))
    assert "'d' has no forecast" in outcome.warnings[0]
    assert "Nobody is planned for series 'e'" in outcome.warnings[1]


def test_yearly_hours_against_a_weekly_forecast_get_a_warning():
    weeks = FORECAST.assign(time=pd.to_datetime(["2030-01-07"] * 4 + ["2030-01-14"] * 4))
    assert "a period of the forecast has only 168" in run(workload=weeks, hours=1640).warnings[0]
    assert run(workload=weeks).warnings == []


@pytest.mark.parametrize(
    "workforce, present",
    [
        ({"wage": [30, 10], "count": [2, 3]}, 90),
        ({"wage": [30, 20]}, 50),
        # The first spans two groups, and is paid for both.
        ({"worker": [1, 1, 1, 2], "process": ["a", "b", "d", "c"]}, 30 + 25 + 10),
        ({"worker": [1, 1, 2], "process": ["a", "b", "c"], "wage": [44, 44, 33]}, 77),
    ],
)
def test_the_saving_against_the_present_workforce(workforce, present):
    summary = run(workforce=pd.DataFrame(workforce)).result.summary
    assert (summary["present_cost"], summary["saving"]) == (present, present - 65)


def test_the_saving_covers_every_period_and_can_be_negative():
    plan = run(workload=FORECAST, workforce=pd.DataFrame({"wage": [60]})).result
    assert plan.summary["saving"] == 2 * 60 - (65 + 75)
    assert "20 more than the present workforce" in plan.headline


@pytest.mark.parametrize(
    "actual, uncovered",
    [
        ([20, 15, 40, 10], 0),
        ([0, 0, 0, 0], 0),
        ([35, 5, 40, 10], 0),  # whoever holds a and b moves time between them
        ([30, 18, 40, 10], 8 * 20 / 40),  # and leaves the cheaper one undone
        ([0, 0, 44, 50], 4 * 10 / 40 + 10 * 25 / 40),  # but cannot help with c
    ],
)
@pytest.mark.parametrize("overtime", [{}, {"overtime": 3}])
def test_the_score_is_wages_plus_overtime(actual, uncovered, overtime):
    planner = Staffing(hours=40, **overtime)
    score = score_plan(planner, run().result, processes=SHOP.assign(workload=actual))
    assert score == pytest.approx(65 + overtime.get("overtime", 1.5) * uncovered)


def test_a_forecast_is_scored_period_by_period():
    plan = run(workload=FORECAST).result
    actual = FORECAST[["series", "time"]].assign(value=[20, 15, 80, 10, 20, 15, 40, 10])
    score = score_plan(Staffing(hours=40), plan, processes=SHOP, workload=actual)
    assert score == pytest.approx(65 + 75 + 1.5 * 10)
    with pytest.raises(wfplan.InputError, match="same periods"):
        score_plan(Staffing(hours=40), plan, processes=SHOP, workload=actual[:4])


@pytest.mark.parametrize("time_limit", [1e-6, 1.5])
def test_the_time_limit_gives_the_best_plan_so_far_and_a_valid_bound(time_limit):
    outcome = run(pd.read_csv(CASES / "shop_40_a.csv"), hours=1640, time_limit=time_limit)
    cost, bound = outcome.result.summary["cost"], outcome.result.summary["lower_bound"]
    # A separate integer program put the optimum between these.
    assert cost >= 2_922_000 and bound <= 2_967_000
    assert outcome.result.summary["gap"] == pytest.approx(cost / bound - 1)
    assert outcome.result.status == "feasible"
    assert "time limit" in outcome.warnings[0]


def test_ctrl_c_gives_the_best_plan_so_far_and_keeps_it_from_the_cache():
    shop = pd.read_csv(CASES / "shop_40_a.csv")
    planner, inputs = Staffing(hours=1640, time_limit=600), {"processes": wfplan.Table({"t": shop})}
    context = wfplan.Context(progress=lambda *_: signal.raise_signal(signal.SIGINT))
    plan = planner.plan(inputs, context)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    first = attrs.evolve(planner, time_limit=1e-6).plan(inputs, wfplan.Context())
    assert plan.summary["lower_bound"] < plan.summary["cost"] < first.summary["cost"]
    assert plan.status == "feasible"
    assert list(planner.verify(plan, inputs)) == []
    assert not context.cacheable
    assert "interrupted" in context.warnings[0]


@pytest.mark.parametrize(
    "given, message",
    [
        ({"processes": changed("workload", 1, -5)}, "'workload' must not be negative.*process b"),
        ({"processes": changed("wage", 2, None)}, "'wage' is missing.*process c"),
        ({"processes": changed("wage", 2, 0)}, "process 'c' has a wage of 0"),
        ({"processes": changed("process", 3, "a")}, "process 'a' is repeated"),
        ({"processes": changed("workload", 0, "lots")}, "workload.*lots"),
        ({"processes": changed("min_staff", 0, 1.5)}, "min_staff.*1.5"),
        ({"processes": SHOP.drop(columns="wage")}, "wage"),
        ({"processes": SHOP.drop(columns="workload")}, "workload"),
        ({"processes": SHOP.drop(columns="half"), "contracts": PART_TIME}, "half"),
        ({"processes": SHOP[:0]}, "no rows"),
        ({"hours": 1e-4}, "same unit"),
        ({"hours": None}, "either `hours` or `contracts`"),
        ({"hours": 40, "contracts": PART_TIME}, "not both"),
        ({"contracts": PART_TIME[:1] * 2}, "same name"),
        ({"method": "paper", "split": "free"}, "an equal split and no overtime"),
        ({"method": "paper", "buy_overtime": True}, "an equal split and no overtime"),
        ({"quantile": 0.9}, "needs a forecast"),
        ({"workload": FORECAST.assign(mean=-1)}, "'a' in 2030 is negative"),
        ({"workload": FORECAST[:-1]}, "'d' in 2031 is missing"),
        (
            {"processes": SHOP.drop(columns="workload"), "workload": FORECAST[:3]},
            "no series for process 'd'",
        ),
        ({"workforce": pd.DataFrame({"name": ["x"]})}, "needs a column 'wage'"),
        ({"workforce": pd.DataFrame({"worker": [1], "process": ["z"]})}, "unknown process 'z'"),
        ({"workforce": pd.DataFrame({"worker": 1, "process": ["a", "a"]})}, "same process twice"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(wfplan.InputError, match=message):
        run(**given)


def test_a_column_under_another_name_is_a_warning():
    assert "no column 'min_staff'" in run(SHOP.rename(columns={"min_staff": "least"})).warnings[0]
    assert not run(SHOP.drop(columns=["min_staff", "half"])).warnings


def test_a_logs_completions_are_not_taken_for_hours_in_silence(write):
    log = "case,activity,staff,start,end\n1,a,x,2024-01-02 09:00,2024-01-02 10:00\n"

    def warnings(workload):
        sources = {
            "log": {"use": "event_log", "path": write("log.csv", log)},
            "shop": {"use": "table", "path": write("shop.csv", "process,wage\na,1\n")},
        }
        plan = {"use": "staffing", "hours": 8, "inputs": {"processes": "shop", "workload": "ahead"}}
        ahead = {"use": "naive", "inputs": {"history": workload}}
        pipeline = {"source": sources, "forecast": {"ahead": ahead}, "plan": {"plan": plan}}
        return wfplan.run(pipeline, out=None, cache=False).steps["plan"].warnings

    assert "taken for hours" in warnings("log")[0]
    assert not warnings("log.workload")
