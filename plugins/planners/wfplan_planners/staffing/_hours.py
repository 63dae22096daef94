"""The linear programs that share a crew's hours among its processes."""

import numpy as np

from wfplan_planners.staffing._model import Crew, Group, Profile
from wfplan_planners.staffing._program import Program


def uncovered(group: Group, crew: Crew) -> np.ndarray:
    """The hours of each process left over when the crew's time goes where it saves most."""
    program, _ = _sharing(group, crew, group.workload, 0.0)
    prices = group.hourly / group.hourly.min()
    left = [program.variable(price, rows={i: 1}) for i, price in enumerate(prices)]
    return program.relaxed()[1][left].clip(0)


def full_cost(group: Group, crew: Crew) -> float:
    """Wages, plus overtime where the group may buy it. Both plans and scores count this."""
    if group.overtime is None:
        return group.cost(crew)
    return group.cost(crew) + group.overtime * float(group.hourly @ uncovered(group, crew))


def allocate(group: Group, crew: Crew, least: float) -> dict[Profile, np.ndarray]:
    """The hours y that one worker of each profile gives to each of their processes.

    min Σ y, with all but the `uncovered` hours worked, no contract exceeded, and y ≥ `least` as
    far as it fits.
    """
    if not crew:
        return {}
    program, hours = _sharing(group, crew, group.workload - uncovered(group, crew), 1.0)
    for profile, count in crew.items():
        # The reward outweighs the idle hours that a higher floor can add.
        floor = program.variable(-2.0 * count * len(profile.processes), most=least)
        for variable in hours[profile]:
            program.row({variable: 1, floor: -1}, least=0)
    values = program.relaxed()[1].clip(0).round(9)
    return {profile: values[variables] for profile, variables in hours.items()}


def _sharing(
    group: Group, crew: Crew, workload: np.ndarray, cost: float
) -> tuple[Program, dict[Profile, list[int]]]:
    """Row i covers process i."""
    program, hours = Program(), {}
    for least in workload:
        program.row({}, least=least)
    for profile, count in crew.items():
        hours[profile] = [
            program.variable(cost * count, rows={i: count}) for i in profile.processes
        ]
        program.row(dict.fromkeys(hours[profile], 1), most=group.hours[profile.contract])
    return program, hours
