"""The M/M/n queue (Erlang C) and the M/M/n+M queue (Erlang A), for many periods at once.

Time is in mean service times, so the load a is also the arrival rate. The work is done in
logarithms, because the terms overflow long before 10,000 servers.
"""

import numpy as np
from scipy import special


def service_level(
    servers: np.ndarray, load: np.ndarray, within: np.ndarray, patience: np.ndarray | None
) -> np.ndarray:
    """The share of arrivals answered `within`. With no `patience`, nobody hangs up."""
    level = (load <= 0).astype(float)
    rows = (load > 0) & (servers > (load if patience is None else 0))
    n, a, t = servers[rows].astype(float), load[rows], within[rows]
    level[rows] = _erlang_c(n, a, t) if patience is None else _erlang_a(n, a, t, patience[rows])
    return level.clip(0, 1)


def _erlang_c(n: np.ndarray, a: np.ndarray, t: np.ndarray) -> np.ndarray:
    """1 − C e^(−(n − a) t), with the chance of waiting C = n B / (n − a (1 − B))."""
    b = np.exp(-_log_inverse_b(n, a))
    return 1 - n * b / (n - a * (1 - b)) * np.exp(-(n - a) * t)


def _erlang_a(n: np.ndarray, a: np.ndarray, t: np.ndarray, patience: np.ndarray) -> np.ndarray:
    """(E + y [g(k + 1, y) − g(k + 1, z) e^(y − z) (z / y)^(k + 1)]) / (E + y g(k, y)).

    Here E = 1 / B(n − 1, a), k = n × patience, y = a × patience and z = y e^(−t / patience).
    E weighs those answered at once, and the bracket those who wait at most t and stay.
    g(k, y) is (1 + y g(k + 1, y)) / k.
    """
    k, y, z = n * patience, a * patience, a * patience * np.exp(-t / patience)
    at_once = _log_inverse_b(n - 1, a) - np.log(y)
    stay = _log_g(k + 1, y)
    everyone = np.logaddexp(at_once, np.logaddexp(0, np.log(y) + stay) - np.log(k))
    stay_longer = _log_g(k + 1, z) - y * np.expm1(-t / patience) - (k + 1) * t / patience
    return np.exp(at_once - everyone) + np.exp(stay - everyone) - np.exp(stay_longer - everyone)


def _log_inverse_b(n: np.ndarray, a: np.ndarray) -> np.ndarray:
    """log(1 / B) for Erlang's loss formula: Poisson(a)'s P(X ≤ n) / P(X = n)."""
    below = special.pdtr(n, a)
    answer = np.log(below.clip(1e-300)) + a - special.xlogy(n, a) + special.gammaln(n + 1)
    # So far below the load that the probability underflows, the sum is all but geometric.
    far = below < 1e-300
    answer[far] = -np.log1p(-n[far] / a[far])
    return answer


def _log_g(k: np.ndarray, y: np.ndarray) -> np.ndarray:
    """log of g(k, y) = e^y y^(−k) γ(k, y), where γ is the lower incomplete gamma function."""
    answer = np.empty(len(k))
    tail = y <= np.maximum(k - 4 * np.sqrt(k), 0.01)  # γ / Γ underflows out here
    answer[tail] = np.log(special.hyp1f1(1, k[tail] + 1, y[tail]) / k[tail])
    k, y = k[~tail], y[~tail]
    answer[~tail] = y - k * np.log(y) + special.gammaln(k) + np.log(special.gammainc(k, y))
    return answer
