"""The blocks as PyMC distributions, against SciPy and against each unit's own likelihood."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br
import bayesrel.pymc as rel
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from tests.helpers import five_units
from tests.pymc.graphs import evaluated

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("uncompiled")]
FAST = {"mode": "FAST_COMPILE"}
CENSORED = pd.DataFrame(
    {
        "lower": [9, 4, 0, 2, 7],
        "upper": [9, np.inf, 3, 6, 7],
        "entry": [0, 1, 0, 0, 5],
        "count": [1, 2, 1, 3, 1],
    }
)


def logs_at(block, records, values, **options):
    with pm.Model() as model:
        free = {name: pm.Flat(name, shape=np.shape(value)) for name, value in values.items()}
        observed = block("observed", records=records, **free, **options)
    return evaluated(model, observed, values)


def test_each_row_has_its_own_parameters_in_the_order_of_the_table():
    shape, scale = np.array([1.0, 2, 3, 0.5, 4]), np.array([10.0, 5, 4, 8, 6])
    life, (lower, upper, entry, count) = stats.weibull_min(shape, scale=scale), CENSORED.to_numpy().T
    with np.errstate(divide="ignore"):
        seen = np.where(lower == upper, life.logpdf(lower), np.log(life.sf(lower) - life.sf(upper)))
    logs = logs_at(rel.Weibull, CENSORED, {"shape": shape, "scale": scale})
    assert logs == pytest.approx(count * (seen - life.logsf(entry)))


def test_each_unit_has_its_own_rate_in_the_order_of_the_table():
    counts = pd.DataFrame({"unit": ["z", "b", "z"], "count": [1, 4, 2], "exposure": [3, 5, 1]})
    each = stats.poisson.logpmf([1, 4, 2], [0.5 * 3, 2 * 5, 0.5])
    assert logs_at(rel.Poisson, counts, {"rate": np.array([0.5, 2])}) == pytest.approx(
        [each[0] + each[2], each[1]]
    )


def test_each_unit_has_its_own_wear():
    readings = pd.DataFrame({"unit": [9, 2, 9, 2, 2], "time": [0, 0, 2, 1, 4], "level": [0, 0, 3, 1, 2.5]})
    expected = [
        stats.gamma.logpdf(3, 2 * 1.5, scale=2),
        stats.gamma.logpdf([1, 1.5], [1.5, 4.5], scale=0.3).sum(),
    ]
    assert logs_at(
        rel.GammaProcess, readings, {"shape_rate": 1.5, "scale": np.array([2, 0.3])}
    ) == pytest.approx(expected)


ONE_OF_A_KIND = ("mixture", "poisson", "gamma-process", "path", "multi-gamma", "virtual-age", "delay-time")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.calibration] * (name not in ONE_OF_A_KIND))
        for name in catalogue.examples()
        if "/" not in name
    ],
)
def test_every_block_takes_parameters_by_row_or_unit(name):
    """Four rows or units get, in turn, the 40% and the 60% points of the priors."""
    study = Study.read(catalogue.examples()[name])
    records = study.data.read(study.model)
    prior = study.model.with_options(priors={}).prior(records, draws=100)
    keys = np.arange(len(records)) if isinstance(records, br.Lifetimes) else pd.factorize(records["unit"])[0]
    records, model = type(records)(records.table[keys < 4]), prior.model
    if name == "poisson":
        model = model.with_options(group=None, levels={}, random_effects=True)
    if name == "health-index":
        model = model.with_options(known_blend=True)
    owners = np.arange(4) if isinstance(records, br.Lifetimes) else pd.factorize(model.owners(records))[0]
    values = {key: np.quantile(prior.draws[key], [0.4, 0.6, 0.4, 0.6]) for key in model.all_domains()}
    options = {key: getattr(model, key) for key in model.model_fields_set - {"priors"}}
    block, data = getattr(rel, type(model).__name__), model.prepare(records)
    each = np.array(
        [data["weight"] * model.pointwise({k: values[k][at] for k in values}, data) for at in (0, 1)]
    )
    assert logs_at(block, records, values, **options) == pytest.approx(
        each[owners % 2, np.arange(len(owners))]
    )
    drawn = pm.draw(block.dist(records=records, **values, **options), random_seed=1, **FAST)
    assert (drawn.shape, np.isnan(drawn).any()) == (owners.shape, False)


def test_labelled_modes_take_parameters_by_row():
    records, model = CENSORED.assign(mode=["a", "", "b", "a", "b"]), br.CompetingModes(modes="a,b")
    values, scales = {"a_shape": 2.0, "b_shape": 0.8, "b_scale": 9.0}, np.arange(3.0, 8)
    expected = np.diag(model.given(**values, a_scale=scales).log_likelihood(records))
    assert logs_at(rel.CompetingModes, records, values | {"a_scale": scales}) == pytest.approx(expected)


def test_draws_follow_each_rows_lifetime_from_its_entry():
    records = pd.DataFrame({"time": [9, 9], "failed": [1, 0], "entry": [0, 4]})
    ages = pm.draw(rel.Weibull.dist(shape=2, scale=[10, 3], records=records), 2000, random_seed=1, **FAST)
    assert stats.kstest((ages[:, 0] / 10) ** 2, "expon").pvalue > 0.001
    assert stats.kstest((ages[:, 1] / 3) ** 2 - (4 / 3) ** 2, "expon").pvalue > 0.001


def test_a_parameter_turns_on_the_option_that_it_needs():
    records, values = (
        br.dataset("simulated_brake_pads.csv"),
        {"shape_rate": 1.0, "scale": 0.2, "rate_cv": 0.3},
    )
    assert logs_at(rel.GammaProcess, records, values) == pytest.approx(
        logs_at(rel.GammaProcess, records, values, random_effects=True)
    )


def test_a_parameter_outside_its_domain_is_impossible():
    with pm.Model() as model:
        rel.Weibull("lives", shape=pm.Flat("shape"), scale=40, records=five_units())
    assert model.compile_logp(**FAST)({"shape": -1.0}) == -np.inf


def test_the_density_is_refused_for_other_values_than_the_records():
    lives = rel.Exponential.dist(scale=10, records=five_units())
    assert pm.logp(lives, [12, 25, 31, 44, 60]).eval(**FAST).sum() == pytest.approx(-4 * np.log(10) - 17.2)
    with pytest.raises(ValueError, match="that of its records"):
        pm.logp(lives, [1, 2, 3, 4, 5]).eval(**FAST)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"shape": 2}, "also needs scale"),
        ({"shape": 2, "scael": 1}, "Did you mean 'scale'"),
        ({"shape": 2, "scale": [1, 2]}, "an entry for each row: the records have 5"),
        ({"shape": -2, "scale": 1}, "shape must be a PyMC variable or a number above 0"),
        ({"shape": 2, "scale": 1, "group": "site"}, "Index a parameter by group"),
        ({"scale": 1, "fixed": {"shape": 2}}, "takes no fixed"),
        ({"shape": 2, "scale": 1, "as_of": "2020-01-01"}, "an option of the reader"),
    ],
)
def test_bad_arguments_are_refused(given, message):
    with pm.Model(), pytest.raises(br.InputError, match=message):
        rel.Weibull("lives", records=five_units(), **given)


def test_a_built_model_shows_no_clutter_and_its_inputs_can_still_be_set():
    built = br.Weibull().build(five_units())
    assert list(built.named_vars) == ["shape", "position", "scale", "records"]
    assert "records ~ Weibull(shape, scale)" in built.str_repr()
    logp, point = built.compile_logp(built["records"], **FAST), built.initial_point()
    before = logp(point)
    pm.set_data({"data_weight": np.full(5, 2.0)}, model=built)
    assert logp(point) == pytest.approx(2 * before)


def test_labelled_entries_are_matched_to_their_units():
    counts = pd.DataFrame({"unit": ["B", "A", "C"], "count": [1, 4, 2], "exposure": 1})
    expected = stats.poisson.logpmf([1, 4, 2], [1, 2, 3])
    by_series = rel.Poisson.dist(rate=pd.Series({"A": 2, "B": 1, "C": 3}), records=counts)
    assert pm.logp(by_series, [1, 4, 2]).eval(**FAST) == pytest.approx(expected)
    with pm.Model(coords={"unit": ["A", "B", "C"]}) as model:
        rate = pm.Flat("rate", dims="unit")
        observed = rel.Poisson("failures", rate=rate, records=counts)
        with pytest.warns(br.ResultWarning, match="not that of the coordinate 'unit'"):
            rel.Poisson("doubled", rate=2 * rate, records=counts)
    assert evaluated(model, observed, {"rate": np.array([2.0, 1, 3])}) == pytest.approx(expected)


def test_entries_by_row_are_refused_if_reading_regroups_the_rows():
    dates = [f"2020-0{month}-01" for month in range(1, 7)]
    log = pd.DataFrame(
        {"unit": list("BABABA"), "date": dates, "event": np.repeat(["start", "failure", "end"], 2)}
    )
    with pytest.raises(br.InputError, match="Read them first"):
        rel.Weibull.dist(shape=2, scale=np.arange(1, 5), records=log)
    with pytest.warns(br.ResultWarning, match="in the order of records.table"):
        rel.Weibull.dist(shape=2, scale=np.arange(1, 5), records=br.read_lifetimes(log))


def test_the_dimension_must_fit_the_observations():
    with pm.Model(coords={"site": [1, 2]}), pytest.raises(br.InputError, match="each of the 5 observations"):
        rel.Weibull("lives", shape=2, scale=9, records=five_units(), dims="site")


@pytest.mark.parametrize("family", ["gaussian", "clayton", "gumbel", "frank"])
def test_modes_that_depend_on_each_other(family):
    table = pd.DataFrame(
        {"lower": [30, 55, 70, 20], "upper": [30, 55, np.inf, 40], "mode": ["a", "b", "", "b"]}
    )
    values = {"a_shape": 2, "a_scale": 100, "b_shape": 3, "b_scale": 80, "tau": 0.4}
    expected = br.CompetingModes(modes="a,b", copula=family).given(**values).log_likelihood(table)[0]
    assert logs_at(rel.CompetingModes, table, values, copula=family) == pytest.approx(expected)
