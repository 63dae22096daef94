"""Personnel records: a row for each person in a snapshot, or for each spell in a job."""

import re

import pandas as pd

import wfplan
from wfplan_cli.draft.columns import ID, Column, combinations, first, named
from wfplan_cli.draft.layouts import ahead, times
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.steps import Step

WHO = (
    r"emp|empl|employee|ee|staff|person|personnel|personal|pers|worker|payroll|badge|member|"
    r"associate|colleague|mitarbeiter|salarie|empleado"
)
_PERSON = (
    rf"({WHO}) ?({ID})|pernr|matricule|({ID}) ({WHO})",
    rf"{WHO}|id",
    rf"(({WHO}|full) )?name",
)
_GRADE = (
    r"grade|band|rank|\w*gruppe|\w*stufe|echelon|categoria",
    r"title|position|post|role|job|occupation|designation|poste|funktion|stelle|puesto",
    r"level|category|class\w*",
)
_UNIT = r"dept|department|division|unit|team|site|location|region|faculty|abteilung|service|store"
_NOT_A_GRADE = r"manager|supervisor|previous|prior|old|date|satisfaction|education|years|status"
_HIRED = r"hired?|hiring|join\w*|doj|eintritt\w*|embauche|entree|ingreso|employment start"
_LEFT = r"leav\w+|left|term|terminat\w+|exit|separat\w+|austritt\w*|sortie|depart|baja"
_SNAPSHOT = r"snapshot|as ?of|as at|report\w*|period|year|month|census|stichtag|jahr|fy"
_BIRTH = r"birth\w*|born|dob|geburt\w*|naissance|nacimiento"
_WAGE = r"salary|pay|wage|compensation|income|gehalt|salaire|salario"
_SHORTEST_SPELL = pd.Timedelta(days=30)
_MOST_GRADES = 500
_FEWEST_SNAPSHOTS = 3


def source(records: Records) -> Step | None:
    labels = [one for one in records.columns if one.is_label and one.filled > 0.5]
    person = first(one for words in _PERSON for one in labels if one.is_called(words))
    few = [
        one
        for one in [*labels, *records.of("period")]
        if one is not person and len(one.distinct) <= min(_MOST_GRADES, max(len(records) / 2, 10))
    ]
    few.sort(key=lambda one: (one.kind != "text", one.says(ID)))
    grades, units = (named(few, *words, unless=_NOT_A_GRADE) for words in (_GRADE, [_UNIT]))
    step = records.source("staff", "personnel", "")
    if "across" in step.options and person:
        grades = [one for one in few if one.name == "value" and one.kind == "text"]
    is_hr = bool(grades or named(records.columns, _HIRED, _LEFT, _BIRTH, _WAGE, "fte"))
    if person and is_hr and (time := _snapshots(records, person)):
        step.about[0] = "Personnel records: a row for each person in each snapshot."
        step.set("time", time.name, f"{len(time.distinct):,} snapshots")
    elif not (time := _choose_spells(step, records, person, bool(grades))):
        return None
    if person:
        step.set("person", person.name, f"{len(person.distinct):,} people; no id reaches a result")
    else:
        step.set("person", [], "no column names people, so each row is one")
    _choose_grade(step, records, grades, units)
    _choose_details(step, records)
    step.then = lambda result, suffix: _next(step, result, suffix)
    required = [time, *filter(None, [person])]
    if "across" in step.options:  # there, a blank says that someone was not on the staff
        return records.complete(step, required + grades)
    return records.complete(step, required, (grades or units)[:1])


def _snapshots(records: Records, person: Column) -> Column | None:
    """The column in each of whose few values most people appear once."""
    dated = [one for one in records.columns if one.kind == "period" or times.is_year(one)]
    dated += [one for one in times.dates(records) if _are_far_apart(one.distinct)]
    dated = named(dated, _SNAPSHOT, ".*", unless=rf"{_HIRED}|{_LEFT}|{_BIRTH}|start|from|to")
    if all(re.search(r"\d\d", name) for name in records.file.distinct):
        dated.append(records.file)
    people = len(person.distinct)
    for time in dated:
        pairs = combinations(person, time)
        is_full = pairs >= max(0.1 * people * len(time.distinct), 1.3 * people)
        if is_full and pairs >= 0.8 * len(records):
            return time
    return None


def _are_far_apart(dates: pd.Series) -> bool:
    return bool(dates.sort_values().diff().median() >= pd.Timedelta(days=25))


def _choose_spells(
    step: Step, records: Records, person: Column | None, has_grade: bool
) -> Column | None:
    """The column of first days, if rows are spells that last for months."""
    dated = times.dates(records)
    starts = named(dated, rf"{times.START}|effective|eff|since", _HIRED, unless=times.END)
    is_history = person and len(person.distinct) < len(records)
    start = first(starts if is_history else named(starts, _HIRED, ".*"))
    if not start:
        return None
    endings = (times.END, _LEFT) if is_history else (_LEFT, times.END)
    ends = named(dated + records.of("blank"), *endings, unless="probation|trial|reason|type")
    end = first(one for one in ends if one is not start)
    is_of_staff = person and (has_grade or person.says(WHO))
    if not (is_of_staff or start.says(_HIRED) or (end and end.says(_LEFT))):
        return None
    if end and end.kind == "date":
        lengths = (end.values.fillna(start.distinct.max()) - start.values).dropna()
        if lengths.median() < _SHORTEST_SPELL:
            return None
    elif start.has_clock and not start.says(_HIRED):
        return None
    what = "job that someone held" if is_history else "person"
    step.about[0] = f"Personnel records: a row for each {what}, with its dates."
    step.set("start", start.name, "the first day")
    if end:
        step.set("end", end.name, "the last day; a blank or far-future one is still running")
    else:
        step.suggest("end", "…", "FILL IN: no column has leaving dates, so nobody ever leaves")
    if start.distinct.max() - start.distinct.min() < pd.Timedelta(days=3 * 365):
        step.set("frequency", "M", "a snapshot each month, as the records cover few years")
    else:
        step.set("frequency", "Y", 'a snapshot each year; others are "Q" and "M"')
        _count_back_from_the_latest(
            step, [one for one in (start, end) if one and one.kind == "date"]
        )
    return start


def _count_back_from_the_latest(step: Step, dated: list[Column]) -> None:
    """Calendar years would leave out up to eleven months of the records."""
    days = pd.concat(one.values for one in dated)
    latest = days[days <= pd.Timestamp.now()].max()
    if pd.notna(latest) and (last := pd.offsets.MonthEnd().rollback(latest.normalize())).month < 12:
        step.set("as_of", f"{last:%Y-%m-%d}", "the last whole month; years count back from it")


def _choose_grade(step: Step, records: Records, grades: list[Column], units: list[Column]) -> None:
    if grades:
        step.set("grade", grades[0].name, f"{len(grades[0].distinct):,} grades or posts")
    elif units:
        step.doubt("grade", units[0].name, "no column holds grades, so people are counted by this")
    else:
        step.doubt("grade", records.file.name, "no column holds grades, so all are in one")
    if segment := first(one for one in units if grades and one is not grades[0]):
        step.suggest("segment", segment.name, "to plan each of these apart")


def _choose_details(step: Step, records: Records) -> None:
    numbers = [one for one in records.of("number") if one.name not in step.options.values()]
    if wage := first(named(numbers, _WAGE, unless=rf"{ID}|%|percent|grade|band|level|scale|step")):
        step.set("wage", wage.name, "pay, by its name")
    if fte := first(one for one in named(numbers, "fte") if one is not wage):
        step.suggest("fte", fte.name, "to count full-time equivalents in place of people")
        if fte.distinct.max() > 2:
            step.suggest("full_time", float(fte.values.mode().max()), "what it holds for full time")
    born = [one for one in named(records.columns, _BIRTH) if one.kind == "date" or one.is_whole]
    if born:
        step.set("birth", born[0].name, "lets the forecast see retirements coming")


def _next(source: Step, result: wfplan.Result, suffix: str) -> list[Step]:
    source.about.append(
        "The last snapshot, {last}, has {headcount:,} people.".format(**result.summary)
    )
    supply = Step(f"forecast.supply{suffix}", "markov")
    supply.about = ["How many of today's staff will remain in each grade, with no hiring."]
    flows = result["flows"]
    has_stayers = (flows["source"] == flows["target"]).any()
    if result["history"]["time"].nunique() < _FEWEST_SNAPSHOTS or not has_stayers:
        supply.active = False
        supply.about.append("It needs a longer history than these records have.")
    elif not (flows["target"] == "EXIT").any():
        supply.active = False
        supply.about.append("It needs records of those who left, and these have none.")
    demand = Step(f"forecast.demand{suffix}", "naive", active=False)
    demand.about = [
        f"Next: the people needed, if each grade stays as large as it is. {ahead.NEXT}",
        'To continue past growth instead, write use = "trend" and anchor = true.',
    ]
    for step in (supply, demand):
        step.set("inputs.history", source.name)
        step.set("horizon", 3, "snapshots ahead; the same for supply and demand")
    supply.set("inputs.flows", f"{source.name}.flows", "who stayed, moved and left")
    demand.set("scale", 1.0, "FILL IN: 1.05 for 5% more people than now")
    hiring = Step(f"plan.hiring{suffix}", "recruitment", active=False)
    hiring.about = ["And then: how many to hire into each grade."]
    hiring.set("inputs.demand", demand.name)
    hiring.set("inputs.supply", supply.name)
    return [supply, demand, hiring]
