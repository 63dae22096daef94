"""Sets a demand forecast against a supply forecast, by period and post."""

import difflib
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

import wfplan
from wfplan import Column, InputError, format_time, listing, suggest
from wfplan_planners.recruitment._model import workload

Warn = Callable[[str], None]


@attrs.frozen(eq=False)
class Balance:
    """Arrays are periods by posts, and `moves[t]` takes period t to t + 1.

    Demand is NaN where none is given. A total demand is `pooled`: it is spread by the present
    mix, but only its sum must be met. The forecasts count people, and spell posts as `posts` does.
    """

    times: pd.Index
    posts: pd.Index
    demand: np.ndarray
    supply: np.ndarray
    past: np.ndarray  # the headcounts before the plan, if the supply has them
    present: np.ndarray  # the last of those, or else the first supply
    moves: list[Any]
    pooled: bool
    demand_forecast: wfplan.Forecast
    supply_forecast: wfplan.Forecast

    def pool(self, by_post: np.ndarray) -> np.ndarray:
        """One column, if only the total counts."""
        return by_post.sum(axis=1, keepdims=True) if self.pooled else by_post

    def grid(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        wide = rows.pivot(index="time", columns="series", values=column)
        return wide.reindex(index=self.times, columns=self.posts).fillna(0).to_numpy(float)

    def period(self, time: Any) -> str:
        """A month, a calendar quarter or a calendar year by its name; any other by its time."""
        if not self._layout:
            return format_time(time)
        return str(time.strftime(self._layout.format(quarter=time.quarter)))

    @cached_property
    def _layout(self) -> str | None:
        times = self.times
        if isinstance(times, pd.DatetimeIndex) and len(times) > 1:
            months = set(np.diff(12 * times.year + times.month))
            for step, layout in {1: "%B %Y", 3: "%Y Q{quarter}", 12: "%Y"}.items():
                ends = times.is_month_end & (times.month % step == 0)
                starts = times.is_month_start & ((times.month - 1) % step == 0)
                if months == {step} and (ends.all() or starts.all()):
                    return layout
        return None

    def staying(self) -> list[Any]:
        """The moves of those who keep their post."""
        return [_diagonal(matrix.diagonal()) for matrix in self.moves]

    @property
    def people_change_post(self) -> bool:
        return any((matrix.nnz > np.count_nonzero(matrix.diagonal())) for matrix in self.moves)


def read_balance(
    inputs: wfplan.Inputs, hours_each: float | None, early: bool, warn: Warn
) -> Balance:
    """If `early`, the plan may also act in the periods before the first demand."""
    supply = _grid(inputs["supply"])
    forecast = _in_people(inputs["demand"], supply, hours_each, warn)
    forecast = _dated_like(forecast, supply.index)
    demand, supply = _common_periods(_grid(forecast), supply, early, warn)
    if (holes := np.argwhere(supply.isna().to_numpy())).size:
        raise InputError(
            f"{inputs['supply'].label} has no row for {supply.columns[holes[0, 1]]} in "
            f"{format_time(supply.index[holes[0, 0]])}. Give every post in every period."
        )
    posts = {post.casefold(): post for post in supply.columns}
    if not demand.columns.str.casefold().has_duplicates and len(posts) == supply.shape[1]:
        demand = demand.rename(columns=lambda name: posts.get(name.casefold(), name))
    past = _past(inputs["supply"], supply.columns)
    present = past[-1] if len(past) else supply.iloc[0].to_numpy(float)
    unknown = [name for name in demand.columns if name not in supply.columns]
    pooled = len(unknown) == len(demand.columns) == 1
    if pooled:
        alike = difflib.get_close_matches(unknown[0].casefold(), posts, 1, cutoff=0.8)
        if alike and len(posts) > 1:
            warn(
                f"The demand '{unknown[0]}' is taken as the total for all posts. If it is for "
                f"'{posts[alike[0]]}' alone, spell it that way."
            )
        elif len(posts) > 1 and demand.dropna().iloc[0, 0] < supply.iloc[0].sum() / 2:
            warn(
                f"The demand '{unknown[0]}' is taken as the total for all posts, but it is under "
                "half of the supply. If it is a new post, give it a supply of 0."
            )
        wanted = demand.to_numpy() * _mix(present, warn)
    elif unknown:
        raise InputError(
            f"{inputs['demand'].label} names {listing(unknown)}, which the supply lacks. "
            f"{suggest(unknown[0], supply.columns)} Give a new post a supply of 0. A total "
            "demand must be the only series."
        )
    else:
        wanted = demand.reindex(columns=supply.columns).to_numpy()
    if (lacking := np.isnan(wanted).any(axis=0)).any():
        warn(
            f"Demand for {'the total' if pooled else listing(supply.columns[lacking])} is not "
            f"given in {listing(map(format_time, supply.index[np.isnan(wanted).any(axis=1)]))}, "
            "so the plan has no rows there."
        )
    spelt = [supply.columns[0]] if pooled else demand.columns
    names = dict(zip(forecast.table["series"].unique(), spelt, strict=True))
    renamed = forecast.table.assign(series=forecast.table["series"].map(names))
    return Balance(
        times=supply.index,
        posts=supply.columns,
        demand=wanted,
        supply=supply.to_numpy(),
        past=past,
        present=present,
        moves=_moves(inputs["supply"], supply, warn),
        pooled=pooled and supply.shape[1] > 1,
        demand_forecast=attrs.evolve(forecast, tables=forecast.tables | {"forecast": renamed}),
        supply_forecast=inputs["supply"],
    )


def _in_people(
    demand: wfplan.Result, supply: pd.DataFrame, hours_each: float | None, warn: Warn
) -> wfplan.Forecast:
    if hours_each is not None:
        return workload.people(demand, supply, hours_each, warn)
    if workload.is_staffing_plan(demand):
        raise InputError(
            f"{demand.label} is a plan of servers, not a forecast of people. Set "
            "`hours_per_person` to the hours that a person works in a period of the supply."
        )
    return wfplan.Forecast.from_result(demand)


def _dated_like(demand: wfplan.Forecast, periods: pd.Index) -> wfplan.Forecast:
    """A demand for 2026 meets a yearly supply that is dated in 2026."""
    times = demand.table["time"]
    yearly = isinstance(periods, pd.DatetimeIndex) and periods.year.is_unique
    if not (yearly and times.dtype.kind == "i" and times.isin(periods.year).any()):
        return demand
    dates = times.map(lambda year: periods[0] + pd.DateOffset(years=int(year) - periods[0].year))
    return attrs.evolve(
        demand, tables=demand.tables | {"forecast": demand.table.assign(time=dates)}
    )


def _grid(forecast: wfplan.Forecast) -> pd.DataFrame:
    table = forecast.select({"series": str, "time": datetime, "mean": Column(float, min=0)})
    if not len(table):
        raise InputError(f"{forecast.label} has no values. Give one for each period to plan.")
    if len(repeated := table[table.duplicated(["series", "time"])]):
        raise InputError(
            f"{forecast.label} has more than one row for {format_time(repeated['time'].iloc[0])}. "
            "Keep one, or name each row's post in a 'series' column."
        )
    return table.pivot(index="time", columns="series", values="mean")[table["series"].unique()]


def _common_periods(
    demand: pd.DataFrame, supply: pd.DataFrame, early: bool, warn: Warn
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Supply's periods from the first to the last that has a demand."""
    common = [time for time in supply.index if time in demand.index]
    if not common:
        raise InputError(
            f"demand is for {listing(map(format_time, demand.index), 3)} and supply for "
            f"{listing(map(format_time, supply.index), 3)}, with no period in common. Let both "
            "histories end in the same period, with times written alike, or lengthen a `horizon`."
        )
    if len(outside := demand.index.difference(common)):
        warn(
            f"There is demand but no supply for {listing(map(format_time, outside))}, so the "
            "plan leaves that out. Check that both forecasts start together and have the same "
            "`horizon`."
        )
    supply = supply.loc[None if early else common[0] : common[-1]]
    return demand.reindex(supply.index), supply


def _past(forecast: wfplan.Forecast, posts: pd.Index) -> np.ndarray:
    if forecast.history is None:
        return np.empty((0, len(posts)))
    history = forecast.history.table.dropna(subset="value")
    past = history[history["time"] < forecast.table["time"].min()]
    wide = past.pivot(index="time", columns="series", values="value")
    return wide.reindex(columns=posts).fillna(0).to_numpy(float)


def _mix(stock: np.ndarray, warn: Warn) -> np.ndarray:
    if stock.sum() > 0:
        return stock / stock.sum()
    if len(stock) > 1:
        warn("Every post is empty, so the total demand is shared equally between them.")
    return np.full(len(stock), 1 / len(stock))


def _moves(forecast: wfplan.Forecast, supply: pd.DataFrame, warn: Warn) -> list[Any]:
    if len(supply) == 1:
        return []
    if "transitions" not in forecast.tables:
        warn(
            f"{forecast.label} has no `transitions` table, so hires are taken to keep their post "
            "and to leave as fast as total supply falls. A `markov` forecast gives that table."
        )
        # A single post's fall would count promotions as exits, and replace those people twice.
        totals = supply.sum(axis=1).to_numpy(float)
        kept = np.divide(
            totals[1:], totals[:-1], out=np.ones(len(totals) - 1), where=totals[:-1] > 0
        )
        return [_diagonal(np.full(supply.shape[1], min(share, 1))) for share in kept]
    # Where leaving goes by age, hires are far from retiring.
    table = "hire_transitions" if "hire_transitions" in forecast.tables else "transitions"
    rows = forecast.select(
        {"source": str, "target": str, "probability": Column(float, min=0, max=1)}, table
    )
    matrix = rows.pivot_table("probability", "source", "target", aggfunc="sum")
    matrix = matrix.reindex(index=supply.columns, columns=supply.columns).fillna(0)
    if len(wrong := matrix.index[matrix.sum(axis=1) > 1 + 1e-9]):
        raise InputError(
            f"{forecast.label}: the transitions from {listing(wrong)} add up to over 1. "
            "Correct them."
        )
    return [sparse.csr_array(matrix.to_numpy())] * (len(supply) - 1)


def _diagonal(shares: np.ndarray) -> Any:
    return sparse.csr_array(sparse.diags(shares.astype(float)))
