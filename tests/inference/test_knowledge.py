"""A mean life, a handbook's failure rate and a P-F interval, as priors and with no records."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.study.study import Study
from tests.helpers import five_units, histories

HANDBOOK = "5 to 40 per million hours"


def ends(summary):
    return summary.lower, summary.upper


def in_days(**model):
    return Study.of({"data": {"time_unit": "days"}, "model": model}).estimate()


@pytest.mark.parametrize(
    ("stated", "per_day"),
    [
        (HANDBOOK, (120e-6, 960e-6)),
        ("5,40 per 1e6 h", (120e-6, 960e-6)),
        ("5-40 failures per 10^6 hours", (120e-6, 960e-6)),
        ("5 to 40 FPMH", (120e-6, 960e-6)),
        ("5,000 to 40,000 FIT", (120e-6, 960e-6)),
        ("0.005 to 0.04 per 1,000 hours", (120e-6, 960e-6)),
        ("0.1 to 0.5/year", (0.1 / 365.25, 0.5 / 365.25)),
        ("0.2 per year", (0.1 / 365.25, 0.4 / 365.25)),
        ("1e-4 to 1e-3", (1e-4, 1e-3)),
        ([0.001, 0.002], (0.001, 0.002)),
        ({"between": [0.001, 0.002]}, (0.001, 0.002)),
    ],
)
def test_a_rate_is_turned_into_the_unit_of_the_study(stated, per_day):
    estimate = in_days(name="exponential", failure_rate=stated)
    assert ends(estimate.parameters()["rate"]) == pytest.approx(per_day, rel=0.005)
    reading = estimate.to_dict()["knowledge"]["failure_rate"]
    assert (reading["lower"], reading["upper"]) == pytest.approx(per_day)


@pytest.mark.parametrize("model", [br.Weibull, br.Gamma, br.LogNormal])
def test_the_mean_life_is_as_stated_whatever_the_shape(model):
    judged = model(mean_life="3 to 10 years").given(shape=br.between(0.5, 3))
    assert judged.time_unit == "years"
    assert ends(judged.mean_life()) == pytest.approx((3, 10), rel=0.005)
    prior = model(mean_life=br.between(30, 90)).prior(five_units(), draws=40_000)
    assert ends(prior.mean_life()) == pytest.approx((30, 90), rel=0.02)


def test_a_pf_interval_and_a_rate_are_the_mean_delay_and_the_whole_life():
    estimate = in_days(
        pf_interval="1 to 3 months",
        failure_rate="0.3 to 1 per year",
        priors={"defect_shape": br.between(1, 3)},
    )
    assert estimate.name == "delay-time"
    assert ends(estimate.highlights()["mean_delay"]) == pytest.approx((30.44, 91.31), rel=0.005)
    assert ends(estimate.highlights()["mean_life"]) == pytest.approx((365.25, 1217.5), rel=0.005)
    assert [warning.split()[3] for warning in estimate.warnings] == ["delay_shape", "detection"]
    again = Study.of(estimate.recipe()).estimate()
    assert again.parameters() == estimate.parameters()


def test_a_machine_and_a_count_take_the_rate_as_it_is():
    machine = br.DelayTimeSystem(pf_interval="30,90", failure_rate="0.01,0.04").given()
    assert ends(machine.parameters()["defect_rate"]) == pytest.approx((0.01, 0.04), rel=0.005)
    counts = br.read_counts(pd.DataFrame({"exposure": [9], "count": [1]}), time_unit="years")
    prior = br.Poisson(mean_life="24 to 120 months").prior(counts, draws=40_000)
    assert ends(prior.parameters()["rate"]) == pytest.approx((0.1, 0.5), rel=0.02)


def test_a_fit_matches_a_grid_over_the_mean_and_the_shape(tmp_path):
    fit = br.Weibull(mean_life="60 to 200", priors={"shape": br.between(1, 4)}).fit(five_units())
    shape, mean = np.meshgrid(np.geomspace(0.3, 12, 300), np.geomspace(15, 800, 300))
    life = stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
    logs = sum(life.logpdf(age) for age in (12, 25, 31, 44)) + life.logsf(60)
    for values, low, high in ((shape, 1, 4), (mean, 60, 200)):
        logs += stats.norm.logpdf(np.log(values), np.log(low * high) / 2, np.log(high / low) / 3.29)
    assert fit.mean_life().mean == pytest.approx(np.average(mean, weights=np.exp(logs)), rel=0.03)
    assert any("mean_life" in warning and "your prior" in warning for warning in fit.warnings)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict()["knowledge"] == fit.to_dict()["knowledge"]


def test_with_covariates_the_knowledge_holds_at_the_reference():
    rows = pd.DataFrame({"unit": [1, 2], "time": [50, 90], "event": ["failure", "end"], "load": [1, 3]})
    model = br.DelayTime(pf_interval="3,9", mean_life="100,300", covariates=["load"], reference={"load": 1})
    prior = model.prior(rows, draws=20_000).at(load=1)
    assert ends(prior.highlights()["mean_life"]) == pytest.approx((100, 300), rel=0.02)


def test_a_model_with_no_knowledge_is_saved_as_before():
    assert not {"mean_life", "failure_rate", "pf_interval"} & br.DelayTime().to_dict().keys()


def test_a_system_says_how_each_component_was_read(tmp_path):
    line = br.system("series(2 * relay)", relay=br.Exponential(failure_rate="100 to 400 FIT").given())
    line.save(tmp_path / "line.nc")
    assert list(br.load(tmp_path / "line.nc").to_dict()["knowledge"]) == ["relay.failure_rate"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"mean_life": "5,000"}, "could be one number or two"),
        ({"mean_life": "2,500 hours"}, "could be one number or two"),
        ({"mean_life": "90,30"}, "the lower one first"),
        ({"mean_life": 0}, "above 0"),
        ({"mean_life": True}, "should be a number"),
        ({"mean_life": "3 fortnights"}, "cannot be read"),
        ({"failure_rate": "5 hours"}, "per million hours"),
        ({"failure_rate": "5 per 0 hours"}, "cannot be read"),
        ({"mean_life": "300 km"}, "State it in days"),
        ({"mean_life": 9, "failure_rate": 1}, "say the same thing"),
        ({"mean_life": 9, "priors": {"b10": br.between(1, 2)}}, "as does your b10"),
        ({"mean_life": 9, "parameters": {"shape": 2, "scale": 3}}, "also given"),
        ({"mean_life": 9}, "--prior shape=2,4"),
        ({"pf_interval": 9}, "also needs mean_life or failure_rate"),
        ({"name": "delay-time", "mean_life": 9}, "also needs pf_interval"),
        ({"pf_interval": "9 years", "mean_life": 90, "defect": "exponential"}, "Check the unit"),
        ({"name": "weibull", "pf_interval": 9}, "option of the models delay-time and delay-time-system"),
    ],
)
def test_what_cannot_be_used_is_refused_with_a_remedy(model, message):
    with pytest.raises(br.InputError, match=message):
        in_days(**model)


def test_a_unit_is_never_guessed():
    with pytest.raises(br.InputError, match="--time-unit"):
        br.DelayTime(pf_interval="30,90", failure_rate=HANDBOOK, defect="exponential").given()
    with pytest.raises(br.InputError, match="--time-unit"):
        br.DelayTime(failure_rate=HANDBOOK).prior(histories([("a", 50, "failure")]))


def test_beside_a_pf_interval_a_table_of_lives_is_read_as_histories():
    table = pd.DataFrame({"time": [50, 80, 90], "failed": [1, 0, 1], "entry": [0, 0, 30], "count": [1, 2, 1]})
    records = br.DelayTime(pf_interval="5,20").read(table)
    known = br.DelayTime(defect="exponential", delay="exponential", detection=1)
    known = known.given(defect_scale=100, delay_scale=10)

    def survival(age):
        return (100 * np.exp(-age / 100) - 10 * np.exp(-age / 10)) / 90

    def density(age):
        return (np.exp(-age / 100) - np.exp(-age / 10)) / 90

    likelihood = density(50) * survival(80) ** 2 * density(90) / survival(30)
    assert known.log_likelihood(records).sum() == pytest.approx(np.log(likelihood), abs=1e-4)
    assert records._count_in_service() == 2
    with pytest.raises(br.InputError, match="ends at a known age"):
        br.DelayTime(pf_interval="5,20").read(pd.DataFrame({"lower": [1, 3], "upper": [2, 5]}))
