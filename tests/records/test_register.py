"""A register of assets, joined to their records."""

import io

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records import cutting, gaps
from bayesrel.records.joining import joined

REGISTER = pd.DataFrame(
    {
        "Pipe no": ["007", "B", "C", "D", "E", "F"],
        "installed": ["1990-01-01", "2002-01-01", "1980-01-01", "1995-01-01", "1970-01-01", "2015-01-01"],
        "removed": [None, "2006-01-01", None, "2004-01-01", "1999-01-01", None],
        "length": [10, 20, 30, 40, 50, 60],
    }
)
LOG = pd.DataFrame(
    {
        "unit": ["7", "B", "7"],
        "date": ["2005-01-01", "2003-01-01", "2008-01-01"],
        "event": "failure",
        "bill": [1, 2, 6],
    }
)
DATES = {"records_began": "2000-01-01", "as_of": "2010-01-01", "time_unit": "years"}


def read(log=LOG, register=REGISTER, reader=br.read_histories, **options):
    return reader(log, register=register, covariates=["length"], **DATES | options)


def test_it_gives_the_dates_the_covariates_and_the_quiet_units():
    records = read()
    table = (
        gaps.cut(records).assign(size=lambda own: records.covariate("length")[own["place"]]).groupby("unit")
    )
    found = (
        table.agg({"age": "min", "length": "sum", "count": "sum", "size": "max"}).round(1).T.to_dict("list")
    )
    assert found == {"007": [10, 10, 2, 10], "B": [0, 4, 1, 20], "C": [20, 10, 0, 30], "D": [5, 4, 0, 40]}
    assert set(records.current()["unit"]) == {"007", "C"}
    assert "In service only before or after the records, and so left out: 2 units." in records.notes


@pytest.mark.parametrize("log", [LOG, LOG[["unit", "date"]].rename(columns={"date": "failure date"})])
def test_lifetimes_get_their_survivors(log):
    records = read(log, reader=br.read_lifetimes, after_failure="renewed")
    table = records.table.assign(serving=records.in_service)[["unit", "entry", "lower", "serving"]].round()
    assert sorted(table.itertuples(index=False, name=None)) == [
        ("007", 0, 2, True),
        ("007", 0, 3, False),
        ("007", 10, 15, False),
        ("B", 0, 1, False),
        ("B", 0, 3, False),
        ("C", 20, 30, True),
        ("D", 5, 9, False),
    ]


def test_a_log_of_ages_takes_each_units_age_from_the_register():
    log = pd.DataFrame({"unit": ["a", "a"], "hours": [5, 8], "event": "repair"})
    register = pd.DataFrame({"unit": ["a", "b"], "hours": [20, 30]})
    assert br.read_histories(log, register=register).table.query("event == 'end'")["time"].tolist() == [
        20,
        30,
    ]
    with pytest.raises(br.InputError, match="how long the units with no records have run, such as 'b'"):
        br.read_histories(log, register=register[["unit"]])


@pytest.mark.filterwarnings("ignore")
def test_readings_and_grades_count_from_the_installation():
    seen = pd.DataFrame(
        {"unit": ["B", "B", "C"], "date": ["2003-01-01", "2004-01-01", "2009-01-01"], "level": [1, 2, 2]}
    )
    readings = br.read_readings(seen, register=REGISTER, covariates=["length"], time_unit="years")
    assert (readings["time"].round().tolist(), readings.covariate("length").tolist()) == (
        [1, 2, 29],
        [20, 20, 30],
    )
    assert readings.current()["unit"].tolist() == ["C"]
    assert "not in the records, and so left out: 4 units (007, D, E, F)" in readings.warnings[0]
    grades = br.read_grades(seen, register=REGISTER, grade="level", time_unit="years", as_of="2010-01-01")
    table = br.Condition().given(rate_1_2=0.1, rate_2_3=0.1).predict(grades)
    assert table["grade"].to_dict() == {"C": "2", "007": "1"}


def test_units_that_it_lacks_are_named():
    log = pd.concat([LOG, LOG.assign(unit=["X", "Y", "X"])], ignore_index=True)
    with pytest.raises(br.InputError, match=r"row 3, column 'unit': .* lacks 2 units: X, Y\. Add them"):
        read(log)
    with pytest.warns(br.ResultWarning, match="Their 3 rows were dropped, as asked. If they were replaced"):
        assert read(log, drop_bad_rows=True).totals()["failures"] == 3


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("length", "?!", "row 3, column 'length', unit 'B': '\\?!'"),
        ("length", 0, "row 3, unit 'B': an exposure must be above 0"),
        ("Pipe no", "007", "row 3, column 'Pipe no', unit '007': the unit is in an earlier row too"),
        ("removed", "1900-06-06", "row 3, column 'removed', unit 'B': this is before the installation"),
    ],
)
def test_its_faults_are_named_by_its_own_rows(tmp_path, column, cell, message):
    register = REGISTER.astype(object)
    register.loc[1, column] = cell
    register.to_csv(tmp_path / "assets.csv", index=False)
    with pytest.raises(br.InputError, match=f"assets.csv, {message}"):
        br.PowerLaw(exposure="length").read(LOG, register=tmp_path / "assets.csv", **DATES)


def test_years_before_the_log_began_do_not_pass_for_quiet_ones():
    options = {"register": br.dataset("simulated_mains"), "as_of": "2024-12-31"}
    with pytest.warns(br.ResultWarning, match="makes failures seem to rise with age.*--records-began 2005"):
        br.read_histories(br.dataset("simulated_mains_breaks"), **options)


@pytest.mark.filterwarnings("ignore")
def test_costs_come_from_the_register_and_from_the_bills_in_the_log():
    known = br.PowerLaw().given(shape=2, scale=9)
    log = pd.concat([LOG, LOG.iloc[:1].assign(date="2005-01-02", bill=3)], ignore_index=True)
    records = read(log, costs=["bill"], merge_within=0.01)
    policy = br.PeriodicReplacement(
        preventive_cost="column(length,2)", repair_cost={"column": "bill"}, interval=9
    )
    decision = br.decide(type(known)(known.model, known.draws, records), policy)
    assert decision.cost_rate.mean == pytest.approx(
        (2 * np.mean([10, 20, 30, 40]) + np.mean([1 + 3, 2, 6])) / 9, rel=1e-3
    )
    assert "repair_cost is 4.00, the mean of 3 bills in 'bill'." in decision.lines()


@pytest.mark.parametrize("header", ["Decommissioned", "Disposal Date", "RETIRE_DATE", "Out of service"])
def test_other_headers_for_the_date_of_removal_are_known(header):
    records = read(register=REGISTER.rename(columns={"removed": header}))
    assert set(records.current()["unit"]) == {"007", "C"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Status": ["Active"] * 5 + ["Abandoned"]}, "'Status' of the register is not used"),
        ({"Quantity": [1, 1, 4, 1, 1, 1]}, "each row counts as one unit"),
        ({"installed": [None, "2002-01-01", None, *["1990-01-01"] * 3]}, "register: 2 units (007, C)"),
    ],
)
def test_what_would_make_a_unit_seem_other_than_it_is_brings_a_warning(change, words):
    plain = REGISTER.drop(columns="removed")
    assert not read(register=plain.assign(Status="Active", Quantity=1)).warnings
    assert words in " ".join(read(register=plain.assign(**change)).warnings)


def rows(text):
    return pd.read_csv(io.StringIO(text.replace(";", "\n")))


PLANT = rows("unit,installed,removed;A,2000-01-01,;B,2010-01-01,2018-01-01;C,2016-01-01,")
UNTIL = {"as_of": "2020-01-01", "time_unit": "years"}


@pytest.mark.parametrize(
    ("read", "table"),
    [
        (
            br.read_grades,
            "unit,date,grade,event;A,2016-01-01,1,;B,2016-01-01,2,;C,2017-01-01,1,;C,2019-01-01,,failure",
        ),
        (
            br.read_readings,
            "unit,date,level,failed;A,2016-01-01,1,0;B,2016-01-01,2,0;C,2017-01-01,1,0;C,2019-01-01,,1",
        ),
    ],
)
def test_beside_dated_failures_the_survivors_count_up_to_their_removal_or_the_as_of_date(read, table):
    watched = read(rows(table), register=PLANT, **UNTIL).table.groupby("unit")["time"].max()
    assert watched[["A", "B"]].tolist() == pytest.approx([20, 8], abs=0.01)
    with pytest.warns(br.ResultWarning, match="more frequent than they are. Give the date of the records"):
        read(rows(table))


def test_costs_under_one_header_in_both_tables_are_refused():
    log = rows("unit,date,event,cost;A,2016-01-01,failure,5")
    with pytest.raises(br.InputError, match="the register has a column 'cost' too"):
        br.read_histories(log, register=PLANT.assign(cost=900), costs=["cost"], **UNTIL)


def test_beside_ages_a_register_still_says_which_units_have_gone_and_must_share_their_unit():
    lives = br.read_lifetimes(rows("unit,time,failed;A,16,1;B,8,0;C,4,0"), register=PLANT)
    assert lives["unit"][lives.in_service].tolist() == ["C"]
    with pytest.raises(br.InputError, match="is in days, but the records are in hours"):
        br.read_histories(
            rows("unit,time (hours),event;A,3000,failure"), register=rows("unit,age (days);A,6000")
        )


def test_a_removal_soon_after_a_failure_does_not_show_that_the_unit_was_renewed():
    log = rows("unit,date,event;B,2017-12-01,failure")
    with pytest.raises(br.InputError, match="may have been renewed then, or retired"):
        br.read_lifetimes(log, register=PLANT, **UNTIL)
    assert br.read_lifetimes(log, register=PLANT, after_failure="retired", **UNTIL).totals()["units"] == 3
    assert br.Auto().read(log, register=PLANT, after_failure="renewed", **UNTIL).kind == "lifetimes"


def test_a_removal_in_the_register_has_no_bill():
    log = rows("unit,date,event,cost;B,2017-12-01,failure,5")
    lives = br.read_lifetimes(log, register=PLANT, after_failure="renewed", costs=["cost"], **UNTIL)
    assert np.isfinite(lives["bill_cost"]).tolist() == lives.failed.tolist()


def test_a_list_of_failure_dates_may_leave_the_survivors_empty():
    lives = br.read_lifetimes(rows("unit,failure date;A,2016-01-01;B,;C,"), register=PLANT, **UNTIL)
    assert lives["lower"] == pytest.approx([16, 8, 4], abs=0.01)
    assert lives.in_service.tolist() == [False, False, True]


def test_a_removal_covers_its_day_and_a_bare_year_its_year():
    log = rows("unit,date,event;B,2018-01-01 14:00,failure;C,2016-03-01,failure")
    for register in (PLANT, rows("unit,installed,removed;B,2010,2018;C,2016,")):
        assert br.read_histories(log, register=register, **UNTIL).totals()["failures"] == 2
    with pytest.raises(br.InputError, match="after the unit's end"):
        br.read_histories(rows("unit,date,event;B,2018-01-02,failure"), register=PLANT, **UNTIL)


GRADED = "unit,date,grade,event;A,2016-01-01,1,;B,2016-01-01,2,;B,2016-06-01,,failure;"
GRADED += "C,2016-06-01,1,;C,2019-01-01,,failure"


def test_a_cut_keeps_the_time_that_the_survivors_had_worked():
    records = br.read_grades(rows(GRADED), register=PLANT, **UNTIL)
    assert records.table.groupby("unit")["event"].last().tolist() == ["end", "failure", "failure"]
    past = cutting.before(records, cutting.ages_at(records, "2018-01-01")).table.groupby("unit").last()
    assert past["event"].tolist() == ["end", "failure", "end"]
    assert past["time"][["A", "C"]].tolist() == pytest.approx([18, 2], abs=0.01)


def test_an_update_brings_the_units_with_no_new_row_up_to_its_date():
    old = br.read_grades(rows(GRADED + ";D,2016-01-01,1,"), **UNTIL)
    new = br.read_grades(
        rows("unit,date,grade,event;A,2016-01-01,1,;A,2020-06-01,,failure"),
        as_of="2021-01-01",
        time_unit="years",
    )
    rows_of_d = joined(old, new).records.table.query("unit == 'D'")
    assert rows_of_d["time"].tolist() == pytest.approx([0, 5], abs=0.01)


def test_an_update_matches_rows_whatever_their_bills_and_says_if_those_are_lost():
    old, new = read(LOG[:2], as_of="2007-01-01", costs=["bill"]), pd.concat([LOG, LOG[2:].assign(unit="C")])
    assert joined(old, read(new, costs=["bill"])).records.totals()["failures"] == 4
    assert "the costs in 'bill'" in joined(old, read(new)).warnings[0]
