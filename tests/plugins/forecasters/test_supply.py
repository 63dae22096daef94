"""What `markov` and `retention` share: an honest spread, segments, and leaving by age."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wfplan

PORTS = {"markov": "flows", "retention": "workforce"}
both = pytest.mark.parametrize("use", PORTS)


def supply(use, people, **options):
    return wfplan.forecast(use, history=people, **{PORTS[use]: people}, **options)


def leavers(left, size, times=None):
    """The history and flows of grades of one size, from their leavers by period and grade."""
    left = pd.DataFrame(left, index=times).rename(columns="g{}".format)
    rows = left.rename_axis("time").melt(var_name="source", value_name="count", ignore_index=False)
    rows = rows.reset_index()
    stayed = rows.assign(target=rows["source"], count=size - rows["count"])
    return {
        "history": pd.DataFrame({"series": rows["source"], "time": rows["time"], "value": size}),
        "flows": pd.concat([rows.assign(target="EXIT"), stayed]),
    }


def width(table):
    return (table["q90"] - table["q10"]).to_numpy()


@pytest.mark.slow
def test_large_grades_with_good_and_bad_years_are_covered():
    pipeline = Path(__file__).with_name("narrow_intervals") / "pipeline.toml"
    result = wfplan.compare(pipeline, ["markov"], origins=15, out=None, cache=False).result
    large = result["backtest"][result["backtest"]["series"].str.startswith("g")]
    assert 33 <= large["actual"].between(large["q10"], large["q90"]).sum() <= 39
    assert width(large).mean() < 150
    assert 0.7 <= result["leaderboard"]["weighted_coverage"][0] <= 0.9


@pytest.mark.parametrize(("deviation", "shared"), [(0, False), (0.02, False), (0.02, True)])
def test_the_spread_of_grades_and_of_their_total_is_that_of_the_process(deviation, shared):
    random = np.random.default_rng(0)

    def left(people, futures):
        shocks = random.normal(0, deviation, (futures, 1 if shared else 6))
        return random.binomial(people, 0.1 + shocks + np.zeros(6))

    result = wfplan.forecast("markov", **leavers(left(2000, 60), 2000), horizon=3).result
    people = 2000
    for _ in range(3):
        people = people - left(people, 5000)
    last = result.table[result.table["time"] == result.table["time"].max()]
    assert width(last).mean() == pytest.approx(2.563 * people.std(), rel=0.2)
    assert width(result["total"])[-1] == pytest.approx(2.563 * people.sum(axis=1).std(), rel=0.25)
    assert result["total_quantiles"]["q10"].equals(result["total"]["q10"])


def test_a_yearly_round_of_leaving_widens_the_months_but_not_the_year():
    months = pd.date_range("2019-01-31", periods=60, freq="ME")
    left = np.random.default_rng(0).binomial(2000, np.where(months.month == 6, 0.05, 0.002))
    table = wfplan.forecast("markov", **leavers(left[:, None], 2000, months), horizon=12)[
        "forecast"
    ]
    real = 2000 * 0.998 ** np.arange(1, 13) * np.where(np.arange(12) >= 5, 0.95 / 0.998, 1)
    assert ((table["q10"] <= real) & (real <= table["q90"])).all()
    assert width(table)[-1] < width(table)[5] / 2


def test_a_drifting_rate_is_named_and_the_interval_reaches_it():
    outcome = wfplan.forecast("markov", **leavers(np.arange(100, 400, 20)[:, None], 4000))
    row = outcome["forecast"].iloc[0]
    assert row["mean"] == pytest.approx(4000 - 240)
    assert row["q10"] <= 4000 - 390 < row["mean"] <= row["q90"]
    assert (
        "lately left at another rate than over the whole record, in g0 (+5" in outcome.warnings[0]
    )


def test_undated_flows_admit_that_they_show_no_bad_years():
    inputs = leavers([[100]], 1000)
    outcome = wfplan.forecast("markov", **inputs | {"flows": inputs["flows"].drop(columns="time")})
    assert "not for good and bad years" in outcome.result.notes[0]


@pytest.fixture(scope="module")
def departments():
    """One year, in which a tenth leave Sales, a quarter Support, and both of Legal's two."""
    rows = []
    for segment, size, left, promoted, replaced in [
        ("Sales", 2000, 200, 100, 0),
        ("Support", 2000, 500, 100, 0),
        ("Legal", 2, 2, 0, 10),
    ]:
        later = [None] * left + ["Senior"] * promoted + ["Junior"] * (size - left - promoted)
        careers = [("Junior", grade) for grade in later] + [(None, "Junior")] * replaced
        for number, career in enumerate([*careers, ("Senior", "Senior")]):
            years = zip((2023, 2024), career, strict=True)
            rows += [(f"{segment}{number}", year, grade, segment) for year, grade in years if grade]
    rows = pd.DataFrame(rows, columns=["person", "time", "grade", "segment"])
    return wfplan.read("personnel", rows, segment="segment")


@both
def test_a_thin_segment_borrows_from_its_grade_and_a_large_one_keeps_its_own(use, departments):
    result = supply(use, departments).result
    chances = result["transitions"].set_index(["source", "target"])["probability"]
    assert chances["Sales / Junior", "EXIT"] == pytest.approx(0.1, abs=0.003)
    assert chances["Support / Junior", "EXIT"] == pytest.approx(0.25, abs=0.003)
    assert 0.175 < chances["Legal / Junior", "EXIT"] < 0.3
    assert chances["Legal / Junior", "Legal / Senior"] == pytest.approx(0.05, abs=0.002)
    assert chances.groupby("source").sum().to_numpy() == pytest.approx(1)
    means = result.table.set_index("series")["mean"]
    assert means["Sales / Junior"] == pytest.approx(1700 * 0.85, rel=0.01)
    assert means["Support / Junior"] == pytest.approx(1400 * 0.7, rel=0.01)


@both
def test_transfers_reach_the_other_segment(use):
    rows = pd.DataFrame({"person": np.tile(np.arange(2000), 2), "time": np.repeat([1, 2], 2000)})
    in_north = rows["person"] < np.where(rows["time"] == 1, 1000, 800)
    rows = rows.assign(grade="Clerk", site=np.where(in_north, "North", "South"))
    table = supply(use, wfplan.read("personnel", rows, segment="site"))["forecast"]
    assert table["mean"].tolist() == pytest.approx([640, 1360], abs=2)


def careers(retiring_at, last=2024):
    """Made up: one in twenty leaves a year, and the hires of 1990 were many and all aged 29."""
    random = np.random.default_rng(0)
    hired = np.append(np.repeat(np.arange(1980, last + 1), 60), [1990] * 1500)
    born = hired - np.where(
        np.arange(len(hired)) < len(hired) - 1500, random.integers(22, 50, len(hired)), 28
    )
    left = np.minimum(hired + random.geometric(0.05, len(hired)), born + retiring_at)
    return pd.DataFrame(
        {
            "grade": "Clerk",
            "born": [f"{year}-03-01" for year in born],
            "start": [f"{year}-02-01" for year in hired],
            "end": [f"{year}-06-30" if year <= last else None for year in left],
        }
    )


def read_careers(rows, **options):
    dates = {"start": "start", "end": "end", "as_of": "2024-12-31", "since": "2010-01-01"}
    return wfplan.read("personnel", rows, **dates, **options)


@pytest.mark.parametrize("frequency", ["Y", "Q"])
@both
def test_a_wave_of_retirements_shows_in_its_year(use, frequency):
    rows, per_year = careers(retiring_at=65), {"Y": 1, "Q": 4}[frequency]
    people = read_careers(rows, birth="born", frequency=frequency)
    result = supply(use, people, horizon=4 * per_year).result
    retires = rows.loc[rows["end"].isna(), "born"].str[:4].astype(int) + 65
    expected = [(retires > 2024 + ahead).sum() * 0.95**ahead for ahead in range(1, 5)]
    assert expected[2] < 0.75 * expected[1]
    yearly = result.table[per_year - 1 :: per_year]
    assert yearly["mean"].tolist() == pytest.approx(expected, rel=0.02)
    assert ((yearly["q10"] < expected) & (expected < yearly["q90"])).all()
    assert result["ages"].iloc[-1][["from_age", "rate"]].tolist() == [64, 1]
    hires = result["hire_transitions"].set_index("target")["probability"]
    assert hires["EXIT"] * per_year == pytest.approx(0.05, abs=0.012)


def test_ages_that_do_not_matter_change_nothing():
    rows = careers(retiring_at=200)
    with_ages, without = (supply("markov", read_careers(rows, birth=b)) for b in ("born", None))
    assert with_ages["forecast"].equals(without["forecast"])
    assert "age is not used" in with_ages.result.notes[-1]


def test_people_older_than_any_seen_are_a_warning():
    rows = careers(retiring_at=200).query("born >= '1962'")
    warnings = supply("markov", read_careers(rows, birth="born"), horizon=3).warnings
    assert any("older than anyone whom the records follow for a year (61)" in w for w in warnings)


def test_a_long_period_counts_for_its_length():
    inputs = leavers([[190], [190]], 1000)
    table = wfplan.forecast("markov", **inputs | {"flows": inputs["flows"].assign(span=2)})
    assert table["forecast"]["mean"][0] == pytest.approx(900)


@pytest.mark.parametrize(
    ("path", "columns"),
    [
        ("faculty_panel/panel.csv", {"person": "id", "time": "year"}),
        (
            "job_history/titles.csv",
            {"person": "emp_no", "grade": "title", "start": "from_date", "end": "to_date"},
        ),
    ],
)
@pytest.mark.slow
def test_public_records_are_covered_and_retention_does_no_worse(public_data, path, columns):
    pipeline = {
        "source": {"people": {"use": "personnel", "path": str(public_data / path), **columns}},
        "forecast": {"s": {"use": "markov", "inputs": {"history": "people", "flows": "people"}}},
    }
    result = wfplan.compare(pipeline, list(PORTS), out=None, cache=False).result
    board = result["leaderboard"].set_index("forecaster")
    assert board["weighted_coverage"].between(0.7, 0.9).all()
    assert board["mae"]["retention"] <= board["mae"]["markov"]


def test_the_faculty_panels_pooled_means(public_data):
    people = wfplan.read(
        "personnel", public_data / "faculty_panel/panel.csv", person="id", time="year"
    )
    means = supply("markov", people)["forecast"]["mean"]
    assert means.tolist() == pytest.approx([239.375, 387.786, 523.136, 49.345], abs=5e-4)
