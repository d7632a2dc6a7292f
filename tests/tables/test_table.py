import openpyxl
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.core import files, limits
from bayesrel.report import sheets
from tests.helpers import posix_only

CLEAN = "Time (h),failed\n1200.5,1\n30,0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "records.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return br.read_lifetimes(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        "Pumps, north site\n\n".replace(",", "") + CLEAN + ",\n\n",
        " TIME (H) , Failed ,\n 1200.5 , 1 ,\n30,0,\n",
        "Time (h),failed,unit\n1200.5,1,Süd\n30,0,a\n".encode("cp1252"),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    records = read(content)
    assert (records["lower"].tolist(), records.failed.tolist()) == ([1200.5, 30], [True, False])
    assert records.time_unit == "hours"


def test_a_mark_that_could_be_decimal_or_thousands_is_asked_about(read):
    content = "time;failed\n1,200;1\n30;0\n"
    with pytest.raises(br.InputError, match=r"row 2, column 'time'.*--decimal"):
        read(content)
    assert read(content, decimal=",")["lower"][0] == 1.2
    assert read(content, decimal=".")["lower"][0] == 1200


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,failed\n", "no records"),
        ("12,1\n13,0\n", "row 1: this is data"),
        ("time,failed\n1,5,1\n2,0\n3,0\n", "row 2: there are more cells"),
        ("time,time\n1,1\n", "two columns are called"),
        ('time,failed,unit\n1,1,"a\n2,0,b\n', "row 2: a quotation mark is never closed"),
        (b"PK\x03\x04\x00\x01", "not a text table"),
        ("time,failed\n\n1,1\nx,1\n-1,0\n", r"row 4, column 'time': 'x'.*\n.*row 5, column 'time': -1"),
        ("time,failed\n" + "-1,1\n" * 25, "and 5 more bad rows"),
    ],
)
def test_faults_name_the_file_and_the_row(read, content, message):
    with pytest.raises(br.InputError, match=rf"(?s)records\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Time,failed\nh,\n1200.5,1\n30,0\n",
        "hours   failed\n 1200.5    1\n   30    0\n",
        "Time (h),failed\n1 200.5,1\nTime (h),failed\n30,0\nTotal,1\n",
        "Number in State,State F or S,State End Time (h)\n1,F,1200.5\n1,S,30\n",
    ],
)
def test_further_forms(read, content):
    records = read(content)
    assert (records["lower"].tolist(), records.failed.tolist(), records.time_unit) == (
        [1200.5, 30],
        [True, False],
        "hours",
    )


def test_an_unlabelled_row_of_totals_is_not_counted_twice():
    table = pd.DataFrame({"unit": [*"abc", None], "exposure": [10, 20, 5, 35], "count": [1, 2, 4, 7]})
    records = br.read_counts(table)
    assert records.totals()["events"] == 7
    assert "Row 3 holds totals, and was not read as a record." in records.notes
    longer = pd.DataFrame({"exposure": [10, 20, 5] * 2 + [70], "count": [1, 2, 4] * 2 + [14]})
    assert br.read_counts(longer).totals()["events"] == 14


def test_a_short_table_without_names_keeps_a_row_that_may_be_a_sum_by_chance():
    records = br.read_counts(pd.DataFrame({"exposure": [10, 20, 5, 35], "count": [1, 2, 4, 7]}))
    assert records.totals()["events"] == 14
    assert any("Row 3 is the sum of those above" in note for note in records.notes)


def test_bad_rows_are_dropped_only_on_request_and_counted(read):
    records = read("time,failed\n1,1\n-1,1\n2,x\n3,0\n", drop_bad_rows=True)
    assert records["lower"].tolist() == [1, 3]
    assert "Dropped, as asked: 2 bad rows (3, 4)." in records.notes


def test_another_code_page(read):
    content = "time;failed;unit\n1;1;Фильтр северный первый\n2;0;Фильтр южный второй\n"
    assert read(content.encode("cp1251"))["unit"][0] == "Фильтр северный первый"
    assert read("time,unit\n1,Łódź\n".encode("cp1250"), encoding="cp1250")["unit"][0] == "Łódź"


@pytest.mark.parametrize("delimiter", ",;")
def test_a_long_file_reads_as_a_short_one(read, delimiter):
    lines = [
        "Title",
        "",
        "unit,time,failed",
        *(f"{n % 100:03},{n}.25,{n % 2}" for n in range(1, 20_000)),
        "",
        "7,5,1",
    ]
    content = "\r\n".join(lines).replace(",", delimiter)
    records = read(content)
    assert records["lower"].tolist() == [*(n + 0.25 for n in range(1, 20_000)), 5]
    assert records["unit"][[6, -1]].tolist() == ["007", "7"]
    with pytest.raises(br.InputError, match="row 20005, column 'time'"):
        read(f"{content}\r\n8{delimiter}x{delimiter}1")
    with pytest.raises(br.InputError, match="row 20005: there are more cells"):
        read(content + "\r\n8,1,1,1".replace(",", delimiter))


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes"])
    for row in (["lower", "upper"], [1.234, "1,5"], [2, None]):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(path)
    with pytest.raises(br.InputError, match="--sheet"):
        br.read_lifetimes(path)
    assert br.read_lifetimes(path, sheet="data").table.iloc[0, :2].tolist() == [1.234, 1.5]
    book["Data"]["B3"] = "=A3+1"
    book.save(path)
    with pytest.raises(br.InputError, match=r"cell B3.*never been calculated"):
        br.read_lifetimes(path, sheet=2)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    with pytest.raises(br.InputError, match="unpacks to over"):
        br.read_lifetimes(path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(br.InputError, match="over"):
        read(CLEAN)


def test_written_text_is_never_a_formula(tmp_path):
    table = pd.DataFrame({"unit": ["=1+1", "@a", "-b", "c"], "age": [-1, 2, 3, float("inf")]})
    sheets.write(table, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").equals(table.assign(unit=["'=1+1", "'@a", "'-b", "c"]))
    sheets.write(table, tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@posix_only
def test_no_output_overwrites_an_input_even_through_a_link(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    (tmp_path / "link").symlink_to(tmp_path / "a.csv")
    with files.sparing_inputs(), pytest.raises(br.InputError, match="is an input"):
        br.read_lifetimes(tmp_path / "link")
        files.write_bytes(tmp_path / "a.csv", b"")
    assert (tmp_path / "a.csv").read_text(encoding="utf-8") == CLEAN
