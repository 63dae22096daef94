"""Says who won a comparison, what that saves, and whether the lead is more than noise."""

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.errors import format_amount

SIGNIFICANT = 0.05
_FEWEST_ORIGINS = 3


@attrs.frozen
class Present:
    """The pipeline's own forecaster: its name among the candidates, and its plugin's."""

    name: str
    use: str


def _standard_error(gaps: np.ndarray) -> float:
    """Of the mean gap. Runs of like results count as fewer origins."""
    centred = gaps - gaps.mean()
    if np.allclose(centred, 0):
        return 0.0
    echo = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9)
    return float(gaps.std(ddof=1) * np.sqrt((1 + echo) / (1 - echo) / len(gaps)))


def p_values(losses: pd.DataFrame, board: pd.DataFrame) -> list[float]:
    """A paired t-test against the winner, over origins. p grows with the winner's rivals."""
    from scipy.special import stdtr

    values = [np.nan]
    for name in board["forecaster"][1:]:
        gaps = (losses[name] - losses[board["forecaster"][0]]).dropna().to_numpy()
        if len(gaps) < _FEWEST_ORIGINS or not np.isfinite(gaps).all():
            chance = np.nan
        elif error := _standard_error(gaps):
            chance = 2 * stdtr(len(gaps) - 1, -abs(gaps.mean()) / error)
        else:  # no spread to test against, so count the signs
            chance = 1.0 if np.allclose(gaps, 0) else 2.0 ** (1 - len(gaps))
        values.append(np.minimum(1.0, chance * (len(board) - 1)))
    return values


def saving(
    losses: pd.DataFrame, winner: str, present: Present, measure: str
) -> tuple[dict[str, float], str]:
    """What the winner saves against the present forecaster, as figures and as a sentence.

    `losses` has a column for each forecaster, and a row for each origin's `cost` or `mae`, or for
    each forecast that judges where the measure is `cross`.
    """
    from scipy.special import stdtrit

    if winner == present.name:
        return {"saving": 0.0}, f"Your pipeline uses {present.use} already, so keep it."
    pair = losses.reindex(columns=[present.name, winner]).dropna(how="all")
    if pair.empty or not np.isfinite(pair.to_numpy()).all():
        return {}, f"Your present forecaster, {present.use}, has no full score to compare with."
    gaps = (pair[present.name] - pair[winner]).to_numpy()
    times = len(gaps) if measure == "cost" else 1
    middle, before = gaps.mean() * times, pair[present.name].mean() * times
    against = f"Against your present forecaster, {present.use}, {winner}"
    if measure == "cross":
        low, high = gaps.min(), gaps.max()
        span = f"between {format_amount(low)} and {format_amount(high)}"
        figures = {"saving": (low + high) / 2, "saving_low": low, "saving_high": high}
        return figures, f"{against} saves {span}, depending on which forecast is right."
    verbs = (
        ("saves", "costs an extra") if measure == "cost" else ("cuts the error by", "errs more by")
    )
    share = f" ({abs(middle) / before:.0%})" if before > 0 else ""
    text = f"{against} {verbs[bool(middle < 0)]} {format_amount(abs(middle))}{share}"
    text += f" over the {len(gaps)} origins" * (times > 1)
    if len(gaps) < _FEWEST_ORIGINS:
        return {"saving": middle}, f"{text}. An interval needs {_FEWEST_ORIGINS} origins or more."
    reach = stdtrit(len(gaps) - 1, 1 - SIGNIFICANT / 2) * _standard_error(gaps) * times
    low, high = middle - reach, middle + reach
    text += f". The 95% interval of the saving is {format_amount(low)} to {format_amount(high)}."
    return {"saving": middle, "saving_low": low, "saving_high": high}, text


def headline(board: pd.DataFrame, is_crossed: bool) -> str:
    figure, word, finding = "cost", "cost", "leads to the cheapest plans"
    if pd.isna(board["cost"][0]):
        figure, word, finding = "mae", "mean error", "has the smallest error"
    elif is_crossed:
        figure, word, finding = "regret", "worst regret", "leads to the safest plan"
    names, values = board["forecaster"], [format_amount(value) for value in board[figure]]
    if len(board) == 1 or pd.isna(board[figure][1]):
        return f"{names[0]} is the only forecaster with a full score: its {word} is {values[0]}."
    if np.isclose(board[figure][0], board[figure][1]):
        return f"{names[0]} and {names[1]} tie on {word}, at {values[0]}."
    return f"{names[0]} {finding}: its {word} is {values[0]}, against {values[1]} for {names[1]}."


def notes(board: pd.DataFrame, lead: float, origins: pd.DataFrame, tested: str) -> list[str]:
    said, scored = [], origins.dropna(subset=tested)
    count = scored["origin"].nunique()
    gap = "The gap in " + ("cost" if tested == "cost" else "error")
    if np.isfinite(lead):
        verdict = "is more than noise" if lead < SIGNIFICANT else "could be noise"
        chance = "p < 0.001" if lead < 0.001 else f"p = {lead:.2g}"
        said.append(f"{gap} between the top two {verdict} ({chance}, over {count} origins).")
    elif len(board) > 1:
        said.append(
            f"{gap} could be noise: telling needs {_FEWEST_ORIGINS} scored origins or more."
        )
    costs = board.set_index("forecaster")["cost"].dropna()
    errors = scored.groupby("forecaster")["mae"].mean().reindex(costs.index).dropna()
    if len(errors) and costs[closest := errors.idxmin()] > costs.iloc[0]:
        said.append(f"{closest} has the smaller error, but its plans cost more.")
    return said
