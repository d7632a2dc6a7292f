import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br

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


@given(st.lists(st.lists(st.text('01.,-e"x ;\n', max_size=5), min_size=2, max_size=3), max_size=4))
def test_any_cells_give_records_or_our_own_error(read, rows):
    try:
        records = read("time,failed\n" + "\n".join(map(",".join, rows)))
    except br.InputError as error:
        assert "records.csv" in str(error)
    else:
        assert (records["lower"] >= 0).all()
