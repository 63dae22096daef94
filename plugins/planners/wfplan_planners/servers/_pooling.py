"""Series that share their servers, summed into one for each team."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, listing
from wfplan_planners.servers._spread import quantiles

Pool = bool | dict[str, list[str]]
_EVERYONE = "all"
_LEAST_ERRORS = 10


@attrs.frozen(eq=False)
class Work:
    """The demand, with each row's open hours and the customers that a server takes an hour."""

    forecast: wfplan.Forecast
    hours: np.ndarray
    rate: np.ndarray

    def only(self, rows: np.ndarray) -> "Work":
        kept = {
            name: table[rows].reset_index(drop=True)
            for name, table in self.forecast.tables.items()
            if name in ("forecast", "quantiles")
        }
        return Work(attrs.evolve(self.forecast, tables=kept), self.hours[rows], self.rate[rows])


def pooled(work: Work, pool: Pool, warn: Callable[[str], None]) -> Work:
    """A team is open while any of its series is, at their handle time weighted by demand."""
    forecast, table = work.forecast, work.forecast.table.reset_index(drop=True)
    teams = _teams(list(table["series"].unique()), pool, forecast.label)
    keys = [table["series"].map(teams), table["time"]]
    counts = (work.hours > 0) & (table["mean"] > 0)
    weight = table["mean"].where(counts, 1e-12)
    parts = pd.DataFrame({"weight": weight, "work": weight / work.rate, "hours": work.hours})
    team = parts.groupby(keys).agg({"weight": "sum", "work": "sum", "hours": "max"})
    # What comes to a closed series does not reach the team's other servers.
    lost = (work.hours == 0) & (parts.groupby(keys)["hours"].transform("max") > 0)
    if (unserved := table["mean"][lost].sum()) >= 0.5:
        warn(f"A demand of {unserved:,.0f} is left out, because `hours` closes its series.")
    figures = table[["mean"]].clip(lower=0).join(quantiles(forecast).reset_index(drop=True))
    sums = figures.mask(lost, 0, axis=0).groupby(keys).sum()
    mean, spread = sums["mean"], sums.drop(columns="mean")
    if not forecast.certain:
        links = _links(forecast, teams, warn).reindex(sums.index.get_level_values(0)).to_numpy()
        spread = spread.sub(mean, axis=0).mul(links, axis=0).add(mean, axis=0).clip(lower=0)
    total = attrs.evolve(forecast, tables={"forecast": spread.assign(mean=mean).reset_index()})
    rate = (team["weight"] / team["work"]).to_numpy()
    return Work(
        total, team["hours"].to_numpy(), rate if np.ptp(work.rate) else work.rate[: len(rate)]
    )


def _teams(names: list[str], pool: Pool, label: str) -> dict[str, str]:
    """Each series' team. One that no team names is its own."""
    if not isinstance(pool, dict):
        return dict.fromkeys(names, _EVERYONE)
    teams = {member: team for team, members in pool.items() for member in members}
    if unknown := [member for member in teams if member not in names]:
        raise InputError(
            f"`pool` names '{unknown[0]}', which is no series of {label}. "
            f"{wfplan.suggest(unknown[0], names)}"
        )
    if clashing := [name for name in names if name in pool and name not in teams]:
        raise InputError(
            f"`pool`: {listing(clashing)} is both a team and a series outside it. "
            "Add the series to the team, or rename the team."
        )
    return {name: teams.get(name, name) for name in names}


def _links(
    forecast: wfplan.Forecast, teams: dict[str, str], warn: Callable[[str], None]
) -> pd.Series:
    """For each team, sd(Σ errors) / Σ sd(errors): the share of its series' spread that adds up.

    It is 1 if they always err together, and 1 / √n for n like series that never do.
    """
    errors = _past_errors(forecast)
    names = pd.Series(teams)
    links = pd.Series(1.0, names.unique())
    for team, members in names.groupby(names).groups.items():
        own = errors.reindex(columns=members).dropna(axis=1, thresh=_LEAST_ERRORS).dropna()
        if len(own) >= _LEAST_ERRORS and own.shape[1] > 1:
            if total := own.std().sum():
                links[team] = own.sum(axis=1).std() / total
        elif len(members) > 1:
            warn(
                f"{forecast.label} has too little history to show whether the series of '{team}' "
                "err together, so they are taken to. That may ask for more servers than needed."
            )
    return links


def _past_errors(forecast: wfplan.Forecast) -> pd.DataFrame:
    """The errors of taking each period from a season before, in a column for each series."""
    if forecast.history is None:
        return pd.DataFrame()
    past = forecast.history.table.dropna(subset="value")
    past = past.pivot_table("value", "time", "series")
    seasons = wfplan.Calendar.infer(past.index).seasons
    season = max((each for each in seasons if each + _LEAST_ERRORS <= len(past)), default=1)
    return past.diff(season).tail(max(13 * season, 100))
