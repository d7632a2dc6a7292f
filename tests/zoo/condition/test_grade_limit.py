"""Repairs by grade, against optima that were worked out apart, and against a plain simulation."""

import numpy as np
import pytest
from scipy import linalg

import bayesrel as br
from tests.zoo.condition.test_condition import MISREAD, RATES, Q, grades

COSTS = {"inspection_cost": 0.2, "preventive_cost": 20, "grade_costs": {3: 22}, "failure_cost": 60}
KNOWN = br.Condition().given(**RATES)


@pytest.mark.parametrize(
    ("misread", "options", "intervals", "cost"),
    [
        ({}, {}, [0.8132, 0.2059], 4.682122),
        ({}, {"repair_grade": 2}, [0.9768], 5.152419),
        ({}, {"same_interval": True}, [0.3575], 4.920433),
        ({}, {"repair_grade": 3, "intervals": "1=2,2=0.5"}, [2, 0.5], 5.134094),
        (MISREAD, {}, [0.7588, 0.2849], 5.202166),
        ({}, {"hidden_failure": True, "downtime_cost": 50}, [0.6754, 0.1812, np.inf], 4.786347),
    ],
)
def test_the_optima(misread, options, intervals, cost):
    decision = br.decide(br.Condition().given(**RATES, **misread), br.GradeLimit(**COSTS, **options))
    _, *found = decision.settings.values()
    assert (decision.cost_rate.mean, found) == (
        pytest.approx(cost, abs=1e-6),
        pytest.approx(intervals, rel=2e-3),
    )


def test_regular_stays_and_misread_grades_match_a_plain_simulation():
    rng, cost, length = np.random.default_rng(0), 0.0, 0.0
    for _ in range(20_000):
        changes, time, read = np.cumsum(rng.gamma(3, [4 / 3, 1, 0.5])), 0.0, 0
        while read < 2 and (time := time + (1.5, 0.6)[read]) < changes[-1]:
            true = np.sum(changes < time)
            read, cost = true + (true < 2 and rng.random() < 0.1), cost + 0.2
        cost, length = cost + (22 if time < changes[-1] else 60), length + min(time, changes[-1])
    errors = {"misread_1_2": 0.1, "misread_2_1": 0, "misread_2_3": 0.1, "misread_3_2": 0}
    known = br.Condition(phases=3).given(
        rate_1_2=1 / 4, rate_2_3=1 / 3, rate_3_4=2 / 3, stay_cv=3**-0.5, **errors
    )
    decision = br.decide(known, br.GradeLimit(**COSTS, repair_grade=3, intervals={1: 1.5, 2: 0.6}))
    assert decision.cost_rate.mean == pytest.approx(cost / length, rel=0.01)
    ahead = br.forecast(decision, np.zeros(50), period=100, periods=2).periods[1]
    assert ahead["cost"].mean / 5000 == pytest.approx(cost / length, rel=0.01)


def test_with_no_policy_the_mix_of_grades_follows_the_chain():
    units = grades(**{f"u{place}": [(5, 1 + place % 2)] for place in range(400)})
    mix = br.forecast(KNOWN, units, period=3, periods=2).table().filter(like="grade_")
    expected = [200 * linalg.expm(time * Q)[:2].sum(axis=0) for time in (3, 6)]
    assert mix.to_numpy() == pytest.approx(np.array(expected), rel=0.01)


def test_the_work_plan_repairs_and_inspects_by_grade_and_names_the_failed():
    units = grades(good=[(5, 1)], fair=[(5, 2)], poor=[(5, 3)], gone=[(4, 3), (5, 4)])
    policy = br.GradeLimit(**COSTS, repair_grade=3, intervals="1=2,2=0.5")
    with pytest.warns(br.ResultWarning, match=r"Failed already, and so left out here: 1 unit \(gone\)"):
        table = br.schedule(KNOWN, policy, units=units, periods=3).table()
    assert table[["action", "due", "cost"]].T.to_dict("list") == {
        "good": ["inspect", 2, 0.2],
        "fair": ["inspect", 0.5, 0.2],
        "poor": ["repair", 0, 22],
    }
    assert table["risk"]["poor"] == pytest.approx(1 - np.exp(-2.4))
