"""How rows become periods, and which missing periods are unknown."""

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan import InputError

DAYS = pd.date_range("2024-01-01", periods=42)
LOST = DAYS[23]


def read(table, **options):
    return wfplan.read("series", table, **{"time": "t", "target": "y", **options})


def values(outcome):
    return outcome.result.table["value"].tolist()


def methods(outcome):
    return outcome.result["filled"].groupby("method")["time"].agg(list).to_dict()


def calls(each_day, seed=0):
    """Made-up single events in office hours."""
    random = np.random.default_rng(seed)
    days = DAYS.repeat(random.poisson(each_day, len(DAYS)))
    seconds = random.integers(9 * 3600, 17 * 3600, len(days))
    return pd.DataFrame({"t": days + pd.to_timedelta(seconds, "s")})


@pytest.mark.parametrize("how", ["sum", "mean", "last", "max"])
def test_aggregates_agree_with_pandas(how):
    y = pd.Series(np.random.default_rng(0).integers(100, size=len(DAYS)), DAYS)
    shuffled = pd.DataFrame({"t": DAYS, "y": y.to_numpy()}).sample(frac=1, random_state=0)
    assert values(read(shuffled, frequency="W", aggregate=how)) == pytest.approx(
        y.resample("W").agg(how).tolist()
    )


def test_rows_that_share_a_time_need_a_rule_unless_they_are_summed():
    table = pd.DataFrame({"t": DAYS[[0, 0, 0, 1]], "y": [1, 1, 1, 5]})
    options = {"frequency": "W", "aggregate": "mean", "partial": "keep"}
    with pytest.raises(InputError, match='repeats = "sum".*repeats = "mean"'):
        read(table, **options)
    assert values(read(table, repeats="sum", **options)) == [4]
    assert values(read(table, repeats="mean", **options)) == [2]
    with pytest.raises(InputError, match="needs a `target` and a `frequency`"):
        read(table, aggregate="mean")


def test_a_level_is_never_filled_with_zero():
    table = pd.DataFrame({"t": DAYS, "y": 50}).drop(range(14, 21))[3:-3]
    assert values(read(table, frequency="W", aggregate="last")) == [50] * 5


def test_sums_by_fiscal_year_and_quarter():
    months = pd.DataFrame({"t": pd.date_range("2021-01-01", "2023-12-01", freq="MS")})
    months["y"] = months["t"].dt.year - 2020
    years = read(months, frequency="Y", year_start="April")
    assert years.result.table.set_index("time")["value"].to_dict() == {
        pd.Timestamp("2021-04-01"): 9 + 3 * 2,
        pd.Timestamp("2022-04-01"): 9 * 2 + 3 * 3,
    }
    coming = wfplan.forecast("naive", history=years).result.table["time"]
    assert coming.tolist() == [pd.Timestamp("2023-04-01")]
    assert values(read(months, frequency="Q", year_start=2))[:4] == [3, 3, 3, 4]


def test_a_day_without_calls_is_lost_in_a_busy_centre_and_quiet_in_a_small_one():
    busy, small = (table[table["t"].dt.normalize() != LOST] for table in (calls(60), calls(2)))
    daily = read(busy, target=[], frequency="D", partial="keep")
    assert methods(daily) == {"usual": [LOST]}
    assert values(daily)[23] == np.median(values(daily)[2:23:7])
    hourly = methods(read(busy, target=[], frequency="h"))
    assert hourly["usual"] == pd.date_range(f"{LOST:%F} 09:00", periods=8, freq="h").tolist()
    assert [*methods(read(small, target=[], frequency="D"))] == ["quiet"]
    stated = read(busy, target=[], frequency="D", fill="zero", partial="keep")
    assert (methods(stated), values(stated)[23]) == ({"quiet": [LOST]}, 0)


def test_a_week_that_lacks_a_day_keeps_its_sum_but_is_not_scored():
    weekly = read(pd.DataFrame({"t": DAYS.drop(LOST), "y": 10}), frequency="W")
    assert values(weekly) == [70, 70, 70, 60, 70, 70]
    assert methods(weekly) == {"incomplete": [DAYS[21]]}


def test_a_day_lost_from_one_series_is_unknown_there_alone():
    north, south = calls(60).assign(site="north"), calls(2, seed=1).assign(site="south")
    table = pd.concat([north[north["t"].dt.normalize() != LOST], south, calls(30).assign(site="x")])
    filled = read(table, target=[], series="site", frequency="D").result["filled"]
    assert filled[filled["method"] != "quiet"].to_numpy().tolist() == [["north", LOST, "usual"]]


def test_an_export_that_often_omits_days_means_zero():
    sold = pd.DataFrame({"t": DAYS[np.random.default_rng(0).random(42) < 0.7].repeat(2), "y": 50})
    assert [*methods(read(sold, frequency="D"))] == ["quiet"]


@pytest.mark.parametrize(
    ("labels", "figures", "total"),
    [
        (["a", "b", "All sites"], [1, 2, 3], 3),
        (["a", "a Total", "b", "b Total", "Grand Total"], [1, 1, 2, 2, 3], 3),
        (["a", "b", "All Saints"], [1, 2, 4], 7),
        (["Total"], [3], 3),
    ],
)
def test_rows_that_total_the_others_count_once(labels, figures, total):
    table = pd.DataFrame({"t": DAYS[:3].repeat(len(labels)), "site": labels * 3, "y": figures * 3})
    assert values(read(table, frequency="D")) == [total] * 3
