"""Ranks a backtest's candidates, and says whether the winner's lead is more than noise."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wfplan._contract.charts import Chart, Plot, Trace
from wfplan._contract.data import History, Result
from wfplan._contract.errors import format_amount
from wfplan._evaluation.backtest import Trial
from wfplan._evaluation.origin import Window
from wfplan._forecasting.splitting import split

_SIGNIFICANT = 0.05
_FEWEST_ORIGINS = 3


def rank(
    trials: Mapping[str, list[Trial]],
    windows: Sequence[Window],
    history: History,
    cross: pd.DataFrame | None,
) -> Result:
    """`cross` holds each plan's score under each forecast, where history cannot replay a plan."""
    rows = _rows(trials, windows, history)
    origins = pd.DataFrame(
        {"forecaster": name, "origin": window.origin, "cost": one.cost, "regret": one.regret}
        for name, some in trials.items()
        for window, one in zip(windows, some, strict=True)
    )
    errors = rows.groupby(["forecaster", "origin"], as_index=False)["mae"].mean()
    origins = origins.merge(errors, how="left")[["forecaster", "origin", "mae", "cost", "regret"]]
    board = _board(trials, rows, origins, cross)
    tested = "cost" if origins["cost"].notna().any() else "mae"
    board["p_value"] = _p_values(
        origins.pivot(index="origin", columns="forecaster", values=tested), board
    )
    backtest = rows[["forecaster", "origin", "series", "time", "mean", "actual", "q10", "q90"]]
    tables = {"leaderboard": board, "backtest": backtest, "origins": origins}
    lead = board["p_value"].iloc[1:2].max()
    summary = {"winner": board["forecaster"][0], "origins": len(windows)}
    summary["clear_lead"] = bool(lead < _SIGNIFICANT and cross is None)
    return Result(
        tables if cross is None else tables | {"cross": cross},
        summary=summary,
        charts=_charts(board, rows, origins),
        headline=_headline(board),
        notes=_notes(board, lead, origins, tested),
    )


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
    origins: pd.DataFrame,
    cross: pd.DataFrame | None,
) -> pd.DataFrame:
    figures = ["mae", "rmse", "mase", "pinball", "coverage"]
    board = rows.groupby("forecaster")[figures].mean().reindex(list(trials))
    board["rmse"] **= 0.5
    failed = pd.Series(
        {name: sum(bool(one.error) for one in some) for name, some in trials.items()}
    )
    if cross is None:
        costs = origins.groupby("forecaster")[["cost", "regret"]].sum(min_count=1)
        costs.loc[failed > 0] = np.nan  # a total over fewer origins would look cheap
    else:
        costs = cross.groupby("forecaster")[["cost", "regret"]].mean()
    board = board.join(costs)
    board["seconds"] = [round(sum(one.seconds for one in some), 3) for some in trials.values()]
    board["failures"] = [
        sum(
            bool(one.error or (one.forecast and "fallbacks" in one.forecast.tables)) for one in some
        )
        for some in trials.values()
    ]
    board = board.assign(failed=failed).sort_values(["failed", "cost", "mae"], kind="stable")
    return board.drop(columns="failed").rename_axis("forecaster").reset_index()


def _p_values(losses: pd.DataFrame, board: pd.DataFrame) -> list[float]:
    """A paired t-test of each against the winner, over origins.

    Runs of like results count as fewer origins, and p grows with the rivals the winner had.
    """
    from scipy.special import stdtr

    values = [np.nan]
    for name in board["forecaster"][1:]:
        gaps = (losses[name] - losses[board["forecaster"][0]]).dropna().to_numpy()
        if len(gaps) < _FEWEST_ORIGINS or not np.isfinite(gaps).all():
            values.append(np.nan)
            continue
        centred = gaps - gaps.mean()
        if np.allclose(centred, 0):  # no spread to test against, so count the signs
            chance = 1.0 if np.allclose(gaps, 0) else 2.0 ** (1 - len(gaps))
        else:
            echo = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9)
            error = gaps.std(ddof=1) * np.sqrt((1 + echo) / (1 - echo) / len(gaps))
            chance = 2 * stdtr(len(gaps) - 1, -abs(gaps.mean()) / error)
        values.append(min(1.0, chance * (len(board) - 1)))
    return values


def _headline(board: pd.DataFrame) -> str:
    figure, finding = ("cost", "leads to the cheapest plans")
    if pd.isna(board["cost"][0]):
        figure, finding = ("mae", "has the smallest error")
    names, values = board["forecaster"], [format_amount(value) for value in board[figure]]
    if len(board) == 1 or pd.isna(board[figure][1]):
        return f"{names[0]} is the only forecaster with a full score: {figure} {values[0]}."
    if np.isclose(board[figure][0], board[figure][1]):
        return f"{names[0]} and {names[1]} tie on {figure}, at {values[0]}."
    return f"{names[0]} {finding}: {figure} {values[0]}, against {values[1]} for {names[1]}."


def _notes(board: pd.DataFrame, lead: float, origins: pd.DataFrame, tested: str) -> list[str]:
    notes, scored = [], origins.dropna(subset=tested)
    count = scored["origin"].nunique()
    gap = "The gap in " + ("cost" if tested == "cost" else "error")
    if np.isfinite(lead):
        verdict = "is more than noise" if lead < _SIGNIFICANT else "could be noise"
        chance = "p < 0.001" if lead < 0.001 else f"p = {lead:.2g}"
        notes.append(f"{gap} between the top two {verdict} ({chance}, over {count} origins).")
    elif len(board) > 1:
        notes.append(
            f"{gap} could be noise: telling needs {_FEWEST_ORIGINS} scored origins or more."
        )
    costs = board.set_index("forecaster")["cost"].dropna()
    errors = scored.groupby("forecaster")["mae"].mean().reindex(costs.index).dropna()
    if len(errors) and costs[closest := errors.idxmin()] > costs.iloc[0]:
        notes.append(f"{closest} has the smaller error, but its plans cost more.")
    return notes


def _charts(board: pd.DataFrame, rows: pd.DataFrame, origins: pd.DataFrame) -> list[Chart]:
    scored = board.dropna(subset="mae")
    names, has_cost = list(scored["forecaster"]), scored["cost"].notna().any()
    charts: list[Chart] = []
    if has_cost:
        points = [Trace(r.forecaster, [r.mae], [r.cost], "points") for r in scored.itertuples()]
        charts.append(
            Plot("Error against cost", points, "Mean absolute error", "Cost of the plans")
        )
    else:
        bars = Trace("", names, scored["mae"], "bars")
        charts.append(Plot("Error by forecaster", [bars], y_label="Mean absolute error"))
    figure, label = ("regret", "Regret") if origins["regret"].notna().any() else ("mae", "Error")
    each = {name: origins[origins["forecaster"] == name] for name in names}
    lines = [Trace(name, own["origin"], own[figure]) for name, own in each.items()]
    charts.append(Plot(f"{label} at each origin", lines, y_label=label))
    horizon = rows.groupby("origin")["time"].nunique().max()
    shown = min(max(2 * horizon, 35), 400)
    for series in rows.groupby("series")["actual"].mean().nlargest(2).index:
        own = rows[rows["series"] == series]
        actual = own.drop_duplicates("time").sort_values("time").tail(shown)
        own = own[own["time"] >= actual["time"].min()]
        each = {name: own[own["forecaster"] == name] for name in names[:3]}
        traces = [Trace(name, part["time"], part["mean"]) for name, part in each.items()]
        traces.append(Trace("Actual", actual["time"], actual["actual"], "points"))
        charts.append(Plot(f"Forecasts and actuals: {series}", traces))
    return charts
