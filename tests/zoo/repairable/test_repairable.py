"""Rates from counts, the power law and virtual age."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.records import gaps
from datasets import simulate
from tests.helpers import example, histories, log_likelihood, missed, peak

PARTS = {"replacement": "repair"}


def engine(*times, start=0, end=200):
    return histories([(1, start, "start"), *((1, time, "repair") for time in times), (1, end, "end")])


def test_the_window_of_observation_counts():
    assert peak(br.PowerLaw(), engine(10, 30, 60), shape=1, scale=50)[0]["shape"] == pytest.approx(
        0.49206, abs=1e-5
    )
    late = engine(130, 170, 190, start=100)
    assert peak(br.PowerLaw(), late, shape=1, scale=50)[0]["shape"] == pytest.approx(3.6203, abs=1e-4)


def test_the_valve_seats_match_surpyval_and_nelson():
    fit = example("power-law")
    found, height = peak(fit.model, fit.records, shape=1, scale=500)
    assert [*found.values(), height] == pytest.approx([1.399579, 553.643, -346.490], rel=1e-5)
    assert log_likelihood(br.Poisson(), fit.records, rate=0.001892521) == pytest.approx(-348.953, abs=1e-3)
    ages, means = gaps.mean_cumulative(gaps.cut(fit.records))
    assert means[np.searchsorted(ages, [200, 400, 600], "right") - 1] == pytest.approx(
        [0.2682927, 0.6585366, 1.014264]
    )
    assert fit.to_dict()["probability_of_worsening"] > 0.95


@pytest.mark.parametrize(
    ("name", "expected"),
    [("halfbeak_engine", [2.76031, 5.447256, 28.465]), ("diesel_cylinders", [4.059137, 1419.234, -1481.538])],
)
def test_reference_histories(reference_data, name, expected):
    records = br.read_histories(reference_data / f"{name}.csv", events=PARTS)
    found, height = peak(br.PowerLaw(), records, shape=2, scale=records.oldest / 2)
    assert [*found.values(), height] == pytest.approx(expected, rel=2e-5)
    assert br.PowerLaw().fit(records).diagnostics.faults() == []


def test_parts_that_are_called_replacements_are_not_taken_for_renewals():
    with pytest.raises(br.InputError, match="--event replacement=repair"):
        br.PowerLaw().read(br.dataset("valve_seats"))


@pytest.mark.parametrize(("kijima", "opened"), [(1, [0, 7, 9, 16]), (2, [0, 7, 3.4, 9.38])])
def test_virtual_ages_by_hand(kijima, opened):
    rows = [
        (1, 10, "repair"),
        (1, 15, "pass"),
        (1, 20, "service"),
        (1, 30, "repair"),
        (1, 40, "replacement"),
        (1, 45, "end"),
    ]
    life, opened = stats.weibull_min(2, scale=20), np.array(opened)
    expected = (life.logsf(opened + 10) - life.logsf(opened)).sum() + life.logsf(5)
    expected += np.log((opened[[0, 2]] + 10) / 200).sum()
    shares = {"repair_restoration": 0.3, "service_restoration": 0.8}
    assert log_likelihood(
        br.VirtualAge(kijima=kijima), histories(rows), shape=2, scale=20, **shares
    ) == pytest.approx(expected)


def test_virtual_age_recovers_a_large_simulated_fleet_and_its_mean_count():
    fleet = simulate.repaired(np.random.default_rng(0), 1500, 60, (2.5, 10), 0.2, 0.7, 12)
    truth = {"shape": 2.5, "scale": 10, "repair_restoration": 0.2, "service_restoration": 0.7}
    assert peak(br.VirtualAge(kijima=2), fleet, **truth)[0] == pytest.approx(truth, rel=0.1)
    known = br.VirtualAge(kijima=2).given(**truth)
    copy = known.simulate(fleet, seed=1).totals()["repairs"]
    assert copy == pytest.approx(fleet["event"].eq("repair").sum(), rel=0.03)
    unserviced = simulate.repaired(np.random.default_rng(1), 3000, 40, (2.5, 10), 0.2, 0, 100)
    assert known.mean_repairs(40).mean == pytest.approx(
        unserviced["event"].eq("repair").sum() / 3000, rel=0.015
    )


def test_a_unit_effect_gives_a_negative_binomial_forecast():
    known = br.PowerLaw(random_effects=True).given(shape=2, scale=100, rate_cv=0.5)
    exact = stats.nbinom(4 + 3, (4 + 4) / (4 + 4 + 5))
    forecast = known.repairs(100, engine(50, 120, 180))
    assert [forecast.mean, forecast.sd] == pytest.approx([exact.mean(), exact.std()], rel=0.03)
    row = known.predict(engine(50, 120, 180), horizon=100).iloc[0]
    assert row["failure_probability"] == pytest.approx(exact.sf(0))


def test_backblaze_matches_glm_nb_and_models_with_no_failure_get_a_rate(reference_data):
    table = pd.read_csv(reference_data / "backblaze_by_model.csv")
    table = table.assign(exposure=table["drive_days"] / 365.25, count=table["failures"])[
        ["model", "exposure", "count"]
    ]
    found, height = peak(br.Poisson(group="model"), table, rate=0.05, rate_cv=1)
    assert [found["rate"], found["rate_cv"] ** -2, height] == pytest.approx(
        [0.05824741, 0.6415255, -384.596], rel=1e-5
    )
    fit = br.Poisson(group="model").fit(table)
    assert fit.diagnostics.faults() == []
    largest = table.loc[table["count"].idxmax()]
    assert fit.groups()[largest["model"]]["rate"].mean == pytest.approx(
        largest["count"] / largest["exposure"], rel=0.01
    )
    assert all(group["rate"].median > 0 for group in fit.groups().values())


@pytest.mark.parametrize(
    ("mean", "ends"), [(16.4, (9, 25)), (13.8, (7, 22)), (53.6, (40, 68)), (137.2, (115, 161))]
)
def test_tchorzewskas_yearly_counts(mean, ends):
    """The paper's ranges are central 95% intervals, and so lie just outside ours."""
    known, year = br.Poisson().given(rate=mean), pd.DataFrame({"exposure": [1], "count": [int(mean)]})
    assert known.log_likelihood(year).sum() == pytest.approx(stats.poisson.logpmf(int(mean), mean))
    forecast = known.repairs(1, year)
    assert [forecast.lower, forecast.upper] == pytest.approx(stats.poisson.ppf([0.05, 0.95], mean), abs=1)
    assert ends[0] <= forecast.lower < forecast.upper <= ends[1]


def test_the_catalogue_fits_hold_their_truths():
    assert missed(example("poisson"), rate=0.02, rate_cv=0.6) == []
    assert missed(example("running-cost"), initial_rate=35_000, rise=2000, unit_sd=2500, noise_sd=4000) == []
