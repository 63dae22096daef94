"""The transition matrix, and its parts: how often people leave or move, and where they go."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters._supply.flows import EXIT

# The ways out of a post. A transfer is to the same grade in another segment.
KINDS = LEAVE, REGRADE, TRANSFER = range(3)
STAY = 3


@attrs.frozen(eq=False)
class Chain:
    """Each matrix has a row for each post, and a column for each post and then for leaving."""

    posts: pd.DataFrame  # series, segment, grade
    shares: np.ndarray
    counts: np.ndarray
    # Kinds by posts: the variance of a post's rate about its grade's, as a share of its square.
    doubt: np.ndarray

    @property
    def names(self) -> list[str]:
        return list(self.posts["series"])

    @cached_property
    def grades(self) -> pd.Index:
        return pd.Index(self.posts["grade"].unique())

    @cached_property
    def grade(self) -> np.ndarray:
        """Each post's place in `grades`."""
        return self.grades.get_indexer(pd.Index(self.posts["grade"]))

    @cached_property
    def kinds(self) -> np.ndarray:
        """What each cell of a matrix stands for."""
        kinds = np.where(self.grade[:, None] == np.append(self.grade, -1), TRANSFER, REGRADE)
        kinds[:, -1] = LEAVE
        np.fill_diagonal(kinds, STAY)
        return kinds.astype("int8")

    @cached_property
    def rates(self) -> np.ndarray:
        """Kinds by posts: the share of a post's people who go that way in a period."""
        return np.array([self.shares.sum(axis=1, where=self.kinds == kind) for kind in KINDS])

    @cached_property
    def routes(self) -> dict[int, Any]:
        """For each kind of move, the matrix that takes those who make it to their new posts."""
        from scipy.sparse import csr_array

        return {
            kind: csr_array(ratio(self.shares * (self.kinds == kind), rates[:, None])[:, :-1].T)
            for kind, rates in zip(KINDS[1:], self.rates[1:], strict=True)
        }

    def by_grade(self, values: np.ndarray) -> np.ndarray:
        """Sums over each grade's posts, which are the last axis."""
        order = np.argsort(self.grade, kind="stable")
        starts = np.searchsorted(self.grade[order], np.arange(len(self.grades)))
        return np.add.reduceat(values[..., order], starts, axis=-1)

    def with_rates(self, rates: np.ndarray) -> "Chain":
        """People go to the same places, but at these rates."""
        scale = np.vstack([ratio(rates, self.rates), np.zeros(len(self.posts))])
        shares = self.shares * np.take_along_axis(scale.T, self.kinds, axis=1)
        shares[:, -1] = rates[LEAVE]
        np.fill_diagonal(shares, np.maximum(1 - shares.sum(axis=1), 0))
        return attrs.evolve(self, shares=shares)

    def over(self, posts: pd.DataFrame) -> "Chain":
        """The chain in this order of posts; nobody moves in a post that it was not fitted on."""
        if list(posts["series"]) == self.names:
            return self
        rows = pd.Index(posts["series"]).get_indexer(pd.Index(self.names))
        if (rows < 0).any():
            raise wfplan.InputError(
                "the history has lost a post since the model was fitted. Refit it."
            )
        wider, cells = unmoving(posts), np.ix_(rows, np.append(rows, len(posts)))
        wider.shares[cells], wider.counts[cells] = self.shares, self.counts
        wider.doubt[:, rows] = self.doubt
        return wider

    def table(self) -> pd.DataFrame:
        source, target = np.nonzero(self.shares)
        names = np.array([*self.names, EXIT], object)
        return pd.DataFrame(
            {
                "source": names[source],
                "target": names[target],
                "probability": self.shares[source, target].clip(0, 1),
                "count": self.counts[source, target],
            }
        )


def posts_of(names: list[str], records: wfplan.Result | None) -> pd.DataFrame:
    """Each post's segment and grade, if the records tell them. Otherwise it is its own grade."""
    posts = pd.DataFrame({"series": names, "segment": "", "grade": names})
    if records is None or "posts" not in records.tables:
        return posts
    told = records["posts"].set_index("series").reindex(names).reset_index(drop=True)
    return posts.assign(**{name: told[name].fillna(posts[name]) for name in ("segment", "grade")})


def unmoving(posts: pd.DataFrame) -> Chain:
    shares = np.eye(len(posts), len(posts) + 1)
    return Chain(posts, shares, np.zeros_like(shares), np.zeros((len(KINDS), len(posts))))


def estimate(flows: pd.DataFrame, posts: pd.DataFrame, method: str = "pooled") -> Chain:
    """pooled: P[i, j] = Σ n[t, i, j] / Σ n[t, i]. mean: the average of n[t, i, j] / n[t, i]."""
    size, count = len(posts), flows["count"].to_numpy()
    weighted = count
    if method == "mean" and "time" in flows:
        weighted = count / flows.groupby(["source", "time"])["count"].transform("sum").to_numpy()
    cells = (flows["source"] * (size + 1) + flows["target"]).to_numpy()
    counts, sums = (
        np.bincount(cells, each, size * (size + 1)).reshape(size, -1) for each in (count, weighted)
    )
    totals, blank = sums.sum(axis=1, keepdims=True), unmoving(posts)
    chain = Chain(posts, ratio(sums, totals, blank.shares), counts, blank.doubt)
    if "span" not in flows:
        return chain
    span = ratio(np.bincount(flows["source"], weighted * flows["span"], size), totals[:, 0], 1)
    out = np.minimum(chain.rates.sum(axis=0), 1)
    return chain.with_rates(chain.rates * ratio(1 - (1 - out) ** (1 / span), out))


def ratio(part: Any, whole: Any, otherwise: Any = 0.0) -> np.ndarray:
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), otherwise)
