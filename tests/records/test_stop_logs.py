"""Logs of stops as plants export them. All are simulated, so the true totals are known."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from tests.records.exports import HALF_YEAR, LOGS, YEAR, log, stops, totals

SUMMER = HALF_YEAR | {"records_began": "2024-03-01", "as_of": "2024-11-01"}
TURBINE = {"stopped": "Timestamp start", "unit": "none"}


@pytest.mark.parametrize(
    ("name", "options", "count", "hours"),
    [
        ("clock_end_and_duration.csv", {}, 35, 575.70),
        ("clock_end_and_duration.csv", {"duration": "Downtime (min)"}, 35, 575.70),
        ("malfunction_times.csv", {}, 35, 575.70),
        ("planned_stops.csv", {"events": {"planned": "ignore"}}, 58, 158.68),
        ("planned_stops.csv", {"where": "part!=planned"}, 58, 158.68),
        ("status_log.csv", TURBINE | {"part": "Status", "events": {"Warning": "ignore"}}, 39, 111.40),
        ("status_log.csv", TURBINE | {"events": {"Stop": "stop", "*": "ignore"}}, 39, 111.40),
        ("split_at_shifts.csv", {}, 46, 503.03),
        ("running_rows.csv", {"events": {"Running": "running"}}, 69, 177.38),
        ("overlapping_alarms.csv", {"merge_within": 0.01}, 49, 186.67),
        ("clocks_go_back.csv", SUMMER | {"time_zone": "Europe/Berlin"}, 30, 15.15),
        ("stops_zone.csv", YEAR, 2, 4.5),
        ("stops_day_numbers.csv", {"records_began": "2023-01-01", "as_of": "2023-12-31"}, 5, 8.65),
    ],
)
def test_the_true_stops_are_read_with_no_warning(name, options, count, hours):
    records = stops(LOGS / name, **options)
    assert totals(records) == (count, hours)
    assert records.warnings == ()


@pytest.mark.parametrize(
    ("name", "options", "count", "hours", "warning"),
    [
        ("overlapping_alarms.csv", {}, 49, 186.67, r"already down: 34 rows \(3, 6, "),
        (
            "clocks_go_back.csv",
            SUMMER,
            30,
            16.15,
            "in row 31, on a night when clocks go back.* row 7.*--time-zone",
        ),
        ("planned_stops.csv", {}, 74, 210.37, "'planned' in 16 rows.*part!=planned"),
        ("planned_stops.csv", {"events": {"planed": "ignore"}}, 74, 210.37, "No row has the word 'planed'"),
    ],
)
def test_a_doubtful_reading_names_its_rows(name, options, count, hours, warning):
    records = stops(LOGS / name, **options)
    assert totals(records) == (count, hours)
    assert re.search(warning, " ".join(records.warnings))


@pytest.mark.slow
def test_independence_is_checked_against_the_overlaps():
    records = br.read_stops(LOGS / "overlapping_alarms.csv", **HALF_YEAR)
    model = br.Availability(independent=True)
    fit = model.fit(records)
    assert fit.adequacy.verdict == "contradicted"
    assert "For feeder, while no other part was down, 0 stops came" in " ".join(fit.warnings)
    apart = fit.model.replicate(fit.point, records, np.random.default_rng(0))
    assert model.fit(apart).adequacy.verdict == "consistent"


def test_an_end_and_a_duration_that_disagree_are_named_and_either_can_be_chosen():
    table = log(
        ("2024-01-02 08:00", "2024-01-02 09:30", 90),
        ("2024-01-05 08:00", "2024-01-05 09:00", 240),
        ("2024-01-09 08:00", "2024-01-09 08:20", 20.4),
        columns=("stopped", "restored", "Downtime (min)"),
    )
    (warning,) = stops(table).warnings
    assert "disagree in 1 row (1)" in warning
    assert "--column restored=none" in warning
    assert stops(table).stops["length"].tolist() == pytest.approx([1.5, 1, 1 / 3])
    assert stops(table, restored="none").stops["length"].tolist() == pytest.approx([1.5, 4, 0.34])


def test_the_ends_show_the_unit_of_a_plain_duration():
    table = log(
        ("2024-01-02 08:00", "2024-01-02 09:30", 90),
        ("2024-01-05 08:00", None, 30),
        columns=("stopped", "restored", "duration"),
    )
    assert stops(table).stops["length"].tolist() == pytest.approx([1.5, 0.5])


def test_an_end_just_before_its_start_is_named():
    assert (
        "row 0, so the stop counts as nearly a day" in stops(log(("2024-02-06 10:15", "10:05"))).warnings[0]
    )


@pytest.mark.parametrize(
    ("start", "end", "zone", "hours"),
    [
        ("2024-03-10 01:30", "2024-03-10 03:15", "America/Chicago", 0.75),
        ("2024-11-03 01:50", "2024-11-03 01:10", "America/Chicago", 1 / 3),
        ("2024-10-26 23:00", "05:00", "Europe/London", 7),
        ("2024-10-27T02:50+02:00", "2024-10-27T02:20+01:00", None, 0.5),
    ],
)
def test_a_stop_lasts_the_time_that_passed_whatever_the_clocks_did(start, end, zone, hours):
    assert stops(log((start, end)), **YEAR, time_zone=zone).stops["length"].tolist() == pytest.approx([hours])


def test_the_window_is_in_the_zone_of_the_cells():
    table = log(("2024-01-01T00:10+01:00", "2024-01-01T00:40+01:00"), ("2024-07-01T23:30+02:00", None))
    records = stops(table)
    assert records.table[["time", "length"]].to_numpy() == pytest.approx(
        np.array([[0, 4391], [1 / 6, 0.5], [4390.5, 0.5]])
    )
    assert br.read_histories(LOGS / "log_zone.csv", **YEAR)["time"].tolist() == pytest.approx(
        [0, 1447, 8777, 8777]
    )


def test_a_shift_may_end_a_minute_before_the_next_and_rounded_times_may_touch_by_chance():
    cut = log(("2024-01-02 12:10", "2024-01-02 13:59"), ("2024-01-02 14:00", "2024-01-02 15:10"))
    assert totals(stops(cut)) == (1, 3)
    starts = [2, 3, 9, 14, 20, 21, 27, 33]
    rounded = pd.DataFrame(
        {"part": [*"a" * 8, "end"], "stopped": [*starts, 40], "duration": [*[1] * 8, None]}
    )
    assert len(br.read_stops(rounded).stops) == 8


def test_a_stop_that_spans_either_end_of_the_watch():
    records = stops(log(("2023-12-31 20:00", "2024-01-01 06:00"), ("2024-07-01 22:00", "2024-07-02 09:00")))
    assert records.table[["time", "length", "open"]].to_numpy(float) == pytest.approx(
        np.array([[10, 4386, 0], [4394, 2, 1]])
    )


def test_spells_that_fill_all_the_time_are_refused_in_any_language():
    table = pd.read_csv(LOGS / "running_rows.csv").replace({"Running": "Betrieb", "Breakdown": "Panne"})
    with pytest.raises(br.InputError, match=r"State!=Betrieb.*--model markov"):
        stops(table)


def test_a_machine_with_no_stop_left_was_still_watched():
    table = log(
        ("a", "seal", "2024-01-02 08:00", 1, "north"),
        ("b", "oiling", "2024-01-03 08:00", 1, "north"),
        ("c", "seal", "2024-01-04 08:00", 1, "south"),
        columns=("unit", "part", "stopped", "duration", "site"),
    )
    assert stops(table, events={"oiling": "ignore"}).totals() == {"units": 3, "stops": 2}
    assert stops(table, where=["part=seal", "site=north"]).windows["unit"].tolist() == ["a", "b"]
    register = pd.DataFrame({"unit": [*"abcd"], "installed": ["2020-01-01"] * 3 + ["2024-07-01"]})
    assert stops(table, register=register).windows["length"].tolist() == pytest.approx([4392] * 3 + [24])


DAYS = pd.date_range("2024-01-02 08:00", periods=12, freq="3D")


def test_bare_durations_that_look_like_minutes():
    assert "'Duration' has no unit" in stops(pd.DataFrame({"stopped": DAYS, "Duration": 45})).warnings[0]
    with pytest.raises(br.InputError, match="Most stops then last past the start of the next"):
        stops(pd.DataFrame({"stopped": DAYS, "Duration": 150}))


@pytest.mark.parametrize(
    "columns",
    [
        {"Duration": 90, "Unit": "MIN", "Equipment": "a"},
        {"Duration (mm:ss)": "90:00"},
        {"duration": "0 days 01:30:00"},
    ],
)
def test_a_duration_is_read_in_its_own_unit(columns):
    header = next(iter(columns))
    assert totals(stops(pd.DataFrame({"stopped": DAYS, **columns}), duration=header)) == (12, 18)


def test_a_second_column_of_durations_is_named():
    table = pd.DataFrame(
        {"unit": "a", "stopped": DAYS, "Duration": [0.5, 1] * 6, "Downtime (h)": [3, 2, 1] * 4}
    )
    assert "--column 'duration=Downtime (h)'" in stops(table).warnings[0]


@pytest.mark.parametrize(
    ("columns", "zone"),
    [
        ({"Start (UTC)": "2024-03-31 01:30", "End (UTC)": "2024-03-31 03:30"}, "Europe/Berlin"),
        ({"Start": "2024-03-31 01:30 CET", "End": "2024-03-31 04:30 CEST"}, None),
        ({"Start date": 20240105, "Start time": 2330, "End date": 20240106, "End time": 130}, None),
    ],
)
def test_other_ways_to_write_a_time(columns, zone):
    assert totals(stops(pd.DataFrame([columns]), time_zone=zone)) == (1, 2)


def test_pieces_with_rounded_durations_are_joined_at_the_change_of_shift():
    first = pd.DataFrame({"stopped": DAYS + pd.Timedelta("5h 10min"), "duration (h)": 0.8})
    second = pd.DataFrame({"stopped": DAYS + pd.Timedelta("6h"), "duration (h)": 1.1})
    assert len(stops(pd.concat([first, second], ignore_index=True)).stops) == 12


def test_a_night_shift_that_keeps_its_date_is_named():
    pieces = pd.read_csv(LOGS / "split_at_shifts.csv")
    starts = pd.to_datetime(pieces["stopped"])
    times = {"Start time": starts.dt.strftime("%H:%M"), "End time": pieces["restored"].str[11:16]}
    by_calendar = stops(pd.DataFrame({"Date": starts.dt.date, **times}))
    assert totals(by_calendar) == (46, 503.03)
    assert by_calendar.warnings == ()
    by_shift = stops(pd.DataFrame({"Date": (starts - pd.Timedelta(hours=6)).dt.date, **times}))
    assert any("'Date' is the date on which the shift began" in warning for warning in by_shift.warnings)


def test_an_end_that_was_forgotten_is_named():
    table = pd.DataFrame({"stopped": DAYS, "duration (h)": [*[2] * 11, None]})
    assert "ten times as long as any stop that has: 1 row (11)" in stops(table).warnings[0]


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Status", ["CLOSE", "CAN"]),
        ("IsCancelled", [0, 1]),
        ("Deletion flag", ["", "X"]),
        ("System status", ["NOCO", "NOCO DLFL"]),
        ("State", ["Stopped", "Execute"]),
        ("Category", ["Forced outage", "Full Performance"]),
    ],
)
def test_the_codes_of_exports_for_rows_that_are_no_stop(header, words):
    with pytest.raises(br.InputError, match=f"{header}!={words[1]}"):
        stops(pd.DataFrame({"unit": "a", "stopped": DAYS, "duration (h)": 1, header: words * 6}))


def test_a_misspelt_machine_is_named():
    table = pd.DataFrame({"unit": ["Oven", "oven", "oven."] * 4, "stopped": DAYS, "duration (h)": 1})
    assert "differ only in case or in a last mark: Oven, oven, oven." in stops(table).warnings[0]


@pytest.mark.parametrize(
    ("starts", "ends", "hours"),
    [
        (["22:00", "00:00", "00:00"], ["00:00", "00:00", "03:00"], 29),
        (["22:00", "00:00", "00:00"], ["24:00", "24:00", "03:00"], 29),
        (["20:00", "06:00", "06:00"], ["06:00", "06:00", "09:00"], 37),
    ],
)
def test_a_piece_may_fill_a_whole_day(starts, ends, hours):
    days = ["2024-02-05", "2024-02-06", "2024-02-07"]
    records = stops(pd.DataFrame({"Date": days, "Start time": starts, "End time": ends}))
    assert totals(records) == (1, hours)
    assert records.warnings == ()


def test_a_stop_that_has_not_ended_may_have_a_duration_of_zero():
    rows = [("2024-01-15 08:00", "2024-01-15 10:00", 2), ("2024-07-01 08:00", None, 0)]
    records = stops(log(*rows, columns=("Start", "End", "Duration (h)")))
    assert totals(records) == (2, 18)
    assert records.stops["open"].tolist() == [False, True]


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times(per_second):
    seconds = np.array([[1704264780, 1704271980], [1705599000, 1705602600]])
    assert totals(stops(log(*seconds * per_second, columns=("Start", "End")))) == (2, 3)


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"Date": "2024-01-05", "Start time": [8.30], "End time": 9.15}, "Write times of day as 14:30"),
        ({"Start": "2024-01-05 08:00", "Duration (hh.mm)": [1.15]}, "Write them as 1:30"),
        ({"Start": "2024-01-05 08:00", "Duration (ms)": [60_000]}, "Divide it by 1,000"),
    ],
)
def test_numbers_that_are_not_what_they_seem_are_refused(columns, advice):
    with pytest.raises(br.InputError, match=advice):
        stops(pd.DataFrame(columns))


@pytest.mark.parametrize("column", [{"Duration (ms)": 4_500_000}, {"Duration (hh.mm)": 1.15}])
def test_beside_the_ends_such_durations_are_not_used(column):
    table = pd.DataFrame({"unit": ["fan"], "Start": "2024-01-05 08:00", "End": "09:15", **column})
    assert totals(stops(table)) == (1, 1.25)
    assert stops(table).warnings == ()
    with pytest.raises(br.InputError, match="is in"):
        stops(table, duration=next(iter(column)))


def test_the_format_in_a_header_does_not_hide_its_role():
    table = pd.DataFrame({"Start": ["2024-01-05 08:00"], "Duration (mm:ss)": ["90:00"]})
    assert totals(stops(table)) == (1, 1.5)
