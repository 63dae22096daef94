"""The plan in sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wfplan_planners.swpu._results.promises import ODDS


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def headline(tables: Mapping[str, pd.DataFrame], unusual: bool) -> str:
    """`unusual` is true if the promotion rates are far from those of the past."""
    actions, years = tables["actions"], tables["actions"]["year"].max()

    def acts(rows: pd.DataFrame, noun: bool) -> str:
        hired, promoted, dismissed = rows[["hire", "promote", "dismiss"]].sum()
        hires = f"{hired:,}" + (" person" if hired == 1 else " people") * noun
        if dismissed:
            return f"{hires}, promote {promoted:,} and dismiss {dismissed:,}"
        return f"{hires} and promote {promoted:,}"

    said = f"Hire {acts(actions[actions['year'] == 1], True)} in the coming year"
    if years > 1:
        said += f"; over {years} years, hire {acts(actions, False)}"
    if len(wages := tables["targets"].query("target == 'budget'")["expected"]):
        said += f". Wages come to {amount(wages.iloc[0])} in the first year"
    return said + ". The promotion rates are far from those in the records" * unusual + "."


def notes(
    tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], ties: tuple[int, int] | None
) -> Iterator[str]:
    targets = tables["targets"].dropna(subset="risk")
    risk, bound, whole = summary["risk"], summary["risk_bound"], summary["whole_risk"]
    if whole == 0:
        yield "Every target is met whoever resigns, so the risk is 0."
    else:
        yield from (_guarantee(targets), _simulated(targets))
    if bound is None:
        yield "This plan has the most productivity in its last year, not the least risk."
    elif bound:
        stated = f"{whole:.4g}" if np.isfinite(whole) else "infinite"
        yield (
            f"In whole people the risk is {stated}. The policy that this plan rounds has a risk "
            f"of {risk:.4g}, and no policy's is under {bound:.4g}."
        )
    if ties and ties[1] - ties[0] >= max(2, 0.1 * ties[1]):
        yield (
            f"Many plans tie with this one: moving anything from {ties[0]:,} to {ties[1]:,} "
            "people out of their grades in the coming year can be as safe, if hiring is changed "
            "to suit. Tighter limits on promotions narrow the choice."
        )
    lowest = tables["actions"]["grade"].iloc[0]
    if not tables["actions"].query("grade == @lowest")["hire"].any():
        yield f"Nobody is hired into {lowest}. If that will not do, set `min_hires`."
    yield "People are taken to resign independently, at the rates in the workforce table."


def _guarantee(targets: pd.DataFrame) -> str:
    """For the riskiest target; one with a limit of its own is easier to picture."""
    risky = targets[targets["risk"] >= 0.97 * targets["risk"].max()]
    row = risky.assign(plain=risky["limit"] != 0).sort_values(["plain", "year"]).iloc[-1]
    limit = f" of {amount(row['limit'])}" if row["limit"] else ""
    return (
        f"The {name(row)}{limit} is the tightest: at most 1 time in {ODDS} it is missed by more "
        f"than {amount(row['guarantee'])}. The targets table has such a guarantee for each."
    )


def _simulated(targets: pd.DataFrame) -> str:
    row = targets.loc[targets["missed"].idxmax()]
    said = "No simulated future misses a target."
    if row["missed"]:
        said = f"The {name(row)} is missed most often: in {row['missed']:.1%} of simulated futures"
        size = f", and in 1 of {ODDS} by {amount(row['missed_by'])} or more"
        said += size * bool(row["missed_by"]) + "."
    other = targets["deterministic_missed"]
    if other.isna().all() or other.equals(targets["missed"]):
        return said
    return f"{said} A plan that ignores chance misses its worst in {other.max():.1%}."


def name(row: pd.Series) -> str:
    unit = f"{row.get('segment', '')} {row['grade']}".strip()
    return f"year {row['year']} {row['target']} target" + (f" for {unit}" if unit else "")
