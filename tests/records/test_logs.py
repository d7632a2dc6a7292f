"""Logs of events, and what holds for any export. All but the two reference sets are simulated."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import peak, strict_json
from tests.processes import command
from tests.records.exports import LOGS, log, stops, totals


def test_two_columns_never_become_one():
    with pytest.raises(br.InputError, match=r"'Load \(%\)' and 'Load' differ only in their marks"):
        br.read_lifetimes(LOGS / "covariate_twins.csv", covariates=["Load (%)", "Load"])


def test_a_point_in_the_text_of_a_workbook_is_asked_about():
    options = {
        "register": LOGS / "bills_register.csv",
        "costs": ["cost"],
        "records_began": "2005-01-01",
        "as_of": "2024-12-31",
    }
    with pytest.raises(br.InputError, match=r"'31\.140' could set off decimals or thousands"):
        br.read_histories(LOGS / "bills_points.xlsx", **options)
    bills = [
        br.read_histories(LOGS / name, **options, decimal=",")
        .table.query("event == 'repair'")["bill_cost"]
        .tolist()
        for name in ("bills_points.xlsx", "log.parquet")
    ]
    assert bills[0] == bills[1]
    assert 31_140 in bills[0]


def test_a_replacement_that_opens_a_log_says_when_its_unit_was_new():
    table = pd.DataFrame(
        {"unit": "a", "date": ["2020-01-01", "2020-01-21"], "event": ["replacement", "failure"]}
    )
    assert br.read_lifetimes(table, as_of="2020-01-31", after_failure="renewed")["lower"].tolist() == [20, 10]


def test_the_times_of_day_of_any_log_are_no_ages():
    table = pd.DataFrame(
        {"unit": "a", "Date": ["2020-01-02", "2020-01-03"], "Time": ["18:00", "06:00"], "wear": [1, 2]}
    )
    assert br.read_readings(table)["time"].tolist() == [0, 0.5]


def test_an_error_in_python_names_the_call_that_takes_its_option():
    with pytest.raises(br.InputError, match=r"call br\.Availability\(\)\.read\(table, as_of='YYYY-MM-DD'\)"):
        br.Availability().fit(log(("2024-01-05 08:00", "2024-01-05 10:00")))


def advised(stderr):
    return shlex.split(re.search(r"Going by the cells, try: (.*)", stderr)[1])


def test_the_second_command_is_what_the_first_advised():
    first = ["fit", LOGS / "status_log.csv", "--model", "availability", "--time-unit", "hours", "--json"]
    flags = advised(command(*first).stderr)
    assert {"stopped=Timestamp start", "unit=none", "Status!=Warning"} <= set(flags)
    assert strict_json(command(*first, *flags).stdout)["records"]["stops"] == 39


@pytest.mark.parametrize(
    ("name", "model", "key", "count"),
    [
        ("chiller_work_orders.csv", br.PowerLaw(), "failures", 720),
        ("chiller_work_orders.csv", br.Auto(), "units", 11),
        ("chiller_work_orders.csv", br.Weibull(), "right_censored", 11),
        ("lift_outages.csv", br.Weibull(), "right_censored", 280),
        ("lift_outages.csv", br.Auto(), "units", 280),
        ("lift_outages.csv", br.Availability(), "units", 280),
        ("lift_outages.csv", br.Availability(independent=True), "units", 280),
        ("lift_outages.csv", br.PowerLaw(), "failures", 4359),
    ],
)
def test_real_logs_read_as_advised(reference_data, name, model, key, count):
    with pytest.raises(br.InputError) as error:
        model.read(reference_data / name)
    assert "failed=preventive" not in str(error.value)
    assert model.read(reference_data / name, **error.value.remedies[0].options).totals()[key] == count


@pytest.mark.slow
def test_the_check_allows_for_the_gap_that_merging_makes():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 90, (150, 15)), axis=1)
    table = pd.DataFrame(
        {"unit": np.repeat(np.arange(150), 16), "time": np.c_[times, np.full(150, 90)].ravel()}
    )
    table["event"] = np.where(table["time"] == 90, "end", "repair")
    assert br.PowerLaw().fit(br.read_histories(table, merge_within=0.5)).adequacy.verdict == "consistent"


def test_among_lifetimes_a_cancellation_may_be_the_failure():
    table = pd.DataFrame({"months": [3, 9, 12], "plan": ["cancelled", "active", "active"]})
    with pytest.raises(br.InputError, match="--column failed=plan"):
        br.read_lifetimes(table)


def test_merging_does_not_bias_the_shape_of_a_life():
    rng = np.random.default_rng(1)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(1, 90 * 86_400, 6000), "s")
    table = pd.DataFrame({"unit": rng.integers(400, size=6000), "date": times, "event": "failure"})
    records = br.read_lifetimes(table, records_began="2024-01-01", as_of="2024-03-31", merge_within=0.5)
    assert peak(br.Weibull(), records, shape=2, scale=5)[0]["shape"] == pytest.approx(1, abs=0.04)
    assert records.in_service.sum() == 400


def test_the_successor_of_a_unit_that_entered_late_is_in_service():
    table = pd.DataFrame({"unit": ["a"], "installed": "1990-01-01", "date": "2008-01-01", "event": "failure"})
    records = br.read_lifetimes(
        table, records_began="2000-01-01", as_of="2010-01-01", after_failure="renewed"
    )
    assert (records.totals()["units"], records["lower"][records.in_service].tolist()) == (2, [731])


@pytest.mark.parametrize(
    "rows",
    [
        [("a", 2, 900), ("b", 1, 2000), ("North Total", 3, 2900), ("c", 4, 500), ("South Total", 4, 500)],
        [("a", 2, 900), ("b", 1, 2000), ("Subtotal", 3, 2900), ("c", 4, 500), ("Subtotal", 4, 500)],
        [("Grand Total", 7, 3400), ("a", 2, 900), ("b", 1, 2000), ("c", 4, 500)],
        [("Total", 2, 900), ("b", 1, 2000), ("c", 4, 500)],
    ],
)
def test_subtotals_are_no_units_but_a_unit_may_be_called_total(rows):
    records = br.read_counts(log(*rows, columns=("unit", "failures", "hours")))
    assert (len(records), records["count"].sum()) == (3, 7)


def test_the_label_of_a_subtotal_may_stand_last_and_have_any_space():
    rows = [
        (2, 900, "a"),
        (1, 2000, "b"),
        (3, 2900, "North\u00a0Total"),
        (4, 500, "c"),
        (4, 500, "South Total"),
    ]
    records = br.read_counts(log(*rows, columns=("failures", "hours", "unit")))
    assert (len(records), records["count"].sum()) == (3, 7)


def test_where_takes_a_number_however_it_is_written():
    table = pd.DataFrame({"hours": [450, 1150, 980], "failed": [1, 0, 1], "bore": ["1.50", "2.25", "1.50"]})
    assert len(br.read_lifetimes(table, where="bore=1.5")) == 2
    assert len(br.read_lifetimes(table.astype({"bore": float}), where="bore=1.50")) == 2


def test_a_column_of_lists_is_only_a_spare_column():
    table = log(("2024-01-05 08:00", "2024-01-05 09:00")).assign(unit="fan", tags=[["wet", "cold"]])
    assert totals(stops(table)) == (1, 1)
    assert table["tags"][0] == ["wet", "cold"]
