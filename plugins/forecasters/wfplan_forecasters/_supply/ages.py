"""Leaving by age: the bands of ages in which people leave alike, found from the records."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from wfplan_forecasters._supply.bands import band_starts
from wfplan_forecasters._supply.chain import ratio

_AGES = 128
_ROUNDS = 8
_NEAR_RETIREMENT = 60


@attrs.frozen(eq=False)
class Ages:
    """A year's chance of staying is that of the steadiest age, times `staying[age]`."""

    staying: np.ndarray
    usual: float  # for those of unknown age
    table: pd.DataFrame
    oldest: int

    @property
    def matter(self) -> bool:
        return len(self.table) > 1

    def of(self, age: np.ndarray | pd.Series) -> np.ndarray:
        place = np.nan_to_num(np.asarray(age, float)).clip(0, _AGES - 1).astype(int)
        return np.where(np.isnan(age), self.usual, self.staying[place])

    @property
    def note(self) -> str:
        if not self.matter:
            return "The records show no clear difference in leaving by age, so age is not used."
        band = self.table.loc[self.table["rate"].idxmax()]
        last = band["to_age"] == self.oldest
        ages = f"{band['from_age']:.0f} " + ("or more" if last else f"to {band['to_age']:.0f}")
        return (
            f"People leave at the rate of their age. It is highest for those who start a year "
            f"aged {ages}, of whom {band['rate']:.0%} leave in it."
        )


def estimate(exposure: pd.DataFrame | None, alike: list[str]) -> Ages | None:
    """Compares ages among people who are `alike` in these columns, so that neither counts twice."""
    if exposure is None or "age" not in exposure or exposure["age"].isna().all():
        return None
    rows = exposure.groupby([*alike, "age"], as_index=False)[["at_risk", "left"]].sum()
    cell, age = rows.groupby(alike).ngroup().to_numpy(), rows["age"].to_numpy(int)
    at_risk, stays = rows["at_risk"].to_numpy(), (rows["at_risk"] - rows["left"]).to_numpy()
    people, stayed = (np.bincount(age, each, _AGES) for each in (at_risk, stays))
    held, staying = np.flatnonzero(people), np.ones(_AGES)
    for _ in range(_ROUNDS):
        base = ratio(np.bincount(cell, stays), np.bincount(cell, at_risk * staying[age]))
        expected = np.bincount(age, at_risk * base[cell], _AGES)
        # Those who would have stayed at each age, had every age had the same mix of cells.
        evened = people * ratio(stayed, expected) * expected.sum() / people.sum()
        starts = held[band_starts(evened[held], people[held])]
        band = np.searchsorted(starts[1:], np.arange(_AGES), "right")
        staying = ratio(np.bincount(band, stayed), np.bincount(band, expected))[band]
        staying = ratio(staying, staying.max(), 1)
    totals = np.bincount(band, people), np.bincount(band, people - stayed)
    table = pd.DataFrame(
        {
            "from_age": starts,
            "to_age": np.append(starts[1:] - 1, held[-1]),
            "at_risk": totals[0],
            "left": totals[1],
            "rate": totals[1] / totals[0],
        }
    )
    return Ages(staying, float(np.average(staying, weights=people)), table, int(held[-1]))


def warn_of_unseen(
    ages: Ages, staff: pd.DataFrame, years: int, warn: Callable[[str], None]
) -> None:
    reached = staff["age"] + years - 1
    people = staff["count"][(reached > ages.oldest) & (reached >= _NEAR_RETIREMENT)].sum()
    if people > 0.01 * staff["count"].sum() and ages.staying[-1] > 0.5:
        warn(
            f"{people:,.0f} people will be older than anyone whom the records follow for a year "
            f"({ages.oldest}). They leave at that age's rate, so their retirement may be missed."
        )
