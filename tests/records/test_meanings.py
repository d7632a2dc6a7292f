"""Columns and cells that change what a table means."""

import datetime
import io
import math
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.core import limits
from bayesrel.records.joining import joined
from bayesrel.tables import cells

INF = math.inf


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" | ", "\n")), dtype=str)


def lives(text, **options):
    return br.read_lifetimes(frame(text), **options)


def rows(records, *columns):
    return records.table[list(columns or ("lower", "upper", "count"))].to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age,No. failed,No. suspended | 3,2,4 | 6,,5", [[3, 3, 2], [3, INF, 4], [6, INF, 5]]),
        ("age,failed,at risk | 3,2,10 | 6,1,7", [[3, 3, 2], [3, INF, 1], [6, 6, 1], [6, INF, 6]]),
        ("lower,upper,deaths,withdrawn | 0,3,2,4 | 3,,0,5", [[0, 3, 2], [3, INF, 4], [3, INF, 5]]),
        ("from,to,failed,censored | 0,3,2,4 | 3,6,5,0", [[0, 3, 2], [3, INF, 4], [3, 6, 5]]),
        ("week,shipped,09/01/2023,16/01/2023 | 02/01/2023,9,3,4", [[0, 1, 3], [1, 2, 4], [2, INF, 2]]),
        ("year,count,2021,2022 | 2020,9,3,4", [[0, 1, 3], [1, 2, 4], [2, INF, 2]]),
        ("age,n tested,failures | 3,10,2 | 6,12,5", [[0, 3, 2], [3, INF, 8], [0, 6, 5], [6, INF, 7]]),
        ("age,passed,failed | 3,8,2 | 6,7,5", [[0, 3, 2], [3, INF, 8], [0, 6, 5], [6, INF, 7]]),
        ("age,tested,failed | 3,10,2 | 6,8,3 | 9,5,1", [[0, 3, 2], [3, 6, 3], [6, 9, 1], [9, INF, 4]]),
        ("age,failed,at risk | 3,1,3 | 3,0,3 | 6,1,1", [[3, 3, 1], [3, INF, 1], [6, 6, 1]]),
        ("age,failed,sample size | 3,1,2 | 6,0,2", [[3, 3, 1], [6, INF, 1]]),
    ],
)
def test_rows_that_count_units_and_rows_that_only_seem_to(text, expected):
    assert rows(lives(text)) == expected


def test_a_sample_size_is_asked_about_and_may_be_declined():
    with pytest.raises(br.InputError, match=r"'sample size' looks like a number of units.*tested=none"):
        lives("age,failed,sample size | 3,1,50 | 6,1,50")
    assert rows(lives("age,failed,sample size | 3,1,50 | 6,1,50", tested="none")) == [[3, 3, 1], [6, 6, 1]]
    assert "--column count=n" in lives("age,failed,n | 3,1,5 | 6,0,50").warnings[0]
    with pytest.raises(br.InputError, match="more failed or passed than were tested"):
        lives("age,tested,failed | 3,4,5")


def test_truncation_is_read_asked_about_or_refused():
    assert rows(lives("age,truncation | 3,9 | 6,"), "entry", "truncation") == [[0, 9], [0, INF]]
    assert lives("age,truncation | 3,1 | 6,2")["entry"].tolist() == [1, 2]
    with pytest.raises(br.InputError, match="--column truncation=trunc_age"):
        lives("age,failed,trunc_age | 3,1,9 | 6,1,8")
    assert "truncation=age_at_cutoff" in lives("age,failed,age_at_cutoff | 3,1,9 | 6,1,8").warnings[0]
    assert "--column entry=start" in lives("age,failed,start | 3,1,1 | 6,0,0").warnings[0]
    with pytest.raises(br.InputError, match=r"(?s)row 0.*has not failed.*row 1.*after the truncation"):
        lives("age,failed,right truncation | 3,0,9 | 6,1,5")


def test_the_rows_of_one_life_need_their_entries():
    text = "unit,start,stop,failed | a,0,2,0 | a,2,3,0 | a,3,5,1 | b,0,4,0 | b,4,6,0"
    assert str(lives(text)) == "2 units: 1 failure, 1 censored, 0 late entries"
    unlinked = br.read_lifetimes(frame(text).drop(columns="start"))
    assert "have several rows, and each counts as a life" in unlinked.warnings[0]


def test_life_tables_of_two_makes_may_be_mixed():
    records = lives("age,failed,at risk,make | 6,1,7,a | 3,1,5,b | 3,3,10,a | 6,0,4,b", covariates=["make"])
    assert records.table.groupby("covariate_make")["count"].sum().to_dict() == {"a": 10, "b": 5}


def test_a_later_list_of_claims_moves_the_truncation_and_counts_none_twice():
    text = "unit,installed,failure date | a,2020-01-01,2020-01-11"
    old = lives(text, as_of="2020-01-21", failures_only=True)
    new = lives(f"{text} | b,2020-01-01,2020-01-26", as_of="2020-01-31", failures_only=True)
    assert rows(joined(old, new).records, "upper", "truncation") == [[10, 30], [25, 30]]


@pytest.mark.parametrize(
    ("text", "options", "ages", "unit"),
    [
        ("age,unit | 2,days | 12,hrs", {}, [48, 12], "hours"),
        ("age,Unit of measure | 2,DAY | 12,H", {"time_unit": "days"}, [2, 0.5], "days"),
        ("mileage,units | 10,mi | 5,km", {}, [16.09344, 5], "km"),
        ("age,UoM | 2,MON | 3,", {}, [2, 3], "months"),
        ("age,failed,grade | 2,1,H | 3,1,D", {}, [2, 3], None),
        ("age,failed,downtime,downtime unit | 2,1,4,H | 3,1,5,DAY", {}, [2, 3], None),
        ("age | 230:30 | 1:15:00", {}, [230.5, 1.25], "hours"),
        ("Age (d) | 36:00 | 2", {}, [1.5, 2], "days"),
    ],
)
def test_times_that_carry_their_unit(text, options, ages, unit):
    records = lives(text, **options)
    assert (records["lower"].tolist(), records.time_unit) == (pytest.approx(ages), unit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,UoM | 2,km | 3,H", "hours and km cannot be converted"),
        ("age,UoM | 2,H | 3,shifts", "row 1, column 'UoM'.*not a unit"),
        ("age | 2:30 | 3", "row 1.*has no unit"),
        ("age | 2 | >3", "row 1.*a bound"),
    ],
)
def test_times_that_cannot_be_converted(text, message):
    with pytest.raises(br.InputError, match=message):
        lives(text)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "9999-12-31",
            "00.00.0000",
            "0000-00-00",
            "00000000",
            "99991231",
            "2958465",
            "1900-01-01",
            "00/01/1900",
        ),
        *(
            "31-DEC-4712",
            "2999-12-31 23:59:59",
            "0001-01-01",
            datetime.datetime(9999, 12, 31),
            datetime.time(),
        ),
    ],
)
def test_a_placeholder_is_no_failure(cell):
    table = pd.DataFrame({"installed": "2020-01-01", "failure date": ["2020-01-21", cell]})
    assert rows(br.read_lifetimes(table, as_of="2020-01-31")) == [[20, 20, 1], [30, INF, 1]]


def test_a_date_in_the_future_is_never_a_silent_failure():
    text = f"installed,failure date | 2020-01-01,{datetime.date.today().year + 2}-03-04"
    with pytest.raises(br.InputError, match=r"row 0.*is in the future"):
        lives(text)
    assert "is in the future" in lives(text, as_of="2098-01-01").warnings[0]


@pytest.mark.parametrize(
    "cell",
    ["2017/12/01 12:00:00+00", "2017-12-01T12:00:00+01", "1512129600000", "01-DEC-17 12.00.00.000000 PM"],
)
def test_the_dates_of_exports(cell):
    """A bare date is in the zone of the other cells."""
    assert lives(f"installed,failure date | 2017-11-30,{cell}")["upper"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("ASSETNUM,REPORTDATE,WORKTYPE", {}),
        ("Functional Loc.,Malfunct. start,Notifictn type", {}),
        ("FACILITYID,INCIDENT_DATE,type", {}),
        ("pump,noticed,what", {"unit": "pump", "date": "noticed", "event": "what"}),
    ],
)
def test_a_log_is_read_by_its_headers_or_with_the_flags_that_one_error_gives(header, options):
    text = f"{header} | a,2020-01-11,CM | a,2020-01-21,CM | b,2020-01-16,CM"
    watch = {"records_began": "2020-01-01", "as_of": "2020-01-31", "events": {"CM": "failure"}}
    assert lives(text, **watch, **options)["lower"].tolist() == [10, 10, 10, 15, 15]
    with pytest.raises(br.InputError) as error:
        lives(text, events=watch["events"])
    words = shlex.split(str(error.value).replace("'", "").replace('"', ""))
    assert {"--as-of", "--records-began", *(f"{role}={name}" for role, name in options.items())} <= set(words)


def test_a_list_of_failures_needs_no_column_of_events():
    text, watch = (
        "unit,date | a,2020-01-11 | a,2020-01-21",
        {"records_began": "2020-01-01", "as_of": "2020-01-31"},
    )
    with pytest.raises(br.InputError, match=r"--event '\*=failure'"):
        lives(text, **watch)
    assert lives(text, **watch, events={"*": "failure"}).failed.tolist() == [True, True, False]


def test_ignoring_all_the_rows_of_a_unit_is_a_warning():
    text = "unit,date,event | a,2020-01-11,failure | b,2020-01-21,PM"
    watch = {"records_began": "2020-01-01", "as_of": "2020-01-31", "after_failure": "renewed"}
    assert "1 unit (b)" in lives(text, **watch, events={"PM": "ignore"}).warnings[0]
    assert lives(text, **watch, events={"PM": "pass"})["lower"].tolist() == [10, 20, 30]


WINDOWS = (
    "unit,date,event | a,2020-01-01,installed | a,2020-01-11,failure | a,2020-01-16,end | a,2020-02-01,{}"
)
WINDOWS += " | a,2020-02-05,failure"


def test_a_life_that_began_out_of_watch_is_left_out():
    first = [[10, 10, 1], [5, INF, 1]]
    assert rows(lives(WINDOWS.format("start"), as_of="2020-02-08")) == [*first, [3, INF, 1]]
    again = lives(WINDOWS.format("installed"), as_of="2020-02-08", after_failure="renewed")
    assert rows(again) == [*first, [4, 4, 1], [3, INF, 1]]
    assert again.in_service.tolist() == [False, False, False, True]
    with pytest.raises(br.InputError, match="cannot know what happened while the unit was not watched"):
        br.DelayTime().read(frame(WINDOWS.format("start")), as_of="2020-02-08")


def test_own_windows_do_not_count_the_event_that_opens_them():
    text = "unit,date,event | a,2020-01-11,failure | a,2020-01-21,failure | a,2020-01-25,pass"
    assert rows(lives(text, own_windows=True, after_failure="renewed")) == [[10, 10, 1], [4, INF, 1]]
    aged = "unit,time,event | a,11,failure | a,21,failure | a,25,pass"
    for each in (text, aged):
        data = br.Poisson().prepare(br.read_histories(frame(each), own_windows=True))
        assert (data["observed"], data["exposure"]) == (1, 14)


def test_a_removed_unit_is_not_in_service():
    text = "unit,installed,failure date,removed | a,2020-01-01,,2020-01-11 | b,2020-01-01,,"
    records = lives(text, as_of="2020-01-31")
    assert br.Weibull().given(shape=2, scale=50).predict(records).index.tolist() == ["b"]


@pytest.mark.parametrize(
    ("cells", "ages"),
    [
        ("90,1,0,, | 2024-02,90,,1,1,", [2, 2]),
        ("90,1,0,1, | 2024-02,90,,1,,", [4, 3]),
        ("900,9,8,7, | 2024-02,900,,9,8,", [3, 2]),
        ("900,9,,7, | 2024-02,900,,9,,8", [4, 3]),
    ],
)
def test_empty_cells_are_zeros_unless_they_are_too_many_to_be(cells, ages):
    records = lives(f"shipped,count,2024-02,2024-03,2024-04,2024-05 | 2024-01,{cells}")
    assert records["lower"][~records.failed].tolist() == ages


def test_zeros_past_a_warranty_are_a_warning_and_its_length_ends_the_watch():
    text = "shipped,count,2023-W02,2023-W03,2023-W04 | 2023-W01,900,9,0,0 | 2023-W02,900,,8,0"
    assert "--warranty-length 1" in lives(text).warnings[0]
    records = lives(text, warranty_length=1)
    assert (rows(records.merged()), records.time_unit) == ([[0, 1, 17], [1, INF, 1783]], "weeks")
    assert rows(lives("age,failed | 3,1 | 9,1 | 7,0", warranty_length=5)) == [
        [3, 3, 1],
        [5, INF, 1],
        [5, INF, 1],
    ]


@pytest.mark.parametrize(
    "renewal", ["a,3,,replacement | a,3,0,", "a,3,3.1,replacement | a,3,0,", "a,3,0,Renewed | a,3,3.1,"]
)
def test_a_level_at_a_renewal_goes_to_the_life_that_it_is_nearer(renewal):
    records = br.read_readings(frame(f"unit,time,level,event | a,0,0, | a,2,2, | {renewal} | a,4,1, | a,5,,"))
    old = [["a", 0, 0], ["a", 2, 2], *[["a", 3, 3.1]] * ("3.1" in renewal)]
    assert rows(records, "unit", "time", "level") == [*old, ["a #2", 0, 0], ["a #2", 1, 1]]
    assert "With no level, and so skipped: 1 row." in records.notes
    assert set(records.current()["unit"]) == {"a #2"}


def test_a_renewal_in_other_words_is_asked_about_and_may_stand_beside_a_failure():
    table = frame("unit,time,level,event | a,1,1, | a,2,2, | a,3,,relined | a,4,1,")
    with pytest.raises(br.InputError, match=r"'relined' is not known.*WORD=replacement"):
        br.read_readings(table)
    records = br.read_readings(table.assign(failed=[0, 0, 1, 0]), events={"relined": "replacement"})
    assert rows(records, "unit", "time", "failed")[2:] == [["a", 3, True], ["a #2", 1, False]]


def test_a_merged_count_is_refused_and_a_merged_title_is_not_a_header(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Pumps"], ["time", "failed", "count"], [5, 1, 4], [None, 0, 3], [9, 0, None]):
        book.active.append(row)
    for cells_ in ("A1:C1", "A3:A4", "C4:C5"):
        book.active.merge_cells(cells_)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(br.InputError, match="row 5, column 'count': this cell is merged"):
        br.read_lifetimes(tmp_path / "a.xlsx")
    assert br.read_lifetimes(tmp_path / "a.xlsx", count="none")["lower"].tolist() == [5, 5, 9]


def test_a_table_that_is_too_wide_is_refused_before_it_is_decoded(tmp_path, monkeypatch):
    monkeypatch.delattr(cells, "_decode")
    (tmp_path / "a.csv").write_text("Title\n" + ",".join(np.arange(limits.COLUMNS + 1).astype(str)))
    with pytest.raises(br.InputError, match="over 20,000 columns"):
        br.read_lifetimes(tmp_path / "a.csv")
