"""A unit with covariates must behave as one of a plain model whose parameters were worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.density import PosteriorDensity
from tests.helpers import machine, missed, three_stage, two_stage

OPTIONS = {"covariates": ["load"], "exposure": "length", "reference": {"load": 1, "length": 1}}
UNITS = {"A": (0.0, 1.0), "B": (2.0, 3.0)}
PLAIN = {
    "delay-time": lambda speed, length: two_stage((1.5, 100 / speed / length ** (1 / 1.5))),
    "three-stage": lambda speed, length: three_stage(((2, 90 / speed / length**0.5), (2, 30), (1, 20))),
    "delay-time-system": lambda speed, length: machine(0.02 * speed * length, rate_cv=0.5),
}
each_model = pytest.mark.parametrize("name", PLAIN)


def known(name):
    plain = PLAIN[name](1, 1)
    return plain.model.with_options(**OPTIONS).given(**plain.point, load_effect=0.4)


def by_hand(name, load, length):
    return PLAIN[name](np.exp(0.4 * (load - 1)), length)


def table(name, units=UNITS):
    word = "minor" if name == "three-stage" else "defect"
    events = [(10, "start"), (30, "pass"), (60, word), (85, "failure"), (100, "pass"), (120, "end")]
    rows = [(unit, *event, *own) for unit, own in units.items() for event in events]
    return pd.DataFrame(rows, columns=["unit", "time", "event", "load", "length"])


def with_records(estimate, source):
    return replace(estimate, records=estimate.model.read(source))


@each_model
def test_each_unit_is_scored_checked_and_predicted_in_its_own_conditions(name):
    ours = with_records(known(name), table(name))
    plain = [with_records(by_hand(name, *own), table(name, {unit: own})) for unit, own in UNITS.items()]
    assert ours.log_likelihood() == pytest.approx(np.hstack([own.log_likelihood() for own in plain]))
    expected = pd.concat([own.predict(horizon=10) for own in plain])
    pd.testing.assert_frame_equal(ours.predict(horizon=10).sort_index(), expected, rtol=1e-4)
    studies = [own.study_outcomes(10, None).values for own in (ours, *plain)]
    assert studies[0] == pytest.approx(np.vstack(studies[1:]))
    for key, events in Checker.of(ours.model).expected_events(ours).items():
        assert events.means == pytest.approx(
            np.vstack([Checker.of(own.model).expected_events(own)[key].means for own in plain])
        )
    totals = [
        [kind.means.sum() for kind in Checker.of(own.model).exposures(own, own.records)]
        for own in (ours, *plain)
    ]
    assert totals[0] == pytest.approx(np.sum(totals[1:], axis=0))


@each_model
def test_a_plan_is_for_the_stated_conditions(name):
    services = {"service_cost": 20} if name == "three-stage" else {}
    policy = br.PeriodicInspection(
        inspection_cost=1, preventive_cost=10, failure_cost=99, interval=10, **services
    )
    ours, plain = br.decide(known(name).at(load=2, length=3), policy), br.decide(by_hand(name, 2, 3), policy)
    assert ours.cost_rate.mean == pytest.approx(plain.cost_rate.mean)
    for unstated in (lambda: br.decide(known(name), policy), lambda: br.forecast(known(name), [5.0])):
        with pytest.raises(br.InputError, match="State the conditions of use"):
            unstated()


@each_model
def test_simulated_records_keep_the_conditions_and_follow_them(name):
    ours = known(name)
    made = ours.simulate(
        table(name, {f"{unit}{n}": own for unit, own in UNITS.items() for n in range(100)}), seed=0
    )
    assert set(zip(made.covariate("load"), made.covariate("length"), strict=True)) == set(UNITS.values())
    for kind in Checker.of(ours.model).exposures(ours, ours.model.read(made)):
        for unit in UNITS:
            rows = np.char.startswith(kind.unit.astype(str), unit)
            mean = kind.means[rows].sum()
            # Random rates add to the Poisson variance.
            assert abs(kind.seen[rows].sum() - mean) < 4 * np.sqrt(mean + 0.25 * mean**2 / 100)


def test_stated_conditions_hold_from_now_on():
    rng, size = np.random.default_rng(0), 1_000_000
    records = pd.DataFrame(
        {"unit": "A", "time": [30, 70], "event": ["pass", "end"], "load": 1.0, "length": 1.0}
    )
    speed, hazard = np.exp(0.8), rng.exponential(size=size)
    later = 100 * (0.7**1.5 + np.maximum(hazard - 0.7**1.5, 0) / 2) ** (1 / 1.5)
    onset = np.where(hazard < 0.7**1.5, 100 * hazard ** (1 / 1.5), 70 + (later - 70) / speed)
    failure = onset + 40 * rng.weibull(2, size)
    alike = (failure > 70) & ((onset > 30) | (rng.random(size) > 0.7))
    row = known("delay-time").at(load=3, length=2).predict(records, horizon=30).iloc[0]
    assert row["failure_probability"] == pytest.approx(np.mean(failure[alike] < 100), abs=0.003)
    assert row["remaining_life"] == pytest.approx(np.median(failure[alike] - 70), rel=0.01)
    plain = machine(0.02)
    moved = plain.model.with_options(**OPTIONS).given(**plain.point, load_effect=0.4).at(load=3, length=2)
    hazards = [
        -np.log1p(-estimate.predict(source, horizon=30)["failure_probability"].item())
        for estimate, source in ((moved, records), (plain, records), (plain, records[1:].assign(time=0)))
    ]
    assert hazards[0] == pytest.approx(hazards[1] + (2 * speed - 1) * hazards[2])


def test_a_component_may_change_its_conditions_at_a_renewal_alone():
    changed = table("delay-time", {"A": (0.0, 1.0)}).assign(load=[0, 0, 0, 2, 2, 2])
    plain = [by_hand("delay-time", load, 1).log_likelihood(changed)[0] for load in (0, 2)]
    assert known("delay-time").log_likelihood(changed)[0] == pytest.approx([plain[0][0], *plain[1][1:]])
    with pytest.raises(br.InputError, match=r"row 2, unit 'A'.*only after a renewal"):
        known("delay-time").log_likelihood(changed.assign(load=[0, 0, 2, 2, 2, 2]))
    with pytest.raises(br.InputError, match=r"row 3, unit 'A'.*cannot change"):
        known("delay-time-system").log_likelihood(changed)


def test_the_end_that_a_dated_log_is_given_keeps_the_latest_conditions():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 50, 80], "D")
    rows = {
        "unit": "A",
        "date": days.astype(str),
        "event": ["installed", "failure", "pass"],
        "load": [0, 0, 2],
    }
    ours = known("delay-time")
    records = ours.model.read(pd.DataFrame(rows).assign(length=1), as_of="2020-04-10")
    expected = by_hand("delay-time", 2, 1).log_likelihood(records)[0, 1]
    assert ours.log_likelihood(records)[0, 1] == pytest.approx(expected)


def test_totals_are_poisson_in_the_conditions():
    plain = machine(0.02)
    ours = plain.model.with_options(**OPTIONS).given(**plain.point, load_effect=0.4)
    counts = pd.DataFrame({"exposure": [100, 50], "count": [1, 7], "load": [0, 2], "length": [1, 3]})
    means = 0.02 * np.array([100 * np.exp(-0.4), 150 * np.exp(0.4)])
    assert ours.log_likelihood(counts)[0] == pytest.approx(stats.poisson.logpmf([1, 7], means))


@each_model
def test_the_default_prior_does_not_depend_on_the_reference(name):
    models = (
        br.Model.named(name)(**OPTIONS | {"reference": {"load": load, "length": load}}) for load in (1, 9)
    )
    near, far = (model.prior(table(name), draws=20).at(load=2, length=2).highlights() for model in models)
    assert [own.median for own in near.values()] == pytest.approx([own.median for own in far.values()])


def simulated_seals(rng, units=120):
    """Late entries at six sites, simulated event by event. Lives that end before the entry are drawn again."""
    rows, sites = [], rng.normal(0, 0.4, 6)
    for unit in range(units):
        load, time, born = rng.choice([0.0, 1.0, 2.0]), rng.uniform(0, 100), 0.0
        scale, end = 100 / np.exp(0.4 * (load - 1) + sites[unit % 6]), time + 200
        rows.append((unit, time, "start", load, f"S{unit % 6}"))
        while time < end:
            onset = born + scale * rng.weibull(1.5)
            failure, event = onset + 40 * rng.weibull(2), "pass"
            while event == "pass" and failure > time:
                time = min(time + rng.uniform(15, 45), failure, end)
                found = time > onset and rng.random() < 0.7
                event = (
                    "end" if time == end else "failure" if time == failure else "defect" if found else "pass"
                )
                rows.append((unit, time, event, load, f"S{unit % 6}"))
                born = time
    return pd.DataFrame(rows, columns=["unit", "time", "event", "load", "site"])


@pytest.mark.calibration
def test_recovers_a_covariate_and_groups_from_late_entries():
    model = br.DelayTime(covariates=["load"], group="site", reference={"load": 1})
    fit = model.fit(simulated_seals(np.random.default_rng(0)), draws=400)
    truth = {"defect_shape": 1.5, "defect_scale": 100, "delay_shape": 2, "delay_scale": 40, "detection": 0.7}
    assert missed(fit, **truth, load_effect=0.4, group_sd=0.4) == []
    posterior = PosteriorDensity(fit.model, fit.records)
    position = np.append(posterior.from_prior(np.full(len(fit.priors), 0.55)), np.linspace(-1, 1, 7))
    steps = 1e-5 * np.eye(len(position))
    slopes = [
        (posterior.plain_density(position + h) - posterior.plain_density(position - h)) / 2e-5 for h in steps
    ]
    assert posterior.density()(position)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)
