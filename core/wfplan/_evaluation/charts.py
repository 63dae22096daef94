"""A comparison's charts."""

import pandas as pd

from wfplan._contract.charts import Chart, Plot, Trace

_SERIES = 20


def of_comparison(board: pd.DataFrame, rows: pd.DataFrame, origins: pd.DataFrame) -> list[Chart]:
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
    groups = rows.groupby("series")
    for series in groups["actual"].mean().nlargest(_SERIES).index:
        own = groups.get_group(series)
        actual = own.drop_duplicates("time").sort_values("time").tail(shown)
        own = own[own["time"] >= actual["time"].min()]
        each = {name: own[own["forecaster"] == name] for name in names[:3]}
        traces = [Trace(name, part["time"], part["mean"]) for name, part in each.items()]
        traces.append(Trace("Actual", actual["time"], actual["actual"], "points"))
        charts.append(Plot("Forecasts and what happened", traces, choice=series))
    return charts
