"""Simulated logs of states, as systems export them."""

import pandas as pd
import pytest

import bayesrel as br


def test_states_keep_their_order_through_the_hour_that_comes_twice():
    times = ["2024-10-27 00:00", "2024-10-27 02:50", "2024-10-27 02:20", "2024-10-27 05:00"]
    table = pd.DataFrame({"date": times, "state": ["up", "down", "up", "end"]})
    records = br.read_states(table, time_zone="Europe/Berlin", time_unit="minutes")
    assert records["length"].tolist() == pytest.approx([170, 30, 160])
    assert "may swap states" in br.read_states(table).warnings[0]


def test_states_that_share_a_time_keep_their_order_when_the_newest_come_first():
    table = pd.DataFrame(
        {"time": [0, 10, 10, 20, 21, 30], "state": ["up", "down", "up", "down", "up", "end"]}
    )
    for rows in (table, table[::-1]):
        assert br.read_states(rows)["length"].tolist() == [10, 0, 10, 1, 9]


@pytest.mark.parametrize(
    "column", [{"End": ["2024-01-10", "2024-01-11", "2024-01-25"]}, {"Duration (days)": [9, 1, 5]}]
)
def test_a_gap_between_states_is_named(column):
    table = pd.DataFrame({"Date": ["2024-01-01", "2024-01-10", "2024-01-20"], "State": ["up", "down", "up"]})
    with pytest.warns(br.ResultWarning, match=r"ended before the next row began: 1 row \(1\)"):
        br.read_states(table.assign(**column), date="Date", unit="none", as_of="2024-01-25")


def test_the_durations_of_states_are_not_their_times():
    with pytest.raises(br.InputError, match="how long each state lasted"):
        br.read_states(pd.DataFrame({"Duration (h)": [90, 2, 50, 1], "State": ["up", "down"] * 2}))
