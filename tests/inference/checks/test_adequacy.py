"""The check of a fit. Known parameters stand in for a posterior where that saves a compilation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.checks.checker import adequacy_of
from benchmarks import adequacy, laws
from datasets import simulate
from tests.helpers import example, fitted, lifetimes, replacement


def checked(model, table, **truth):
    records = model.read(table)
    known = model.adapted(records).given(**truth).repeated(60)
    return adequacy_of(replace(known, records=records))


def rng():
    return np.random.default_rng(1)


def test_the_transformers_contradict_a_weibull_in_counts_that_the_records_bear_out():
    fit = fitted("power_transformers")
    assert (fit.to_dict()["adequacy"]["verdict"], fit.adequacy.p_value < 0.05) == ("contradicted", True)
    assert fit.adequacy.message.endswith("Try --model auto.")
    worst = fit.adequacy.contrasts[0]
    age, table = float(worst.label.removeprefix("by age ")), fit.records.table
    assert worst.seen == pytest.approx(table["count"][table["upper"] <= age].sum(), abs=1)
    life = fit.at_point().process
    spent = life.cumulative_hazard(np.minimum(table[["entry", "lower"]].to_numpy(), age) + 1e-9)
    assert worst.expected == pytest.approx(table["count"] @ (spent[:, 1] - spent[:, 0]), rel=0.15)


def test_a_contradiction_travels_with_every_later_result(tmp_path):
    fitted("power_transformers").save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert fit.adequacy == fitted("power_transformers").adequacy
    decision = br.decide(fit, replacement())
    for result in (fit, decision, br.forecast(decision, periods=1), br.system("series(2 * a)", a=fit)):
        assert any(fit.adequacy.message in message for message in result.warnings)
    with pytest.warns(br.ResultWarning, match="contradict"):
        fit.predict()


def test_compare_says_when_even_its_best_is_contradicted():
    comparison = br.compare(br.dataset("power_transformers"), ["weibull", "exponential"], draws=400)
    assert comparison.verdict.endswith("But the records contradict even the best, weibull.")
    assert comparison.average().to_dict()["adequacy"]["verdict"] == "contradicted"


def test_few_records_say_that_little_could_have_been_found():
    few = fitted("generator_fans").adequacy
    assert (few.verdict, "only 12 failures, little could have been found" in few.message) == (
        "consistent",
        True,
    )
    assert br.Weibull().fit(lifetimes(time=[500] * 10, failed=0)).adequacy.verdict == "unchecked"
    assert br.Weibull().given(shape=2, scale=1).to_dict()["adequacy"]["verdict"] == "unchecked"


def test_a_misfit_too_small_to_matter_is_no_contradiction():
    ages = np.ceil(1000 * 100 * rng().weibull(3, 200_000)) / 1000
    found = checked(br.Weibull(), simulate.censored(ages, 120), shape=3, scale=101.5)
    assert (found.verdict, found.p_value < 0.01, "too little to matter" in found.message) == (
        "consistent",
        True,
        True,
    )


def test_rounded_ages_are_no_contradiction():
    ages = np.maximum(np.round(10 * rng().weibull(2.5, 3000)), 1)
    assert br.Weibull().fit(simulate.censored(ages, 15.5)).adequacy.verdict == "consistent"


def test_truncated_records_are_checked_as_they_were_gathered():
    ages, limits = 100 * rng().weibull(2, 3000), rng().uniform(30, 150, 3000)[::-1]
    table = pd.DataFrame({"time": ages, "failed": 1, "truncation": limits})[ages < limits]
    assert checked(br.Weibull(), table, shape=2, scale=100).verdict == "consistent"
    assert checked(br.Weibull(), table.drop(columns="truncation"), shape=2, scale=100).contradicted


def test_a_category_with_a_shape_of_its_own_is_named():
    ages = np.append(100 * rng().weibull(4, 300), 100 * rng().weibull(1.5, 60))
    table = simulate.censored(ages, 200, make=np.repeat(["A", "B"], [300, 60]))
    found = checked(
        br.Weibull(covariates={"make": "categorical"}), table, shape=4, scale=100, make_b_effect=0
    )
    assert found.contradicted
    assert found.p_value < 0.01


SITES = {"shape": 3, "scale": 70, "site_b_effect": np.log(0.7), "site_c_effect": np.log(0.7 / 1.3)}
GAMMA, LAW = {"shape_rate": 2, "scale": 0.5}, {"shape": 1.5, "scale": 100 / 12 ** (1 / 1.5)}
STAGES = {"delay_shape": 2, "delay_scale": 40}
PART = {"defect_shape": 1.5, "defect_scale": 100, **STAGES}
AT_SITES = br.Weibull(covariates={"site": "categorical"}, reference={"site": "A"})
PATH = {"rate": 1, "rate_sd": 0.22, "noise_sd": 0.55}


@pytest.mark.parametrize(
    ("model", "truth", "name", "words"),
    [
        (AT_SITES, SITES, "lifetimes: inspected, at three sites", None),
        (AT_SITES, SITES, "lifetimes: inspected, with 8% weak", "failed where this model expects"),
        (None, {"shape": 3, "scale": 100}, "lifetimes: late entry", None),
        (None, GAMMA | {"rate_cv": 0.3}, "wear: gamma with random rates", None),
        (None, GAMMA | {"rate_cv": 0.3}, "wear: the same, stopped at a level", None),
        (
            None,
            {"shape_rate": 5.4, "scale": 0.5, "rate_cv": 0.3},
            "wear: curved, fitted as straight",
            "curve",
        ),
        (None, GAMMA, "wear: rates differ, fitted as alike", "scatter"),
        (None, PATH, "wear: Brownian, fitted as a path", "step"),
        (None, LAW, "repairs: power law", None),
        (None, LAW | {"rate_cv": 0.5}, "repairs: random rates", None),
        (None, {"rate": 0.12}, "repairs: a trend, fitted as none", "y age"),
        (None, LAW, "repairs: rates differ, fitted as alike", "Units differ"),
        (None, {"shape": 1.5, "scale": 16}, "repairs: bursts", "of a repair"),
        (None, PART, "delay time: a component", None),
        (None, {"defect_rate": 0.1, **STAGES}, "delay time: machines", None),
        (None, PART | {"defect_shape": 3}, "delay time: sudden failures left out", "failures came"),
        (None, {"defect_rate": 0.11, **STAGES}, "delay time: machines differ", "Units differ"),
    ],
    ids=lambda value: value if isinstance(value, str) and ":" in value else "",
)
def test_each_family_passes_the_truth_and_names_a_misfit(model, truth, name, words):
    usual, records, _ = (adequacy.RIGHT | adequacy.WRONG)[name]
    found = checked(model or usual, records(rng()), **truth)
    assert found.verdict == ("contradicted" if words else "consistent"), found.message
    assert (words or "") in found.message


@pytest.mark.parametrize(("power", "verdict"), [(1, "consistent"), (2, "contradicted")])
def test_units_that_are_read_once_are_checked_across_their_ages(power, verdict):
    ages = np.repeat(np.arange(1, 11), 6)
    table = pd.DataFrame(
        {"unit": range(60), "time": ages, "level": 20 * (ages / 10) ** power + rng().normal(0, 1, 60)}
    )
    rate, start = np.polyfit(ages, table["level"], 1)
    assert (
        checked(br.DegradationPath(varying="start"), table, start=start, start_sd=1, rate=rate).verdict
        == verdict
    )


def test_grades_are_told_from_measurements():
    table = adequacy.worn(rng()).assign(level=lambda own: own["level"] // 4)
    assert "grades, not measurements" in checked(br.WienerProcess(), table, drift=0.25, sigma=0.4).message


def test_repairs_that_are_totted_up_each_month_are_no_burst_unless_the_months_differ():
    months = pd.DataFrame({"unit": "A", "time": np.arange(1, 61), "event": "repair"})
    steady, wild = rng().poisson(6, 60), rng().poisson(rng().gamma(3, 2, 60))
    assert checked(br.Poisson(), months.assign(count=steady)[steady > 0], rate=6).verdict == "consistent"
    assert (
        "Periods differ"
        in checked(br.Poisson(), months.assign(count=wild)[wild > 0], rate=wild.mean()).message
    )


def test_totals_that_differ_between_units_contradict_one_rate():
    table = simulate.site_counts(rng(), 30, 0.05, 0.6).drop(columns="site")
    assert "Units differ" in checked(br.Poisson(), table, rate=0.05).message


def test_a_weak_batch_contradicts_a_weibull_and_not_a_spline():
    records = laws.LAWS["weak batch"].records(rng())
    assert br.Weibull().fit(records).adequacy.contradicted
    assert example("spline").adequacy.verdict == "consistent"
