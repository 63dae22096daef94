"""`wf draft` on made-up personnel records, calls and logs, and on the public data."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan_cli.draft import draft, records
from wfplan_cli.draft.layouts.ahead import NEXT

RANDOM = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=60)
CALLS = RANDOM.integers(80, 200, 60)


def people(count=80):
    random = np.random.default_rng(1)
    hired = pd.Timestamp("2015-01-05") + pd.to_timedelta(random.integers(3000, size=count), "D")
    left = pd.Series(hired + pd.to_timedelta(random.integers(200, 5000, count), "D"))
    return pd.DataFrame(
        {
            "Manager ID": random.integers(5, size=count),
            "EmployeeNumber": range(7000, 7000 + count),
            "Full Name": [f"zq {n}" for n in range(count)],
            "Date of Birth": hired - pd.Timedelta(days=9000),
            "Department": random.choice(["Sales", "Care"], count),
            "Job Title": random.choice(["Junior", "Senior"], count),
            "Hire Date": hired,
            "Termination Date": left.where(left < "2024-01-01"),
            "Annual Salary": random.integers(30, 60, count) * 1000,
        }
    )


def present(staff, year):
    end = f"{year}-12-31"
    return staff[(staff["Hire Date"] <= end) & ~(staff["Termination Date"] < end)]


@pytest.mark.parametrize(
    "layout", ["dates", "words", "digits", "no id", "snapshots", "files", "across"]
)
def test_personnel_records_give_the_headcount(layout, saved, source_of):
    staff = people()
    years = {year: present(staff, year) for year in range(2018, 2023)}
    panel = pd.concat(years, names=["Report Year"]).reset_index(level=0)
    if layout == "files":
        paths = [saved(rows, f"staff {year}.csv") for year, rows in years.items()]
    elif layout == "across":
        wide = panel.pivot(index="EmployeeNumber", columns="Report Year", values="Job Title")
        paths = [saved(wide.reset_index())]
    else:
        ends = staff["Termination Date"].dt.strftime("%d %b %Y").fillna("Current")
        forms = {
            "dates": staff,
            "words": staff.assign(**{"Termination Date": ends}),
            "digits": pd.DataFrame(
                {
                    "STAFFID": staff["EmployeeNumber"],
                    "JOINED": staff["Hire Date"].dt.strftime("%Y%m%d"),
                    "ENDDATE": staff["Termination Date"].dt.strftime("%Y%m%d").fillna("0"),
                    "PAYGRADE": staff["Job Title"],
                }
            ),
            "no id": staff.drop(columns=["EmployeeNumber", "Full Name"]),
            "snapshots": panel,
        }
        paths = [saved(forms[layout])]
    options, history = source_of(*paths)
    assert options["use"] == "personnel"
    counts = history.table[history.table["time"].astype(str).str.startswith("2021")]
    expected = years[2021]["Job Title"].value_counts().to_dict()
    assert counts.set_index("series")["value"].to_dict() == expected


def call_records(count=3000):
    random = np.random.default_rng(2)
    seconds = random.integers(21, size=count) * 86_400 + random.integers(28_800, 61_200, count)
    lost = random.random(count) < 0.1
    return pd.DataFrame(
        {
            "Call ID": range(count),
            "Start Time": DAYS[0] + pd.to_timedelta(np.sort(seconds), "s"),
            "Skill": random.choice(["Sales", "Billing"], count),
            "Agent": np.where(lost, None, random.choice(["zq1", "zq2"], count)),
            "Queue Time": random.integers(1, 60, count),
            "Talk Time": 200 * ~lost,
            "Result": np.where(lost, "Abandoned", "Answered"),
        }
    )


@pytest.mark.parametrize(
    "layout", ["seconds", "clocks", "flag", "parts", "minutes", "moments", "outbound"]
)
def test_call_records_give_the_calls_and_their_length(layout, saved, source_of):
    calls = call_records()
    lost = calls["Result"] == "Abandoned"
    if layout == "clocks":
        calls["Talk Time"] = np.where(lost, "00:00:00", "00:03:20")
        calls["Date"] = calls["Start Time"].dt.strftime("%m/%d/%Y")
        calls["Start Time"] = calls["Start Time"].dt.strftime("%I:%M:%S %p")
    elif layout == "flag":
        calls = calls.drop(columns="Result").assign(Answered=np.where(lost, "N", "Y"))
    elif layout == "parts":
        calls = calls.assign(**{"Talk Time": 150 * ~lost, "Hold": "00:20", "ACW": "0:00:30"})
    elif layout == "minutes":
        calls["Duration (min)"] = calls.pop("Talk Time") / 60
    elif layout == "moments":
        calls["Answered At"] = (calls["Start Time"] + pd.Timedelta(seconds=9)).mask(lost)
        calls["End Time"] = calls["Answered At"] + pd.to_timedelta(calls.pop("Talk Time"), "s")
    elif layout == "outbound":
        calls = pd.concat([calls.assign(Direction="In"), calls[:99].assign(Direction="Outbound")])
    options, read = source_of(saved(calls))
    assert options.items() >= {"use": "calls", "queue": "Skill", "wait": "Queue Time"}.items()
    assert read.summary.items() >= {"calls": 3000, "abandoned": lost.sum()}.items()
    assert read.summary["handle_seconds"] == pytest.approx(200)


def test_an_interval_report_keeps_its_intervals(saved, source_of):
    slots = {"Date": DAYS[:15].repeat(4), "Interval": ["9:00", "9:15", "9:30", "9:45"] * 15}
    figures = {"Offered": CALLS, "Handled": CALLS - 5, "Abandoned": 5, "ASA": 9, "AHT": 240}
    options, read = source_of(saved(slots | figures))
    assert options.items() >= {"count": "Offered", "handle": "AHT", "frequency": "15min"}.items()
    assert read.summary["calls"] == CALLS.sum()
    totals = {"Offered": CALLS, "Handled": CALLS - 5, "Total Talk Time": 240 * (CALLS - 5)}
    assert source_of(saved(slots | totals))[1].summary["handle_seconds"] == pytest.approx(240)


def log(*headers):
    random = np.random.default_rng(3)
    case, step = np.divmod(np.arange(900), 3)
    end = DAYS[0] + pd.to_timedelta(case * 200 + step * 90 + random.integers(60, size=900), "min")
    columns = [
        np.arange(900),
        case + 5000,
        np.array(["Register", "Check", "Decide"])[step],
        random.choice([f"zq{n}" for n in range(6)], 900),
        end - pd.Timedelta(minutes=20),
        end,
        np.array(["low", "high"])[case % 2],
    ]
    return {name: cells for name, cells in zip(headers, columns, strict=True) if name}


@pytest.mark.parametrize(
    "headers",
    [
        "Event ID,Ticket,Step,Handled by,Opened,Closed,Ticket Type",
        "InstTaskId,InstProcessId,DefTaskId,StaffId,Signin,Complete,Priority",
        "Nr,Vorgang,Aktivität,Bearbeiter,Beginn,Ende,Prio",
        ",number,incident_state,updated_by,,updated_at,priority",
    ],
)
def test_a_log_is_known_by_its_names_and_its_shape(headers, saved, source_of):
    _, case, activity, staff, start, end, _ = headers = headers.split(",")
    options, read = source_of(saved(log(*headers)))
    roles = {"case": case, "activity": activity, "staff": staff, "start": start, "end": end}
    assert {role: options.get(role, "") for role in roles} == roles
    assert read.summary.items() >= {"cases": 300, "completions": 900, "people": 6}.items()


def test_lifecycle_words_and_statuses_are_told_apart(saved, source_of):
    done = pd.DataFrame(log("", "case", "activity", "staff", "", "time", ""))
    begun = done.assign(time=done["time"] - pd.Timedelta(minutes=20), Type="START")
    _, read = source_of(saved(pd.concat([begun, done.assign(Type="COMPLETE")])))
    assert read.summary["completions"] == 900
    assert read["workload"]["value"].sum() == pytest.approx(300)
    _, read = source_of(saved(done.assign(lifecycle=["Accepted", "Queued", "Completed"] * 300)))
    assert read.summary["completions"] == 900


def test_a_very_large_file_is_guessed_from_its_beginning_and_read_whole(
    monkeypatch, saved, drafted
):
    monkeypatch.setattr(records, "SAMPLE_BYTES", 20_000)
    assert "300 cases completed" in drafted(saved(log("", "case", "task", "user", "", "at", "")))


def with_next_steps(text):
    """As a user would: one "# " goes from each line of the steps that are offered."""
    blocks = (re.split(r"(?m)^(?=# \[)", block) for block in text.split("\n\n"))
    return "\n\n".join(
        about + re.sub(r"(?m)^# ", "", "".join(step)) for about, *step in blocks
    ).replace('"auto"', '"seasonal_naive"')


@pytest.mark.slow
def test_every_next_step_runs_once_it_is_uncommented(saved, drafted):
    text = drafted(
        saved({"date": DAYS, "visits": CALLS}, "visits.csv"),
        saved(call_records(), "phone.csv"),
        saved(people(), "hr.csv"),
        saved(log("", "case", "activity", "staff", "", "end", ""), "work.csv"),
    )
    assert "plan" not in tomllib.loads(text) and NEXT[:9] in text and "zq" not in text
    pipeline = tomllib.loads(with_next_steps(text))
    outcome = wfplan.run(pipeline, out=None, cache=False)
    plans = {name: step["use"] for name, step in pipeline["plan"].items()}
    assert sorted(plans.values()) == ["layoff", "recruitment", "servers", "servers"]
    assert all(outcome.steps[name].status != "infeasible" for name in plans)
    assert pipeline["plan"]["servers_phone"]["uncertain"] is True


def test_files_that_cannot_be_drafted(write, saved, drafted):
    with pytest.raises(wfplan.InputError, match=r"no file 'cals.csv'.*calls.csv"):
        drafted(write("calls.csv", '[{"a": 1}]').name.replace("ll", "l"))
    with pytest.raises(wfplan.InputError, match="JSON"):
        drafted("calls.csv")
    made = draft([Path(saved({"skill": ["a", "b"], "wage": [1, 2]}))])
    assert 'use = "table"' in made.text and "has no dates" in made.doubts[0]
    rounded = log("", "case", "activity", "staff", "", "end", "")
    rounded["case"] = [f"2.024{case % 50:02}E+13" for case in rounded["case"]]
    made = draft([Path(saved(rounded))])
    assert "rounded" in made.faults[0] and "does not run yet" in made.text


PUBLIC = {
    "bike_rentals_dc/day.csv": {"time": "dteday", "target": "cnt"},
    "bike_rentals_dc/hour.csv": {"time": ["dteday", "hr"], "target": "cnt", "fill": "zero"},
    "montreal_weather_bikes/weather_2012.csv": {"use": "weather", "temperature": "Temp (C)"},
    "cases/posts.csv": {"time": "year", "series": "post", "target": "employees"},
    "faculty_panel/panel.csv": {"person": "id", "time": "year", "grade": "grade", "wage": "pay"},
    "job_history/titles.csv": {"person": "emp_no", "end": "to_date", "grade": "title"},
    "job_history/people.csv": {"start": "hire_date", "birth": "birth_date"},
    "permit_receipts_log/receipt.csv.gz": {"case": "case:concept:name", "end": "time:timestamp"},
    "bank_calls_1999/january.txt.gz": {
        "time": ["date", "vru_exit"],
        "date_format": "%y%m%d",
        "queue": "type",
        "handle": "ser_time",
        "wait": "q_time",
        "abandoned": {"outcome": "HANG"},
        "where_not": [{"outcome": ["PHANTOM"]}],
    },
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_have_the_right_columns_read(public_data, name, drafted):
    (options,) = tomllib.loads(drafted(public_data / name))["source"].values()
    assert options.items() >= PUBLIC[name].items() and "covariates" not in options


def test_the_weather_joins_the_days_that_it_covers(public_data, drafted):
    sources = tomllib.loads(drafted(public_data / "montreal_weather_bikes"))["source"]
    assert len(sources["history"]["target"]) == 7
    assert sources["history"]["inputs"] == {"covariates": "weather"}
