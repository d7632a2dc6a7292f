"""Tables as plants keep them, each with the maximum-likelihood values of its right reading."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import peak

CASES = Path(__file__).parent / "cases"
AS_OF = {"as_of": "2024-12-31"}
LOG = AS_OF | {"records_began": "2021-01-01"}


@pytest.mark.parametrize(
    ("name", "options", "shape", "scale"),
    [
        ("claims_only.csv", AS_OF | {"failures_only": True}, 2.104, 479),
        ("returns_past_warranty.csv", {}, 1.670, 45.8),
        ("returns_past_warranty.csv", {"warranty_length": 6}, 1.670, 45.8),
        ("returns_quarters.csv", {}, 1.450, 29.56),
        ("returns_weeks.csv", {}, 1.450, 29.56),
        ("far_date.csv", AS_OF, 2.966, 2707),
        ("date_9999.csv", AS_OF, 2.966, 2707),
        ("double_notifications.csv", LOG | {"merge_within": 0.1}, 3.938, 297.3),
        ("work_orders.csv", LOG | {"events": {"CM": "failure"}}, 3.938, 297.3),
        ("tested_and_failed.csv", {}, 0.811, 87_400),
        ("life_table.csv", {}, 4.184, 16.44),
        ("life_table.csv", {"failed": "failures"}, 4.184, 16.44),
        ("mixed_units.csv", {}, 1.540, 1309),
        ("hours_as_duration.xlsx", {}, 1.538, 1312),
    ],
)
def test_the_weibull_that_fits_best(name, options, shape, scale):
    records = br.read_lifetimes(CASES / name, **options)
    found, _ = peak(br.Weibull(), records, shape=2, scale=records.oldest / 2)
    assert list(found.values()) == pytest.approx([shape, scale], rel=1e-3)
    assert records.warnings == ()


def test_two_windows_of_watch_for_each_unit():
    found, _ = peak(br.PowerLaw(), CASES / "watch_gaps.csv", shape=1, scale=100)
    assert list(found.values()) == pytest.approx([1.892, 239.1], rel=1e-3)


@pytest.mark.parametrize("events", [{}, {1: "failed", 2: "failed", 0: "running"}])
def test_one_column_for_state_and_cause(events):
    records = br.read_lifetimes(CASES / "cause_codes.csv", failed="status", mode="status", events=events)
    found, _ = peak(
        br.CompetingModes(), records, **{"1_shape": 2, "1_scale": 900, "2_shape": 1, "2_scale": 900}
    )
    assert list(found.values()) == pytest.approx([3.011, 983, 0.838, 1165], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("claims_only.csv", AS_OF, "Every unit in this register has failed.*--failures-only"),
        (
            "double_notifications.csv",
            LOG,
            r"within 0\.0590 days in 7 pairs of rows: 5 and 6.*--merge-within 0\.1",
        ),
        ("km_only_for_failed.csv", {"time": "km", "drop_bad_rows": True}, "All 25 bad rows are survivors"),
    ],
)
def test_a_doubtful_reading_is_a_warning_of_the_reader_and_of_the_model(name, options, warning):
    with pytest.warns(br.ResultWarning, match=warning) as caught:
        records = br.read_lifetimes(CASES / name, **options)
    assert br.Weibull().assumptions(records) == [str(caught[0].message)]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("far_date.csv", {}, r"in the future \('31.12.2099'\).*--as-of"),
        (
            "km_only_for_failed.csv",
            {"time": "km"},
            "All 25 bad rows are survivors.*do not use --drop-bad-rows",
        ),
        ("formula_xlsxwriter.xlsx", {}, "cell D4: this formula has never been calculated"),
        ("cause_codes.csv", {}, "(?s)both roles, failed and mode.*do not use --drop-bad-rows"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(br.InputError, match=message):
        br.read_lifetimes(CASES / name, **options)


@pytest.mark.parametrize("name", ["merged_failure_date.xlsx", "d1904_one_column.xlsx"])
def test_a_workbook_reads_as_it_is_shown(name):
    records = br.read_lifetimes(CASES / name, as_of="2023-01-01")
    assert records["lower"].tolist() == [3642, 3997, 2752, 1749, 2287]
    assert records["upper"].tolist() == [3642, math.inf, 2752, 1749, math.inf]


def test_durations_names_and_code_pages():
    assert br.read_lifetimes(CASES / "duration.xlsx")["lower"].tolist() == [1250.5, 3400, 870.25, 20]
    assert br.read_readings(CASES / "nbsp_unit.csv").totals()["units"] == 3
    assert br.read_lifetimes(CASES / "cp1250.csv")["unit"].tolist() == [
        "Čerpadlo Žilina",
        "Łożysko 2",
        "Hřídel",
    ]


def test_each_return_to_new_is_named_and_an_event_column_explains_it():
    (warning,) = br.read_readings(CASES / "wear_reset.csv").cautions()
    assert "3 readings: 'W0' at 8 (row 10), 'W1' at 8 (row 23), 'W2' at 8 (row 36)" in warning
    table = pd.read_csv(CASES / "wear_reset.csv")
    steps = table.groupby("unit")["wear"].diff()
    records = br.read_readings(table.assign(event=np.where(steps < 0, "replaced", "")))
    assert (records.totals()["units"], records.cautions()) == (9, [])
    found, _ = peak(br.GammaProcess(), records, **br.GammaProcess().prior(records).point)
    life = br.GammaProcess(start_level=0).given(**found).at(failure_level=7)
    assert [life.b_life(share).median for share in (50, 10)] == pytest.approx([14.9, 12.5], rel=0.02)


def test_silent_years_are_noticed_and_own_windows_leave_them_out(reference_data):
    path, events = reference_data / "excavator_work_orders.csv", {"PM01": "repair", "*": "pass"}
    options = {"events": events, "records_began": "2001-07-01", "as_of": "2012-12-31", "time_unit": "years"}
    assert "--own-windows" in br.Poisson().read(path, **options).warnings[0]
    data = br.Poisson().prepare(br.Poisson().read(path, **options, own_windows=True))
    days = pd.read_csv(path, parse_dates=["BscStartDate"]).groupby("Asset")["BscStartDate"]
    assert data["exposure"].sum() == pytest.approx((days.max() - days.min()).sum().days / 365.25)


def test_a_singular_header_is_a_time_if_nothing_else_is(reference_data):
    records = br.read_readings(reference_data / "lithium_cells.csv")
    assert (records.totals()["units"], records.time_unit) == (23, "cycles")
