"""The truth by which `benchmarks.sites` judges a review."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.site_simulation import History, logged_events, simulated_site
from benchmarks.site_truth import YEAR, AssetClass, Mode, Practice, Programme, weibull_lives

SEAL = Mode("SEAL", "wear-out", weibull_lives(3), 500, 4000)
SENSOR = Mode("SENSOR", "random", weibull_lives(1), 700, 600)
LINER = Mode("LINER", "minimal", weibull_lives(1), 400, 2000, growth=2)


def test_minimal_repair_has_the_textbook_optimum():
    liners = AssetClass("liners", [LINER], np.ones(1), planned_cost=500)
    assert liners.best_interval == pytest.approx(200, rel=0.02)
    assert liners.best_cost == pytest.approx(5 * YEAR, rel=0.005)


def test_a_restarted_count_has_the_textbook_cost_of_age_replacement():
    sensors = AssetClass("sensors", [SENSOR], np.ones(1), planned_cost=400)
    failed = 1 - np.exp(-300 / 700)
    daily_cost = (600 * failed + 400 * (1 - failed)) / (700 * failed)
    assert sensors.cost(300, is_restarted=True) == pytest.approx(daily_cost * YEAR, rel=0.005)
    assert sensors.best_interval is None


@pytest.mark.parametrize(
    ("modes", "today"),
    [
        ([SEAL, SENSOR], Practice()),
        ([SEAL, LINER], Practice(300, jitter=0.1, skipped=0.2)),
        ([SEAL, SENSOR], Practice(300, is_restarted=True, jitter=0.1, skipped=0.2)),
    ],
)
def test_a_long_log_costs_what_the_truth_says(modes, today):
    pair = AssetClass("pumps", modes, np.array([1.0, 2.5]), 500, today)
    copies = 1000
    days = 100 * YEAR
    many = replace(pair, speeds=np.tile(pair.speeds, copies))
    history = History(many, np.full(2 * copies, -days / 5), Programme(today, today))
    events = logged_events(np.random.default_rng(1), history, days)
    prices = np.array([*(mode.failure_cost for mode in modes), pair.planned_cost])
    assert prices[events["cause"]].sum() / copies / 100 == pytest.approx(pair.cost_today, rel=0.005)


def test_a_seed_gives_the_same_site():
    assert simulated_site(0).orders.equals(simulated_site(0).orders)
