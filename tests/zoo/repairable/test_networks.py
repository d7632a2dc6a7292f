"""Covariates, exposure and bursts in models of repairs."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.zoo.repairable.processes.bursts import Variation
from tests.helpers import example, log_likelihood, missed

LOG = pd.DataFrame(
    [("a", 1, "repair"), ("a", 1.5, "repair"), ("a", 3.5, "repair"), ("a", 4, "end"), ("b", 3, "end")],
    columns=["unit", "time", "event"],
).assign(length=[50, 50, 50, 50, 400], soil=["clay"] * 4 + ["sand"])
EFFECTS = {"covariates": {"soil": "categorical"}, "exposure": "length", "levels": {"soil": ["clay", "sand"]}}
EFFECTS["reference"] = {"length": 100, "soil": "clay"}
FACTORS = np.array([0.5, 4 * np.exp(-0.7)])


@pytest.mark.parametrize(
    ("model", "known", "shape"),
    [
        (br.PowerLaw(**EFFECTS), {"shape": 1.5, "scale": 2}, 1.5),
        (br.VirtualAge(**EFFECTS), {"shape": 1.5, "scale": 2, "repair_restoration": 0}, 1.5),
        (br.Poisson(**EFFECTS), {"rate": 0.5}, 1),
    ],
)
def test_covariates_and_exposure_multiply_the_rate(model, known, shape):
    known, ends = model.given(**known, soil_sand_effect=-0.7), np.array([4, 3])
    rates = FACTORS[0] * shape / 2 * (np.array([1, 1.5, 3.5]) / 2) ** (shape - 1)
    assert known.log_likelihood(LOG).sum() == pytest.approx(
        np.log(rates).sum() - FACTORS @ (ends / 2) ** shape
    )
    further = FACTORS * (((ends + 1) / 2) ** shape - (ends / 2) ** shape)
    assert known.predict(LOG, horizon=1).loc[["a", "b"], "failure_probability"].tolist() == pytest.approx(
        -np.expm1(-further)
    )
    assert br.forecast(known, LOG, periods=1).total["failures"].mean == pytest.approx(further.sum(), rel=0.02)
    assert known.at(length=400, soil="sand").mean_repairs(2).mean == pytest.approx(FACTORS[1])
    with pytest.raises(br.InputError, match="State the conditions of use"):
        br.decide(known, br.PeriodicReplacement(preventive_cost=1, repair_cost=1))


def test_a_covariate_may_change_within_a_life():
    table = pd.DataFrame({"unit": "a", "time": [2, 5], "event": ["pass", "end"], "load": [0, 1]})
    options = {"covariates": ["load"], "reference": {"load": 0}}
    assert log_likelihood(
        br.PowerLaw(**options), table, shape=1, scale=1, load_effect=np.log(3)
    ) == pytest.approx(-11)
    with pytest.raises(br.InputError, match="load changes within a life"):
        br.VirtualAge(**options).read(table)


def test_bursts_make_each_periods_count_negative_binomial():
    """Given its count, a period's repairs lie in it as they would with no bursts."""
    means, counts, model = (
        np.diff((np.array([0, 2, 4]) / 2) ** 1.5),
        np.array([2, 1]),
        br.PowerLaw(burst_period=2),
    )
    log, known = LOG.query("unit == 'a'"), {"shape": 1.5, "scale": 2, "dispersion": 0.8}
    times = log_likelihood(br.PowerLaw(), log, shape=1.5, scale=2) - stats.poisson.logpmf(counts, means).sum()

    def chance(scale):
        return stats.nbinom.pmf(counts, means / 0.8, 1 / (1 + scale)).prod()

    assert log_likelihood(model, log, **known) == pytest.approx(times + np.log(chance(0.8)))
    tail = 2 + 1.8 / (0.8 * 0.6**2)
    units = stats.betaprime(0.8 * (tail - 1), tail)
    assert (units.mean(), units.std()) == pytest.approx((0.8, 0.8 * 0.6))
    mixed = integrate.quad(lambda scale: chance(scale) * units.pdf(scale), 0, np.inf)[0]
    pooled = model.with_options(random_effects=True)
    assert log_likelihood(pooled, log, **known, rate_cv=0.6) == pytest.approx(times + np.log(mixed))


def test_forecasts_carry_the_bursts_of_units_and_of_the_fleet():
    units = pd.DataFrame({"unit": range(40), "time": 3.0, "event": "end"})
    known = br.PowerLaw(burst_period=1, shared_bursts=True).given(
        shape=1, scale=0.5, dispersion=2, period_sd=0.3
    )
    mean, variance = 4 * 80, 4 * (80 * 3 + 80**2 * np.expm1(0.3**2))
    for found in (known.repairs(4, units), br.forecast(known, units, periods=4).total["failures"]):
        assert (found.mean, found.sd**2) == (pytest.approx(mean, rel=0.01), pytest.approx(variance, rel=0.05))


def test_a_fit_of_bursts_and_bad_years_finds_both():
    rng, rows = np.random.default_rng(0), []
    for year, factor in enumerate(rng.lognormal(-0.08, 0.4, 20)):
        for unit, mean in enumerate(rng.gamma(3 * factor / 1.5, 1.5, 15)):
            rows += [(unit, 365.25 * (year + 30 + time)) for time in rng.random(rng.poisson(mean))]
    log = pd.DataFrame(rows, columns=["unit", "date"]).assign(
        date=lambda own: pd.to_datetime(own["date"], unit="D")
    )
    dates = {"records_began": "2000-01-01", "as_of": "2020-01-02", "time_unit": "years"}
    fit = br.PowerLaw(burst_period=1).fit(
        br.read_histories(log, events={"*": "repair"}, **dates), draws=300, chains=2
    )
    assert (missed(fit, shape=1, dispersion=1.5, period_sd=0.4), fit.adequacy.verdict) == ([], "consistent")
    steady = br.PowerLaw().given(shape=rng.normal(1, 0.01, 60), scale=1 / 3)
    evidence = br.Checker.of(steady.model).evidence(
        type(steady)(steady.model, steady.draws, fit.records), rng
    )
    assert any(each.p_value < 0.01 and "--burst-period 1," in each.remedy for each in evidence)
    assert {"random_effects": True, "burst_period": 1}.items() <= br.Auto()._models(fit.records)[
        -1
    ].to_dict().items()


def test_the_fit_of_a_register_and_a_log_finds_the_truth():
    fit = example("power-law/mains")
    sign = 1 if "material_ductile_effect" in fit.draws else -1
    effect = {next(name for name in fit.draws if name.startswith("material")): sign * np.log(0.3)}
    assert missed(fit, shape=1.8, rate_cv=1, **effect) == []


@pytest.mark.slow
def test_services_and_sales_cost_in_a_forecast_what_their_policies_say():
    known = br.PowerLaw().given(shape=2, scale=4)
    servicing = br.ImperfectPM(
        horizon=12,
        slot=3,
        service_cost=1,
        repair_cost=2,
        restoration="Uniform(0.4,1)",
        hazard_factor=1.1,
        services="3,6",
    )
    for estimate in (known, br.Weibull().given(shape=2, scale=4)):
        decision = br.decide(estimate, servicing)
        total = br.forecast(decision, np.zeros(20), period=12, periods=1).total
        assert (total["cost"].mean / 240, total["services"].mean) == (
            pytest.approx(decision.cost_rate.mean, rel=0.005),
            40,
        )
    decision = br.decide(
        known, br.EconomicLife(price=9, depreciation=0.1, repair_cost=2, running_cost=1, age=5)
    )
    cost = br.forecast(decision, np.zeros(20), period=5, periods=2).periods[1]["cost"]
    assert cost.mean / 100 == pytest.approx(decision.cost_rate.mean, rel=0.005)


@pytest.mark.parametrize("options", [{"random_effects": True}, {"random_effects": True, "kijima": 2}])
def test_a_long_forecast_of_imperfect_repairs_has_the_cost_rate_of_its_policy(options):
    known = br.VirtualAge(**options).given(shape=2.5, scale=2, rate_cv=0.7, repair_restoration=0.4)
    decision = br.decide(known, br.PeriodicReplacement(preventive_cost=3, repair_cost=1, interval=5))
    cost = br.forecast(decision, np.zeros(50), period=5, periods=2).periods[1]["cost"]
    assert cost.mean / 250 == pytest.approx(decision.cost_rate.mean, rel=0.01)


def test_a_dated_log_keeps_each_units_last_conditions_up_to_the_end():
    log = pd.DataFrame({"unit": "a", "date": ["2020-01-03", "2020-01-06"], "event": "pass", "load": [0, 1]})
    records = br.read_histories(log, covariates=["load"], records_began="2020-01-01", as_of="2020-01-11")
    model = br.PowerLaw(covariates=["load"], reference={"load": 0})
    assert log_likelihood(model, records, shape=1, scale=1, load_effect=np.log(3)) == pytest.approx(
        -2 - 3 * 8
    )


@pytest.mark.parametrize("dispersion", [None, 1e-15, 2.0, 4e11])
def test_the_likelihood_reaches_its_limit_as_units_become_alike(dispersion):
    """Rounding error out there would be a false mode, in which a chain can stick."""
    count, expected = np.array([0.0, 3, 400]), np.array([2.5, 2.5, 380])
    limit = Variation(None, dispersion).log_mixing(count, expected)
    cv = 1e-6 if dispersion == 1e-15 else 1e-9
    assert Variation(cv, dispersion).log_mixing(count, expected) == pytest.approx(limit, abs=0.01)


def test_the_likelihood_reaches_its_limit_as_bursts_vanish():
    count, expected = np.array([0.0, 3, 400]), np.array([2.5, 2.5, 380])
    faint = Variation(0.5, 1e-15)
    assert faint.log_mixing(count, expected) == pytest.approx(Variation(0.5).log_mixing(count, expected))
    assert faint.log_bursts(count, expected) == pytest.approx(0, abs=1e-9)
