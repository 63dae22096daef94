"""Figures over time: a row for each period, a wide sheet, or a row for each sale or visit."""

from itertools import combinations as subsets

import numpy as np
import pandas as pd

import wfplan
from wfplan import listing
from wfplan_cli.draft.columns import ID, Column, combinations, first, named, names
from wfplan_cli.draft.layouts import ahead, personnel, times
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.steps import Step

_PEOPLE = r"head ?count|employees|staff|fte|people|workforce|mitarbeiter|effectifs?"
_DEMAND = (
    r"offered|incoming|inbound|received|arrivals?|demand|volume|workload",
    r"calls|contacts|customers|visit(or)?s|patients|admissions|attendances|tickets|orders|cases|"
    r"transactions|footfall|guests|covers|passengers|parcels|requests|chats|e ?mails|claims|"
    r"anrufe|kunden|besucher|appels|clients|visiteurs|llamadas|clientes",
    r"value|count|cnt|total|qty|quantity|units|items|sales|actuals?|y|n|anzahl|menge|nombre|aantal",
)
_QUANTITY = r"qty|quantity|units|items|count|volume|parcels|guests|covers|menge|anzahl"
_NO_DEMAND = (
    r"%|pct|percent\w*|rate|ratio|share|avg|average|mean|per|forecast\w*|budget|plan(ned)?|target|"
    r"aht|asa|sla|level|temp\w*|price|cost|wage|rain\w*|precip\w*|humid\w*|wind\w*|holiday|promo\w*"
)
_PERSON = rf"({personnel.WHO}|agent|user|operator)( ({ID}|name))?|(full|first|last) name"
_TOTAL = r"(grand |sub ?)?totals?|all|overall|sum|gesamt|summe"
_PART = r"answered|handled|abandon\w*|missed|lost|cancel\w*"
_MOST_SERIES = 5000
_MOST_SUBSET_COLUMNS = 12


def source(records: Records) -> Step | None:
    are_flows = {"source", "target"} <= {one.words for one in records.of("text")}
    if are_flows or not (time := times.axis(records)):
        return None
    rest = [one for one in records.columns if one not in time and one.kind != "blank"]
    figures = [one for one in rest if _is_figure(one) and not _is_code(one, time)]
    labels = [one for one in [*rest, records.file] if one not in figures and one.is_label]
    is_regular = _key(time, labels, len(records))[1]
    labels = [one for one in labels if not one.is_called(_PERSON)]  # people appear in no result
    key, is_unique = _key(time, labels, len(records))
    step = records.source("history", "series", "Figures over time")
    why = "the date and the time of day" if time[0].kind == "date" else "the year and its part"
    step.set("time", names(time), why if time[1:] else "when each row happened")
    if _are_events(time, is_regular, figures, records):
        _count_events(step, time, figures, labels)
        key = []
    elif figures:
        targets = _choose_targets(step, figures)
        _choose_series(step, key, is_unique, time, records)
        _choose_covariates(step, [one for one in rest if one not in key], targets, time)
        _choose_fill(step, time, targets)
    else:
        return None

    def then(result: wfplan.Result, suffix: str) -> list[Step]:
        step.about[0] += ": {series:,} series, from {first} to {last}.".format(**result.summary)
        forecast = ahead.forecast(result, step.name, f"forecast.demand{suffix}")
        if any(one.says(_PEOPLE) and one.name == step.options.get("target") for one in figures):
            forecast.about.append("For a hiring plan, draft from personnel records as well.")
            return [forecast]
        return [forecast, ahead.servers(result, suffix)]

    step.then = then
    return records.complete(step, time, key[:1])


def _is_figure(column: Column) -> bool:
    """Not an id, a row number or a part of the date."""
    if column.kind != "number" or column.is_called(rf"({times.CALENDAR}| |of|iso|no)+"):
        return False
    is_counted = column.is_called(r"(no|num|number|nr) (of .*|\w+s)") or column.says(_DEMAND[1])
    if column.is_whole and column.says(ID) and not is_counted:
        return False
    steps = column.values.astype(float).diff().dropna()
    return not (len(steps) > 2 and (steps == 1).all() and column.values.iloc[0] in (0, 1))


def _is_code(column: Column, time: list[Column]) -> bool:
    """Whether it numbers the series: at nearly every time, each of its values appears once."""
    rows, periods, count = len(column.values), combinations(*time), len(column.distinct)
    is_grid = column.is_whole and count > 1 and periods > 2 and periods * count <= 1.5 * rows
    return is_grid and combinations(*time, column) == rows


def _key(time: list[Column], labels: list[Column], rows: int) -> tuple[list[Column], bool]:
    """The columns that tell apart the rows of one time, and whether they tell them all apart."""
    periods = combinations(*time)
    useful = [one for one in labels if 1 < len(one.distinct) <= min(_MOST_SERIES, rows / 2)]
    useful.sort(key=lambda one: (one.says(ID), one.kind != "text"))
    key: list[Column] = []
    told = periods
    while told < 0.95 * rows and len(key) < 3 and useful:
        counts = {one: combinations(*time, *key, one) for one in useful}
        best = max(counts, key=counts.__getitem__)
        if counts[best] < 1.2 * told:
            break
        key, told = [*key, best], counts[best]
    return key, told >= 0.95 * rows


def _are_events(
    time: list[Column], is_regular: bool, figures: list[Column], records: Records
) -> bool:
    """Whether a row is one sale or visit, and not a period's figures."""
    if time[0].kind != "date" or "across" in records.reading.options:
        return False
    if time[0].has_clock:
        moments = time[0].distinct
        return bool(((moments.dt.minute % 5 != 0) | (moments.dt.second != 0)).mean() > 0.3) and (
            moments.sort_values().diff().value_counts(normalize=True).max() < 0.5
        )
    if time[1:] and time[1].kind == "clock":
        return len(time[1].distinct) > 288 or not figures
    return not figures or not (is_regular or named(figures, *_DEMAND[:2], unless=_QUANTITY))


def _count_events(
    step: Step, time: list[Column], figures: list[Column], labels: list[Column]
) -> None:
    step.about[0] = "A row for each sale, visit or the like"
    quantity = first(named(figures, _QUANTITY))
    if quantity:
        step.doubt("target", quantity.name, "is summed; without `target`, rows are counted")
    elif figures:
        step.suggest("target", figures[0].name, "to sum this in place of counting rows")
    a_day = time[0].values.count() / time[0].distinct.dt.normalize().nunique()
    has_clock = time[0].has_clock or len(time) > 1
    frequency, unit = ("h", "hour") if has_clock and a_day >= 100 else ("D", "day")
    why = f"{'sums' if quantity else 'counts'} the rows of each {unit}"
    step.set("frequency", frequency, f'{why}; others are "30min", "W" and "M"')
    if few := [one for one in labels if one.kind == "text" and 1 < len(one.distinct) <= 20]:
        step.suggest("series", few[0].name, "for a series of each")


def _choose_targets(step: Step, figures: list[Column]) -> list[Column]:
    amounts = [one for one in figures if not one.within(0, 1)] or figures
    plain = named(amounts, ".*", unless=rf"{_NO_DEMAND}|{times.LENGTH}(?<!total)") or amounts
    whole, parts = _total(plain)
    by_name = (named(plain, words, unless=_PART) or named(plain, words) for words in _DEMAND)
    targets, why = next(filter(None, by_name), []), "its name suggests demand"
    if len(figures) == 1:
        targets, why = figures, "the only column of figures"
    elif whole and (whole in targets or not targets or set(targets) <= set(parts)):
        targets, why = [whole], f"the sum of {listing(one.name for one in parts)}"
    elif not targets:
        counts = [one for one in plain if one.within(0, np.inf)] or plain
        targets = named(counts, ".*", unless=rf"hours|{_PEOPLE}") or counts
        why = "no name says what the demand is" + ", so each is a series" * (len(targets) > 1)
        step.doubt("target", names(targets), why)
        return targets
    elif others := [one.name for one in plain if one not in targets]:
        why += f"; other figures are {listing(others, 4)}"
    step.set("target", names(targets), why)
    return targets


def _total(figures: list[Column]) -> tuple[Column | None, list[Column]]:
    """A column that is the sum of others, and those."""
    rows = pd.DataFrame(dict(enumerate(one.values[:2000] for one in figures))).astype(float)
    cells = rows.fillna(0).to_numpy()
    everything = range(len(figures))
    if len(rows) < 5 or not cells.any():
        return None, []
    for whole in np.argsort(-cells.sum(axis=0))[:_MOST_SUBSET_COLUMNS]:
        others = [n for n in everything if n != whole and cells[:, n].any()]
        some = (c for size in (2, 3) for c in subsets(others[-_MOST_SUBSET_COLUMNS:], size))
        for parts in [others, *map(list, some)]:
            if len(parts) > 1 and np.allclose(cells[:, parts].sum(axis=1), cells[:, whole]):
                return figures[whole], [figures[n] for n in parts]
    return None, []


def _choose_series(
    step: Step, key: list[Column], is_unique: bool, time: list[Column], records: Records
) -> None:
    if key:
        step.set("series", key[0].name, f"each of its {len(key[0].distinct):,} values is a series")
        if totals := key[0].holding(_TOTAL):
            step.extend("where_not", {key[0].name: totals}, "a total would count everything twice")
    if key[1:]:
        others = listing(f"'{one.name}'" for one in key[1:])
        step.doubt("repeats", "sum", f"adds up the rows that differ only in {others}")
    elif combinations(*records.columns, records.file) > combinations(*time, *key):
        how = "last" if is_unique and not time[0].has_clock else "sum"
        step.doubt("repeats", how, 'for rows that share a time: "sum", "mean", "first" or "last"')


def _choose_covariates(
    step: Step, rest: list[Column], targets: list[Column], time: list[Column]
) -> None:
    """Only what is known ahead can help a forecast, and rows with no target yet show what is."""
    _, parts = _total([one for one in rest if _is_figure(one)])
    others = [one for one in rest if _is_figure(one) and one not in targets + parts]
    others = named(others, ".*", unless=rf"{_PART}|{times.LENGTH}|series|time|value|sla|level")
    coming = pd.Series(False, time[0].values.index)
    if time[0].kind in ("date", "number"):
        coming = time[0].values > time[0].values[targets[0].values.notna()].max()
    if known := [one.name for one in others if one.values[coming].notna().any()]:
        step.set("covariates", known, "the last rows give these ahead of the target")
    elif others:
        why = "these may explain the target; add rows with their coming values"
        step.suggest("covariates", [one.name for one in others], why)


def _choose_fill(step: Step, time: list[Column], targets: list[Column]) -> None:
    """An export of counts often has no row for a period in which nothing happened."""
    if time[0].kind != "date" or not all(one.within(1, np.inf) for one in targets):
        return
    if min((one.values == 1).sum() for one in targets) >= 5:
        step.set("fill", "zero", "counts go down to 1 and never 0, so a missing row is a zero")
