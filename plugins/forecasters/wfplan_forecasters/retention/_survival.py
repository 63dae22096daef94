"""Where today's people will be, if nobody is hired."""

from collections.abc import Mapping

import numpy as np

from wfplan_forecasters.retention._rates import Rates


def extended(values: np.ndarray, length: int) -> np.ndarray:
    """Values by years in grade, with the last one standing for any later year."""
    return values[np.minimum(np.arange(length), len(values) - 1)]


def survivors(
    counts: Mapping[str, np.ndarray],
    rates: Mapping[str, Rates],
    retiring: Mapping[str, int],
    members: np.ndarray,
    years: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each series, in years 0 to `years`. `members` is grades by series.

    The variance is that of independent people, plus the shift in the mean when all rates of
    leaving, or of changing grade, are out by one standard error.
    """
    width = max(map(len, counts.values())) + years
    people = np.array([np.pad(count, (0, width - len(count))) for count in counts.values()])
    own = [rates[grade] for grade in counts]
    leave = np.array([extended(each.leave, width) for each in own])
    move = np.array([extended(each.move, width) for each in own])
    for row, grade in enumerate(counts):
        leave[row, retiring.get(grade, width) :] = 1
    destinations = np.array([[each.destinations.get(to, 0) for to in counts] for each in own])

    def moments(leave: np.ndarray, move: np.ndarray) -> np.ndarray:
        """chance[g, a] ← (1 − leave) × ((1 − move) × chance[g, a+1] + move × chance[next, 0])."""
        stay, move = 1 - np.minimum(leave, 1)[..., None], np.minimum(move, 1)[..., None]
        chance, found = np.repeat(members[:, None], width, axis=1), []
        for _ in range(years + 1):
            found.append([np.tensordot(people, each) for each in (chance, chance * (1 - chance))])
            elsewhere = (destinations @ chance[:, 0])[:, None]
            chance = stay * ((1 - move) * np.roll(chance, -1, axis=1) + move * elsewhere)
        return np.array(found).swapaxes(0, 1)

    mean, variance = moments(leave, move)
    more_leave = moments(leave * [[1 + each.leave_error] for each in own], move)[0]
    more_move = moments(leave, move * [[1 + each.move_error] for each in own])[0]
    return mean, np.maximum(variance, 0) + (more_leave - mean) ** 2 + (more_move - mean) ** 2
