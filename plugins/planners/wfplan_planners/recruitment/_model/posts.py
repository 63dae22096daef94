"""The rules of hiring: what each post costs, and how and how fast it can be filled."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners.recruitment._options import Options

_AMOUNT = Column(float, optional=True, blank=True, min=0)
_COLUMNS = {
    "wage": _AMOUNT,
    "hire_cost": _AMOUNT,
    "max_hires": Column(int, optional=True, blank=True, min=0),
    "lead_time": Column(int, optional=True, blank=True, min=0),
    "under_cost": _AMOUNT,
    "filled_from": Column(str, optional=True, blank=True),
}
_SEGMENT = " / "


@attrs.frozen(eq=False)
class Rules:
    """Arrays are by post, but `room` is periods by posts and `budget` by period."""

    wage: np.ndarray
    hire_cost: np.ndarray
    priced: bool
    under_cost: np.ndarray
    lead: np.ndarray
    room: np.ndarray  # the most who can start
    below: np.ndarray  # the post whose people fill this one, or -1
    ladder: list[int]  # the posts filled by promotion, each before the one that fills it
    ramp: np.ndarray
    budget: np.ndarray

    @property
    def outside(self) -> np.ndarray:
        """The posts that are filled by hiring."""
        return self.below < 0

    @property
    def first_output(self) -> float:
        return float(self.ramp[0]) if len(self.ramp) else 1.0

    @property
    def just_in_time(self) -> bool:
        """True if nothing can be gained by filling a vacancy before it is needed."""
        open_to_all = np.isinf(self.room).all(axis=1) | ~self.room.any(axis=1)
        free = open_to_all.all() and np.isinf(self.budget).all()
        return bool(free and not self.ladder and (self.ramp == 1).all())

    def promoted_out(self, filled: np.ndarray) -> np.ndarray:
        out = np.zeros(filled.shape)
        np.add.at(out.T, self.below[self.ladder], filled.T[self.ladder])
        return out


def read_rules(
    options: Options,
    given: wfplan.Result | None,
    posts: pd.Index,
    periods: int,
    warn: Callable[[str], None],
) -> Rules:
    table = pd.DataFrame(np.nan, posts, list(_COLUMNS))
    if given is not None:
        table = _by_post(given, posts, warn).reindex(columns=list(_COLUMNS))
    below = _below(table["filled_from"], posts)
    outside = below < 0
    numbers = table.drop(columns="filled_from").astype(float)
    unpaid = posts[numbers["wage"].isna()]
    if options.budget is not None and numbers[["wage", "hire_cost"]].isna().all(axis=None):
        raise InputError("`budget` needs costs. Give `inputs.posts` a wage or hire_cost column.")
    if 0 < len(unpaid) < len(posts):
        if options.budget is not None:
            raise InputError(
                f"`budget` covers every post, but `inputs.posts` has no wage for "
                f"{listing(unpaid)}. Give one, or 0 to leave a post out of the budget."
            )
        warn(f"`inputs.posts` has no wage for {listing(unpaid)}, so the costs leave that out.")
    if len(unused := posts[~outside & (numbers["max_hires"] > 0)]):
        warn(f"{listing(unused)}: filled by promotion alone, so `max_hires` is not used there.")
    if isinstance(options.budget, list) and len(options.budget) != periods:
        raise InputError(
            f"`budget` has {len(options.budget)} figures, but the plan has {periods} periods. "
            "Give one for each period, or a single number."
        )
    lead = np.where(numbers["lead_time"].isna(), options.lead_time * outside, numbers["lead_time"])
    most = np.where(outside, numbers["max_hires"].fillna(np.inf), np.inf)
    return Rules(
        wage=numbers["wage"].fillna(0).to_numpy(),
        hire_cost=numbers["hire_cost"].fillna(0).to_numpy(),
        priced=bool(numbers[["wage", "hire_cost"]].notna().any(axis=None)),
        under_cost=numbers["under_cost"].fillna(options.under_cost).to_numpy(),
        lead=np.minimum(lead, periods).astype(int),
        room=np.where(np.arange(periods)[:, None] >= lead, most, 0),
        below=below,
        ladder=_ladder(below, posts),
        ramp=np.array(options.ramp[:periods], float),
        budget=np.full(periods, np.inf if options.budget is None else options.budget, float),
    )


def _by_post(given: wfplan.Result, posts: pd.Index, warn: Callable[[str], None]) -> pd.DataFrame:
    """A row for each post. A grade's row fills the blanks of that grade in every segment."""
    table = given.select({"series": str, **_COLUMNS})
    known = {name.replace("_", " ") for name in table}
    others = [n for n in given.table if n.replace("_", " ").strip().casefold() not in known]
    if others:
        warn(f"{given.label}: {listing(others)} is not used. It reads {listing(_COLUMNS, 9)}.")
    names = table.pop("series")
    table.index = pd.Index(names.str.casefold())
    grades = pd.Index([post.rpartition(_SEGMENT)[2] for post in posts])
    if table.index.has_duplicates:
        repeated = names[table.index.duplicated()].unique()
        raise InputError(f"{given.label} has more than one row for {listing(repeated)}. Keep one.")
    if len(unknown := names[~table.index.isin(posts.append(grades).str.casefold())]):
        raise InputError(
            f"{given.label} names {listing(unknown)}, which the supply lacks. "
            f"{suggest(unknown.iloc[0], posts.append(grades))}"
        )
    own, shared = (table.reindex(keys.str.casefold()).set_axis(posts) for keys in (posts, grades))
    return own.where(own.notna(), shared)


def _below(sources: pd.Series, posts: pd.Index) -> np.ndarray:
    places = {post.casefold(): place for place, post in enumerate(posts)}
    below = np.full(len(posts), -1)
    for place, (post, source) in enumerate(zip(posts, sources, strict=True)):
        if pd.isna(source) or not source.strip():
            continue
        beside = "".join(post.rpartition(_SEGMENT)[:2]) + source
        below[place] = places.get(beside.casefold(), places.get(source.casefold(), -1))
        if below[place] < 0:
            raise InputError(
                f"`inputs.posts`: {post} is filled from '{source}', which the supply lacks. "
                f"{suggest(beside, posts)}"
            )
    return below


def _ladder(below: np.ndarray, posts: pd.Index) -> list[int]:
    height, rung = np.zeros(len(below)), below
    for _ in below:
        if (rung < 0).all():
            return [int(post) for post in np.argsort(-height, kind="stable") if height[post]]
        height += rung >= 0
        rung = np.where(rung >= 0, below[rung], -1)
    raise InputError(
        f"`inputs.posts`: `filled_from` runs in a circle from {listing(posts[rung >= 0])}. Leave "
        "it blank for the lowest post, which is filled by hiring."
    )
