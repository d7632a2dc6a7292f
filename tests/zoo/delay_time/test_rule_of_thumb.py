"""Half the P-F interval, beside the best interval."""

import math

import pytest

import bayesrel as br
from tests.helpers import machine, three_stage, two_stage

COSTS = {"inspection_cost": 150, "preventive_cost": 4000, "failure_cost": 40_000}


def test_a_machine_with_exponential_delays_matches_the_closed_form():
    decision = br.decide(machine(rate=1 / 4000, delay=(1, 50), detection=1), br.PeriodicInspection(**COSTS))
    rule = decision.to_dict()["rule_of_thumb"]

    def caught(interval):
        return 50 / interval * -math.expm1(-interval / 50)

    def cost(interval):
        return 150 / interval + (40_000 - 36_000 * caught(interval)) / 4000

    best = decision.settings["interval"]
    assert (rule["mean_pf_interval"], rule["interval"]) == pytest.approx((50, 25))
    assert rule["cost_rate"]["mean"] == pytest.approx(cost(25))
    assert rule["extra_cost"] == pytest.approx(cost(25) / cost(best) - 1)
    assert (rule["caught"], rule["caught_at_best"]) == pytest.approx((caught(25), caught(best)))
    assert best > 50
    assert f"so it catches only {caught(best):.0%} of the defects, against 79% at half" in str(decision)


def test_a_short_best_interval_needs_no_excuse():
    text = str(br.decide(two_stage(), br.PeriodicInspection(**COSTS)))
    assert "half the mean P-F interval, every 17.7," in text
    assert "longer than" not in text


def test_two_warning_stages_make_one_pf_interval():
    estimate = three_stage(stages=((1, 30), (1, 4), (1, 2)))
    decision = br.decide(estimate, br.PeriodicInspection(service_cost=500, **COSTS))
    assert decision.supplements["rule_of_thumb"].interval == 3


def test_the_rule_says_if_it_breaks_a_limit_and_is_silent_on_a_given_interval():
    limited = br.decide(two_stage(), br.PeriodicInspection(**COSTS), max_failure_probability=0.02)
    assert "It would break the limits." in str(limited)
    assert not br.decide(two_stage(), br.PeriodicInspection(interval=9, **COSTS)).supplements
