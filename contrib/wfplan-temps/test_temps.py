import numpy as np
import pandas as pd
import pytest
from wfplan_temps import Temps

import wfplan
from wfplan.testing import check_planner, run_step


@pytest.mark.parametrize("premium", [1.1, 1.5, 2, 3, 20])
def test_equals_brute_force(premium):
    need = np.random.default_rng(1).integers(0, 30, 12)
    demand = pd.DataFrame({"time": range(12), "mean": need})
    least = min(n * 12 + premium * np.maximum(need - n, 0).sum() for n in range(31))
    plan = run_step(Temps(premium=premium), demand=demand).result
    assert plan.summary["cost"] == pytest.approx(least)
    check_planner(Temps(premium=premium), demand=demand)


def test_keeps_the_contract_for_one_period():
    check_planner(Temps(), demand=pd.DataFrame({"time": [2025], "mean": [3]}))


def test_is_installed():
    assert wfplan.describe_plugins("temps")[0]["kind"] == "plan"
