"""The process map: how often each activity follows another."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wfplan import InputError, listing
from wfplan_datasources.event_log._bpmn import END, START, Model
from wfplan_datasources.event_log._log import Log
from wfplan_datasources.reading._cells import fold

_EDGE = -1  # START as a source, END as a target


def table(log: Log, model: Model | None) -> tuple[pd.DataFrame, int]:
    """The map, and the number of cases."""
    order = _in_order(log)
    series = log.completed("series")[order]
    opens = np.diff(log.completed("trace")[order], prepend=-1) != 0
    for doubt in _doubts(series, opens, log.completed("moment")[order]):
        log.warn(doubt)
    activities = log.activities
    process = pd.factorize(activities.get("process", np.zeros(len(activities))))[0]
    steps = _next_in_case(series, opens, process)
    if model:
        modelled, tasks = _match(model, log, process)
        traces = Counter(
            tuple(trace)
            for trace in np.split(series, np.flatnonzero(opens)[1:])
            if process[trace[0]] in modelled
        )
        others = steps[~steps["process"].isin(modelled)]
        steps = pd.concat([others, _by_model(traces, model, tasks, process, log)])
    return _named(steps, activities, np.bincount(series)), int(opens.sum())


def _in_order(log: Log) -> np.ndarray:
    """The completions by case and time; ties keep the file's order."""
    trace, moments = log.completed("trace"), log.completed("moment").view("int64")
    ticks = moments - moments.min()
    ticks //= next(unit for unit in (10**6, 10**3, 1) if not (ticks % unit).any())
    span = int(ticks.max()) + 1
    if (int(trace.max()) + 1) * span >= 2**63:
        return np.lexsort((ticks, trace))
    return np.argsort(trace * span + ticks, kind="stable")  # very quick if nearly in order


def _doubts(series: np.ndarray, opens: np.ndarray, moments: np.ndarray) -> Iterator[str]:
    follows, is_other = ~opens[1:], np.diff(series) != 0
    ties = follows & (moments[1:] == moments[:-1])
    if repeats := (ties & ~is_other).sum():
        yield (
            f"{repeats:,} completions repeat another's case, activity and time. "
            "Each is counted; remove them if they were exported twice."
        )
    if 2 * (ties & is_other).sum() > follows.sum():
        yield (
            "most steps within a case share their time, so `process` follows the order of the "
            "rows. If that is not the order of work, export finer times, or give `end` as "
            "[date, time]."
        )
    if is_other.any() and not follows.any():
        yield "no case has more than one completion, so nothing follows anything. Check `case`."


def _next_in_case(series: np.ndarray, opens: np.ndarray, process: np.ndarray) -> pd.DataFrame:
    """process, its cases, source, target, count, and `leaving`: what `count` is out of."""
    following = np.where(np.roll(opens, -1), _EDGE, np.roll(series, -1))
    sources = np.append(np.full(opens.sum(), _EDGE), series)
    pairs = sources * (len(process) + 1) + np.append(series[opens], following) + 1
    distinct, counts = np.unique(pairs, return_counts=True)
    source, target = np.divmod(distinct, len(process) + 1)
    steps = pd.DataFrame({"source": source, "target": target - 1, "count": counts})
    steps["process"] = process[np.where(source == _EDGE, steps["target"], source)]
    steps["cases"] = np.bincount(process[series[opens]])[steps["process"]]
    return steps.assign(leaving=steps.groupby(["process", "source"])["count"].transform("sum"))


def _match(model: Model, log: Log, process: np.ndarray) -> tuple[set[int], dict[int, str]]:
    """The processes that share the most activities with the model, and each one's task."""
    names = log.activities["activity"].map(fold)
    known = names.isin(model.tasks).to_numpy()
    if not known.any():
        raise InputError(
            f"{model.name}: none of its tasks ({listing(sorted(model.tasks), 3)}) is an activity "
            f"of the log ({listing(log.activities['activity'], 3)}). Name them alike."
        )
    shared = np.bincount(process, known)
    inside = (shared == shared.max())[process]
    if others := [*log.activities["series"][inside & ~known]]:
        log.warn(
            f"{len(others):,} activities are not in {model.name}, so `process` leaves them out: "
            f"{listing(others)}."
        )
    return set(process[inside]), dict(names[inside & known])


def _by_model(
    traces: Counter[tuple[int, ...]],
    model: Model,
    tasks: dict[int, str],
    process: np.ndarray,
    log: Log,
) -> pd.DataFrame:
    """As `_next_in_case`, with parallel work kept apart, and only steps that the model allows."""
    allowed = model.steps(set(tasks.values()))
    counts: Counter[tuple[int, int, int]] = Counter()
    leaving: Counter[tuple[int, int]] = Counter()
    entered: Counter[int] = Counter()
    barred: Counter[tuple[int, int]] = Counter()
    for trace, cases in traces.items():
        codes = [_EDGE, *(code for code in trace if code in tasks), _EDGE]
        if len(codes) == 2:
            continue
        entered[process[trace[0]]] += cases
        names = [START, *(tasks[code] for code in codes[1:-1]), END]
        for here, name in enumerate(names[:-1]):
            following = [*_following(names, here, model)]
            taken = [there for there in following if (name, names[there]) in allowed]
            for there in following:
                if there in taken:
                    counts[process[trace[0]], codes[here], codes[there]] += cases
                else:
                    barred[codes[here], codes[there]] += cases
            leaving[process[trace[0]], codes[here]] += cases * bool(taken)
    if barred:
        sources, targets = ([*log.activities["series"], edge] for edge in (START, END))
        examples = (
            f"{sources[one]} → {targets[other]}" for (one, other), _ in barred.most_common()
        )
        log.warn(
            f"{barred.total():,} of {barred.total() + counts.total():,} steps are not allowed by "
            f"{model.name}, so `process` leaves them out: {listing(examples, 3)}."
        )
    rows = [(*step, count, leaving[step[:2]], entered[step[0]]) for step, count in counts.items()]
    columns = ["process", "source", "target", "count", "leaving", "cases"]
    return pd.DataFrame(rows, columns=columns, dtype=int)


def _following(names: Sequence[str], here: int, model: Model) -> Iterator[int]:
    """The events that wait for this one with none between: one for each parallel branch."""
    waiting: set[str] = set()
    for there in range(here + 1, len(names)):
        beside = model.parallel.get(names[there], set())
        if names[here] not in beside:
            if waiting <= beside:
                yield there
            if not beside:
                return
            waiting.add(names[there])


def _named(steps: pd.DataFrame, activities: pd.DataFrame, completions: np.ndarray) -> pd.DataFrame:
    steps = steps.sort_values(["process", "source", "target"], ignore_index=True)
    from_start = steps["source"] == _EDGE
    names = [*activities["series"]]
    named = pd.DataFrame(
        {
            "source": pd.Index([*names, START]).take(steps["source"]),
            "target": pd.Index([*names, END]).take(steps["target"]),
            "count": steps["count"],
            "probability": steps["count"] / steps["leaving"],
            "visits": (completions[steps["source"]] / steps["cases"]).mask(from_start, 1.0),
        }
    )
    if "process" in activities:
        named["process"] = pd.Index(activities["process"].unique()).take(steps["process"])
    return named
