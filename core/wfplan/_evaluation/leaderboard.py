"""Scores a backtest's candidates, overall and on each series, and ranks them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wfplan._contract.data import History, Result
from wfplan._evaluation import charts, verdict
from wfplan._evaluation.backtest import Trial
from wfplan._evaluation.origin import Window
from wfplan._forecasting.splitting import split

_FIGURES = ["mae", "rmse", "mase", "pinball", "coverage"]


def rank(
    trials: Mapping[str, list[Trial]],
    windows: Sequence[Window],
    history: History,
    cross: pd.DataFrame | None,
    ranked: Sequence[str],
    present: verdict.Present,
) -> Result:
    """`cross` holds each plan's score under each forecast, where history cannot replay a plan."""

    def of_ranked(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["forecaster"].isin(ranked)].reset_index(drop=True)

    rows = _rows(trials, windows, history)
    origins = _origins(trials, windows, rows)
    tested = "cost" if of_ranked(origins)["cost"].notna().any() else "mae"
    losses = origins.pivot(index="origin", columns="forecaster", values=tested)
    measure, savings = tested, losses
    if cross is not None and len(cross):
        measure, savings = "cross", cross.pivot(index="under", columns="forecaster", values="cost")
    rows, origins = of_ranked(rows), of_ranked(origins)
    cross = None if cross is None else of_ranked(cross)
    series = _by_series(rows)
    board = _board({name: trials[name] for name in ranked}, rows, series, origins, cross)
    board.insert(board.columns.get_loc("failures") + 1, "p_value", verdict.p_values(losses, board))
    backtest = rows[["forecaster", "origin", "series", "time", "mean", "actual", "q10", "q90"]]
    tables = {"leaderboard": board, "backtest": backtest, "origins": origins, "series": series}
    lead, winner = board["p_value"].iloc[1:2].max(), board["forecaster"][0]
    saved, sentence = verdict.saving(savings, winner, present, measure)
    summary = {"winner": winner, "origins": len(windows), "present": present.use}
    summary["clear_lead"] = bool(lead < verdict.SIGNIFICANT and cross is None)
    return Result(
        tables if cross is None else tables | {"cross": cross},
        summary=summary | {key: float(value) for key, value in saved.items()},
        charts=charts.of_comparison(board, rows, origins),
        headline=f"{verdict.headline(board, cross is not None)} {sentence}",
        notes=verdict.notes(board, lead, origins, tested),
    )


def _origins(
    trials: Mapping[str, list[Trial]], windows: Sequence[Window], rows: pd.DataFrame
) -> pd.DataFrame:
    origins = pd.DataFrame(
        {"forecaster": name, "origin": window.origin, "cost": one.cost, "regret": one.regret}
        for name, some in trials.items()
        for window, one in zip(windows, some, strict=True)
    )
    errors = rows.groupby(["forecaster", "origin"], as_index=False)["mae"].mean()
    return origins.merge(errors, how="left")[["forecaster", "origin", "mae", "cost", "regret"]]


def _by_series(rows: pd.DataFrame) -> pd.DataFrame:
    """A series' size is its mean actual value, and its bias the mean of forecast less actual."""
    rows = rows.assign(size=rows["actual"].abs(), bias=rows["mean"] - rows["actual"])
    groups = rows.groupby(["forecaster", "series"], sort=False)
    table = groups[["size", "bias", *_FIGURES]].mean().assign(periods=groups.size())
    return table.assign(rmse=table["rmse"] ** 0.5).reset_index()


def _rows(
    trials: Mapping[str, list[Trial]], windows: Sequence[Window], history: History
) -> pd.DataFrame:
    rows = pd.concat(
        one.rows.assign(forecaster=name, origin=window.origin)
        for name, some in trials.items()
        for window, one in zip(windows, some, strict=True)
        if one.rows is not None
    ).reset_index(drop=True)
    rows = rows.dropna(subset="actual").reset_index(drop=True)
    scales = {}
    for task in split(history, 1):
        values = task.past.values[task.past.times <= windows[0].origin]
        season = max((n for n in task.past.calendar.seasons if 2 * n <= len(values)), default=1)
        changes = np.abs(values[season:] - values[:-season])
        scales[task.past.name] = changes.mean() if changes.any() else np.nan
    miss = (rows["actual"] - rows["mean"]).abs()
    covered = rows["actual"].between(rows["q10"] - 1e-9, rows["q90"] + 1e-9)
    return rows.assign(
        mae=miss, rmse=miss**2, mase=miss / rows["series"].map(scales), coverage=covered
    )


def _board(
    trials: Mapping[str, list[Trial]],
    rows: pd.DataFrame,
    series: pd.DataFrame,
    origins: pd.DataFrame,
    cross: pd.DataFrame | None,
) -> pd.DataFrame:
    board = rows.groupby("forecaster")[_FIGURES].mean().reindex(list(trials))
    board["rmse"] **= 0.5
    failed = pd.Series(
        {name: sum(bool(one.error) for one in some) for name, some in trials.items()}
    )
    if cross is None:
        costs = origins.groupby("forecaster")[["cost", "regret"]].sum(min_count=1)
        costs.loc[failed > 0] = np.nan  # a total over fewer origins would look cheap
    else:
        # The worst and not the mean, in which a forecast entered twice would count twice.
        costs = cross.groupby("forecaster")[["cost", "regret"]].max()
    board = board.join(costs)
    board["seconds"] = [round(sum(one.seconds for one in some), 3) for some in trials.values()]
    board["failures"] = [
        sum(
            bool(one.error or (one.forecast and "fallbacks" in one.forecast.tables)) for one in some
        )
        for some in trials.values()
    ]
    sizes = series.assign(held=series["coverage"] * series["size"]).groupby("forecaster")
    board["weighted_coverage"] = sizes["held"].sum() / sizes["size"].sum()
    achieved = pd.DataFrame([_achieved(some) for some in trials.values()], index=list(trials))
    achieved = achieved.rename(columns={name: f"{name}_achieved" for name in board})
    board = board.join(achieved.loc[failed == 0])
    order = ["failed", "cost" if cross is None else "regret", "mae"]
    board = board.assign(failed=failed).sort_values(order, kind="stable")
    return board.drop(columns="failed").rename_axis("forecaster").reset_index()


def _achieved(trials: Sequence[Trial]) -> dict[str, float]:
    """The weighted mean, over the origins, of each of the planner's own figures."""
    means = {}
    for name in dict.fromkeys(name for one in trials for name in one.achieved):
        pairs = np.array([one.achieved[name] for one in trials if name in one.achieved], float)
        figures, weights = pairs[np.isfinite(pairs).all(axis=1)].T
        means[name] = figures @ weights / weights.sum() if weights.sum() else np.nan
    return means
