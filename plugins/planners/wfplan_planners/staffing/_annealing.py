"""Drexl and Mundschenk's simulated annealing on the matrix of who holds which process."""

import math
import random

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import Crew, Group, crew_of

_COOLING = 0.98
_TEMPERATURES = 200


def anneal(group: Group, crew: Crew, moves: int, seed: int, clock: Clock) -> Crew:
    """Flips one entry at a time and returns the cheapest crew seen.

    A flip that leaves the work covered is taken with probability min(1, exp(−rise in cost / T)).
    """
    chance = random.Random(seed)
    need, min_staff = group.need.tolist(), group.min_staff.tolist()
    contract_hours, wages = group.hours.tolist(), group.wages.tolist()
    workers = [(contract, set(held)) for contract, held in crew.elements()]
    hours, staff = [0.0] * group.size, [0] * group.size
    for contract, held in workers:
        for i in held:
            hours[i] += contract_hours[contract] / len(held)
            staff[i] += 1
    cost = lowest = group.cost(crew)
    # The paper starts at 200, for wages of about 1,000.
    temperature = 0.2 * float(group.wages.mean())

    for _ in range(_TEMPERATURES):
        if not (clock.left and workers):
            break
        temperature *= _COOLING
        for _ in range(moves // _TEMPERATURES):
            contract, held = chance.choice(workers)
            flipped = chance.randrange(group.size)
            if flipped in held and staff[flipped] <= min_staff[flipped]:
                continue
            after = held ^ {flipped}
            gains = dict.fromkeys(held, -contract_hours[contract] / max(1, len(held)))
            for i in after:
                gains[i] = gains.get(i, 0.0) + contract_hours[contract] / len(after)
            if any(hours[i] + gain < need[i] for i, gain in gains.items()):
                continue
            old, new = (max((wages[contract][i] for i in s), default=0) for s in (held, after))
            if new > old and chance.random() >= math.exp((old - new) / temperature):
                continue
            for i, gain in gains.items():
                hours[i] += gain
            staff[flipped] += len(after) - len(held)
            held ^= {flipped}
            cost += new - old
            if cost < lowest:
                found = crew_of([(k, [*processes]) for k, processes in workers])
                # The running sums drift, so a new best is counted afresh.
                if group.is_covered_by(found):
                    crew, lowest = found, cost
    return crew
