"""Fits with drift, from the table to the forecast. All the records are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.backtesting import forward
from bayesrel.decision.observed import observed_failures
from bayesrel.zoo.drift.description import drift_warnings
from benchmarks import drift as simulated
from benchmarks.replicates import short_fit
from tests.helpers import example

MONTHS = pd.date_range("2021-01-01", periods=48, freq="MS")
LOOMS = {"records_began": "2021-01-01", "as_of": "2024-12-31", "time_unit": "months"}


def totals(rates, units=5):
    """Each unit runs 100 hours in each month."""
    table = pd.DataFrame(
        {"unit": np.tile(np.arange(units), 48), "month": MONTHS.repeat(units), "exposure": 100}
    )
    return table.assign(count=np.random.default_rng(0).poisson(100 * np.repeat(rates, units)))


def fallen():
    return totals(np.where(np.arange(48) < 24, 0.1, 0.04))


@cache
def fit_of_fall():
    return br.Poisson(drift=True).fit(fallen(), draws=500)


def looms():
    return example("power-law/drift")


def test_a_forecast_starts_from_today_s_level():
    coming = fit_of_fall().repairs(100)
    assert coming.mean == pytest.approx(5 * 4, rel=0.2)
    assert any("a long-run policy takes today's level" in warning for warning in fit_of_fall().warnings)


def test_drift_shrinks_to_none_on_steady_records():
    table = totals(np.full(48, 0.05))
    widths = []
    for model in (br.Poisson(), br.Poisson(drift=True)):
        fit = model.fit(table, draws=500)
        assert (fit.adequacy.verdict, fit.warnings) == ("consistent", ())
        widths.append(fit.repairs(600).sd)
    assert widths[1] < 1.15 * widths[0]


def test_the_check_names_the_date_and_the_direction():
    message = br.Poisson().fit(fallen(), draws=200).adequacy.message
    assert "The fleet's rate fell about 2023-01" in message
    assert "--drift" in message


@pytest.mark.parametrize("model", [br.PowerLaw(random_effects=True), br.Weibull()])
def test_the_check_sees_a_change_in_dated_repairs_and_lifetimes(model):
    table = pd.read_csv(br.dataset("simulated_looms")).assign(event="failure")
    renewed = {"after_failure": "renewed"} if model.name == "weibull" else {}
    records = model.read(table, **LOOMS, **renewed)
    assert "The fleet's rate fell about 2022-" in short_fit(model, records, 0, 200).adequacy.message


def test_the_counts_and_the_simulation_agree_and_widen():
    fit = looms()
    counted = fit.repairs(12)
    forecast = br.forecast(fit, period=12, periods=1).total["failures"]
    assert [forecast.mean, forecast.sd] == pytest.approx([counted.mean, counted.sd], rel=0.08)
    assert counted.lower < 96 < counted.upper
    assert counted.sd > 1.3 * np.sqrt(12) * fit.repairs(1).sd


def test_a_long_run_policy_takes_today_s_level():
    fit = looms()
    draws = fit.draws
    scale = draws["scale"] * draws["level_today"] ** (-1 / draws["shape"])
    known = br.PowerLaw().given(shape=draws["shape"], scale=scale)
    policy = br.PeriodicReplacement(preventive_cost=5, repair_cost=1, interval=60)
    assert br.decide(fit, policy).cost_rate.mean == pytest.approx(
        br.decide(known, policy).cost_rate.mean, rel=0.01
    )


def test_a_lifetime_s_simulation_agrees_with_its_hazard():
    records, _, _ = simulated.simulated("lifetimes, 300 failures", "change", np.random.default_rng(3))
    prior = br.Weibull(drift=True).prior(records, draws=2000)
    known = {"shape": 2.5, "scale": 9000, "level_today": 2, "drift_sd": 0.3, "lasting_share": 0.5}
    draws = prior.draws | {key: np.full(2000, float(value)) for key, value in known.items()}
    estimate = br.Estimate(prior.model, draws, records)
    ages = records["lower"][records.in_service]
    steady = 2 * (((ages + 182.625) / 9000) ** 2.5 - (ages / 9000) ** 2.5)
    rng = np.random.default_rng(0)
    logs = np.cumsum(rng.normal(-0.045 / 2, 0.045**0.5, (6, 4000)), axis=0) + rng.normal(
        -0.0225 / 2, 0.15, (6, 4000)
    )
    plain = rng.poisson(-np.expm1(-np.outer(np.exp(logs).mean(axis=0), steady)).sum(axis=1))
    forecast = br.forecast(estimate, period=182.625, periods=1).total["failures"]
    assert [forecast.mean, forecast.sd] == pytest.approx([plain.mean(), plain.std()], rel=0.08)
    assert estimate.predict(horizon=182.625)["failure_probability"].sum() == pytest.approx(
        plain.mean(), rel=0.03
    )


def test_a_fit_is_saved_whole_and_moves_on_with_new_totals(tmp_path):
    table = fallen()
    fit = br.Poisson(drift=True).fit(table[table["month"] < "2023-01-01"], draws=300)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.repairs(100) == fit.repairs(100)
    updated = loaded.update(table[table["month"] >= "2023-01-01"])
    assert updated.repairs(100).mean == pytest.approx(fit_of_fall().repairs(100).mean, rel=0.05)


def test_auto_follows_a_change_and_scores_it_forward_in_time():
    fit = br.Auto().fit(fallen(), draws=400)
    assert all(part.model.drift for part in fit.parts.values())
    records = fit.own_records()
    steady, drifting = (
        forward.forward_scores(br.Poisson(drift=drift), records, 0) for drift in (False, True)
    )
    assert drifting.sum() > steady.sum() + 20
    assert br.plot(fit, "drift").axes[0].get_title() == "The fleet's rate by the calendar"


def test_auto_tries_drift_beside_a_group():
    table = pd.read_csv(br.dataset("simulated_looms"))
    chooser = br.Auto(group="hall")
    records = chooser.read(table.assign(hall=table["unit"].str[:2]), **LOOMS)
    assert {model.drift for model in chooser._models(records)} == {False, True}


def test_dated_totals_are_back_tested_beside_the_last_period():
    table = fallen()
    test = br.backtest(table, br.Poisson(), cuts="2023-12-31", horizon=600, draws=200)
    row = test.table().iloc[-1]
    assert row["actual"] == table["count"][table["month"].between("2024-01-01", "2024-06-01")].sum()
    assert row["baseline"] == pytest.approx(
        table["count"][table["month"].between("2023-07-01", "2023-12-01")].sum()
    )
    assert "Total events" in next(line for line in test.lines() if "The model adds nothing here." in line)
    assert test.to_dict()["baselines"][0]["adds"] is False


@pytest.mark.parametrize(
    ("model", "records", "words"),
    [
        (br.Weibull(drift=True), br.dataset("ball_bearings"), "drift needs dates"),
        (br.Poisson(drift=True), pd.DataFrame({"exposure": [1, 2], "count": [3, 4]}), "--column date=HEADER"),
        (br.Poisson(drift=True), totals(np.ones(48)).head(15), "only 3 periods"),
    ],
)
def test_drift_is_refused_without_a_calendar(model, records, words):
    with pytest.raises(br.InputError, match=words):
        model.fit(records)


def test_a_log_that_falls_silent_is_a_warning_that_says_when():
    prior = br.Poisson(drift=True).prior(totals(np.where(np.arange(48) < 42, 0.1, 0)), draws=10)
    assert any(
        warning.startswith("Since 2024-07 the records have 0 events") for warning in drift_warnings(prior)
    )


def test_dated_totals_that_name_no_units_are_one_fleet():
    table = fallen().groupby("month", as_index=False)[["exposure", "count"]].sum()
    fit = br.Poisson(drift=True).fit(table, draws=500)
    assert fit.predict(horizon=500).index.tolist() == ["all"]
    assert fit.repairs(500).mean == pytest.approx(fit_of_fall().repairs(100).mean, rel=0.05)


def test_later_totals_of_a_known_unit_are_not_dropped_in_silence():
    table = fallen()
    estimate = br.Poisson(random_effects=True).prior(table, draws=10)
    assert not any("update the fit" in text for text in estimate.predict(table).attrs["warnings"])
    assert any("update the fit" in text for text in estimate.predict(table.tail(5)).attrs["warnings"])


def test_a_plan_at_today_s_level_is_not_held_against_the_whole_past():
    records, _, _ = simulated.simulated("lifetimes, 300 failures", "change", np.random.default_rng(3))
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5, age=2000)
    for drift in (False, True):
        estimate = br.Weibull(drift=drift).prior(records, draws=20)
        assert (observed_failures(estimate, policy, {"age": 2000}) is None) == drift


@pytest.mark.parametrize(
    ("one_cohort", "fall", "warns"), [(True, 3, True), (True, 1.1, False), (False, 3, False)]
)
def test_one_cohort_cannot_tell_ageing_from_drift(one_cohort, fall, warns):
    table = pd.read_csv(br.dataset("simulated_looms"))
    if one_cohort:
        table["installed"] = "2020-12-01"
    prior = br.PowerLaw(drift=True).prior(br.read_histories(table, **LOOMS), draws=1)
    prior.draws["drift_effect"][:, 0] = np.linspace(np.log(fall), 0, 49)
    warnings = br.Checker.of(prior.model).warnings(prior)
    assert any("cannot tell ageing from drift" in warning for warning in warnings) == warns


@pytest.mark.parametrize("drift", [False, True])
def test_the_joined_pieces_of_a_model_with_bursts_have_its_likelihood(drift):
    records = br.read_histories(br.dataset("simulated_looms"), **LOOMS)
    prior = br.PowerLaw(random_effects=True, burst_period=3, shared_bursts=False, drift=drift).prior(
        records, draws=1
    )
    draw = next(prior.each_draw()) | {"shape": 1.3, "scale": 6.0}
    whole = prior.model.prepare(records)
    joined = prior.model._abridged(records, whole)
    assert len(joined["age"]) < len(whole["age"])
    assert prior.model.pointwise(draw, joined) == pytest.approx(prior.model.pointwise(draw, whole))


def test_ages_beside_their_dates_are_read_as_a_register_is():
    table = pd.DataFrame({"hours": [48, 240], "failed": [1, 0], "seen": ["2020-01-03", "2020-02-01"]})
    assert len(br.read_lifetimes(table.assign(unit=["a", "b"]), date="seen")) == 2
    records = br.read_lifetimes(table, date="seen")
    assert (records.time_unit, records["lower"].tolist()) == ("hours", [48, 240])
    assert np.diff(records._row_days).tolist() == [29]


def test_a_year_beside_one_total_for_each_unit_is_no_date():
    table = pd.DataFrame({"unit": ["a", "b"], "year": [1990, 2005], "exposure": 3, "count": 1})
    assert br.read_counts(table)._days is None
    assert br.read_counts(table.assign(unit="a"))._days is not None


@pytest.mark.slow
def test_the_block_gives_the_posterior_of_the_fit():
    import pymc as pm

    import bayesrel.pymc as rel

    with pm.Model():
        rate = pm.LogNormal("rate", np.log(0.07), 3)
        drift_sd = pm.LogNormal("drift_sd", np.log(0.003), 3)
        share = pm.Beta("lasting_share", 1, 1)
        rel.Poisson("events", records=fallen(), rate=rate, drift_sd=drift_sd, lasting_share=share)
        idata = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    estimate = br.Poisson().from_idata(idata, fallen())
    assert estimate.repairs(300).mean == pytest.approx(fit_of_fall().repairs(300).mean, rel=0.05)
