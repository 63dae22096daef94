"""Why no plan exists: the targets that clash, and how far they must move."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

import wfplan
from wfplan_planners.swpu._model.risk import TOLERANCE, Model
from wfplan_planners.swpu._model.targets import CEILING, Target
from wfplan_planners.swpu._results.wording import amount
from wfplan_planners.swpu._solving import linear

_MOST_REMEDIES = 4


def explain(model: Model, firm: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """The nearest plan, the change that it needs in each limit, and the reason in words."""
    targets, nearest = model.targets, linear.nearest(model)
    moves = np.where(nearest.extra > TOLERANCE, nearest.extra, 0)
    moves = moves * [target.sign * target.scale for target in targets] + 0.0
    if not moves.any():
        # Those made certain were the ones that left the others no room.
        tight = _named([*compress(targets, firm & linear.uncertain(model))])
        reason = (
            f"The targets can be met on average, but with nothing to spare, so the risk is "
            f"infinite: {tight}. Loosen any of them a little."
        )
        return nearest.point, moves, reason
    clashing = [*compress(targets, nearest.prices > 1e-6 * nearest.prices.max())]
    reason = (
        f"These targets cannot all be met, even on average: {_named(clashing)}. "
        f"The nearest plan needs {_changes(targets, moves)}."
    )
    if remedies := _remedies(model, clashing):
        reason += f" Any one of these would do instead: {'; '.join(remedies)}."
    return nearest.point, moves, f"{reason} Move them further than that, to leave room for chance."


def _named(targets: Sequence[Target]) -> str:
    years = defaultdict(list)
    for target in targets:
        years[target.label].append(target.year)
    names = [
        f"{label} in year{'s' * (len(when) > 1)} {'/'.join(map(str, sorted(set(when))))}"
        for label, when in years.items()
    ]
    return wfplan.listing(names, 8)


def _changes(targets: Sequence[Target], moves: np.ndarray) -> str:
    sizes = np.abs(moves) / [target.scale for target in targets]
    changes = [
        f"{targets[row].label} in year {targets[row].year} to "
        f"{'rise' if moves[row] > 0 else 'fall'} by {amount(abs(moves[row]))}"
        + (f" from {amount(targets[row].limit)}" if targets[row].limit else "")
        for row in np.argsort(-sizes, kind="stable")[: np.count_nonzero(moves)]
    ]
    return f"the limit of {wfplan.listing(changes, 4)} (see `must_move` in the targets table)"


def _remedies(model: Model, clashing: Sequence[Target]) -> list[str]:
    """For each kind of target with a limit, the share by which it alone would have to move."""
    found = []
    for name, sign in dict.fromkeys((each.name, each.sign) for each in clashing if each.limit):
        eased = [abs(t.limit) / t.scale * ((t.name, t.sign) == (name, sign)) for t in model.targets]
        if (share := linear.easing(model, np.array(eased))) is not None:
            verb = "raise" if sign == CEILING else "lower"
            found.append((share, f"{verb} {name} by {np.ceil(share * 1e4) / 100:g}% in every year"))
    return [remedy for _, remedy in sorted(found)[:_MOST_REMEDIES]]
