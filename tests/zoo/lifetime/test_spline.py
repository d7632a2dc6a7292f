import numpy as np
import pytest
from scipy import integrate

import bayesrel as br
from bayesrel.records.nonparametric import survival_curve
from benchmarks.laws import LAWS
from tests.helpers import example, five_units

BENDS = {f"bend_{place + 1}": bend for place, bend in enumerate(np.random.default_rng(0).normal(0, 0.6, 12))}
KNOTS = np.geomspace(5, 150, 12).tolist()


def test_with_no_bends_it_is_a_weibull():
    straight = br.Spline(knots=KNOTS).given(shape=2.5, scale=80, **dict.fromkeys(BENDS, 0))
    weibull = br.Weibull().given(shape=2.5, scale=80)
    assert straight.log_likelihood(five_units()) == pytest.approx(weibull.log_likelihood(five_units()))
    assert straight.mean_life().mean == pytest.approx(weibull.mean_life().mean)


def test_its_cumulative_hazard_inverse_and_mean_follow_from_its_hazard():
    life = br.Spline(knots=KNOTS).given(shape=2.5, scale=80, **BENDS).process
    ages = np.geomspace(1e-3, 2000, 200_001)
    hazards = integrate.cumulative_simpson(life.hazard(ages[:, None])[:, 0], x=ages, initial=0)
    exact = life.cumulative_hazard(ages[:, None])
    assert exact[:, 0] - exact[0] == pytest.approx(hazards, rel=1e-6, abs=1e-12)
    assert life.age_at(exact[::5000])[:, 0] == pytest.approx(ages[::5000])
    assert life.mean().item() == pytest.approx(integrate.trapezoid(np.exp(-hazards), ages), rel=1e-4)


def test_it_follows_a_bathtub_and_keeps_a_limit_on_the_early_ages():
    law = LAWS["bathtub"]
    fit = br.Spline().fit(law.records(np.random.default_rng(0), 3000), draws=400)
    ages = np.array([5.0, 20, 50, 80, 110])
    assert 1 - fit.reliability(ages)["median"].to_numpy() == pytest.approx(1 - law.survival(ages), rel=0.2)


def test_it_leans_to_a_weibull_with_few_records_and_is_less_sure_beyond_them():
    spline, weibull = (model.fit(five_units()) for model in (br.Spline(), br.Weibull()))
    assert spline.b_life(50).median == pytest.approx(weibull.b_life(50).median, rel=0.1)
    inside, beyond = (np.std(example("spline").process.log_hazard(age)) for age in (50.0, 200.0))
    assert beyond > 4 * inside


def test_a_late_dip_in_the_hazard_is_not_carried_on_for_ever():
    dip = dict.fromkeys(BENDS, 0) | {"bend_11": -2}
    life = br.Spline(knots=KNOTS).given(shape=3, scale=100, **dip).process
    assert life.hazard(150.0) < life.hazard(120.0)
    assert life.hazard(600.0) > life.hazard(150.0)


def test_a_change_of_time_unit_changes_nothing_else():
    lives = [br.Spline().fit(five_units(factor), draws=400).b_life(50).median / factor for factor in (1, 1e6)]
    assert lives[0] == pytest.approx(lives[1], rel=0.05)


@pytest.mark.calibration
def test_titan_contradicts_a_weibull_and_the_spline_follows_it_within_a_point(reference_data):
    records = br.read_lifetimes(reference_data / "titan_gpus.csv")
    assert br.Weibull().fit(records, draws=300).adequacy.contradicted
    steps, life = survival_curve(records), br.Spline().fit(records, draws=300).process.thinned(100)
    assert np.abs(life.survival(steps.upper[:, None]).mean(axis=1) - steps.survival).max() < 0.01


@pytest.mark.calibration
def test_it_takes_covariates_and_groups():
    rng = np.random.default_rng(0)
    table = (
        LAWS["weak batch"]
        .records(rng, 1200)
        .assign(load=rng.uniform(0, 2, 1200), site=rng.integers(6, size=1200))
    )
    table["time"] *= np.exp(-0.5 * table["load"])
    fit = br.Spline(covariates=["load"], reference={"load": 0}, group="site").fit(table)
    assert fit.parameters()["load_effect"].median == pytest.approx(0.5, abs=0.07)
    assert fit.adequacy.verdict == "consistent"
    assert 1 - fit.at(load=0).reliability(30).median == pytest.approx(
        1 - LAWS["weak batch"].survival(30), abs=0.02
    )
