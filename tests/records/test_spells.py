"""Logs of stops and of states, and totals of demands, as people keep them."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br

STATES = br.Markov(states={"up": 1, "down": 0})
DATED = {"Asset": "P1", "Cause": ["Seal", "Motor"], "Start": ["2024-01-13 06:00", "2024-01-20 00:00"]}
WINDOW = {"records_began": "2024-01-01", "as_of": "2024-01-30", "time_unit": "hours"}


@pytest.mark.parametrize(
    "ending",
    [
        {"End": ["2024-01-13 07:30", None]},
        {"Downtime (min)": [90, None]},
        {"Duration": ["1:30", ""]},
        {"Duration": [1.5, None]},
    ],
)
def test_dated_stops(ending):
    records = br.Availability().read(pd.DataFrame(DATED | ending), **WINDOW)
    assert records["part"].tolist() == ["", "seal", "motor"]
    assert records.table[["time", "length"]].to_numpy() == pytest.approx(
        np.array([[0, 720], [294, 1.5], [456, 264]])
    )
    assert (records["open"].tolist(), records.time_unit, records.warnings) == (
        [False, False, True],
        "hours",
        (),
    )


def test_a_duration_in_another_unit_than_the_times_is_converted():
    records = br.Availability().read(
        pd.DataFrame({"part": ["a", "end"], "stopped (days)": [3, 9], "downtime (h)": [12, None]})
    )
    assert (records["length"].tolist(), records.time_unit) == ([9, 0.5], "days")


def test_a_unit_with_no_stop_counts_and_a_window_may_start_late():
    rows = [("a", "start", 50, None), ("a", "seal", 60, 61), ("a", "end", 100, None), ("b", "end", 80, None)]
    records = br.Availability().read(pd.DataFrame(rows, columns=["unit", "part", "stopped", "restored"]))
    assert records.windows["length"].tolist() == [50, 80]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"stopped": [1, 5], "restored": [2, 6]}, {}, "No row says until when"),
        (DATED | {"End": ["2024-01-14", None]}, {"as_of": "2024-01-30"}, "begin with the first stop"),
    ],
)
def test_a_window_that_is_guessed_is_warned_of(columns, options, message):
    assert message in " ".join(br.Availability().read(pd.DataFrame(columns), **options).warnings)


@pytest.mark.parametrize(
    ("model", "columns", "options", "message"),
    [
        (br.Availability(), {"stopped": [1, 5], "restored": [2, 4]}, {}, "row 1.*ends before"),
        (br.Availability(), {"stopped": [1, 5], "restored": [None, 6]}, {}, "row 0.*has no end"),
        (
            br.Availability(),
            {"stopped": [1, 5], "restored": [1, 6]},
            {"drop_bad_rows": True},
            "takes no time",
        ),
        (br.Availability(shortest_stop=1), {"stopped": [1, 5, 9], "duration": 1}, {}, "have been rounded"),
        (br.Availability(), {"stopped": [1, 5]}, {}, "the end of each stop"),
        (br.Availability(), DATED | {"Duration": [1, 2]}, {"as_of": "2024-02-01"}, "in what unit"),
        (br.Availability(), DATED | {"Duration (h)": [1, 2]}, {}, "up to when"),
        (
            br.Availability(),
            DATED | {"Duration (h)": [1, 2]},
            WINDOW | {"records_began": "2024-01-15"},
            "outside the window",
        ),
        (
            br.Availability(parts=["a"]),
            {"part": ["b"], "stopped": [1], "restored": [3]},
            {},
            "Unknown part 'b'",
        ),
        (STATES, {"time": [0, 1], "state": ["up", "dwn"]}, {}, "row 1.*Did you mean 'down'"),
        (
            STATES,
            {"time": [0, 0], "state": ["up", "down"]},
            {"drop_bad_rows": True},
            "another state at this time",
        ),
        (br.Markov(), {"time": [0, 1], "state": ["up", "down"]}, {}, "--states up=...,down=..."),
        (
            STATES.with_options(discrete=True),
            {"time": [0, 1.5], "state": ["up", "down"]},
            {},
            "whole number of steps",
        ),
        (
            STATES.with_options(moves=["down_up"]),
            {"time": [0, 1], "state": ["up", "down"]},
            {},
            "not one of the moves",
        ),
        (br.Binomial(), {"tests": [3], "failures": [4]}, {}, "more failures than demands"),
        (br.Binomial(), {"hours": [3], "failures": [1]}, {}, "number of demands"),
    ],
)
def test_a_bad_log_is_refused(model, columns, options, message):
    with pytest.raises(br.InputError, match=message):
        model.read(pd.DataFrame(columns), **options)


def test_states_are_sorted_merged_and_followed_to_the_date_of_the_records():
    log = pd.DataFrame(
        {
            "date": ["2024-01-20", "2024-01-01", "2024-01-05", "2024-01-15"],
            "status": ["up", "up", "up", "down"],
        }
    )
    table = STATES.read(log, as_of="2024-01-31").table
    assert table[["state", "length", "next"]].to_numpy().tolist() == [
        ["up", 14, "down"],
        ["down", 5, "up"],
        ["up", 11, ""],
    ]


def test_a_gap_in_the_watch_is_no_move():
    table = STATES.read(pd.DataFrame({"time": [0, 4, 10, 12], "state": ["up", "end", "down", "end"]})).table
    assert table[["state", "length", "next"]].to_numpy().tolist() == [["up", 4, ""], ["down", 2, ""]]


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ("up down up down", "ends with a move"),
        ("up down end", "leave down"),
        ("up up up down down up up", "only read at these times"),
    ],
)
def test_what_would_bias_a_chain_is_warned_of(states, message):
    records = STATES.read(pd.DataFrame({"state": states.split()}).assign(time=lambda own: own.index))
    assert message in " ".join(br.Describer.of(STATES.adapted(records)).assumptions(records))


def test_times_of_day_are_joined_to_their_dates():
    columns = {
        "Start date": ["13/01/2024"],
        "Start time": "06:00",
        "End date": "13/01/2024",
        "End time": "07:30",
    }
    stops = br.Availability().read(pd.DataFrame(columns), **WINDOW).stops
    assert stops[["time", "length"]].to_numpy() == pytest.approx(np.array([[294, 1.5]]))
    log = pd.DataFrame({"Date": "2024-01-30", "Time": ["06:00", "18:00"], "State": ["up", "down"]})
    assert STATES.read(log, as_of="2024-01-30", time_unit="hours")["length"] == pytest.approx([12, 6])


def test_stops_with_only_a_date_follow_each_other_within_the_day():
    log = pd.DataFrame(
        {"date": ["2024-01-02", "2024-01-02", "2024-01-03", "2024-01-30"], "downtime (h)": [2, 30, 1, 4]}
    )
    records = br.Availability().read(log, **WINDOW)
    assert records.table[["time", "length"]].to_numpy() == pytest.approx(
        np.array([[0, 720], [24, 2], [26, 30], [56, 1], [696, 4]])
    )


@pytest.mark.parametrize(
    "ending",
    [{"End time": ["09:30", "01:00"]}, {"End": ["9:30 AM", "1:00 AM"]}, {"Downtime (min)": [90, 180]}],
)
def test_one_column_of_dates_serves_the_times_of_day(ending):
    table = pd.DataFrame({"Date": ["2024-01-02", "2024-01-13"], "Start time": ["08:00", "22:00"], **ending})
    stops = br.Availability().read(table, **WINDOW).stops
    assert stops[["time", "length"]].to_numpy() == pytest.approx(np.array([[32, 1.5], [310, 3]]))


def test_a_duration_stands_in_for_a_missing_end():
    table = pd.DataFrame(DATED | {"End": ["2024-01-13 07:30", None], "Downtime (h)": [1.5, 3]})
    assert br.Availability().read(table, **WINDOW).stops["length"].tolist() == pytest.approx([1.5, 3])


def test_causes_that_would_be_misread_are_named():
    def read(*parts):
        return br.Availability().read(pd.DataFrame({"part": parts, "stopped": [1, 5], "restored": [2, 7]}))

    with pytest.raises(br.InputError, match=r"row 1.*'\?' is no name"):
        read("pump", "?")
    assert "'start' marks the window of watch" in " ".join(read("Start", "pump").warnings)
    assert "Pump+, Pump- are read as one" in " ".join(read("Pump+", "Pump-").warnings)
