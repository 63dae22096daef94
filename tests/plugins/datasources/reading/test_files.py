import csv
import gzip
import io
import zipfile
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfplan import InputError
from wfplan.testing import check_source, run_step
from wfplan_datasources.reading._formats import _bytes
from wfplan_datasources.series import Series
from wfplan_datasources.table import Table

CLEAN = "day,branch,sales\n2024-01-30,Zürich,1234.5\n2024-01-31,Genève,-2\n2024-02-01,Zürich,0.25\n"
EXPECTED = {
    "day": [datetime(2024, 1, 30), datetime(2024, 1, 31), datetime(2024, 2, 1)],
    "branch": ["Zürich", "Genève", "Zürich"],
    "sales": [1234.5, -2, 0.25],
}


@pytest.fixture
def read(write):
    def read(content, **options):
        content = content.encode() if isinstance(content, str) else content
        return run_step(Table(path=write("data.csv", content), **options))

    return read


def column_of(cells, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("n", "x"), *enumerate(cells)])
    return text.getvalue()


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN, None),
        (CLEAN.encode("utf-8-sig"), None),
        (CLEAN.encode("utf-16"), None),
        (CLEAN.encode("utf-16-be"), None),
        (CLEAN.encode("cp1252"), "Windows-1252"),
        (gzip.compress(CLEAN.encode(), mtime=0), None),
        (CLEAN.replace("\n", "\r\n"), None),
        (CLEAN.replace("\n", "\r"), None),
        (CLEAN.rstrip(), None),
        (CLEAN.replace(",", "\t"), None),
        (CLEAN.replace(",", ";").replace(".", ","), None),
        (CLEAN.replace(",", " , "), None),
        (CLEAN.replace("\n", ",,\n"), None),
        (CLEAN.replace("\n", "\n\n,,\n"), None),
        ("sep=;\n" + CLEAN.replace(",", ";"), "row 2"),
        ("Sales, by branch\nExported 2024-02-02\n\n" + CLEAN, "row 4"),
        ("Sales,,\n,,\n" + CLEAN, "row 3"),
        (CLEAN + "Total,,1232.75\n", "row 5, which is a total"),
        (CLEAN + ",,1232.75\n", "row 5, which is a total"),
        (CLEAN + "Total sales,,1232.75\n", "row 5, which is a total"),
        (CLEAN + "Total,,1232.75\nAverage,,410.9\n", "row 6, which is an average"),
        (CLEAN.replace("2024-02", "Subtotal,,1232.5\n2024-02") + "Total,,1\n", "row 4, 6"),
        (CLEAN + "\nSource: the tills\n", "a note"),
        (CLEAN.replace("2024-02-01", "day,branch,sales\n2024-02-01"), "header repeated"),
        (CLEAN.replace("Zürich,0", "Zu\u0308rich,0"), "as 'Zürich'"),
        (CLEAN.replace("Zürich,0", "Ｚürich.,0"), "as 'Zürich'"),
        (CLEAN.replace("Zürich,0", " ZÜRICH ,0"), "'ZÜRICH' as 'Zürich'"),
    ],
)
def test_ordinary_files_read_like_the_clean_one(read, content, warning):
    outcome = read(content)
    assert outcome.result.table.to_dict("list") == EXPECTED
    assert (warning in outcome.warnings[0]) if warning else not outcome.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("1,2\n3,4\n", "Add a header row"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n1,1\n", "row 3 has 3 cells"),
        ('a,b\n1,"x\n2,y\n3,z\n', "a quote opens in row 2"),
        ("a;b\n1;1.234\n2;2.345\n", 'row 2.*decimal = "."'),
        ("a;b\n1;1.5\n2;2,5\n3;3,5\n", "row 2.*another decimal mark"),
        ("a,b\n1,Москва\n".encode("cp1251"), "Set `encoding`"),
        ("a,b\n1,é\n".encode() + b"2,\xe9\n", "line 3 is in another encoding"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "gzip file is damaged"),
        (b"PAR1 and no more", "Parquet file is damaged"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain xlsx"),
    ],
)
def test_unclear_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(content)


def test_options_settle_what_is_unclear(read):
    assert read("a;b\n1;1.234\n", decimal=",").result.table["b"].tolist() == [1234]
    assert read("a;b\n1;1.234\n", decimal=".").result.table["b"].tolist() == [1.234]
    assert (
        read("a,b\n1,Москва\n".encode("cp1251"), encoding="cp1251").result.table["b"][0] == "Москва"
    )
    assert [*read("x,y\na,b\n1,2\n", header_row=2).result.table] == ["a", "b"]


def test_another_column_settles_the_decimal_mark(read):
    assert read("a;b\n0,5;1.234\n").result.table["b"].tolist() == [1234]


def test_a_table_may_be_empty_but_a_series_may_not(read, write):
    outcome = read("a,b\n")
    assert (outcome.result.table.shape, outcome.warnings) == (
        (0, 2),
        ["data.csv: there are no rows."],
    )
    with pytest.raises(InputError, match="s.csv: there are no rows"):
        run_step(Series(path=write("s.csv", "a,b\n"), time="a", target="b"))


def test_neither_of_two_columns_with_one_name_is_read_for_the_other(write):
    path = write("s.csv", "t,%,y,%\n2020,1,2,3\n")
    assert run_step(Series(path=path, time="t", target="y")).result.table["value"].tolist() == [2]
    with pytest.raises(InputError, match="2 columns are named '%'.*column 2.*column 4"):
        run_step(Series(path=path, time="t", target="%"))


def test_a_name_with_total_in_it_is_data_unless_it_is_the_sum(read):
    assert len(read("firm,n\nA,1\nB,2\nTotal Energy,4\n").result.table) == 3


def test_an_id_that_became_a_decimal_is_refused(read):
    with pytest.raises(InputError, match="`text`"):
        read(column_of(["1.10", "1.20"])).result.select({"x": str})


def test_short_rows_are_counted(read):
    outcome = read("a,b,c\n1,2,3\n4,5\n6,7,8\n9,9,9\n")
    assert outcome.result.table["c"].isna().tolist() == [False, True, False, False]
    assert "row 3" in outcome.warnings[0]


def test_a_series_called_total_is_data(read):
    assert (
        len(read("name,year,n\nTotal,2020,5\nA,2020,5\nA,2021,6\nTotal,2021,6\n").result.table) == 4
    )


@pytest.mark.parametrize(
    "ids",
    [["NA", "EU"], ["007", "8"], ["1e5", "2e3"], ["12345678901234567890", "1"], ["NA", "null"]],
)
def test_ids_stay_text(read, ids):
    assert read(column_of(ids)).result.table["x"].tolist() == ids


def test_text_keeps_a_column_as_written(read):
    assert read(column_of(["1.10", "1.1"]), text=["X"]).result.table["x"].tolist() == [
        "1.10",
        "1.1",
    ]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,234.50", "($20)", "-$3"], [1234.5, -20, -3]),
        (["1.234,50 €", "7 €"], [1234.5, 7]),
        (["1\u00a0234,5", "−2", "3-"], [1234.5, -2, -3]),
        (["1'234'567", "12"], [1234567, 12]),
        (["12,34,567", "12"], [1234567, 12]),
        (["12.5%", "7 %", "0"], [0.125, 0.07, 0]),
        (["1.5E+03", "1e-05"], [1500, 1e-5]),
        (["985", "1,349"], [985, 1349]),
        (["98", "1.350"], [98, 1350]),
        (["98", "1.351"], [98, 1.351]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    assert read(column_of(cells)).result.table["x"].tolist() == values


@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    pattern=st.sampled_from(["{}", "€ {}", "{} CHF"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_regional_number_reads_back(
    tmp_path_factory, cents, marks, pattern, delimiter, encoding
):
    translation = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [pattern.format(f"{amount / 100:,.2f}".translate(translation)) for amount in cents]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_bytes(column_of(cells, delimiter).encode(encoding))
    assert run_step(Table(path=path)).result.table["x"].tolist() == [
        amount / 100 for amount in cents
    ]


@given(st.text('ab1,;"\n\t .-\r', max_size=60))
def test_any_text_is_read_or_refused_but_never_crashes(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(text.encode())
    try:
        outcome = run_step(Table(path=path))
        assert len(outcome.result.table) > 0 or "no rows" in outcome.warnings[-1]
    except InputError as error:
        assert "noise.csv" in str(error)


def test_parquet(read):
    content = pd.DataFrame(EXPECTED).astype({"branch": "category"}).to_parquet()
    assert read(content).result.table.to_dict("list") == EXPECTED


def test_columns_are_renamed_whatever_their_case(write):
    source = Table(path=write("t.csv", CLEAN), columns={"value": " SALES "})
    assert [*run_step(source).result.table] == ["day", "branch", "value"]
    check_source(source)


def test_files_that_unpack_absurdly_are_refused(read, monkeypatch):
    monkeypatch.setattr(_bytes, "_ALWAYS_ALLOWED", 2**16)
    filler = b"a,b\n" * 2**20
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", filler)
    for content in (gzip.compress(filler), archive.getvalue()):
        with pytest.raises(InputError, match="over the size limit"):
            read(content)


def test_too_many_cells_are_refused(read):
    with pytest.raises(InputError, match="over the limit of 500,000,000 cells"):
        read(",".join(f"c{n}" for n in range(10_000)) + "\n" * 60_000)
