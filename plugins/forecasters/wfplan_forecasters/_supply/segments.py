"""Lets each segment's post borrow from its whole grade, by as much as its own record is thin."""

import attrs
import numpy as np

from wfplan_forecasters._supply.chain import LEAVE, REGRADE, Chain, ratio

# What a grade's rate may be worth, in events seen in the post itself.
_STRENGTHS = np.geomspace(2, 300, 30)


def borrowed(chain: Chain) -> Chain:
    """rate = the grade's × (seen + a) / (expected at the grade's + a), for each way out.

    The strength a is the one that makes the records likeliest: small if segments really differ.
    """
    if len(chain.grades) == len(chain.posts):
        return chain
    at_risk = chain.counts.sum(axis=1)
    seen, everyone = chain.rates * at_risk, chain.by_grade(at_risk)[chain.grade]
    usual = ratio(chain.by_grade(seen)[:, chain.grade], everyone)
    expected = usual * at_risk
    strength = np.array([[_strength(*pair)] for pair in zip(seen, expected, strict=True)])
    rates = usual * (seen + strength) / (expected + strength)
    rates /= np.maximum(rates.sum(axis=0), 1)
    routes = chain.shares * at_risk[:, None]
    routes[:, :-1] += strength[REGRADE] * _usual_promotions(chain, routes)
    routes[:, -1] = rates[LEAVE]
    doubt = (1 - ratio(at_risk, everyone, 1)) / (seen + strength)
    return attrs.evolve(chain, shares=routes, doubt=doubt).with_rates(rates)


def _strength(seen: np.ndarray, expected: np.ndarray) -> float:
    """Maximises the negative binomial likelihood of the events seen."""
    from scipy.special import gammaln

    a = _STRENGTHS[:, None]
    fit = gammaln(seen + a) - gammaln(a) + a * np.log(a) - (seen + a) * np.log(expected + a)
    return _STRENGTHS[fit.sum(axis=1).argmax()]


def _usual_promotions(chain: Chain, moves: np.ndarray) -> np.ndarray:
    """Where each post's people would go within their segment, if they moved as their grade does."""
    moves = (moves * (chain.kinds == REGRADE))[:, :-1]
    between_grades = chain.by_grade(chain.by_grade(moves).T).T
    segment = chain.posts["segment"].factorize()[0]
    usual = between_grades[np.ix_(chain.grade, chain.grade)] * (segment[:, None] == segment)
    return ratio(usual, usual.sum(axis=1, keepdims=True))
