"""The replay of a policy, against plain loops over the same lives and against new simulated units."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.backtesting.cycles import cycles_under
from bayesrel.backtesting.folds import FOLDS, dealt
from bayesrel.backtesting.lives import Replayer
from bayesrel.decision.advice import rule_for
from bayesrel.records.nonparametric import survival_curve
from bayesrel.zoo.degradation.replay import WearReplayer
from benchmarks import replay as simulated
from benchmarks.replay import replayed
from datasets import simulate
from tests.helpers import lifetimes, replacement, strict_json
from tests.processes import command

LIFE = br.Weibull().given(shape=3, scale=100)
WEAR = br.GammaProcess().given(shape_rate=0.5, scale=2)
COSTS = {"inspection_cost": 1, "preventive_cost": 20, "failure_cost": 100}


def rng():
    return np.random.default_rng(3)


def cycles(policy, settings, estimate, records, replayer=None):
    lives = (replayer or Replayer.of(estimate.model)).lives(estimate, estimate.model.read(records))
    return cycles_under(rule_for(policy, settings), lives, lives)


def paths(**levels):
    """Each unit is read at the ages 0, 1, 2 and so on."""
    rows = [(unit, age, level) for unit, path in levels.items() for age, level in enumerate(path)]
    return pd.DataFrame(rows, columns=["unit", "time", "level"])


def test_each_life_pays_for_its_own_ending_warranty_and_downtime():
    policy = replacement(failure_downtime=2, downtime_cost=3, warranty=15, warranty_cost=0.5)
    result = cycles(policy, {"age": 50}, LIFE, lifetimes(time=[10, 40, 90]))
    assert result.cost.tolist() == [0.5 + 6, 5 + 6, 1]
    assert result.length.tolist() == [12, 42, 50]


def test_a_hidden_failure_waits_for_its_test():
    policy = br.ProofTest(inspection_cost=1, failure_cost=7, downtime_cost=2)
    result = cycles(policy, {"interval": 10}, LIFE, lifetimes(time=[4, 27, 27], failed=[1, 1, 0]))
    assert result.finished.tolist() == [True, True, False]
    assert result.cost[:2].tolist() == [1 + 7 + 2 * 6, 3 + 7 + 2 * 3]


def test_the_weights_are_kaplan_and_meiers_steps():
    records = br.read_lifetimes(simulated.entered_late(rng(), simulated.wearing_out, 200))
    result = cycles(replacement(), {"age": math.inf}, LIFE, records)
    steps = survival_curve(records)
    failed = (result.age <= steps.upper[:, None]) @ result.weights(result.count)
    assert 1 - failed == pytest.approx(steps.survival, abs=1e-6)


@pytest.mark.parametrize("records", [simulated.censored, simulated.entered_late])
@pytest.mark.parametrize(
    ("policy", "settings", "totals"),
    [
        (simulated.AGE, {"age": 70}, simulated.age_totals),
        (simulated.BLOCK, {"interval": 130}, simulated.block_totals),
    ],
)
def test_censoring_and_late_entry_bring_no_bias(records, policy, settings, totals):
    result = cycles(policy, settings, LIFE, records(rng(), simulated.wearing_out, 60_000))
    cost, time = totals(rng(), settings, simulated.wearing_out)
    assert result.rates().cost_rate == pytest.approx(cost / time, rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_control_limit_acts_on_the_real_readings(sign):
    table = paths(caught=[0, 2, 4, 6, 9, 12], missed=[0, 1, 4, 12], running=[0, 1, 2, 3])
    model = br.GammaProcess(direction="rising" if sign > 0 else "falling")
    wear = model.given(shape_rate=1, scale=1).at(failure_level=sign * 10)
    records = table.assign(level=sign * table["level"])
    result = cycles(br.ControlLimit(**COSTS), {"interval": 2, "limit": sign * 5}, wear, records)
    assert result.finished.tolist() == [True, True, False]
    assert result.age.tolist() == [4, 2.75, 3]
    assert result.cost[:2].tolist() == [2 + 20, 1 + 100]


def test_a_control_limit_on_censored_paths_costs_what_new_units_do():
    settings = {"interval": 4, "limit": 12}
    result = cycles(simulated.LIMIT, settings, WEAR.at(failure_level=20), simulated.worn(rng(), 12_000))
    cost, time = simulated.limit_totals(rng(), settings)
    assert result.rates().cost_rate == pytest.approx(cost / time, rel=0.04)


def test_a_model_may_work_out_its_own_levels_and_need_no_failure_level():
    class Doubling(WearReplayer):
        def readings(self, fit, records):
            return replace(records, table=records.table.assign(level=2 * records["level"]))

    table = paths(caught=[0, 1, 3, 4], failed=[0, 1, 2, 2.4]).assign(failed=[0, 0, 0, 1] * 2)
    settings = {"interval": 2, "limit": 5}
    result = cycles(br.ControlLimit(**COSTS), settings, WEAR, table, Doubling(WEAR.model))
    assert result.age.tolist() == [2, 3]
    assert result.cost.tolist() == [1 + 20, 1 + 100]


def test_every_unit_is_dealt_to_one_fold_and_its_rows_stay_together():
    counts = np.array([1, 1, 12, 1, 7, 3])
    in_use = np.array([True] * 5 + [False])
    shares = dealt(np.array([0, 0, 1, 2, 3, 4]), counts, in_use, rng())
    assert shares.sum(axis=0).tolist() == [1, 1, 12, 1, 7, 0]
    assert shares[:, 0].tolist() == shares[:, 1].tolist()
    assert np.ptp(shares[:, 1:].sum(axis=1)) <= 1


def test_no_unit_has_a_say_in_its_own_settings(monkeypatch):
    fitted_ages = []
    fit = br.Weibull.fit

    def noting(model, records, **options):
        fitted_ages.append(set(records["lower"]))
        return fit(model, records, **options)

    monkeypatch.setattr(br.Weibull, "fit", noting)
    ages = simulated.wearing_out(rng(), 20)
    result = replayed(br.Weibull(), replacement(), pd.DataFrame({"time": ages}))
    left_out = [np.array(sorted(set(ages) - seen)) for seen in fitted_ages]
    assert sorted(np.concatenate(left_out)) == sorted(ages)
    limits = np.repeat([settings["age"] for settings in result.settings], 20 // FOLDS)
    lives = np.concatenate(left_out)
    assert result.cost_rate == pytest.approx(
        np.where(lives <= limits, 5, 1).sum() / np.minimum(lives, limits).sum()
    )
    assert result.baseline_cost_rate == pytest.approx(5 / ages.mean())
    best = min(np.where(ages < age, 5, 1).sum() / np.minimum(ages, age).sum() for age in ages)
    assert result.hindsight_cost_rate == pytest.approx(best, rel=0.005)
    assert result.warnings == ()


def test_rows_with_counts_give_the_error_of_single_units():
    ages = np.repeat(np.ceil(simulated.wearing_out(rng(), 12)), 25)
    single = pd.DataFrame({"time": ages})
    grouped = single.value_counts().reset_index()
    results = [replayed(br.Weibull(), replacement(age=80), table) for table in (single, grouped)]
    assert results[1].units == 300
    assert results[1].cost_rate == pytest.approx(results[0].cost_rate)
    assert results[1].standard_error == pytest.approx(results[0].standard_error, rel=0.15)


def test_a_claim_that_missed_and_a_rule_that_added_nothing_are_told():
    ages = simulated.with_a_weak_batch(rng(), 600)
    result = replayed(br.Weibull(), replacement(age=22), pd.DataFrame({"time": ages}))
    assert [warning.split(" in the replay")[0] for warning in result.warnings] == [
        "The claim missed",
        "The rule added nothing",
    ]
    assert result.hindsight_cost_rate is None


def test_a_decision_lends_its_limits_and_conditions():
    site = np.repeat(["mild", "harsh"], [60, 40])
    ages = simulated.wearing_out(rng(), 100) * np.where(site == "harsh", 0.5, 1)
    table = pd.DataFrame({"time": ages, "site": site})
    model = br.Weibull(covariates={"site": "categorical"})
    fit = model.fit(table, draws=200, chains=2).at(site="harsh")
    decision = br.decide(fit, replacement(), max_failure_probability=0.02, force=True)
    result = br.backtest(table, model, policy=decision, draws=200, chains=2, force=True).replay
    assert result.units == 40
    assert result.claimed_failure_probability < 0.02
    assert result.baseline_cost_rate == pytest.approx(5 / ages[site == "harsh"].mean())


@pytest.mark.parametrize(
    ("records", "policy", "words"),
    [
        (lifetimes(time=[10, 20, 30]), replacement(), "fewer than 5 units"),
        (lifetimes(lower=[10] * 6, upper=[20] * 6), replacement(), "between 10 and 20"),
        ("generator_fans", replacement(), "outlast the records"),
        ("ball_bearings", replacement(discount_rate=0.01), "Leave out discount_rate"),
        ("ball_bearings", br.InspectionCalendar(conditional_reliability=0.9, horizon=50), "no costs"),
        ("ball_bearings", "age-replacement", "must be a policy"),
        (lifetimes(time=np.arange(60, 160, 5), entry=[50] * 20), replacement(age=90), "watched from new"),
    ],
)
def test_what_cannot_be_replayed_is_refused(records, policy, words):
    records = br.dataset(records) if isinstance(records, str) else records
    with pytest.raises(br.InputError, match=words):
        br.backtest(records, policy=policy, draws=100, chains=2, force=True)


def test_inspection_histories_are_refused_before_any_fit():
    table = simulate.machines(rng(), [0.1] * 6, 200, (10, 45), (2, 40), 0.7)
    with pytest.raises(br.InputError, match="do not show what a unit would have done"):
        br.backtest(table, "delay-time-system", policy=br.PeriodicInspection(**COSTS))


def test_two_failure_levels_are_refused():
    with pytest.raises(br.InputError, match="Give it once"):
        br.backtest(simulated.worn(rng()), "gamma-process", policy=simulated.LIMIT, failure_level=15)


def test_the_command_adds_the_replay_to_the_plan(tmp_path):
    costs = ["--policy", "age-replacement", "--preventive-cost", "1", "--failure-cost", "5"]
    done = command("backtest", "ball_bearings.csv", *costs, "--json", "--out", tmp_path)
    assert strict_json(done.stdout)["backtest"]["replay"]["units"] == 23
    assert "best in hindsight" in (tmp_path / "report.html").read_text(encoding="utf-8")
    done = command("backtest", "ball_bearings.csv", *costs, "--discount-rate", "0.01", "--json")
    assert strict_json(done.stdout)["backtest"]["replay"] is None
    assert "The policy cannot be replayed" in done.stderr
