"""Right truncation, conditions that change in life, windows of watch, and records that say little."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.description import Describer
from bayesrel.records.joining import joined
from tests.helpers import histories, lifetimes, log_likelihood, replacement

CASES = Path(__file__).parents[2] / "records" / "cases"
A, B = stats.weibull_min(0.8, scale=6), stats.weibull_min(3, scale=10)
TRUNCATED = {
    "lower": [5, 0, 4, 9],
    "upper": [5, 3, 8, None],
    "entry": [1, 0, 2, 3],
    "truncation": [7, 6, 8, None],
}


@pytest.mark.parametrize(
    ("model", "parameters", "cdf"),
    [
        (br.Weibull(), {"shape": 3, "scale": 10}, B.cdf),
        (br.LogNormal(), {"shape": 0.5, "scale": 6}, stats.lognorm(0.5, scale=6).cdf),
        (br.Gamma(), {"shape": 2, "scale": 3}, stats.gamma(2, scale=3).cdf),
        (br.FailureFree(), {"shape": 3, "scale": 10, "threshold": 1.5}, lambda t: B.cdf(t - 1.5)),
        (br.LimitedFailure(), {"shape": 0.8, "scale": 6, "weak_share": 0.3}, lambda t: 0.3 * A.cdf(t)),
        (
            br.Mixture(),
            {"weak_shape": 0.8, "weak_scale": 6, "strong_shape": 3, "strong_scale": 10, "weak_share": 0.3},
            lambda t: 0.3 * A.cdf(t) + 0.7 * B.cdf(t),
        ),
        (
            br.CompetingModes(),
            {"early_shape": 0.8, "early_scale": 6, "late_shape": 3, "late_scale": 10},
            lambda t: 1 - A.sf(t) * B.sf(t),
        ),
    ],
)
def test_right_truncation_matches_scipy(model, parameters, cdf):
    seen = np.array([(cdf(5 + 1e-5) - cdf(5 - 1e-5)) / 2e-5, cdf(3), cdf(8) - cdf(4), 1 - cdf(9)])
    possible = np.array([cdf(7) - cdf(1), cdf(6), cdf(8) - cdf(2), 1 - cdf(3)])
    assert log_likelihood(model, lifetimes(**TRUNCATED), **parameters) == pytest.approx(
        np.log(seen / possible).sum()
    )


def test_replicates_are_truncated_as_the_records_were():
    records = lifetimes(time=[5], entry=[2], truncation=[8], count=[3000])
    made = br.Weibull().given(shape=3, scale=10).simulate(records, seed=0)
    assert made.exact.all()
    assert set(made["truncation"]) == {8}
    assert stats.kstest(made["upper"], lambda t: (B.cdf(t) - B.cdf(2)) / (B.cdf(8) - B.cdf(2))).pvalue > 0.01


LOADED = br.Weibull(covariates=["load"], reference={"load": 0})
KNOWN = {"shape": 3, "scale": 10, "load_effect": math.log(2)}
# At the paces 1, 2 and 1, a is as old as 4, 4 + 2 * 2 = 8, and 9. At 2 and 1, b is as old as 6 and 8.
STEPS = pd.DataFrame(
    [
        ("a", 4, 6, 0, 1),
        ("b", 0, 3, 0, 1),
        ("a", 0, 4, 0, 0),
        ("a", 6, 7, 0, 0),
        ("b", 3, 5, 1, 0),
        ("c", 1, 2, 0, 1),
    ],
    columns=["unit", "entry", "time", "failed", "load"],
)


def test_age_builds_up_at_the_pace_of_each_stretch():
    records, each = LOADED.read(STEPS), [B.logsf(9), B.logpdf(8), B.logsf(4) - B.logsf(2)]
    assert str(records) == "3 units: 1 failure, 2 censored, 1 late entry"
    assert log_likelihood(LOADED, records.merged(), **KNOWN) == pytest.approx(sum(each))
    assert LOADED.left_out(records).logs(KNOWN) == pytest.approx(each)
    life = LOADED.row_life(KNOWN, LOADED._effects.terms(records))
    assert life.cumulative_hazard(records["lower"]) == pytest.approx(-B.logsf([8, 6, 4, 9, 8, 4]))
    known = replace(LOADED.given(**KNOWN), records=records)
    assert LOADED._effects.equivalent_records(known.at(load=0))["lower"] == pytest.approx([8, 6, 4, 9, 8, 4])
    chances = known.predict(horizon=1)["failure_probability"].to_dict()
    assert chances == pytest.approx({"a": 1 - B.sf(10) / B.sf(9), "c": 1 - B.sf(6) / B.sf(4)})
    assert br.forecast(known, period=1, periods=1).total["failures"].mean == pytest.approx(
        sum(chances.values()), rel=0.03
    )


def test_each_life_of_a_position_keeps_its_own_rows():
    table = pd.concat([STEPS.query("unit == 'b'"), STEPS.query("unit == 'a'")]).assign(unit="P")
    assert log_likelihood(LOADED, table, **KNOWN) == pytest.approx(B.logpdf(8) + B.logsf(9))
    assert "under one name" in LOADED.assumptions(LOADED.read(table.drop(columns="unit")))[-1]


def test_an_update_in_new_conditions_adds_a_stretch():
    both = joined(LOADED.read(STEPS.drop(index=3)), LOADED.read(STEPS.loc[[3]])).records
    assert log_likelihood(LOADED, both, **KNOWN) == pytest.approx(log_likelihood(LOADED, STEPS, **KNOWN))


def test_a_replicate_changes_its_conditions_as_the_unit_did():
    table = pd.concat([STEPS.query("unit == 'a'")] * 2000).assign(unit=np.repeat(np.arange(2000), 3))
    made = LOADED.given(**KNOWN).simulate(table, seed=0)
    assert made.totals()["units"] == 2000
    shares = [np.sum(made["upper"] <= age) / 2000 for age in (4, 6, 7)]
    assert shares == pytest.approx(B.cdf([4, 8, 9]), abs=0.035)


def test_a_unit_with_a_row_for_each_load_is_one_unit():
    model = br.Weibull(covariates=["overload"], reference={"overload": 0})
    table = model.given(shape=3, scale=1000, overload_effect=1).predict(CASES / "episodes.csv")
    assert (model.read(CASES / "episodes.csv").totals()["units"], len(table), table.index.is_unique) == (
        150,
        16,
        True,
    )


@pytest.mark.parametrize("model", [br.PowerLaw(), br.VirtualAge(repair_restoration=0.0)])
def test_repairs_are_counted_and_simulated_only_in_the_windows(model):
    rows = [(0, "start"), (3, "failure"), (10, "end"), (20, "start"), (25, "failure"), (30, "end")]
    known = model.given(shape=2, scale=10)
    expected = math.log(0.06) + math.log(0.5) - (1 + 9 - 4)
    assert known.log_likelihood(histories([("a", *row) for row in rows])).sum() == pytest.approx(expected)
    made = known.simulate(histories([(unit, *row) for unit in range(400) for row in rows]), seed=0)
    times = made["time"][made["event"] == "repair"]
    assert np.histogram(times, [0, 10, 20, 30])[0] / 400 == pytest.approx([1, 0, 5], rel=0.15)
    assert made["event"][(made["unit"] == "7") & (made["event"] != "repair")].tolist() == ["start", "end"] * 2


def test_a_category_with_no_failure_has_only_its_own_records():
    model = br.Weibull(covariates={"supplier": "categorical"})
    records = model.read(CASES / "level_without_failures.csv")
    model = model.adapted(records)
    assert (
        "no failure for supplier Acme, so the records give only a lower limit"
        in Describer.of(model).assumptions(records)[0]
    )
    acme = replace(model.given(shape=2, scale=1000, supplier_acme_effect=-2), records=records).at(
        supplier="Acme"
    )
    assert acme.oldest == pytest.approx(1000)
    assert acme.to_dict()["weibayes"]["scale"] == pytest.approx(1000 * math.sqrt(15 / math.log(20)))
    assert "the records end at 1,000" in br.decide(acme, replacement()).warnings[-1]
    assert "weibayes" not in acme.at(supplier="Bolt").to_dict()


def test_a_fixed_shape_and_the_limit_that_the_records_support():
    prior = br.Weibull(fixed={"shape": 2.5}).prior(CASES / "known_shape.csv")
    assert set(prior.draws["shape"]) == {2.5}
    assert prior.to_dict()["weibayes"]["scale"] == pytest.approx(1918, abs=0.5)
    with pytest.raises(br.InputError, match="--fixed"):
        br.between(2.5, 2.5)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (br.Mixture(fixed={"weak_shape": 0.7, "weak_share": 0.2}), "ball_bearings"),
        (br.CompetingModes(fixed={"late_shape": 6}), "ball_bearings"),
        (br.FailureFree(fixed={"threshold": 5}), "ball_bearings"),
        (br.Weibull(covariates={"temp_c": "arrhenius"}, fixed={"temp_c_effect": 0.7}), "motor_insulation"),
        (br.PowerLaw(fixed={"shape": 1.4}), "simulated_compressors"),
    ],
)
def test_any_parameter_may_be_fixed(model, data):
    prior = model.prior(br.dataset(data), draws=20)
    assert {name: set(prior.draws[name]) for name in model.fixed} == {k: {v} for k, v in model.fixed.items()}
    assert len(prior.model.free_priors(prior.records)) == len(prior.model.all_domains()) - len(model.fixed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"shap": 2}}, "Unknown weibull parameter 'shap'"),
        ({"fixed": {"shape": 0}}, "above 0"),
        ({"fixed": {"shape": 2}, "priors": {"shape": br.between(1, 3)}}, "both a prior and a fixed value"),
        ({"fixed": {"shape": 2, "scale": 3}}, "nothing to fit"),
    ],
)
def test_what_cannot_be_fixed(options, message):
    with pytest.raises(br.InputError, match=message):
        br.Weibull(**options).prior(lifetimes(time=[1, 2]))


def test_a_mixture_names_the_tie_onto_which_it_would_collapse():
    with pytest.raises(br.InputError, match=r"9 failures are tied at exactly 24.*interval"):
        br.Mixture().fit(CASES / "mixture_ties.csv")
    model = br.Mixture()
    data = model.prepare(lifetimes(time=[3, 10, 10, 10, 10, 24]).merged())
    sound = {"weak_shape": 2, "weak_scale": 10, "strong_shape": 2, "strong_scale": 30, "weak_share": 0.5}
    Checker.of(model).check_mode(sound, data)
    with pytest.raises(br.InputError, match="4 failures are tied at exactly 10"):
        Checker.of(model).check_mode(sound | {"weak_shape": 90}, data)
    with pytest.raises(br.InputError, match="4 failures are tied at exactly 10"):
        br.Weibull().check_mode({"shape": 1e12, "scale": 10}, data)
