"""Availability against published values and a plain simulation, and the worth of remedies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.checks.checker import adequacy_of
from bayesrel.study import catalogue
from tests.helpers import example, log_likelihood, missed

TWO = {"rate_a": 0.02, "outage_a": 3, "shape_a": 0.8, "rate_b": 0.005, "outage_b": 20, "shape_b": 1.3}


def means(estimate):
    return {key: own.mean for key, own in estimate.highlights().items()}


def test_the_wind_turbine_of_topic_2016():
    turbine = br.run(catalogue.examples()["availability/wind-turbine"])
    assert means(turbine)["availability"] == pytest.approx(0.956762, abs=1e-6)
    assert means(turbine)["lost_output"] == pytest.approx(159.147, abs=2e-3)
    worst = list(turbine.to_dict()["parts"].items())[:3]
    assert [name for name, _ in worst] == ["gearbox", "electrical", "rotor"]
    assert sum(own["share"]["mean"] for _, own in worst) == pytest.approx(0.757, abs=5e-4)
    apart = br.Availability(independent=True).given(**turbine.point)
    assert means(apart)["availability"] == pytest.approx(0.956055, abs=1e-6)
    parts = {name: turbine.at(part=name) for name in turbine.model.parts}
    assert means(br.system(f"series({', '.join(parts)})", **parts))["availability"] == pytest.approx(
        0.956055, abs=1e-6
    )


@pytest.mark.parametrize(
    ("shape", "expected"),
    [({}, (0.00133995, 0.00401986, 0.00133995)), ({"shape_u": 1}, (0.00188723, 0.00419230, 0.00115253))],
)
def test_the_tolerated_outages_of_pang_2012(shape, expected):
    unit = br.Availability().given(rate_u=0.01, outage_u=1, **shape).at(tolerance=2)
    found = (
        means(unit)["unavailability"],
        means(unit.at(whole_outages=True))["unavailability"],
        means(unit)["outage_rate"],
    )
    assert found == pytest.approx(expected, abs=1e-8)


def test_pang_2012_from_new():
    unit = br.run(catalogue.examples()["availability/tolerated-outage"])
    found = [means(unit.at(tolerance=own))["unavailability_at_mission"] for own in (0, 2, 4)]
    assert found == pytest.approx([0.00942262, 0.00085192, 0], abs=1e-8)


@pytest.mark.parametrize("outage", ["lognormal", "weibull"])
def test_a_random_tolerance_matches_a_plain_simulation(outage):
    rng, count = np.random.default_rng(0), 1_000_000
    lives = rng.exponential([50, 200], (count, 2))
    raw = (
        rng.lognormal(0, [0.8, 1.3], (count, 2))
        if outage == "lognormal"
        else rng.weibull([0.8, 1.3], (count, 2))
    )
    lengths = (raw / raw.mean(axis=0) * [3, 20])[np.arange(count), lives.argmin(axis=1)]
    excess, total = lengths - rng.uniform(1, 5, count), lives.min(axis=1).sum() + lengths.sum()
    tolerance = {"distribution": "Uniform", "lower": 1, "upper": 5}
    found = means(br.Availability(outage=outage).given(**TWO).at(tolerance=tolerance, output=7))
    assert found["lost_output"] == pytest.approx(7 * excess[excess > 0].sum() / total, rel=0.01)
    assert found["outage_rate"] == pytest.approx(np.sum(excess > 0) / total, rel=0.005)


def test_the_likelihood_of_open_overlapping_and_unrecorded_stops():
    log = pd.DataFrame(
        {"part": ["a", "b", "end"], "stopped": [10, 90, 100], "restored": [14, np.nan, np.nan]}
    )
    a, b = (stats.lognorm(sd, scale=mean * np.exp(-(sd**2) / 2)) for mean, sd in ((3, 0.8), (20, 1.3)))
    events = np.log(0.02 * 0.005) + a.logpdf(4) + b.logsf(10)
    for options, exposed in (
        ({}, 0.025 * 86),
        ({"independent": True}, 0.02 * 96 + 0.005 * 90),
        ({"shortest_stop": 2}, (0.02 * a.sf(2) + 0.005 * b.sf(2)) * 86),
    ):
        assert log_likelihood(br.Availability(**options), log, **TWO) == pytest.approx(events - exposed)


def test_the_fit_finds_the_simulated_parameters():
    truth = {"filler": (0.003, 2, 0.8), "capper": (0.0015, 1, 0.6), "gearbox": (0.0004, 30, 0.7)}
    named = {
        f"{key}_{part}": value
        for part, own in truth.items()
        for key, value in zip(("rate", "outage", "shape"), own, strict=True)
    }
    assert missed(example("availability"), **named) == []


def test_conjugate_priors_give_the_exact_unavailability():
    """Six failures in four running years took 900 hours to mend."""
    stops = pd.DataFrame(
        {"part": [*"uuuuuu", "end"], "stopped": [*range(1000, 7000, 1000), 4 * 8760 + 900], "duration": 150}
    )
    rate, outage = (
        {"distribution": "Gamma", "alpha": 1, "beta": 4380},
        {"distribution": "InverseGamma", "alpha": 2, "beta": 100},
    )
    fit = br.Availability(outage="exponential", priors={"rate_u": rate, "outage_u": outage}).fit(
        stops, draws=10_000
    )
    found = fit.highlights()["unavailability"]
    assert (found.mean, found.lower, found.upper) == pytest.approx((0.024547, 0.008998, 0.050044), rel=0.02)


def test_stops_that_all_come_late_contradict_the_model():
    fit = example("availability")
    table = fit.records.table
    late = type(fit.records)(
        table.assign(time=table["time"].mask(table["part"] != "", 4000 + table["time"] / 2))
    )
    assert "rates have changed" in adequacy_of(br.Estimate(fit.model, fit.draws, late)).message


def test_a_remedy_is_worth_the_output_regained_less_its_cost():
    machine = br.Availability().given(rate_a=[0.01, 0.03], outage_a=10).at(output=100)
    options = [
        {"name": "crew", "cost": 12, "factors": {"outage_a": 0.5}},
        {"name": "store", "use": {"tolerance": 10}},
    ]
    table, loads = br.remedies(machine, options, value=2).table(), np.array([0.1, 0.3])
    gains = 200 * (1 / (1 + loads / 2) - 1 / (1 + loads))
    assert table.loc["crew", ["worth", "probability_pays"]].tolist() == pytest.approx(
        [gains.mean() - 12, 0.5]
    )
    assert table["worth"]["store"] == pytest.approx(np.mean(200 * loads / (1 + loads)) * (1 - np.exp(-1)))
    assert list(table.index) == ["store", "crew"]


def test_uncertain_costs_are_drawn_apart_from_the_rates():
    result, rng = br.run(catalogue.examples()["availability/uncertain-costs"]), np.random.default_rng(0)

    def between(low, high):
        return rng.lognormal(np.log(low * high) / 2, np.log(high / low) / 3.2897, 400_000)

    header, drive = between(0.005, 0.02) * between(2, 6), between(0.001, 0.004) * between(10, 40)
    worth = between(150, 400) * (1 / (1 + header / 2 + 0.7 * drive) - 1 / (1 + header + drive)) - between(
        4, 9
    )
    found = result.table().loc["field service"]
    assert found["worth"] == pytest.approx(worth.mean(), abs=0.1)
    assert found["probability_pays"] == pytest.approx(np.mean(worth > 0), abs=0.02)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"factors": {"outage_c": 2}}, "Unknown parameter 'outage_c'"),
        ({"factors": {"outage_a": 0}}, "above 0"),
        ({"use": {"buffer": 1}}, "Unknown use option"),
        ({}, "changes nothing"),
    ],
)
def test_a_bad_remedy_is_refused(option, message):
    with pytest.raises(br.InputError, match=message):
        br.remedies(br.Availability().given(**TWO), [{"name": "x", **option}])


@pytest.mark.parametrize("outage", ["lognormal", "weibull", "exponential"])
def test_the_likelihood_of_many_outages(outage):
    lengths = np.array([1, 2.5, 9, 0.3, 4])
    log = pd.DataFrame(
        {"part": [*"aaaaa", "end"], "stopped": [10, 20, 30, 50, 60, 100], "duration": [*lengths, None]}
    )
    law = {"lognormal": stats.lognorm(0.8), "weibull": stats.weibull_min(0.8), "exponential": stats.expon()}[
        outage
    ]
    shape, scale = {} if outage == "exponential" else {"shape_a": 0.8}, 3 / law.mean()
    expected = np.sum(np.log(0.02 / scale) + law.logpdf(lengths / scale)) - 0.02 * (100 - lengths.sum())
    assert log_likelihood(
        br.Availability(outage=outage), log, rate_a=0.02, outage_a=3, **shape
    ) == pytest.approx(expected)


def test_a_system_with_no_outputs_weighs_remedies_by_its_time_down():
    pump, spares = (
        br.Availability().given(rate_p=0.01, outage_p=10),
        {"name": "spares", "factors": {"a.outage_p": 0.5}},
    )
    found = br.remedies(br.system("parallel(2 * a)", a=pump), [spares])
    assert found.table()["worth"]["spares"] == pytest.approx(1 / 11**2 - 1 / 21**2)
    with pytest.warns(br.ResultWarning, match="The outputs do not add up"):
        br.remedies(br.system("k_out_of_n(2, 3 * a)", a=pump.at(output=50)), [spares])
