import pytest

import wfplan


@pytest.fixture
def with_scenarios(pipeline):
    scenarios = "[scenario.busy]\ndemand.scale = 2\n[scenario.slow]\ncounters.rate = 1"
    pipeline.write_text(pipeline.read_text() + scenarios)
    return pipeline


def test_scenarios_stand_beside_the_base_case(with_scenarios):
    result = wfplan.sweep(with_scenarios, out=None).result
    assert result["sweep"]["scenario"].tolist() == ["base", "busy", "slow"]
    runs = [wfplan.run(with_scenarios, out=None, scenario=name) for name in (None, "busy", "slow")]
    hours = [run["counters"].summary["server_hours"] for run in runs]
    assert hours[0] < hours[1] == hours[2]  # twice the demand is half the rate
    table = result[result.lead]
    assert table["changes"].tolist() == ["", "demand.scale = 2", "counters.rate = 1"]
    assert table["decision"].tolist() == [run["counters"].headline for run in runs]
    assert table["counters.server_hours change"].tolist() == [each - hours[0] for each in hours]
    assert [trace.label for trace in result.charts[0].traces] == ["base", "busy", "slow"]


def test_a_mistake_in_a_scenario_is_found_before_anything_runs(with_scenarios):
    with pytest.raises(wfplan.InputError, match="no scenario 'bussy'.*busy"):
        wfplan.run(with_scenarios, out=None, scenario="bussy")
    with_scenarios.write_text(with_scenarios.read_text().replace("counters.rate", "counters.rat"))
    with pytest.raises(wfplan.InputError, match="slow.*rat"):
        wfplan.check(with_scenarios)
