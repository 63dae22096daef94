import attrs
import pytest

import wfplan


@attrs.frozen
class Capped(wfplan.Planner):
    inputs = {"demand": wfplan.Input(wfplan.Forecast)}
    cap: int = wfplan.option(0)

    def plan(self, inputs, context):
        if self.cap < 0:
            raise wfplan.InputError("no such cap")
        status = {"status": "optimal"} if self.cap else {"status": "infeasible", "reason": "nobody"}
        return wfplan.Plan({"plan": inputs["demand"].table}, **status)


def test_each_row_equals_a_run_of_its_own(pipeline):
    vary = {"counters.rate": [1, 2.5], "demand.use": ["naive", "ar"], "history.fill": ["zero", 1]}
    table = wfplan.sweep(pipeline, vary, out=None).result["sweep"]
    assert len(table) == 8
    for row in table.iloc[::2].to_dict("records"):
        alone = wfplan.run(pipeline, out=None, set={key: row[key] for key in vary})
        assert row["counters.server_hours"] == alone["counters"].summary["server_hours"]


def test_infeasible_and_failed_combinations_are_rows(pipeline):
    pipeline.write_text(
        pipeline.read_text() + '[plan.limit]\nuse = "capped"\ninputs.demand = "demand"'
    )
    outcome = wfplan.sweep(
        pipeline, {"limit.cap": [1, 0, -1]}, out=None, plugins={"capped": Capped}
    )
    table = outcome.result["sweep"]
    assert table["status"].tolist() == ["optimal", "infeasible", "error"]
    assert table["reason"].tolist()[1:] == ["nobody", "[plan.limit]: no such cap"]
    assert outcome.feasible
    assert outcome.result.headline == "Only one scenario gives a usable result."
    assert outcome.result.notes[0].endswith("nobody")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"counters.rate": range(1, 10**5), "demand.horizon": range(1, 10**5)}, "over the limit"),
        ({"counters.rat": [1, 2]}, "Did you mean 'rate'"),
        ({"counters.rate": [1, -2]}, "must be above 0"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(pipeline, vary, message):
    with pytest.raises(wfplan.InputError, match=message):
        wfplan.sweep(pipeline, vary, out=None, progress=lambda *_: pytest.fail("a step ran"))
