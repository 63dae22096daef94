"""Gathers what went wrong in a backtest into a few warnings."""

import re
from collections.abc import Iterable, Mapping

from wfplan._contract.context import Context
from wfplan._contract.errors import InputError
from wfplan._evaluation.backtest import Trial


def report(trials: Mapping[str, list[Trial]], context: Context) -> None:
    errors = {name: [one.error for one in some if one.error] for name, some in trials.items()}
    rows = [one.rows for some in trials.values() for one in some if one.rows is not None]
    if not rows:
        raise InputError(
            *(f"{name} failed at every origin: {why[0]}" for name, why in errors.items())
        )
    if all(part["actual"].isna().all() for part in rows):
        raise InputError("Nothing that was forecast has an actual value to be scored against.")
    for name, some in trials.items():
        if errors[name]:
            count = f"{len(errors[name])} of {len(some)} origins"
            context.warn(f"{name} failed at {count}, so it ranks last: {errors[name][0]}")
        for text, times in _kinds(one.warnings for one in some):
            context.warn(f"{name}, at {times} of {len(some)} origins: {text}")
    origins = list(zip(*trials.values(), strict=True))
    for text, times in _kinds(max(one.common_warnings for one in each) for each in origins):
        context.warn(f"At {times} of {len(origins)} origins: {text}")
    unknown = max(
        sum(int(t.rows["actual"].isna().sum()) for t in some if t.rows is not None)
        for some in trials.values()
    )
    if unknown:
        context.warn(f"{unknown:,} forecast periods have no actual value, and are not scored.")
    if uncosted := [one.uncosted for one in next(iter(trials.values())) if one.uncosted]:
        context.warn(
            f"{len(uncosted)} of the origins have no cost. The first reason: {uncosted[0]}"
        )


def _kinds(by_origin: Iterable[list[str]]) -> list[tuple[str, int]]:
    """The first of each kind of warning, and at how many origins it arose. Figures may differ."""
    first: dict[str, str] = {}
    origins: dict[str, set[int]] = {}
    for origin, texts in enumerate(by_origin):
        for text in texts:
            kind = " ".join(re.findall(r"[^\W\d]+", text)[:12])
            first.setdefault(kind, text)
            origins.setdefault(kind, set()).add(origin)
    return [(text, len(origins[kind])) for kind, text in first.items()]
