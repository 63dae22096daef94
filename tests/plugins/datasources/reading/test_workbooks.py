import io
import re
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import wfplan
from wfplan import InputError

ROWS = [
    ["day", "site", "calls"],
    [datetime(2024, 1, 30), "Zürich", 1.234],
    [datetime(2024, 1, 31, 9, 30), "007", 20],
]
EXPECTED = {name: cells for name, *cells in zip(*ROWS, strict=True)}
WITH_FORMULAS = [["year", "calls", "twice"], [2020, 1, "=B2*2"], [2021, 2, "=B3*2"]]


@pytest.fixture
def read(write):
    def read(content, use="table", **options):
        return wfplan.read(use, write("book.xlsx", content), **options)

    return read


def columns(outcome):
    return outcome.result.table.to_dict("list")


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def xlsx(rows, merge=(), in_1904=False, **other_sheets):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if in_1904 else book.epoch
    for title, own in {"Data": rows, **other_sheets}.items():
        sheet = book.create_sheet(title)
        for row in own:
            sheet.append(row)
    for cells in merge:
        book["Data"].merge_cells(cells)
    return saved(book)


def xls(rows, in_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = in_1904
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value, *[dated] * isinstance(value, datetime))
    return saved(book)


def ods(rows):
    pd.DataFrame(rows[1:], columns=rows[0]).to_excel(out := io.BytesIO(), engine="odf", index=False)
    return out.getvalue()


def by_xlsxwriter(rows):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return content.getvalue()


def rewritten(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name).decode()))
    return out.getvalue()


def prefixed(name, xml):
    if "worksheets/" not in name:
        return xml
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def strict(name, xml):
    old, new = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
    xml = xml.replace(f"{old}/spreadsheetml/2006/main", f"{new}/spreadsheetml/main")
    xml = xml.replace(f"{old}/officeDocument/2006/", f"{new}/officeDocument/")
    # Its dates are ISO text.
    xml = xml.replace('t="n"><v>45321</v>', 't="d"><v>2024-01-30</v>')
    return re.sub(r't="n"><v>45322\.\d+', 't="d"><v>2024-01-31T09:30:00.000', xml)


@pytest.mark.parametrize(
    "make",
    [
        xlsx,
        xls,
        ods,
        lambda rows: Path(__file__).with_name("made_up.xlsb").read_bytes(),
        lambda rows: rewritten(xlsx(rows), prefixed),
        lambda rows: rewritten(xlsx(rows), strict),
        lambda rows: xlsx(rows, in_1904=True),
    ],
    ids=["xlsx", "xls", "ods", "xlsb", "prefixed", "strict", "1904"],
)
def test_every_kind_of_workbook_reads_alike(read, make):
    outcome = read(make(ROWS))
    assert (columns(outcome), outcome.warnings) == (EXPECTED, [])


def test_the_sheet_and_the_header_are_found(read):
    rows = [["Calls report"], [], *ROWS]
    assert columns(read(xlsx(rows, Notes=[["Read me"]]))) == EXPECTED
    both = xlsx(rows, Other=[["id", "x"], ["007", 1.234]])
    assert columns(read(both, sheet="other")) == {"id": ["007"], "x": [1.234]}
    with pytest.raises(InputError, match="sheets Data, Other"):
        read(both)


@pytest.mark.parametrize(
    "make", [xlsx, by_xlsxwriter, lambda rows: rewritten(xlsx(rows), prefixed)]
)
def test_a_formula_that_was_never_computed_is_refused_where_it_is_used(read, make):
    content = make(WITH_FORMULAS)
    with pytest.raises(InputError, match="row 2: the formula in C2 has no saved value"):
        read(content, "series", time="year", target="twice")
    assert columns(read(content, "series", time="year", target="calls"))["value"] == [1, 2]


def test_an_uncomputed_formula_in_ods_is_refused(read):
    def without_value(name, xml):
        return re.sub(
            r'<table:table-cell [^>]*office:value="4"[^>]*>.*?</table:table-cell>',
            '<table:table-cell table:formula="of:=[.B3]*2"/>',
            xml,
        )

    content = ods([WITH_FORMULAS[0], [2020, 1, 2], [2021, 2, 4]])
    with pytest.raises(InputError, match="formula with no saved value"):
        read(rewritten(content, without_value))


def test_a_computed_zero_is_a_zero(read):
    def computed(name, xml):
        return xml.replace(' fullCalcOnLoad="1"', "")

    assert columns(read(rewritten(by_xlsxwriter(WITH_FORMULAS), computed)))["twice"] == [0, 0]


def test_merged_labels_errors_and_times_of_day(read):
    rows = [["A", 2020, 1, time(7, 30)], [None, 2021, "#REF!", time(8)], [None, 2022, 3, time(8)]]
    content = xlsx([["site", "year", "n", "hours"], *rows], merge=["A2:A4"])
    options = {"time": "year", "target": "n", "series": "site", "covariates": ["hours"]}
    table = read(content, "series", **options).result.table
    assert table.to_numpy().tolist() == [["A", 2020, 1, 7.5], ["A", 2021, 2, 8], ["A", 2022, 3, 8]]


def test_a_number_merged_down_rows_belongs_to_each_but_is_summed_once(read):
    rows = [["year", "team", "posts"], [2020, "a", 5], [None, "b", None], [2021, "a", 7]]
    content = xlsx(rows, merge=["A2:A3", "C2:C3"])
    table = read(content)
    assert (columns(table)["year"], columns(table)["posts"]) == ([2020, 2020, 2021], [5, 5, 7])
    assert "merged down 'posts'" in table.warnings[1]
    summed = read(content, "series", time="year", target="posts", repeats="sum")
    assert columns(summed)["value"] == [5, 7]


@pytest.mark.parametrize("make", [xlsx, xls])
@pytest.mark.parametrize(("in_1904", "serial"), [(False, 45321), (True, 43859)])
def test_unformatted_serials_count_from_the_workbooks_own_epoch(read, make, in_1904, serial):
    content = make([["day", "n"], [serial, 1], [serial + 1, 2]], in_1904=in_1904)
    history = read(content, "series", time="day", target="n")
    assert columns(history)["time"] == [datetime(2024, 1, 30), datetime(2024, 1, 31)]


def test_durations_of_more_than_a_day(read):
    rows = [["id", "worked"], ["a", timedelta(hours=7.5)], ["b", timedelta(hours=31.5)]]
    assert columns(read(xlsx(rows)))["worked"] == [7.5, 31.5]


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    with pytest.raises(InputError, match="over the limit.*stray cell"):
        read(saved(book))


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_a_workbook_cut_short_is_refused(read, make):
    with pytest.raises(InputError, match="not a readable"):
        read(make(ROWS)[:1000])


def test_long_ids_stored_as_numbers_have_lost_digits(read):
    rows = [["id", "year", "grade"], *([123456789012345000, year, "A"] for year in (2020, 2021))]
    with pytest.raises(InputError, match="rounded the ids in 'id'"):
        read(xlsx(rows), "personnel", person="id", time="year", grade="grade")
