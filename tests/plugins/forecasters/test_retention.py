import numpy as np
import pandas as pd
import pytest
from scipy.stats import betabinom, binom

import wfplan
from wfplan.testing import check_forecaster, run_step
from wfplan_forecasters.retention import Retention, _curves

YEARS = np.arange(10)


def history(**counts):
    rows = [(name, year, count) for name, count in counts.items() for year in (2024, 2025)]
    return pd.DataFrame(rows, columns=["series", "time", "value"])


def table(**columns):
    return pd.DataFrame(
        {"grade": "A", "years_in_grade": YEARS, "count": 10, "retention": 0.9} | columns
    )


def forecast(workforce, **options):
    return run_step(Retention(**options), history=history(A=100), workforce=workforce).result


def made_up_panel(last=2020, seed=0):
    """Juniors leave early and are promoted after two years in grade; 400 join each year."""
    random = np.random.default_rng(seed)
    rows = []
    for person, hired in enumerate(np.repeat(range(2008, last + 1), 400)):
        grade, years = "junior", 0
        for year in range(hired, last + 1):
            rows.append((person, year, grade))
            if random.random() > (0.7 + 0.03 * min(years, 8) if grade == "junior" else 0.9):
                break
            promoted = grade == "junior" and years >= 2 and random.random() < 0.4
            grade, years = ("senior", 0) if promoted else (grade, years + 1)
    return pd.DataFrame(rows, columns=["person", "time", "grade"])


def true_spread(workforce):
    """Deviations of juniors, then seniors, in three coming years, by the panel's own process."""
    random = np.random.default_rng(0)
    counts = workforce.groupby("grade")["count"]
    juniors = np.tile(counts.get_group("junior").to_numpy(int), (4000, 1))
    seniors = np.full(4000, int(counts.sum()["senior"]))
    spreads = []
    for ahead in range(3):
        years = np.arange(juniors.shape[1]) + ahead
        staying = random.binomial(juniors, 0.7 + 0.03 * np.minimum(years, 8))
        promoted = random.binomial(staying, 0.4 * (years >= 2))
        juniors, seniors = staying - promoted, random.binomial(seniors, 0.9) + promoted.sum(axis=1)
        spreads.append([juniors.sum(axis=1).std(), seniors.std()])
    return np.transpose(spreads).ravel()


def pipeline(path, source=(), **options):
    return {
        "source": {"people": {"use": "personnel", "path": str(path), **dict(source)}},
        "forecast": {
            "stay": {"use": "retention", "inputs": {"history": "people", "workforce": "people"}}
            | options
        },
    }


def run(document):
    steps = wfplan.run(document, out=None, cache=False).steps
    return {name: step.result for name, step in steps.items()}


def test_contract():
    check_forecaster(Retention(), history=history(A=100), workforce=table())


def test_a_closed_table_retires_its_last_year_and_an_open_one_does_not():
    closed = forecast(table(), horizon=2)
    assert list(closed.table["mean"]) == pytest.approx([90 * 0.9, 80 * 0.81])
    assert closed.table["q90"][0] == binom(90, 0.9).ppf(0.9)
    assert len(closed["workforce"]) == 10 and "open_ended" not in closed["workforce"]

    panel = table(span=YEARS).assign(open_ended=True)
    opened = forecast(panel, horizon=2)
    assert list(opened.table["mean"]) == pytest.approx([90, 81])
    assert opened["workforce"]["open_ended"].all()
    added = opened["workforce"][10:][["years_in_grade", "count", "retention", "span"]]
    assert added.to_numpy() == pytest.approx(np.array([[10, 0, 0.9, 9], [11, 0, 0.9, 9]]))


def test_loess_is_a_weighted_local_line():
    random = np.random.default_rng(0)
    values, weights = random.random(10), random.integers(1, 50, 10).astype(float)
    # Half of ten years reach two either side of year 4, so the kernel ends at three.
    kernel = weights * np.clip(1 - (np.abs(YEARS - 4) / 3) ** 3, 0, 1) ** 3
    local = np.polyfit(YEARS, values, 1, w=np.sqrt(kernel))
    assert _curves.loess(values, weights, 0.5)[0][4] == pytest.approx(np.polyval(local, 4))


def test_thin_cells_borrow_from_their_neighbours():
    at_risk = np.array([500, 500, 500, 2, 500, 500, 500, 500, 0, 0])
    stayed = np.where(at_risk == 2, 0, at_risk * 0.9)
    given = table(at_risk=at_risk, stayed=stayed, retention=stayed / np.maximum(at_risk, 1))
    assert list(forecast(given)["workforce"]["retention"]) == pytest.approx([0.9] * 10, abs=0.005)
    raw = forecast(given, smoothing=0)["workforce"]
    assert list(raw["retention"]) == pytest.approx(list(given["retention"]))


def test_those_of_unknown_time_get_their_own_record():
    at_risk = np.where(YEARS < 8, 100, 0)
    given = table(at_risk=at_risk, stayed=at_risk * 0.95, grade_at_risk=1800, grade_stayed=1560)
    retention = forecast(given)["workforce"]["retention"]
    assert list(retention[[3, 9]]) == pytest.approx([0.95, 0.8], abs=0.005)


@pytest.mark.parametrize("at_risk", [10, 10_000])
def test_thin_evidence_in_a_table_widens_the_intervals(at_risk):
    given = table(count=100, at_risk=at_risk, stayed=0.9 * at_risk, open_ended=True)
    row = run_step(Retention(), history=history(A=1000), workforce=given).result.table.iloc[0]
    low, high = betabinom(1000, 9 * at_risk, at_risk).ppf([0.1, 0.9])
    assert row["q90"] - row["q10"] == pytest.approx(high - low, rel=0.1)


def test_wage_lines_and_learning_curves():
    counts = np.array([9, 0, 7, 6, 5, 4, 3, 2, 1, 1])
    wages = 1000 + 50 * YEARS + np.random.default_rng(0).normal(0, 20, 10)
    learning = 8 * (YEARS + 0.5) / (YEARS + 0.5 + 2)
    given = table(count=counts, wage=np.where(counts, wages, np.nan), productivity=learning)
    result = forecast(given, productivity="learning_curve")
    increment, base = np.polyfit(np.repeat(YEARS, counts), np.repeat(wages, counts), 1)
    assert result["coefficients"].set_index("term")["value"].to_dict() == pytest.approx(
        {"base": base, "increment": increment, "ceiling": 8, "prior": 0.5, "delay": 2}, rel=1e-3
    )
    assert list(result["workforce"]["wage"]) == pytest.approx(list(base + increment * YEARS))
    assert forecast(given, wages="given")["workforce"]["wage"].equals(given["wage"])


def test_it_forecasts_what_it_is_scored_against(write):
    panel = made_up_panel()
    whole = run(pipeline(write("all.csv", panel.to_csv(index=False))))
    cut = write("cut.csv", panel[panel["time"] <= 2017].to_csv(index=False))
    result = run(pipeline(cut, horizon=3, quantiles=[0.002, 0.1, 0.9, 0.998]))["stay"]
    juniors = result["workforce"].query("grade == 'junior'")["retention"][:4]
    assert list(juniors) == pytest.approx([0.7, 0.73, 0.76, 0.79], abs=0.02)

    present = panel["person"].isin(panel.loc[panel["time"] == 2017, "person"])
    remained = panel[present & (panel["time"] > 2017)].groupby(["grade", "time"]).size()
    actual = Retention().actual({"workforce": whole["people"]}, 2017)
    assert actual.set_index(["series", "time"])["value"].to_dict() == remained.to_dict()
    scored = result.table.merge(actual)
    assert len(scored) == 6 and scored["value"].between(scored["q0.2"], scored["q99.8"]).all()
    # Error in the rates widens the true spread, but not by much.
    widening = (scored["q90"] - scored["q10"]) / 2.563 / true_spread(result["workforce"])
    assert widening.between(1, 1.5).all()


def test_an_old_model_starts_from_newer_people():
    forecaster, context = Retention(), wfplan.Context()
    calendar = wfplan.Calendar("number", 1)
    past = [wfplan.Series(pd.Index([2025]), {}, "A", np.array([100.0]), calendar)]
    future = [wfplan.Periods(pd.Index([2026]), {})]
    model = forecaster.fit(past, {"workforce": wfplan.Table({"t": table()})}, context)
    newer = {"workforce": wfplan.Table({"t": table(count=20, retention=0.5)})}
    assert forecaster.predict(model, past, future, newer)[0].mean == pytest.approx([180 * 0.9])


def test_quarters_are_parts_of_a_year_and_one_series_is_everyone():
    times = pd.date_range("2024-01-01", periods=4, freq="QS")
    quarters = pd.DataFrame({"series": "staff", "time": times, "value": 200})
    both = pd.concat([table(), table(grade="B")]).assign(open_ended=True)
    result = run_step(Retention(horizon=4), history=quarters, workforce=both).result
    assert list(result.table["mean"]) == pytest.approx([195, 190, 185, 180])


def test_mistakes():
    with pytest.raises(wfplan.InputError, match="exactly one row for each years_in_grade"):
        forecast(table().drop(index=4))
    with pytest.raises(wfplan.InputError, match="More people stayed"):
        forecast(table(at_risk=1, stayed=2))
    with pytest.raises(wfplan.InputError, match="no column 'productivity'"):
        forecast(table(), productivity="learning_curve")
    with pytest.raises(wfplan.InputError, match="has no grade B"):
        run_step(Retention(), history=history(A=100, B=5), workforce=table())
    with pytest.raises(wfplan.InputError, match="does not say who remained"):
        Retention().actual({"workforce": wfplan.Table({"t": table()})}, 2024)
    warned = run_step(Retention(), history=history(A=70), workforce=table())
    assert "counts differ" in warned.warnings[0]


def test_the_faculty_panel_runs_through_to_a_plan(public_data):
    grades = ["Assistant", "Associate", "Full"]
    source = {"person": "id", "time": "year", "wage": "pay", "grades": grades}
    document = pipeline(public_data / "faculty_panel/panel.csv", source)
    growth = {"headcount": 1.02, "budget": 1.02, "productivity": 1.0}
    plan = {"use": "swpu", "inputs": {"workforce": "stay"}, "growth": growth}
    results = run(document | {"plan": {"strategy": plan}})
    assert set(results["stay"].table["series"]) == {*grades, "OffLadder"}
    assert results["stay"].summary["retention"] == pytest.approx(0.93, abs=0.02)
    assert results["strategy"].status == "optimal" and results["strategy"].summary["risk"] > 0
    assert not results["strategy"]["people"]["retired"].any()
