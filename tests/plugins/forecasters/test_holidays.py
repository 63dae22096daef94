import pandas as pd
import pytest

from wfplan_forecasters import _holidays


def days_off(country, first, last, frequency="D"):
    times = pd.date_range(first, last, freq=frequency)
    return times[_holidays.flags(times, country)]


def test_moving_holidays_and_days_given_in_lieu_are_flagged():
    found = days_off("US", "2012-11-01", "2013-01-02").strftime("%m-%d")
    assert list(found) == ["11-11", "11-12", "11-22", "12-25", "01-01"]


def test_a_region_adds_its_own_days_and_each_hour_of_them():
    assert len(days_off("ca-qc", "2024-06-20", "2024-06-28", "h")) == 24
    assert days_off("CA", "2024-06-20", "2024-06-28").empty


def test_period_numbers_have_no_holidays():
    assert _holidays.flags(pd.Index([2012, 2013]), "US").tolist() == [False, False]


@pytest.mark.parametrize(
    ("country", "said"),
    [("Narnia", "unknown country"), ("", "unknown country"), ("CA-QX", "no region 'QX'")],
)
def test_a_wrong_code_is_named(country, said):
    assert said in next(_holidays.check(country))


@pytest.mark.parametrize("country", ["US", "usa", "CA-QC", "GB-SCT"])
def test_known_codes_pass(country):
    assert not list(_holidays.check(country))
