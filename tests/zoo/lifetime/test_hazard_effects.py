"""Exposure, effects on the hazard and a shape for each category, against SciPy and against equivalent models."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.inference.checks.checker import adequacy_of
from bayesrel.inference.prediction import Predictor
from tests.helpers import log_likelihood, missed

MAKES = {"levels": {"make": ("a", "b")}}
PIPES = {"exposure": "length", "shape_by": "make", "reference": {"make": "a", "length": 2}, **MAKES}
TRUTH = {"shape": 0.8, "scale": 30, "make_b_effect": 0.5, "make_b_shape_effect": 1.2}
EVERY_KIND = pd.DataFrame(
    {
        "lower": [5, 0, 4, 9, 6, 7, 3],
        "upper": [5, 3, 8, None, 6, 7, 3],
        "entry": [1, 0, 2, 3, 0, 2, 0],
        "truncation": [None, None, None, None, 10, 12, None],
        "make": list("abbabba"),
        "length": [1, 2, 3, 4, 5, 6, 0.5],
    }
)


def pipe_survival(age, table, effects_on, family=stats.weibull_min):
    b = (table["make"] == "b").to_numpy()
    on_age, on_hazard = (np.exp(0.5 * b * (effects_on == each)) for each in ("age", "hazard"))
    life = family(0.8 * np.exp(1.2 * b), scale=30 / on_age)
    return life.sf(age) ** (on_hazard * table["length"].to_numpy() / 2)


def pipes(count, rng):
    """Weibull lives under `TRUTH` with effects on the hazard, watched up to the age 25."""
    b, length = rng.random(count) < 0.5, rng.lognormal(0.5, 0.7, count).round(1) + 0.1
    age = 30 * (rng.exponential(size=count) / np.exp(0.5 * b) / (length / 2)) ** (1 / 0.8 / np.exp(1.2 * b))
    return pd.DataFrame(
        {"time": np.minimum(age, 25), "failed": age < 25, "make": np.where(b, "b", "a"), "length": length}
    )


@pytest.mark.parametrize("effects_on", ["age", "hazard"])
@pytest.mark.parametrize(
    ("model", "family"),
    [(br.Weibull, stats.weibull_min), (br.LogNormal, stats.lognorm), (br.Gamma, stats.gamma)],
)
def test_every_kind_of_censoring_and_truncation_matches_scipy(model, family, effects_on):
    def survival(age):
        return pipe_survival(age.fillna(np.inf).to_numpy(), EVERY_KIND, effects_on, family)

    lower, upper, entry, limit = (EVERY_KIND[key] for key in ("lower", "upper", "entry", "truncation"))
    density = (survival(lower - 1e-4) - survival(lower + 1e-4)) / 2e-4
    chances = np.where(lower == upper, density, survival(lower) - survival(upper))
    ours = model(effects_on=effects_on, **PIPES).given(**TRUTH).log_likelihood(EVERY_KIND)[0]
    assert ours == pytest.approx(np.log(chances / (survival(entry) - survival(limit))), rel=1e-6)


def test_for_weibull_modes_of_one_shape_effects_on_the_hazard_and_on_age_are_one_model():
    table = EVERY_KIND.assign(mode=["x", "y", "x", "", "y", "", "x"])
    options = {"covariates": ["length"], "reference": {"length": 2}, "modes": "x,y"}
    lives = {"x_shape": 1.7, "x_scale": 12, "y_shape": 1.7, "y_scale": 20}
    on_age = log_likelihood(br.CompetingModes(**options), table, **lives, length_effect=0.3)
    model = br.CompetingModes(effects_on="hazard", **options)
    assert log_likelihood(model, table, **lives, length_effect=0.3 * 1.7) == pytest.approx(on_age)


def test_a_shape_for_each_category_is_a_separate_model_for_each():
    table, options = EVERY_KIND.drop(columns="length"), {"reference": {"make": "a"}, **MAKES}
    together = log_likelihood(br.LimitedFailure(shape_by="make", **options), table, **TRUTH, weak_share=0.4)
    apart = sum(
        log_likelihood(
            br.LimitedFailure(), rows, shape=0.8 * np.exp(1.2 * b), scale=30 / np.exp(0.5 * b), weak_share=0.4
        )
        for b, rows in table.groupby(table["make"] == "b")
    )
    assert together == pytest.approx(apart)


def test_a_hazard_ratio_acts_only_during_its_own_row():
    table = pd.DataFrame({"unit": "u", "entry": [0, 4], "time": [4, 9], "failed": 0, "load": [2, 1]})
    model = br.LogNormal(covariates=["load"], reference={"load": 0}, effects_on="hazard")
    known, hazard = model.given(shape=0.7, scale=10, load_effect=0.5), stats.lognorm(0.7, scale=10).logsf
    expected = np.e * hazard(4) + np.exp(0.5) * (hazard(9) - hazard(4))
    assert known.log_likelihood(table).sum() == pytest.approx(expected)
    chance = known.predict(table, horizon=3)["failure_probability"].item()
    assert chance == pytest.approx(-np.expm1(np.exp(0.5) * (hazard(12) - hazard(9))))


@pytest.mark.parametrize("effects_on", ["age", "hazard"])
def test_predictions_and_simulations_follow_each_units_own_life(effects_on):
    table = pd.DataFrame({"unit": list("wxyz"), "time": [5, 10, 15, 20], "failed": 0})
    table = table.assign(make=list("baab"), length=[6, 1, 3, 0.5])
    known = br.Weibull(effects_on=effects_on, **PIPES).given(**{key: [x, x] for key, x in TRUTH.items()})
    old = 1 - pipe_survival(table["time"] + 12, table, effects_on) / pipe_survival(
        table["time"], table, effects_on
    )
    new = 1 - pipe_survival(12, table, effects_on)
    assert known.predict(table, horizon=12)["failure_probability"][table["unit"]].to_numpy() == pytest.approx(
        old
    )
    assert 1 - known.at(make="b", length=6).reliability(12).mean == pytest.approx(new[0])
    records, rng = known.model.read(table), np.random.default_rng(0)
    predicted = known.units_in_service(records).given(known, np.arange(4))
    for own, chances in ((predicted, old), (predicted.renewed(), new)):
        futures = own.futures(np.tile(np.arange(4), (10_000, 1)), 12, rng)
        assert (futures.due < 12).reshape(futures.shape).mean(axis=(0, 2)) == pytest.approx(
            chances, abs=0.015
        )
    data = known.model.prepare(known.model.read(table.loc[table.index.repeat(20_000)].drop(columns="unit")))
    ages = known.model.draw(TRUTH, data, rng).reshape(4, -1)
    assert (ages < 12).mean(axis=1) == pytest.approx(new, abs=0.015)


def test_a_forecast_does_not_depend_on_a_reference_far_from_the_units():
    model = br.Weibull(covariates=["year"], reference={"year": 0}, effects_on="hazard")
    known = model.given(shape=1, scale=10 * np.exp(100), year_effect=0.05)
    units = pd.DataFrame({"time": [3], "failed": 0, "year": 2000})
    assert br.forecast(known, units, periods=1, period=10).total["failures"].mean == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (br.LimitedFailure, {"shape": 2, "scale": 3, "weak_share": 0.2}),
        (br.FailureFree, {"shape": 2, "scale": 30, "threshold": 5}),
        (br.LogLogistic, {"shape": 2, "scale": 30}),
    ],
)
def test_the_mean_time_in_service_under_an_exposure_matches_quadrature(model, parameters):
    base = model().given(**parameters).process
    known = model(exposure="length", reference={"length": 1}).given(**parameters).at(length=3)
    exact = integrate.quad(lambda age: base.survival(age).item() ** 3, 0, 40, points=[5])[0]
    assert known.process.restricted_mean(40.0) == pytest.approx(exact, rel=1e-3)
    assert all(np.isfinite(each.mean) for each in known.highlights().values())


def test_a_hazard_ratio_does_not_extend_the_ages_on_record():
    table = pd.DataFrame(
        {"time": [4, 10, 50], "failed": [1, 0, 0], "make": list("bba"), "length": [900, 1, 2]}
    )
    prior = br.Weibull(effects_on="hazard", **PIPES).prior(table, draws=5)
    assert prior.at(make="b", length=1).oldest == 10
    assert Predictor.of(prior.model).oldest_by_unit(prior, prior.records) == pytest.approx([10, 50])


@pytest.mark.parametrize("effects_on", ["age", "hazard"])
def test_the_default_priors_hold_amid_the_records_whatever_the_reference(effects_on):
    table, ages = pipes(50, np.random.default_rng(0)), np.array([[5.0], [20.0]])
    lives = [
        br.Weibull(exposure="length", shape_by="make", effects_on=on, reference={"length": length})
        .prior(table, draws=200)
        .at(make="b", length=2)
        .process
        for on, length in (("age", 2), (effects_on, 1e-3))
    ]
    assert np.mean(np.isclose(lives[0].cdf(ages), lives[1].cdf(ages))) > 0.95


@pytest.mark.parametrize(
    ("wrong", "verdict"), [({}, "consistent"), ({"make_b_shape_effect": 0}, "contradicted")]
)
def test_the_check_knows_each_rows_own_life(wrong, verdict):
    model = br.Weibull(effects_on="hazard", **PIPES)
    records = model.read(pipes(1500, np.random.default_rng(0)))
    known = model.given(**{key: [x] * 60 for key, x in (TRUTH | wrong).items()})
    assert adequacy_of(br.Estimate(model, known.draws, records), 0).verdict == verdict


def test_models_with_no_single_shape_refuse_shape_by_and_auto_passes_over_them():
    for model in (br.Exponential, br.Spline, br.Mixture, br.CompetingModes):
        with pytest.raises(br.InputError, match="no single shape"):
            model(shape_by="make")
    with pytest.raises(br.InputError, match="no single shape"):
        br.LimitedFailure(component="exponential", shape_by="make")
    with pytest.raises(br.InputError, match="cannot also be the group"):
        br.Weibull(shape_by="make", group="make")
    auto = br.Auto(shape_by="make")
    models = auto._models(auto.read(pipes(40, np.random.default_rng(0))))
    assert [model.name for model in models] == ["weibull", "lognormal"]


def test_a_fit_with_all_three_recovers_the_truth_and_is_saved(tmp_path):
    fit = br.Weibull(effects_on="hazard", **PIPES).fit(pipes(600, np.random.default_rng(0)), draws=400)
    assert missed(fit, **TRUTH) == []
    fit.save(tmp_path / "pipes.nc")
    loaded = br.load(tmp_path / "pipes.nc")
    assert loaded.at(make="b", length=5).b_life(10) == fit.at(make="b", length=5).b_life(10)
