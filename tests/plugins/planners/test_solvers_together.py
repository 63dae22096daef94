import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "order", ["highspy, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, highspy"]
)
@pytest.mark.slow
def test_or_tools_and_highs_share_a_process(order):
    script = f"""
import {order}
cp_model = ortools.sat.python.cp_model
highs, model, solver = highspy.Highs(), cp_model.CpModel(), cp_model.CpSolver()
highs.silent()
highs.maximize(2 * highs.addVariable(0, 3))
model.maximize(model.new_int_var(0, 4, "x"))
solver.parameters.num_workers = 1
solver.solve(model)
print(highs.getObjectiveValue(), solver.objective_value)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "6.0 4.0\n"
