"""What a decision says of its limits, and of the records where it acts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from datasets import simulate
from tests.helpers import fitted, lifetimes, replacement, strict_json
from tests.processes import command

KNOWN = br.Weibull().given(shape=2.5, scale=1000)


def with_records(known, records):
    return replace(known, records=known.model.read(records))


def test_the_limit_that_drove_the_choice_is_named_with_its_price():
    policy = replacement(failure_downtime=1)
    decision = br.decide(KNOWN, policy, max_failure_probability=0.02, min_availability=0.9)
    free = br.decide(KNOWN, policy)
    assert decision.to_dict()["decision"]["binding"] == ["max_failure_probability"]
    assert decision.without_limits.extra_cost == pytest.approx(
        decision.cost_rate.mean / free.cost_rate.mean - 1
    )
    assert "driven by the limit of 2% on the chance of failure" in str(decision)
    labels = br.plot(decision, "cost").axes[0].get_legend_handles_labels()[1]
    assert "breaks the limit of 2% on the chance of failure" in labels


def test_a_slack_limit_is_not_binding():
    assert br.decide(KNOWN, replacement(), max_failure_probability=0.5).to_dict()["decision"]["binding"] == []


def test_the_transformers_show_more_failures_where_the_plan_acts():
    decision = br.decide(fitted("power_transformers"), replacement(), max_failure_probability=0.01)
    seen = br.decide(decision.estimate, replacement(age=19)).observed_failure_probability
    assert (seen.share, seen.lower, seen.upper) == pytest.approx((0.021, 0.013, 0.035), abs=0.003)
    assert any("disagree with the model where this plan acts" in message for message in decision.warnings)
    assert "Chosen for the least" not in str(decision)


def test_with_no_censoring_the_records_show_a_binomial_share():
    ages = 1000 * np.random.default_rng(0).weibull(2.5, 200)
    decision = br.decide(with_records(KNOWN, lifetimes(time=ages, failed=1)), replacement(age=500))
    seen, count = decision.observed_failure_probability, np.sum(ages <= 500)
    assert [seen.lower, seen.upper] == pytest.approx(stats.beta(count + 0.5, 200.5 - count).ppf([0.05, 0.95]))
    assert (seen.share, decision.warnings) == (pytest.approx(count / 200), ())


@pytest.mark.parametrize("columns", [{"time": [400] * 20}, {"time": [900] * 20, "entry": 300}])
def test_ages_that_were_not_watched_show_nothing(columns):
    known = with_records(KNOWN, lifetimes(**columns, failed=0))
    assert br.decide(known, replacement(age=500)).observed_failure_probability is None


def test_wear_shows_the_share_that_had_reached_the_failure_level():
    table = simulate.readings(np.random.default_rng(0), 40, np.arange(1, 21), simulate.gamma_steps(2, 0.5))
    known = with_records(br.GammaProcess().given(shape_rate=2, scale=0.5), table)
    seen = br.decide(known, replacement(age=9, failure_level=10)).observed_failure_probability
    assert seen.share == pytest.approx(np.mean(table.query("time == 9")["level"] >= 10))


def test_the_choice_and_the_baseline_are_each_flagged():
    warnings = br.decide(
        with_records(KNOWN, lifetimes(time=[100, 200], failed=[1, 0])), replacement()
    ).warnings
    assert [message.split(" rests on extrapolation")[0] for message in warnings] == [
        "This choice",
        "The cost of running to failure, and so the saving,",
    ]


def test_a_prediction_is_flagged_by_the_records_of_its_own_category():
    table = pd.DataFrame({"unit": list("abcd"), "time": [500, 3000, 100, 120], "failed": [0, 1, 0, 1]})
    model = br.Weibull(covariates={"make": "categorical"})
    records = model.read(table.assign(make=["old", "old", "new", "new"]))
    known = replace(model.adapted(records).given(shape=2.5, scale=1000, make_new_effect=0), records=records)
    (warning,) = known.predict(horizon=200).attrs["warnings"]
    assert warning.startswith("For 1 of 2 units, the chance of failure rests on extrapolation. That of 'c'")
    assert warning.endswith("end at 120.")


def test_strict_exits_with_4_after_the_result_is_shown(tmp_path):
    fitted("power_transformers").save(tmp_path / "fit.nc")
    plan = [
        "plan",
        "--policy",
        "age-replacement",
        "--preventive-cost",
        1,
        "--failure-cost",
        5,
        "--json",
        "--strict",
    ]
    done = command(*plan, tmp_path / "fit.nc")
    assert (done.returncode, strict_json(done.stdout)["adequacy"]["verdict"]) == (4, "contradicted")
    known = [
        "--parameter",
        "shape=2",
        "--parameter",
        "scale=10",
        "--age",
        5,
        "--max-failure-probability",
        0.01,
    ]
    done = command(*plan, *known)
    assert (done.returncode, "no setting meets the limits" in done.stderr) == (4, True)
