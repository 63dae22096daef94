"""Sets a demand forecast against a supply forecast, by period and post."""

import difflib
from collections.abc import Callable
from datetime import datetime

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, format_time, listing, suggest

Warn = Callable[[str], None]


@attrs.frozen(eq=False)
class Balance:
    """Arrays are periods by posts. Demand is NaN where none is given.

    A total demand is `pooled`: it is spread by the present mix, but only its sum must be met.
    """

    times: pd.Index
    posts: pd.Index
    demand: np.ndarray
    supply: np.ndarray
    moves: list[np.ndarray]
    pooled: bool

    def shortfall(self, added: np.ndarray) -> np.ndarray:
        """Demand less supply and `added`, with one column if only the total counts."""
        short = self.demand - self.supply - added
        return short.sum(axis=1, keepdims=True) if self.pooled else short

    def hires_of(self, plan: wfplan.Plan) -> np.ndarray:
        hires = plan["plan"].pivot(index="time", columns="series", values="hire")
        return hires.reindex(index=self.times, columns=self.posts).fillna(0).to_numpy(float)


def read(inputs: wfplan.Inputs, warn: Warn = lambda message: None) -> Balance:
    demand, supply = _grid(inputs["demand"]), _grid(inputs["supply"])
    demand, supply = _common_periods(demand, supply, warn)
    if (holes := np.argwhere(supply.isna().to_numpy())).size:
        raise InputError(
            f"{inputs['supply'].label} has no row for {supply.columns[holes[0, 1]]} in "
            f"{format_time(supply.index[holes[0, 0]])}. Give every post in every period."
        )
    posts = {post.casefold(): post for post in supply.columns}
    if not demand.columns.str.casefold().has_duplicates and len(posts) == supply.shape[1]:
        demand = demand.rename(columns=lambda name: posts.get(name.casefold(), name))
    unknown = [name for name in demand.columns if name not in supply.columns]
    pooled = len(unknown) == len(demand.columns) == 1
    if pooled:
        alike = difflib.get_close_matches(unknown[0].casefold(), posts, 1, cutoff=0.8)
        if alike and len(posts) > 1:
            warn(
                f"The demand '{unknown[0]}' is taken as the total for all posts. If it is for "
                f"'{posts[alike[0]]}' alone, spell it that way."
            )
        elif len(posts) > 1 and demand.iloc[0, 0] < supply.iloc[0].sum() / 2:
            warn(
                f"The demand '{unknown[0]}' is taken as the total for all posts, but it is under "
                "half of the supply. If it is a new post, give it a supply of 0."
            )
        wanted = demand.to_numpy() * _present_mix(inputs["supply"], supply, warn)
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
    moves = _moves(inputs["supply"], supply, warn)
    return Balance(supply.index, supply.columns, wanted, supply.to_numpy(), moves, pooled)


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
    demand: pd.DataFrame, supply: pd.DataFrame, warn: Warn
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
    supply = supply.loc[common[0] : common[-1]]
    return demand.reindex(supply.index), supply


def _present_mix(forecast: wfplan.Forecast, supply: pd.DataFrame, warn: Warn) -> np.ndarray:
    """Each post's share of the last headcount before the plan."""
    stock = supply.iloc[0]
    if forecast.history is not None:
        history = forecast.history.table.dropna(subset="value")
        if len(past := history[history["time"] < forecast.table["time"].min()]):
            latest = past[past["time"] == past["time"].max()].set_index("series")["value"]
            stock = latest.reindex(supply.columns, fill_value=0)
    if stock.sum() > 0:
        return (stock / stock.sum()).to_numpy()
    if len(stock) > 1:
        warn("Every post is empty, so the total demand is shared equally between them.")
    return np.full(len(stock), 1 / len(stock))


def _moves(forecast: wfplan.Forecast, supply: pd.DataFrame, warn: Warn) -> list[np.ndarray]:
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
        return [min(share, 1) * np.eye(supply.shape[1]) for share in kept]
    rows = forecast.select(
        {"source": str, "target": str, "probability": Column(float, min=0, max=1)}, "transitions"
    )
    matrix = rows.pivot_table("probability", "source", "target", aggfunc="sum")
    matrix = matrix.reindex(index=supply.columns, columns=supply.columns).fillna(0)
    if len(wrong := matrix.index[matrix.sum(axis=1) > 1 + 1e-9]):
        raise InputError(
            f"{forecast.label}: the transitions from {listing(wrong)} add up to over 1. "
            "Correct them."
        )
    return [matrix.to_numpy()] * (len(supply) - 1)
