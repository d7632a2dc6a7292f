import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference.selection import comparison
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.records.kinds import read_any
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from tests.helpers import example, replacement


def test_the_score_matches_exact_refits_of_a_conjugate_model_by_whole_units():
    times = np.random.default_rng(0).exponential(10, 60)
    table = pd.DataFrame({"time": times, "failed": 1, "unit": np.repeat(np.arange(20), 3)})
    prior = {"distribution": "Gamma", "alpha": 2, "beta": 10}
    result = br.compare(table, [br.Exponential(priors={"rate": prior}), "power-law"])
    own, whole = times.reshape(20, 3).sum(axis=1), 10 + times.sum()
    exact = special.gammaln(62) - special.gammaln(59) + 59 * np.log(whole - own) - 62 * np.log(whole)
    assert result.table["elpd"].iloc[0] == pytest.approx(exact.sum(), abs=0.15)
    assert list(result.failed) == ["power-law"]
    assert "nothing to compare" in result.verdict


def test_a_decision_over_the_average_shows_each_models_own():
    mixture = example("lognormal/compare")
    assert mixture.comparison.verdict == "The records cannot tell lognormal and weibull apart."
    decision = br.decide(mixture, replacement())
    alone = {name: each.settings["age"] for name, each in decision.each_model.items()}
    assert alone["lognormal"] < decision.settings["age"] < alone["weibull"] < alone["exponential"]
    assert all(each.loss.mean >= decision.cost_rate.mean for each in decision.each_model.values())
    assert decision.to_dict()["comparison"]["ranking"][0]["model"] == "lognormal"


def test_the_cost_of_an_average_is_the_average_of_the_costs():
    parts = [br.PowerLaw().given(shape=2, scale=10), br.Weibull().given(shape=3, scale=[8, 12])]
    policy = br.PeriodicReplacement(preventive_cost=3, repair_cost=1, interval=15)
    costs = [br.decide(part, policy).cost_rate.mean for part in parts]
    assert br.decide(br.average(parts, [1, 3]), policy).cost_rate.mean == pytest.approx(
        np.dot(costs, [0.25, 0.75])
    )


def test_gaos_average_of_a_gamma_and_a_wiener_model():
    """Row 1 of Table 2, with the first-passage reliability that the paper's level formula overstates."""
    wiener = br.WienerProcess(start_level=0).given(drift=1.042e-5, sigma=1.556e-3).at(failure_level=0.1)
    mixture = br.average([br.Gamma().given(shape=1.31, scale=36_815), wiener], [0.179, 0.821])
    assert mixture.reliability(493).mean == pytest.approx(0.179 * 0.99703 + 0.821 * 0.99421, abs=1e-5)


def test_an_average_predicts_for_units():
    mixture = br.average([br.Exponential().given(scale=scale) for scale in (10, 40)], [0.5, 0.5])
    table = mixture.predict(pd.DataFrame({"time": [5], "failed": [0]}), horizon=8)
    assert table["failure_probability"].iloc[0] == pytest.approx(stats.expon.cdf([0.8, 0.2]).mean())


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ("generator_fans", "exponential gamma log-logistic lognormal weibull"),
        ("simulated_brake_pads", "gamma-process inverse-gaussian-process path wiener-process"),
        ("simulated_compressors", "poisson power-law virtual-age"),
        ("simulated_pump_seals", "delay-time delay-time-system"),
        ("simulated_fan_bearings", "three-stage"),
        ("simulated_relief_valves", "poisson"),
    ],
)
def test_the_usual_candidates_follow_the_kind_of_records(data, names):
    found = comparison.candidates(read_any(br.dataset(data)))
    assert {model.name for model in found if model.__module__.startswith("bayesrel.")} == set(names.split())


@pytest.mark.parametrize("name", [name for name in catalogue.examples() if "/" not in name])
def test_leaving_out_units_covers_the_whole_likelihood(name):
    fit = example(name).thinned(1)
    left_out = CrossValidator.of(fit.model).left_out(fit.records)
    total = left_out.counts.to_numpy() @ left_out.logs(next(fit.each_draw()))
    assert total == pytest.approx(fit.log_likelihood().sum())


def test_options_that_no_candidate_has_are_refused():
    study = Study.of(
        {"data": {"file": str(br.dataset("ball_bearings"))}, "compare": {}, "model": {"kijima": 2}}
    )
    with pytest.raises(br.InputError, match="option of these models 'kijima'"):
        study.estimate()
