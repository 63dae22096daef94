"""`wf draft` on made-up exports, as different systems write them, and on the public data."""

import os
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
MONTHS = pd.date_range("2022-01-01", periods=24, freq="MS")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drafted(*paths):
    made = draft([*map(Path, paths)])
    assert not made.faults
    return made.text


def source_of(*paths):
    """The last source's options, and what it reads."""
    sources = tomllib.loads(drafted(*paths))["source"]
    *_, name = sources
    return sources[name], wfplan.run({"source": sources}, out=None, cache=False)[name]


def saved(columns, name="export.csv", **style):
    pd.DataFrame(columns).to_csv(name, index=False, **style)
    return name


def with_next_steps(text):
    """As a user would: one "# " goes from each line of the steps that are offered."""
    blocks = (re.split(r"(?m)^(?=# \[)", block) for block in text.split("\n\n"))
    return "\n\n".join(
        about + re.sub(r"(?m)^# ", "", "".join(step)) for about, *step in blocks
    ).replace('"auto"', '"seasonal_naive"')


def by_site(**more):
    return {"Day": DAYS.repeat(2), "Site": ["North", "South"] * 30 * 2, **more}


SERIES = {
    "an id and a rate": (
        {"Row": range(1, 61), "Date": DAYS, "Store No": 7, "Conversion %": 0.5, "Visitors": CALLS},
        {"time": "Date", "target": "Visitors"},
    ),
    "offered and answered": (
        {"Date": DAYS, "Calls Answered": CALLS - 9, "Calls Offered": CALLS, "Agents": CALLS // 9},
        {"target": "Calls Offered"},
    ),
    "a total and its parts": (
        {"d": DAYS, "a": CALLS // 3, "b": CALLS - CALLS // 3, "c": CALLS, "e": CALLS[::-1]},
        {"target": "c"},
    ),
    "sites": (by_site(Patients=(CALLS[:, None] * [0, 1]).ravel()), {"series": "Site"}),
    "numbered sites": (
        by_site(Site=[1, 2] * 60, Customers=(CALLS[:, None] * [0, 1]).ravel()),
        {"series": "Site", "target": "Customers"},
    ),
    "a total among the sites": (
        by_site(Site=["North", "Total"] * 60, Patients=CALLS.repeat(2)),
        {"where_not": [{"Site": ["Total"]}]},
    ),
    "people, who are no series": (
        {"Day": DAYS.repeat(2), "Agent": ["x", "y"] * 60, "n": np.c_[CALLS - 9, [9] * 60].ravel()},
        {"repeats": "sum"},
    ),
    "a corrected row": ({"date": [DAYS[0], *DAYS], "calls": [7, *CALLS]}, {"repeats": "last"}),
    "unix time": ({"ts": 1704067200 + 3600 * np.arange(60), "n": CALLS}, {"time": "utc_time"}),
    "two keys": (
        by_site(Orders=(CALLS[:, None] * [0, 1]).ravel())
        | {"Day": DAYS[:30].repeat(4), "Channel": ["web", "web", "shop", "shop"] * 30},
        {"target": "Orders", "repeats": "sum"},
    ),
    "yyyymmdd": ({"date_key": DAYS.strftime("%Y%m%d"), "n": CALLS}, {"time": "date_key"}),
    "ddmmyy": ({"Datum": DAYS.strftime("%d%m%y"), "Anrufe": CALLS}, {"date_format": "%d%m%y"}),
    "day numbers": ({"Date": range(45292, 45352), "Volume": CALLS}, {"time": "Date"}),
    "year and week": (
        {"Year": [2022] * 52 + [2023] * 8, "Week": [*range(1, 53), *range(1, 9)], "Cases": CALLS},
        {"time": ["Year", "Week"], "target": "Cases"},
    ),
    "year and month name": (
        {
            "Yr": np.repeat(range(2019, 2024), 12),
            "M": [*MONTHS[:12].strftime("%B")] * 5,
            "x": CALLS,
        },
        {"time": ["Yr", "M"]},
    ),
    "months as text": (
        {"Period": pd.date_range("2019", periods=60, freq="MS").strftime("%b-%y"), "x": CALLS},
        {"time": "Period"},
    ),
    "months, month first": (
        {"m": pd.date_range("2019", periods=60, freq="MS").strftime("%m/%d/%Y"), "x": CALLS},
        {"time": "m"},
    ),
    "year, month and day": (
        {"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "Births": CALLS},
        {"time": "whole_date", "target": "Births"},
    ),
    "date and hour": (
        {"Date": DAYS[:10].repeat(6), "Hour": [*range(9, 15)] * 10, "Footfall": CALLS},
        {"time": ["Date", "Hour"], "target": "Footfall"},
    ),
    "date and interval": (
        {"Date": DAYS[:20].repeat(3), "Slot": ["09:00", "09:30", "10:00"] * 20, "Chats": CALLS},
        {"time": ["Date", "Slot"], "target": "Chats"},
    ),
    "an export date": (
        {"Exported": "2024-05-05", "Business Day": DAYS, "No. of Tickets": CALLS},
        {"time": "Business Day", "target": "No. of Tickets"},
    ),
    "months across": (
        {"Team": ["A", "B", "C", "D", "E"]}
        | dict(zip(MONTHS[:12].strftime("%b %Y"), CALLS.reshape(12, 5), strict=True))
        | {"Total": CALLS.reshape(12, 5).sum(axis=0)},
        {"across": "time", "series": "Team", "target": "value"},
    ),
    "a year in each row": (
        {"Year": range(2019, 2024)}
        | dict(zip(MONTHS[:12].strftime("%b"), CALLS.reshape(12, 5), strict=True)),
        {"time": ["Year", "time"], "target": "value"},
    ),
    "hours across": (
        {"Date": DAYS[:15]} | {f"{9 + n}:00": CALLS[n::4] for n in range(4)},
        {"time": ["Date", "time"], "target": "value"},
    ),
    "a row for each visit": (
        {"Visit ID": range(500, 500 + CALLS.sum()), "Date": DAYS.repeat(CALLS)}
        | {"Age": RANDOM.integers(90, size=CALLS.sum()), "Ward": "A"},
        {"time": "Date", "frequency": "D"},
    ),
    "a row for each order line": (
        {"Order No": np.arange(240) // 2, "Ordered": DAYS.repeat(4), "Unit Price": 2.5}
        | {"Product": RANDOM.choice([*"abcdefgh"], 240)}
        | {"Qty": np.c_[CALLS - 6, np.tile([1, 2, 3], (60, 1))].ravel()},
        {"target": "Qty", "frequency": "D"},
    ),
}


@pytest.mark.parametrize("case", SERIES)
def test_a_series_is_read_whole(case):
    columns, expected = SERIES[case]
    options, history = source_of(saved(columns))
    assert options.items() >= {"use": "series", **expected}.items()
    assert history.table["value"].sum() == CALLS.sum() and history["filled"].empty


def test_a_title_semicolons_and_words_among_the_figures(write):
    rows = [f"{day:%d.%m.%Y};{count},5" for day, count in zip(DAYS, CALLS, strict=True)]
    rows[9] = f"{DAYS[9]:%d.%m.%Y};geschlossen"
    rows[20] = f"{DAYS[20]:%d.%m.%Y};defekt"
    text = "Bericht für März\n\nTag;Kunden (ø)\n" + "\n".join(rows)
    options, history = source_of(write("März.csv", text.encode("cp1252")))
    assert options["replace"] == {"Kunden (ø)": {"geschlossen": "0", "defekt": ""}}
    assert history.table["value"][0] == CALLS[0] + 0.5 and len(history["filled"]) == 1


def test_days_without_a_row_are_taken_for_zeros_if_they_are_many():
    some = np.random.default_rng(0).random(200) < 0.4
    days = pd.date_range("2023", periods=200)[some]
    options, history = source_of(saved({"date": days, "orders": 5}))
    assert options["fill"] == "zero" and history.table["value"].sum() == 5 * some.sum()


def test_what_the_file_does_not_settle_is_marked():
    name = saved({"date": DAYS[:12].strftime("%d/%m/%Y"), "calls": "1.234"}, sep="\t")
    made = draft([Path(name)])
    assert {re.split(r"[. ]", doubt)[1] for doubt in made.doubts} == {"decimal", "dayfirst"}
    assert made.text.count("CHECK") == 2 and not made.faults


def test_the_fullest_sheet_of_a_workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"Notes": ["From the till"], "By": "Ops"}).to_excel(book, sheet_name="Read me")
        pd.DataFrame({"Date": DAYS, "Guests": CALLS}).to_excel(book, sheet_name="Days", index=False)
    options, history = source_of("book.xlsx")
    assert options["sheet"] == "Days" and history.table["value"].sum() == CALLS.sum()


def test_files_are_stacked_or_are_a_series_each():
    Path("by month").mkdir()
    for month, days in pd.DataFrame({"date": DAYS, "calls": CALLS}).groupby(DAYS.month):
        saved(days, f"by month/calls_{month}.csv")
    options, history = source_of("by month")
    assert options["path"] == "by month/calls_*.csv" and len(history.table) == 60
    sites = [saved({"date": DAYS, "calls": CALLS}, f"{site}.csv") for site in "abc"]
    options, history = source_of(*sites[:2])
    assert options["path"] == sites[:2] and set(history.table["series"]) == {"a", "b"}


def test_only_covariates_that_are_known_ahead_are_used():
    known = {"date": DAYS, "calls": [*CALLS[:55], *[None] * 5], "mailing": CALLS[::-1] % 2}
    pipeline = tomllib.loads(drafted(saved(known | {"rain": [*CALLS[5:] % 7, *[None] * 5]})))
    assert pipeline["source"]["history"]["covariates"] == ["mailing"]
    assert pipeline["forecast"]["demand"]["horizon"] == 5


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
def test_personnel_records_give_the_headcount(layout):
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
    assert options["use"] == "personnel" and "zq" not in drafted(*paths)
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
def test_call_records_give_the_calls_and_their_length(layout):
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


def test_an_interval_report_keeps_its_intervals():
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
def test_a_log_is_known_by_its_names_and_its_shape(headers):
    _, case, activity, staff, start, end, _ = headers = headers.split(",")
    options, read = source_of(saved(log(*headers)))
    roles = {"case": case, "activity": activity, "staff": staff, "start": start, "end": end}
    assert {role: options.get(role, "") for role in roles} == roles
    assert read.summary.items() >= {"cases": 300, "completions": 900, "people": 6}.items()


def test_lifecycle_words_and_statuses_are_told_apart():
    done = pd.DataFrame(log("", "case", "activity", "staff", "", "time", ""))
    begun = done.assign(time=done["time"] - pd.Timedelta(minutes=20), Type="START")
    _, read = source_of(saved(pd.concat([begun, done.assign(Type="COMPLETE")])))
    assert read.summary["completions"] == 900
    assert read["workload"]["value"].sum() == pytest.approx(300)
    _, read = source_of(saved(done.assign(lifecycle=["Accepted", "Queued", "Completed"] * 300)))
    assert read.summary["completions"] == 900


def test_a_very_large_file_is_guessed_from_its_beginning_and_read_whole(monkeypatch):
    monkeypatch.setattr(records, "SAMPLE_BYTES", 20_000)
    assert "300 cases completed" in drafted(saved(log("", "case", "task", "user", "", "at", "")))


def test_every_next_step_runs_once_it_is_uncommented():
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


def test_the_command_prints_what_runs_whatever_the_names_and_the_terminal(wf, tmp_path):
    target = 'Kunden "ü" 😀\n[plan.x] \\ #'
    name = saved({"Jahr": range(2015, 2024), target: CALLS[:9]}, "my [2024] data.csv")
    done = wf("draft", name, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert done.returncode == 0 and done.stdout.isascii(), done.stderr
    (tmp_path / "pipeline.toml").write_text(done.stdout)
    outcome = wfplan.run(tmp_path / "pipeline.toml", out=None)
    assert outcome["history"].table["value"].tolist() == CALLS[:9].tolist()
    assert len(outcome["demand"].table) == 3


def test_files_that_cannot_be_drafted(write):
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
def test_public_files_have_the_right_columns_read(public_data, name):
    (options,) = tomllib.loads(drafted(public_data / name))["source"].values()
    assert options.items() >= PUBLIC[name].items() and "covariates" not in options


def test_the_weather_joins_the_days_that_it_covers(public_data):
    sources = tomllib.loads(drafted(public_data / "montreal_weather_bikes"))["source"]
    assert len(sources["history"]["target"]) == 7
    assert sources["history"]["inputs"] == {"covariates": "weather"}
