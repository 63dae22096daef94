"""Algorithm 1 of Luo, Li, Fu and Yin."""

from collections.abc import Iterator

import numpy as np

from wfplan_planners.layoff._process import Process


def plans(process: Process) -> Iterator[tuple[np.ndarray, float]]:
    """Its staffing and throughput for a cut of 0, 1, 2… seats, up to the largest.

    Take the slack that the flow leaves, from the first activity on. When that is not enough,
    put it back, cut a seat from the last activity that can give one, and try again.
    """
    base, given = process.today.copy(), -1
    while True:
        throughput, needed = process.flow(process.capacity(base))
        enough = (process.curves < needed[:, None] * (1 - 1e-9)).sum(axis=1)
        slack = base - np.clip(enough, process.low, base)
        forced = int((process.today - base).sum())
        for cut in range(given + 1, forced + slack.sum() + 1):
            yield base - np.clip(cut - forced - (np.cumsum(slack) - slack), 0, slack), throughput
            given = cut
        if given == (process.today - process.low).sum():
            return
        base[np.flatnonzero(base > process.low)[-1]] -= 1
