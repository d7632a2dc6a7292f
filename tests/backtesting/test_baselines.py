"""The free baselines, the proper score and the rolling cuts. All the records are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.backtesting import scores
from bayesrel.backtesting.baselines import Lines, Stretches
from bayesrel.backtesting.rolling import Cut, rolling_cuts
from tests.helpers import histories


def looms():
    table = pd.read_csv(br.dataset("simulated_looms"))
    return table, br.read_histories(table, records_began="2021-01-01", as_of="2024-12-31")


def test_the_score_is_that_of_a_normal_in_closed_form():
    futures = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[None]
    closed_form = 1.5 * (2 * stats.norm.cdf(1.5) - 1) + 2 * stats.norm.pdf(1.5) - np.pi**-0.5
    assert scores.ranked_probability_score(futures, np.array([1.5])) == pytest.approx([closed_form], abs=1e-4)


def test_cuts_roll_back_from_the_end_in_whole_periods():
    cuts = rolling_cuts(looms()[1], None)
    assert [cut.at for cut in cuts] == ["2023-09-30", "2023-12-31", "2024-03-31", "2024-06-30", "2024-09-30"]
    assert cuts[-1] == Cut("2024-09-30", 92)


def test_few_failures_allow_a_single_cut():
    assert len(rolling_cuts(br.read_lifetimes(br.dataset("generator_fans")), None)) == 1


def test_the_last_rate_allows_for_a_unit_that_joined_late():
    records = histories(
        [("a", 5, "repair"), ("a", 30, "end"), ("b", 8, "start"), ("b", 9, "repair"), ("b", 12, "end")]
    )
    cuts = np.full(5, 10.0)
    repairs = 1.0 * (records["event"] == "repair")
    coming = Stretches.of_log(records, cuts).as_last_period(
        records["time"] - 10, repairs, slice(None), np.array([10])
    )
    assert coming == pytest.approx([2 / 12 * 12])


def test_a_line_that_runs_away_from_the_level_never_reaches_it():
    table = pd.DataFrame({"unit": [*"aabb"], "time": [1, 2, 1, 2], "level": [3, 5, 4, 3]})
    assert Lines.through(br.read_readings(table)).ages_at(["a", "b"], 9, 1).tolist() == [4, np.inf]


def test_a_steady_model_of_a_changed_fleet_is_said_to_add_nothing():
    table, records = looms()
    test = br.backtest(records, br.Poisson(), draws=100)
    counts = table.groupby(pd.to_datetime(table["date"]).dt.to_period("Q")).size()
    final = test.table().drop_duplicates("cut", keep="last")
    assert final["actual"].tolist() == counts.iloc[-5:].tolist()
    assert final["baseline"].tolist() == pytest.approx(counts.iloc[-6:-1].tolist(), abs=2)
    assert next(line for line in test.lines() if line.startswith("Total")).endswith(
        "The model adds nothing here."
    )
    assert len(br.plot(test).axes[0].get_xticks()) == 5


def test_straight_wear_is_set_beside_a_line():
    test = br.backtest(br.dataset("simulated_brake_pads"), br.GammaProcess(), draws=100)
    assert len(test.rounds) == 3
    assert {contest["baseline"] for contest in test.to_dict()["baselines"]} == {"a straight line"}
