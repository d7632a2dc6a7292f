"""Asset registers and work-order logs."""

import datetime
import math

import pandas as pd
import pytest

import bayesrel as br

INSTALLED = pd.to_datetime(["2010-03-15", "2018-01-02", "2019-06-30", "2021-02-01"])
FAILED = pd.to_datetime(["2020-03-15", None, "2020-07-01", None])
REMOVED = pd.to_datetime([None, "2021-01-02", None, None])
WATCH = {"as_of": "2022-02-01", "records_began": "2015-03-15"}


def register(write=lambda dates: dates):
    columns = {"Install date": INSTALLED, "Date failed": FAILED, "Removed on": REMOVED}
    return pd.DataFrame({"Asset": list("abcd")} | {name: write(dates) for name, dates in columns.items()})


def rows(records, *columns):
    return records.table[list(columns)].to_numpy().tolist()


@pytest.mark.parametrize(
    "write",
    [
        *(
            lambda dates, form=form: dates.strftime(form)
            for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M")
        ),
        *(
            lambda dates, form=form: dates.strftime(form)
            for form in ("%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ")
        ),
        lambda dates: (dates - pd.Timestamp("1899-12-30")).days,
        lambda dates: dates,
    ],
)
def test_a_register_gives_ages_and_late_entry(write, tmp_path):
    register(write).to_csv(tmp_path / "a.csv", index=False)
    register(write).to_excel(tmp_path / "a.xlsx", index=False)
    for source in (register(write), tmp_path / "a.csv", tmp_path / "a.xlsx"):
        records = br.read_lifetimes(source, **WATCH)
        expected = [[3653, 3653, 1826], [1096, math.inf, 0], [367, 367, 0], [365, math.inf, 0]]
        assert (rows(records, "lower", "upper", "entry"), records.time_unit) == (expected, "days")


def test_dates_can_become_years():
    assert (
        br.read_lifetimes(register(), as_of=datetime.date(2022, 2, 1), time_unit="years")["lower"][0]
        == 3653 / 365.25
    )


def test_day_and_month_that_could_be_swapped_are_asked_about():
    table = pd.DataFrame({"installed": ["01/02/2020"], "failed": ["03/04/2020"]})
    with pytest.raises(br.InputError, match=r"row 0, column 'installed'.*--date-order day-first"):
        br.read_lifetimes(table)
    assert [
        br.read_lifetimes(table, date_order=order)["upper"][0] for order in ("day-first", "month-first")
    ] == [62, 62]
    assert br.read_lifetimes(table.assign(failed="01/03/2020"), date_order="month-first")["upper"][0] == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (register(), {}, "--as-of"),
        (register(), {"as_of": "2020-12-31"}, "row 1.*after the as-of date"),
        (register(), WATCH | {"records_began": "2020-04-01"}, "row 0.*before the records began"),
        (
            register().assign(**{"Date failed": ["2009-01-01", "", "31/31/2020", ""]}),
            WATCH,
            "(?s)row 0.*before the inst.*row 2.*not a",
        ),
        (register().drop(columns="Date failed"), WATCH, "whether a date in 'Removed on' is a failure"),
        (pd.concat([register(), register()], ignore_index=True), WATCH, "row 4.*earlier row"),
        (register(), WATCH | {"time_unit": "km"}, "cannot give ages in km"),
        (pd.DataFrame({"time": [1]}), WATCH, "no effect"),
    ],
)
def test_doubts_and_faults_in_a_register(table, options, message):
    with pytest.raises(br.InputError, match=message):
        br.read_lifetimes(table, **options)


def test_a_register_with_one_end_date_and_a_state():
    table = (
        register()
        .drop(columns="Date failed")
        .assign(**{"Removed on": FAILED.where(FAILED.notna(), REMOVED)}, Status=list("FSFS"))
    )
    assert br.read_lifetimes(table, **WATCH).table.equals(br.read_lifetimes(register(), **WATCH).table)


LOG = pd.DataFrame(
    [
        ("P1", "2020-03-01", "CM"),
        ("P2", "2020-01-11", "INST"),
        ("P1", "2020-01-01", "INST"),
        ("P1", "2020-01-21", "CM"),
        ("P2", "2020-02-01", "LUBE"),
        ("P2", "2020-02-10", "PM"),
    ],
    columns=["Equipment", "Date", "Work order type"],
)
CODES = {"INST": "installed", "CM": "failure", "PM": "replacement", "LUBE": "ignore"}


def test_a_log_in_any_order_becomes_histories():
    records = br.read_histories(LOG, events=CODES, as_of="2020-03-11")
    assert rows(records, "unit", "time", "event") == [
        *(["P1", 0, "start"], ["P1", 20, "failure"], ["P1", 60, "failure"], ["P1", 70, "end"]),
        *(["P2", 0, "start"], ["P2", 30, "replacement"], ["P2", 60, "end"]),
    ]
    assert "Ignored, as asked: 1 row." in records.notes


def test_a_log_becomes_lifetimes_with_late_entry():
    records = br.read_lifetimes(LOG, events=CODES, as_of="2020-03-11", records_began="2020-01-06")
    lives = [[20, 20, 5], [40, 40, 0], [10, math.inf, 0], [30, math.inf, 0], [30, math.inf, 0]]
    assert rows(records, "lower", "upper", "entry") == lives


def test_a_log_asks_what_it_cannot_know():
    with pytest.raises(br.InputError, match="--as-of"):
        br.read_histories(LOG, events=CODES)
    with pytest.raises(br.InputError, match="--records-began"):
        br.read_histories(LOG, events=CODES | {"INST": "ignore"}, as_of="2020-03-11")
    once = {"source": LOG.iloc[1:], "events": CODES, "as_of": "2020-03-11"}
    with pytest.raises(br.InputError, match="--after-failure"):
        br.read_lifetimes(**once)
    assert [len(br.read_lifetimes(**once, after_failure=what)) for what in ("renewed", "retired")] == [4, 3]


def test_dated_readings_count_from_the_installation():
    table = pd.DataFrame(
        {"asset": "a", "installed": "2020-01-01", "date": ["2020-01-31", "2020-01-11"], "wear": [3, 1]}
    )
    assert rows(br.read_readings(table), "time", "level") == [[10, 1], [30, 3]]
