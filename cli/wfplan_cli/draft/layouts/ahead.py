"""The steps that follow a history of demand: its forecast, and the servers that it needs."""

import pandas as pd

import wfplan
from wfplan_cli.draft.steps import Step

NEXT = 'To use it, remove the first "# " from each line below.'
# By the most days between rows: the period's name, how many to forecast, and its working hours.
_PERIODS = {1: ("day", 7, 8), 7: ("week", 8, 40), 31: ("month", 6, 170), 92: ("quarter", 4, 510)}
_YEAR = ("year", 3, 2040)
_FEWEST_PERIODS = 4
_FEWEST_FOR_AUTO = 12


def period(history: pd.DataFrame) -> tuple[str, int, int | None]:
    """What a period is called, how many to forecast, and the hours that one is open if long."""
    times = history["time"][history["value"].notna()].drop_duplicates().sort_values()
    if times.dtype.kind != "M":
        return _YEAR if times.min() > 1000 else ("period", 3, 8)
    days = times.diff().median() / pd.Timedelta(days=1) if len(times) > 1 else 1
    in_a_week = int((times > times.max() - pd.Timedelta(days=7)).sum())
    if days < 1:
        return "interval", in_a_week, None
    name, count, hours = next((one for most, one in _PERIODS.items() if days <= most), _YEAR)
    return name, in_a_week if name == "day" else count, hours


def forecast(result: wfplan.Result, source: str, title: str) -> Step:
    history = result["history"]
    name, horizon, _ = period(history)
    seen = history["time"][history["value"].notna()]
    coming = history["time"][history["time"] > seen.max()].nunique()
    length = seen.nunique()
    step = Step(title, "auto" if length >= _FEWEST_FOR_AUTO else "trend")
    step.about = ["The forecast. `wf compare` tests this forecaster against others."]
    step.set("inputs.history", source)
    if 0 < coming < horizon and len(history.columns) > 3:
        step.set("horizon", coming, f"the {name}s whose covariates are known")
    elif horizon > length // 2:
        step.set("horizon", max(length // 2, 1), f"{name}s ahead; the history is short")
    else:
        step.set("horizon", horizon, f"{name}s ahead" + ": a week" * (name == "interval"))
    if length < _FEWEST_PERIODS:
        step.active = False
        step.about = [f"A forecast needs more than {length} {name}s. Export a longer history."]
    return step


def servers(result: wfplan.Result, suffix: str, handle: str | None = None) -> Step:
    """`handle` names a source that knows how long each customer takes."""
    name, _, hours = period(result["history"])
    step = Step(f"plan.servers{suffix}", "servers", active=False)
    step.about = [f"Next: how many people this takes. The figures are examples. {NEXT}"]
    step.set("inputs.demand", f"demand{suffix}")
    if handle:
        step.set("inputs.handle", f"{handle}.handle", "the seconds that a call takes")
    else:
        step.set("rate", 12, "FILL IN: how many one person handles in an hour")
    if hours:
        step.set("hours", hours, f"FILL IN: the hours that you are open in a {name}")
    if result["history"]["series"].nunique() > 1:
        step.set("pool", bool(handle), "FILL IN: true if the same people serve every series")
    if "patience_seconds" in result.summary and handle:
        step.set("rule", "erlang_a", "a queue that callers leave, as patient as they have been")
    else:
        step.set("rule", "erlang_c", "a queue in which everyone waits their turn")
    step.set("service_level", 0.8, "FILL IN: the share to answer in time")
    step.set("within_seconds", 20 if "calls" in result.summary else 120, "FILL IN: what is in time")
    step.set("uncertain", True, "keeps that promise although the forecast will be off")
    return step
