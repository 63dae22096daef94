"""A forecast in words and charts, with a warning if it does not start where the history ends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wfplan._contract.charts import Chart, Plot, Trace
from wfplan._contract.context import Context
from wfplan._contract.errors import format_time, listing
from wfplan._contract.series import Series
from wfplan._forecasting.fitting import Fitted
from wfplan._forecasting.splitting import Task

_DETAILED_SERIES, _CHARTED_SERIES, _CHARTED_POINTS = 4, 200, 20_000
# A start is far if it misses by so many of the series' usual changes, and by this share.
_FAR_CHANGES, _FAR_SHARE = 3, 0.1


def largest(tasks: Sequence[Task], count: int = _DETAILED_SERIES) -> list[int]:
    sizes = np.array([np.abs(task.past.values[-100:]).mean() for task in tasks])
    return np.argsort(-sizes, kind="stable")[:count].tolist()


def _interval(one: Fitted, levels: np.ndarray) -> np.ndarray:
    return one.quantiles[:, np.searchsorted(levels, [0.1, 0.9])].T


def charts(tasks: Sequence[Task], fitted: Sequence[Fitted], levels: np.ndarray) -> list[Chart]:
    """A plot to choose for each series. Of very many, their sum and the largest stand for all."""
    ahead = min(len(tasks[0].future), 1000)
    behind = min(max(4 * ahead, 56), 1000)
    rows = largest(tasks, min(_CHARTED_SERIES, _CHARTED_POINTS // (ahead + behind)))
    title = "Forecast" if len(tasks) > 1 else f"Forecast of {tasks[0].past.name}"
    plots: list[Chart] = []
    if len(rows) < len(tasks):
        title += f": the sum of {len(tasks):,} series, and the {len(rows)} largest"
        pasts = [(task.past.times[-behind:], task.past.values[-behind:]) for task in tasks]
        means = [(task.future.times, one.mean) for task, one in zip(tasks, fitted, strict=True)]
        plots.append(Plot(title, [_sum("History", pasts), _sum("Forecast", means)], choice="Sum"))
    for row in rows:
        past, times, one = tasks[row].past, tasks[row].future.times[:ahead], fitted[row]
        low, high = _interval(one, levels)[:, :ahead]
        traces = [
            Trace("History", past.times[-behind:], past.values[-behind:]),
            Trace("Forecast and 80% interval", times, one.mean[:ahead], "line", low, high),
        ]
        if one.model_mean is not None:
            own = one.model_mean[:ahead]
            traces.append(Trace("The model's own forecast", times, own, "dashed"))
        plots.append(Plot(title, traces, choice=past.name if len(tasks) > 1 else ""))
    return plots


def _sum(label: str, parts: Sequence[tuple[pd.Index, np.ndarray]]) -> Trace:
    times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    total = pd.Series(values).groupby(times).sum()
    return Trace(label, total.index, total)


def headline(tasks: Sequence[Task], fitted: Sequence[Fitted], levels: np.ndarray) -> str:
    periods = len(tasks[0].future)
    if len(tasks) > 1:
        return f"{len(tasks):,} series are forecast {periods:,} period{'s' * (periods > 1)} ahead."
    first = int(np.argmax(fitted[0].mean != 0))  # a closed day says little
    when = format_time(tasks[0].future.times[first])
    low, high = _interval(fitted[0], levels)[:, first]
    return (
        f"The forecast of {tasks[0].past.name} for {when} is {_amount(fitted[0].mean[first])} "
        f"(80% interval: {_amount(low)} to {_amount(high)})."
    )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def warn_of_far_starts(tasks: Sequence[Task], fitted: Sequence[Fitted], context: Context) -> None:
    starts = [_far_start(task.past, one.mean) for task, one in zip(tasks, fitted, strict=True)]
    far = {task.past.name: start for task, start in zip(tasks, starts, strict=True) if start}
    if not far:
        return
    sizes = {name: abs(start - last) for name, (start, last) in far.items()}
    name, *others = sorted(far, key=lambda name: -sizes[name])
    start, last = far[name]
    share = f"{sizes[name] / abs(last):.0%} " if last else ""
    message = (
        f"The forecast of {name} starts at {_amount(start)}, {share}"
        f"{'above' if start > last else 'below'} the {_amount(last)} last observed, which is far "
        "more than this series usually moves. "
        + f"The same goes for {listing(others)}. " * bool(others)
        + "Unless you expect that, try another forecaster, or `trend` with `anchor = true`."
    )
    context.warn(message, serious=matters(sum(sizes.values()), tasks))


def size(past: Series) -> float:
    return float(np.abs(past.values[-past.season :]).mean())


def matters(amount: float, tasks: Sequence[Task]) -> bool:
    """Among thousands of series, a few small ones do not put the whole plan in doubt."""
    return bool(amount > 0.02 * sum(size(task.past) for task in tasks))


def _far_start(past: Series, mean: np.ndarray) -> tuple[float, float] | None:
    """The forecast's start and the last observation of its like, if they are far apart.

    Its like is the period before, or the cycle before if the series follows its cycle more closely.
    """
    season = past.season if len(past) > 2 * past.season else 1
    values = past.values[-max(100, 4 * season) :]
    if len(values) < 4:
        return None
    changes = {lag: np.abs(values[lag:] - values[:-lag]) for lag in (1, season)}
    lag = min(changes, key=lambda lag: changes[lag].sum() / len(changes[lag]))
    start = mean[:lag]
    # Either of the last two will do, so that one odd period raises no alarm.
    recent = values[-2 * lag :].reshape(2, lag)[:, : len(start)]
    gaps = start - np.clip(start, recent.min(axis=0), recent.max(axis=0))
    middle = np.argsort(gaps)[len(gaps) // 2]
    gap, last = abs(gaps[middle]), recent[1, middle]
    if gap <= max(_FAR_SHARE * max(abs(last), np.abs(values).mean()), not (values % 1).any()):
        return None
    # The step from Sunday to Monday is held against earlier steps from Sunday to Monday too.
    usual = max(np.quantile(changes[lag], 0.8), np.median(changes[lag][::-1][season - 1 :: season]))
    return (start[middle], last) if gap > _FAR_CHANGES * usual else None
