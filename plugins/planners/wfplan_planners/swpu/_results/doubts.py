"""Holds a plan against the past, its own rules and other rates of leaving."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_planners.swpu._model.cohorts import Moves
from wfplan_planners.swpu._model.futures import expected_totals, misses
from wfplan_planners.swpu._model.risk import Model
from wfplan_planners.swpu._results.wording import amount, name

# A rate is far from another at this factor, if the difference is also this many people.
_FAR, _PEOPLE = 2.0, 2.0
# Promoting this share of a grade in a year is unusual, if that is several people.
_SWEEPING, _SEVERAL = 1 / 3, 5
# Rounding to whole people that raises the risk by this factor is worth a warning.
_ROUNDING = 1.5


def far_from_past(actions: pd.DataFrame) -> str:
    found = []
    for unit, rows in _units(actions) if "past_rate" in actions else ():
        rate, past = rows["promotion_rate"], rows["past_rate"]
        excess = (rows["promote"] - past * rows["people"]).abs()
        far = ((rate > _FAR * past) | (rate < past / _FAR)) & (excess >= _PEOPLE)
        if far.any():
            row = rows.loc[excess[far].idxmax()]
            found.append(
                f"{row['promotion_rate']:.1%} of {unit} in year {row['year']} against "
                f"{row['past_rate']:.1%} in the records"
            )
    if not found:
        return ""
    return (
        f"The plan's promotion rates are under half or over twice the past ones: it promotes "
        f"{listing(found, 4)}. Set `steady = 0.25` to stay near them."
    )


def swings(actions: pd.DataFrame) -> str:
    found = []
    for unit, rows in _units(actions):
        low, high = rows.sort_values("promotion_rate", kind="stable").iloc[[0, -1]].itertuples()
        rise = (high.promotion_rate - low.promotion_rate) * min(low.people, high.people)
        if high.promotion_rate > _FAR * low.promotion_rate and rise >= _PEOPLE:
            found.append(
                f"{unit} between {high.promotion_rate:.1%} in year {high.year} and "
                f"{low.promotion_rate:.1%} in year {low.year}"
            )
    if not found:
        return ""
    return (
        f"The promotion rate swings from year to year: {listing(found, 4)}. "
        "Set `steady = 0.25` to even it out."
    )


def sweeping(actions: pd.DataFrame) -> str:
    """Rates that few employers have, where there is no record to justify them."""
    found = []
    for unit, rows in _units(actions):
        row = rows.loc[rows["promotion_rate"].idxmax()]
        expected = pd.notna(row.get("past_rate"))
        if row["promotion_rate"] > _SWEEPING and row["promote"] >= _SEVERAL and not expected:
            found.append(f"{row['promotion_rate']:.0%} of {unit} in year {row['year']}")
    if not found:
        return ""
    return (
        f"The plan promotes {listing(found, 4)}, and has no past rate to hold that against. If it "
        "is too many, set `max_promotions`, or give the workforce a promotion_rate column and set "
        "`steady`."
    )


def _units(actions: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    rated = actions.dropna(subset="promotion_rate")
    for key, rows in rated.groupby([*actions.filter(["segment", "grade"])], sort=False):
        yield " ".join(map(str, key)), rows


def from_rounding(targets: pd.DataFrame, risk: float) -> Iterator[tuple[str, bool]]:
    """What whole people cost a policy with this risk, and whether that is serious."""
    miss = (targets["expected"] - targets["limit"]) * np.where(targets["sense"] == "max", 1, -1)
    rules, worst = targets["risk"].isna(), targets.loc[targets["risk"].idxmax()]
    if len(broken := targets[rules & (miss > 0.05)]):
        names = [
            name(row).removesuffix(" target").replace(" target", "") for _, row in broken.iterrows()
        ]
        said = f"Whole people miss these rules by up to {amount(miss[rules].max())} of a person"
        yield f"{said}: {listing(names, 4)}.", False
    if np.isfinite(risk) and worst["risk"] > _ROUNDING * risk:
        yield (
            (
                "Whole people carry more risk than the best policy in fractions of people, so a "
                f"safer plan may exist. The {name(worst)} is missed in {worst['missed']:.0%} of "
                "simulated futures."
            ),
            True,
        )


def would_change(model: Model, moves: Moves, table: pd.DataFrame) -> str:
    """The least change in every chance of leaving that uses up a target's room, to first order."""
    force, targets, step = model.cohorts.force, model.targets, 0.05
    fewer = np.where(force.retires, 0, 1 - (1 - force.retention) * (1 - step))
    now, then = (
        misses(targets, expected_totals(each, moves, targets))
        for each in (force, attrs.evolve(force, retention=fewer))
    )
    moved = ~model.on_average & (np.abs(now - then) > 1e-12)
    if (moved & (now >= 0)).any():
        row = table.iloc[int(np.argmax(np.where(moved, now, -np.inf)))]
        return f"The {name(row)} has no room to spare, so easing it would change the plan."
    changes = np.divide(step * now, then - now, out=np.full(len(now), np.inf), where=moved)
    change = changes[row_number := int(np.abs(changes).argmin())]
    if abs(change) >= 1:
        return "Only other targets would change this plan: it does not hang on who resigns."
    return (
        f"If about {abs(change):.0%} {'more' if change > 0 else 'fewer'} people resign than "
        f"expected, the {name(table.iloc[row_number])} is missed on average; plan again then."
    )
