"""`wf draft` on made-up series, as different systems write them."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan_cli.draft import draft

RANDOM = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=60)
CALLS = RANDOM.integers(80, 200, 60)
MONTHS = pd.date_range("2022-01-01", periods=24, freq="MS")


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
    "moments as day numbers": (
        {"Start": 45292 + np.arange(60) / 4, "Volume": CALLS},
        {"time": "Start"},
    ),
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
def test_a_series_is_read_whole(case, saved, source_of):
    columns, expected = SERIES[case]
    options, history = source_of(saved(columns))
    assert options.items() >= {"use": "series", **expected}.items()
    assert history.table["value"].sum() == CALLS.sum() and history["filled"].empty


def test_a_title_semicolons_and_words_among_the_figures(write, source_of):
    rows = [f"{day:%d.%m.%Y};{count},5" for day, count in zip(DAYS, CALLS, strict=True)]
    rows[9] = f"{DAYS[9]:%d.%m.%Y};geschlossen"
    rows[20] = f"{DAYS[20]:%d.%m.%Y};defekt"
    text = "Bericht für März\n\nTag;Kunden (ø)\n" + "\n".join(rows)
    options, history = source_of(write("März.csv", text.encode("cp1252")))
    assert options["replace"] == {"Kunden (ø)": {"geschlossen": "0", "defekt": ""}}
    assert history.table["value"][0] == CALLS[0] + 0.5 and len(history["filled"]) == 1


def test_a_figure_that_could_be_a_day_number_stays_a_figure(saved, source_of):
    options, _ = source_of(saved({"date": DAYS, "parcels per day": 40_000 + CALLS}))
    assert options["target"] == "parcels per day"


def test_days_without_a_row_are_taken_for_zeros_if_they_are_many(saved, source_of):
    some = np.random.default_rng(0).random(200) < 0.4
    days = pd.date_range("2023", periods=200)[some]
    options, history = source_of(saved({"date": days, "orders": 5}))
    assert options["fill"] == "zero" and history.table["value"].sum() == 5 * some.sum()


def test_what_the_file_does_not_settle_is_marked(saved):
    name = saved({"date": DAYS[:12].strftime("%d/%m/%Y"), "calls": "1.234"}, sep="\t")
    made = draft([Path(name)])
    assert {re.split(r"[. ]", doubt)[1] for doubt in made.doubts} == {"decimal", "dayfirst"}
    assert made.text.count("CHECK") == 2 and not made.faults


def test_the_fullest_sheet_of_a_workbook(source_of):
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"Notes": ["From the till"], "By": "Ops"}).to_excel(book, sheet_name="Read me")
        pd.DataFrame({"Date": DAYS, "Guests": CALLS}).to_excel(book, sheet_name="Days", index=False)
    options, history = source_of("book.xlsx")
    assert options["sheet"] == "Days" and history.table["value"].sum() == CALLS.sum()


def test_files_are_stacked_or_are_a_series_each(saved, source_of):
    Path("by month").mkdir()
    for month, days in pd.DataFrame({"date": DAYS, "calls": CALLS}).groupby(DAYS.month):
        saved(days, f"by month/calls_{month}.csv")
    options, history = source_of("by month")
    assert options["path"] == "by month/calls_*.csv" and len(history.table) == 60
    sites = [saved({"date": DAYS, "calls": CALLS}, f"{site}.csv") for site in "abc"]
    options, history = source_of(*sites[:2])
    assert options["path"] == sites[:2] and set(history.table["series"]) == {"a", "b"}


def test_only_covariates_that_are_known_ahead_are_used(saved, drafted):
    known = {"date": DAYS, "calls": [*CALLS[:55], *[None] * 5], "mailing": CALLS[::-1] % 2}
    pipeline = tomllib.loads(drafted(saved(known | {"rain": [*CALLS[5:] % 7, *[None] * 5]})))
    assert pipeline["source"]["history"]["covariates"] == ["mailing"]
    assert pipeline["forecast"]["demand"]["horizon"] == 5


@pytest.mark.slow
def test_the_command_prints_what_runs_whatever_the_names_and_the_terminal(wf, tmp_path, saved):
    target = 'Kunden "ü" 😀\n[plan.x] \\ #'
    name = saved({"Jahr": range(2015, 2024), target: CALLS[:9]}, "my [2024] data.csv")
    done = wf("draft", name, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert done.returncode == 0 and done.stdout.isascii(), done.stderr
    (tmp_path / "pipeline.toml").write_text(done.stdout)
    outcome = wfplan.run(tmp_path / "pipeline.toml", out=None)
    assert outcome["history"].table["value"].tolist() == CALLS[:9].tolist()
    assert len(outcome["demand"].table) == 3
