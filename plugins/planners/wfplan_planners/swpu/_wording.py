"""The plan in sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wfplan_planners.swpu._tables import ODDS


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def headline(people: pd.DataFrame) -> str:
    first, years = people[people["year"] == 1], people["year"].max()
    hired, promoted, dismissed = first[["hired", "promoted_in", "dismissed"]].sum()
    acts = f"Hire {hired:,} {'person' if hired == 1 else 'people'}"
    acts += f", promote {promoted:,} and dismiss {dismissed:,}" if dismissed else ""
    acts += "" if dismissed else f" and promote {promoted:,}"
    if years == 1:
        return f"{acts} in the coming year."
    later = f", and dismiss {total:,}" if (total := people["dismissed"].sum()) else ""
    return f"{acts} in the coming year; hire {people['hired'].sum():,} over {years} years{later}."


def notes(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> list[str]:
    targets = tables["targets"].dropna(subset="risk")
    risk, bound = summary["risk"], summary["risk_bound"]
    if risk == 0:
        said = ["Every target is met whoever resigns, so the risk is 0."]
    else:
        said = [_guarantee(targets) if np.isfinite(risk) else _NO_GUARANTEE, _simulated(targets)]
    if bound is None:
        said.append("This plan has the most productivity in its last year, not the least risk.")
    elif bound:
        said.append(f"The plan's risk is {risk:.4g}, and no plan's is under {bound:.4g}.")
    lowest = tables["intake"]["grade"].iloc[0]
    if not tables["people"].query("grade == @lowest")["hired"].any():
        said.append(f"Nobody is hired into {lowest}. If that will not do, set `min_hires`.")
    return [*said, "People are taken to resign independently, at the rates in the workforce table."]


_NO_GUARANTEE = "Some targets have no room to spare on average, so nothing is guaranteed."


def _guarantee(targets: pd.DataFrame) -> str:
    """For the riskiest target; one with a limit of its own is easier to picture."""
    risky = targets[targets["risk"] > 0.99 * targets["risk"].max()]
    row = risky.assign(plain=risky["limit"] != 0).sort_values(["plain", "year"]).iloc[-1]
    limit = f" of {amount(row['limit'])}" if row["limit"] else ""
    return (
        f"There is at most a 1 in {ODDS} chance of missing the {_name(row)}{limit} by more than "
        f"{amount(row['guarantee'])}, and at most 1 in {ODDS**2} of twice that. "
        "The targets table has such a guarantee for each."
    )


def _simulated(targets: pd.DataFrame) -> str:
    row = targets.loc[targets["missed"].idxmax()]
    said = "No simulated future misses a target."
    if row["missed"]:
        said = f"The {_name(row)} is missed most often: in {row['missed']:.1%} of simulated futures"
        size = f", but rarely by more than {amount(row['guarantee'])}"
        said += f"{size}." if np.isfinite(row["guarantee"]) else "."
    other = targets["deterministic_missed"]
    if other.isna().all() or other.equals(targets["missed"]):
        return said
    return f"{said} A plan that ignores chance misses its worst in {other.max():.1%}."


def _name(row: pd.Series) -> str:
    unit = f"{row.get('segment', '')} {row['grade']}".strip()
    return f"year {row['year']} {row['target']} target" + (f" for {unit}" if unit else "")
