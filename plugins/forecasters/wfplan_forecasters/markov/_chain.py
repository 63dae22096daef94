"""The transition matrix: estimating it, and following today's staff through it."""

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError

_SIMULATED_VALUES = 10_000_000


@attrs.frozen(eq=False)
class Chain:
    """Each matrix has a row for each post, and a column for each post and then for leaving."""

    posts: list[str]
    shares: np.ndarray
    counts: np.ndarray
    evidence: np.ndarray  # how many people each row of shares is worth

    def over(self, posts: list[str]) -> "Chain":
        """The chain in this order of posts; nobody moves in a post that it was not fitted on."""
        if posts == self.posts:
            return self
        rows = pd.Index(posts).get_indexer(self.posts)
        if (rows < 0).any():
            raise InputError("the history has lost a post since the model was fitted. Refit it.")
        shares = np.eye(len(posts), len(posts) + 1)
        counts, evidence = np.zeros_like(shares), np.zeros(len(posts))
        cells = np.ix_(rows, np.append(rows, len(posts)))
        shares[cells], counts[cells], evidence[rows] = self.shares, self.counts, self.evidence
        return Chain(posts, shares, counts, evidence)


def estimate(flows: pd.DataFrame, posts: list[str], method: str) -> Chain:
    """pooled: P[i, j] = Σ n[t, i, j] / Σ n[t, i]. mean: the average of n[t, i, j] / n[t, i].

    Both give each person a weight w, and a weighted share is worth (Σw)² / Σw² people.
    """
    size, count, weight = len(posts), flows["count"].to_numpy(), np.ones(len(flows))
    if method == "mean" and "time" in flows:
        weight = 1 / flows.groupby(["source", "time"])["count"].transform("sum").to_numpy()
    cells = (flows["source"] * (size + 1) + flows["target"]).to_numpy()
    counts, weighted, squared = (
        np.bincount(cells, count * weight**power, size * (size + 1)).reshape(size, -1)
        for power in range(3)
    )
    totals = weighted.sum(axis=1)
    seen = totals > 0
    shares, evidence = np.eye(size, size + 1), np.zeros(size)
    shares[seen] = weighted[seen] / totals[seen, None]
    evidence[seen] = totals[seen] ** 2 / squared[seen].sum(axis=1)
    return Chain(posts, shares, counts, evidence)


def project(
    chain: Chain, stock: np.ndarray, horizon: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean s·P^k (periods by posts), and simulated futures (draws by periods by posts).

    Each future draws its own P from a Dirichlet distribution, then moves people multinomially.
    """
    random, size = np.random.default_rng(seed), len(stock)
    beliefs = _beliefs(chain)
    per_draw = max(horizon * size, int(np.count_nonzero(beliefs)))
    draws = int(np.clip(_SIMULATED_VALUES // per_draw, 200, 4000))
    targets = [np.flatnonzero(row) for row in beliefs]
    chances = [random.dirichlet(row[row > 0], draws) for row in beliefs]
    whole = np.ceil(stock)
    people = np.tile(whole.astype("int64"), (draws, 1))
    mean, samples = np.empty((horizon, size)), np.empty((draws, horizon, size), "float32")
    for period in range(horizon):
        moved = np.zeros((draws, size + 1), "int64")
        for post in np.flatnonzero(people.any(axis=0)):
            moved[:, targets[post]] += random.multinomial(people[:, post], chances[post])
        people = moved[:, :-1]
        stock, whole = stock @ chain.shares[:, :-1], whole @ chain.shares[:, :-1]
        # Full-time equivalents are simulated as whole people, then scaled back.
        scale = np.divide(stock, whole, out=np.ones(size), where=whole > 0)
        mean[period], samples[:, period] = stock, people * scale
    return mean, samples


def _beliefs(chain: Chain) -> np.ndarray:
    """The evidence, plus one person in each post who leaves at the organisation's rate.

    Without that person, a small post that nobody has left yet would look certain.
    """
    leaving = chain.counts[:, -1].sum() / chain.counts.sum()
    beliefs = chain.shares * chain.evidence[:, None] + (1 - leaving) * np.eye(*chain.shares.shape)
    beliefs[:, -1] += leaving
    return beliefs
