"""Curtois and Qu's shift scheduling instances, as a pipeline and its tables."""

import json
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

BEST_KNOWN = {
    1: 607,
    2: 828,
    3: 1001,
    5: 1143,
    7: 1056,
    9: 439,
    11: 3443,
    13: 1348,
    15: 3829,
    17: 5746,
    19: 3149,
    21: 21133,
    23: 17428,
}
MONDAY = pd.Timestamp("2026-01-05")
_RULES = ["max_run", "min_run", "min_off", "max_weekends"]


def sections(path: Path) -> dict[str, list[list[str]]]:
    found: dict[str, list[list[str]]] = {}
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("SECTION_"):
            rows = found[line.removeprefix("SECTION_")] = []
        elif line and not line.startswith("#"):
            rows.append(line.split(","))
    return found


def tables(given):
    def date(day):
        return MONDAY + pd.Timedelta(days=int(day))

    staff = given["STAFF"]
    rows = {
        "need": [(date(d), shift, *map(int, rest)) for d, shift, *rest in given["COVER"]],
        "staff": [
            (e, int(high) / 60, int(low) / 60, *map(int, r)) for e, _, high, low, *r in staff
        ],
        "limits": [(e, *each.split("=")) for e, limits, *_ in staff for each in limits.split("|")],
        "absences": [(e, date(day)) for e, *days in given["DAYS_OFF"] for day in days],
        "requests": [
            (e, date(day), shift, kind == "ON", int(weight))
            for kind in ("ON", "OFF")
            for e, day, shift, weight in given[f"SHIFT_{kind}_REQUESTS"]
        ],
    }
    columns = {
        "need": ["date", "shift", "servers", "under_cost", "over_cost"],
        "staff": ["employee", "max_total_hours", "min_total_hours", *_RULES],
        "limits": ["employee", "shift", "max"],
        "absences": ["employee", "date"],
        "requests": ["employee", "date", "shift", "want", "weight"],
    }
    return {name: pd.DataFrame(rows[name], columns=columns[name]) for name in rows}


def shifts(given):
    """The instances give no times of day, so every shift starts at 06:00 and ends that day."""
    return [
        {
            "name": name,
            "start": "06:00",
            "end": f"{6 + int(minutes) // 60}:{int(minutes) % 60:02}",
            "not_followed_by": [each for each in banned.split("|") if each],
        }
        for name, minutes, banned in given["SHIFTS"]
    ]


def write_pipeline(given, folder: Path, seconds: float) -> Path:
    lines, frames = [], tables(given)
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
        lines += [f"[source.{name}]", 'use = "table"', f'path = "{name}.csv"']
    lines += ["[plan.roster]", 'use = "roster"', 'aim = "weighted"', "min_rest = 0", "max_days = 7"]
    lines += [f"time_limit = {seconds}", *(f'inputs.{name} = "{name}"' for name in frames)]
    for shift in shifts(given):
        lines += ["[[plan.roster.shifts]]", *(f"{k} = {json.dumps(v)}" for k, v in shift.items())]
    (folder / "pipeline.toml").write_text("\n".join(lines) + "\n")
    return folder / "pipeline.toml"


def _rules(given, works, require, any_of, penalty):
    """The benchmark's rules, on `works[employee, day, shift]`: numbers, or a solver's variables."""
    days, minutes = int(given["HORIZON"][0][0]), {s: int(m) for s, m, _ in given["SHIFTS"]}
    for e, limits, *numbers in given["STAFF"]:
        most, least, max_run, min_run, min_off, max_weekends = map(int, numbers)
        on = [sum(works[e, day, shift] for shift in minutes) for day in range(days)]
        paid = sum(works[e, day, s] * minutes[s] for day in range(days) for s in minutes)
        require(paid >= least)
        require(paid <= most)
        require(sum(any_of(on[day : day + 2]) for day in range(5, days, 7)) <= max_weekends)
        for shift, limit in (each.split("=") for each in limits.split("|")):
            require(sum(works[e, day, shift] for day in range(days)) <= int(limit))
        for day in range(days):
            require(on[day] <= 1)
            require(sum(on[day : day + max_run + 1]) <= max_run)
            for length in range(1, min(min_run, days - day - 1)):
                require(on[day] + length - sum(on[day + 1 :][:length]) + on[day + length + 1] >= 1)
            for length in range(1, min(min_off, days - day - 1)):
                require(on[day] - sum(on[day + 1 :][:length]) + on[day + length + 1] <= 1)
            for shift, _, banned in given["SHIFTS"] if day else []:
                after = sum(works[e, day, each] for each in banned.split("|") if each)
                require(works[e, day - 1, shift] + after <= 1)
    for e, *off in given["DAYS_OFF"]:
        require(sum(works[e, int(day), shift] for day in off for shift in minutes) == 0)
    total = sum(int(w) * (1 - works[e, int(d), s]) for e, d, s, w in given["SHIFT_ON_REQUESTS"])
    total += sum(int(w) * works[e, int(d), s] for e, d, s, w in given["SHIFT_OFF_REQUESTS"])
    for day, shift, need, under, over in given["COVER"]:
        short = int(need) - sum(works[e, int(day), shift] for e, *_ in given["STAFF"])
        total += int(under) * penalty(short) + int(over) * penalty(-short)
    return total


def cost(given, roster):
    """A roster's cost by the benchmark's own definition. It raises if a hard rule is broken."""

    def require(holds):
        assert holds, "a hard rule is broken"

    days = (pd.to_datetime(roster["date"]) - MONDAY).dt.days
    works = Counter(zip(roster["employee"], days, roster["shift"], strict=True))
    return _rules(given, works, require, any, lambda amount: max(amount, 0))


def plain_cp_sat(given, seconds):
    """The cost that CP-SAT reaches on the whole model, with its default settings and 8 workers."""
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()

    def at_least(*amounts, most=1):
        variable = model.new_int_var(0, most, "")
        for amount in amounts:
            model.add(variable >= amount)
        return variable

    works = defaultdict(lambda: model.new_bool_var(""))
    model.minimize(
        _rules(given, works, model.add, lambda on: at_least(*on), lambda n: at_least(n, most=999))
    )
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 8
    is_found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if is_found else float("inf")
