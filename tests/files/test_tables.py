import csv
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import UserError
from controller.files import workbook
from controller.files.tables import read_table, write_csv

COLUMNS = {"bin": ["tote"], "seconds": []}
CLEAN = "bin,seconds\n007,2.5\nCafé,1234.5\n"
EXPECTED = [("007", 2.5), ("Café", 1234.5)]


def read(path, **options):
    return [
        (row.text("bin"), row.number("seconds")) for row in read_table(path, COLUMNS, **options)
    ]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "bins.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        *(CLEAN.replace(",", mark) for mark in [";", "\t", "|", " , "]),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", ",\n", "\n\n,,\n  \n"]),
        "bin;seconds\n007;2,5\nCafé;1.234,5",
        "sep=;\nbin;seconds\n007;2,5\nCafé;1\xa0234,5",
        'bin,seconds\n"007" ,"2,5"\nCafé, "1234,5"',
        'bin,seconds\n007,25e-1\nCafé,"1,234.5"',
        "Bins, hall 2\n\nbin\n" + CLEAN,
        "Note,SECONDS (s), Tote \nx,2.5,007\n,1234.5,Café",
        "bin,seconds\n007,2.5\nbin,seconds\nCafé,1234.5\nTotal,1237",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    assert read(saved(content)) == EXPECTED


def test_a_western_code_page_is_read_with_a_warning(saved, caplog):
    assert read(saved(CLEAN.encode("cp1252"))) == EXPECTED
    assert "'Café' in row 3" in caplog.text


@pytest.mark.parametrize(("name", "encoding"), [("Молоко", "cp1251"), ("牛奶面包", "gbk")])
def test_other_code_pages_must_be_named(saved, name, encoding):
    path = saved(f"bin,seconds\n{name},1\n".encode(encoding))
    with pytest.raises(UserError, match=r"row 2 is not UTF-8.*--encoding"):
        read(path)
    assert read(path, encoding=encoding) == [(name, 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        ("bin,time\na,1", "row 1: the header has no column 'seconds'"),
        ("bin,seconds,Seconds\na,1,2", "row 1: two columns"),
        ("bin,seconds\n\na,fast", "row 3: seconds 'fast' is not a number"),
        ("bin,seconds\na,nan", "row 2: seconds 'nan' is not a number"),
        ("bin,seconds\na,1e999", "row 2: .* too large"),
        ("bin,seconds\na", "row 2: seconds is empty"),
        ("bin,seconds\n#REF!,1", "row 2: bin holds the spreadsheet error"),
        ("bin,seconds\na,2,88", "row 2: 3 cells under a header of 2"),
        ('bin,seconds\na,"1,234"', "row 2: .* two ways"),
        ("bin;seconds\na;950\nb;1.234", "row 3: .* two ways"),
        ('bin,seconds\na,1\n"b,2\nc,3', "row 3: a quote is never closed"),
        ('bin,seconds\n"a,1\n"b,2\nc,3', "row 2: a quote is never closed"),
        (CLEAN.encode() + b"th\xe9,1", "row 4 is not UTF-8"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or protected workbook"),
    ],
)
def test_a_fault_is_named_with_its_row(saved, content, message):
    with pytest.raises(UserError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    ("cells", "value"),
    [("a;1.234\nb;2,5", 1234), ("a;1,234\nb;2,5", 1.234), ("a;1,234\nb;2.5", 1234)],
)
def test_the_rest_of_the_column_settles_an_ambiguous_number(saved, cells, value):
    assert read(saved("bin;seconds\n" + cells))[0] == ("a", value)


def test_a_row_named_total_is_kept_unless_it_adds_up(saved):
    assert read(saved(CLEAN + "Total,3"))[-1] == ("Total", 3)


def test_optional_columns_defaults_and_bounds(saved):
    first, second = read_table(saved("bin,seconds\na,12.0\nb,1.5"), COLUMNS, {"zone": []})
    assert (first.text("zone", "A"), first.integer("zone", 4), first.integer("seconds")) == (
        "A",
        4,
        12,
    )
    with pytest.raises(UserError, match=r"row 3: .* not a whole number"):
        second.integer("seconds")
    with pytest.raises(UserError, match="at least 2"):
        second.number("seconds", minimum=2)


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the bins"])
    sheet = book.create_sheet("Data")
    for row in [["Hall 2"], [], [None, "Bin", "Seconds"], [None, 7, 2.125], [None, "b", "2,5"]]:
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "bins.xlsx")
    assert read(tmp_path / "bins.xlsx") == [("007", 2.125), ("b", 2.5)]


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 1001)
    with pytest.raises(UserError, match="limit"):
        read(tmp_path / "big.xlsx")


AWKWARD_IDS = ["=1+1", "-5", "'x", "007", "'=x", "''-", "@a", "a;=b", 'a,"b"', "#1", "a\nb"]


@given(st.lists(st.text("'\"=+-@;,|\t a0é").map(str.strip).filter(bool), max_size=8))
def test_written_text_is_no_formula_and_reads_back_the_same(tmp_path_factory, drawn):
    ids, path = AWKWARD_IDS + drawn, tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, ["bin", "seconds"], [(name, -1.5) for name in ids])
    assert read(path) == [(name, -1.5) for name in ids]
    with path.open(encoding="utf-8", newline="") as file:
        cells = [part for row in csv.reader(file) for part in row[0].split(";")]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
