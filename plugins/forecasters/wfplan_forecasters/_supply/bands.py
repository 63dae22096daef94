"""Cuts a run of ages or years into the bands within which a chance stays the same."""

import numpy as np

_LEAST_GAIN = 5  # in log-likelihood, for another band: luck gives that about 1 time in 20


def band_starts(events: np.ndarray, trials: np.ndarray) -> list[int]:
    """Maximises the binomial likelihood, less a price for each band. No trials may be zero."""
    from scipy.special import xlogy

    events = np.clip(events, 0, trials)
    hits, misses = (np.append(0, np.cumsum(each)) for each in (events, trials - events))
    price = max(_LEAST_GAIN, np.log1p(min(hits[-1], misses[-1])))
    best, starts = np.zeros(len(hits)), [list[int]()]
    for stop in range(1, len(hits)):
        yes, no = hits[stop] - hits[:stop], misses[stop] - misses[:stop]
        fits = best[:stop] + xlogy(yes, yes / (yes + no)) + xlogy(no, no / (yes + no)) - price
        best[stop] = fits[start := int(fits.argmax())]
        starts.append([*starts[start], start])
    return starts[-1]
