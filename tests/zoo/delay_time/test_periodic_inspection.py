import itertools
import math

import numpy as np
import pytest

import bayesrel as br
from tests import simulation
from tests.helpers import machine, three_stage, two_stage

COSTS = {"inspection_cost": 10, "preventive_cost": 100, "failure_cost": 1000}
YANG = {"inspection_cost": 100, "service_cost": 500, "preventive_cost": 800, "failure_cost": 2000}
FORKLIFT = {"inspection_cost": 250, "preventive_cost": 1500, "failure_cost": 2500, "inspection_downtime": 2}


def plan(estimate, costs, *risk, limits=None, **options):
    return br.decide(estimate, br.PeriodicInspection(**costs | options), *risk, **limits or {})


@pytest.mark.parametrize(
    ("name", "interval", "cost_rate"),
    [("delay-time", 9.756, 2.72705), ("forklifts", 44.83, 34.93692), ("three-stage", 5.954, 201.6732)],
)
def test_reference_studies(reference_studies, name, interval, cost_rate):
    decision = br.run(reference_studies / f"{name}.toml")
    assert decision.settings == {"interval": pytest.approx(interval, rel=3e-4)}
    assert decision.cost_rate.mean == pytest.approx(cost_rate, rel=3e-6)


@pytest.mark.parametrize(
    ("changes", "interval", "least"),
    [
        ({}, 44.83, 34.93692),
        ({"inspection_cost": 130}, 24.44, 31.6074),
        ({"inspection_cost": 560}, 94.35, 39.4875),
        ({"preventive_cost": 1000}, 36.04, 29.0216),
        ({"failure_cost": 3500}, 28.34, 38.9438),
        ({"objective": "downtime"}, 61.63, 0.072770),
        ({"objective": "downtime", "inspection_downtime": 1}, 39.06, 0.054452),
        ({"objective": "downtime", "inspection_downtime": 4}, 108.94, 0.094303),
        ({"objective": "downtime", "failure_downtime": 3}, 126.08, 0.045547),
        ({"objective": "downtime", "failure_downtime": 10}, 45.06, 0.092356),
    ],
)
def test_werbinska_2015_recomputed(changes, interval, least):
    decision = plan(machine(0.017155, (1, 1 / 0.017155), 1), FORKLIFT | {"failure_downtime": 6.5}, **changes)
    assert decision.settings["interval"] == pytest.approx(interval, abs=0.05)
    loss = 1 - decision.availability.mean if "objective" in changes else decision.cost_rate.mean
    assert loss == pytest.approx(least, rel=2e-5)


@pytest.mark.parametrize(
    ("restoration", "at_three", "best"),
    [
        (1, (212.1616, 12.93898, 0.05302, 2.9093), (5.057, 187.1849)),
        (0.9, (244.2095, 8.39853, 0.13150, 1.6468), (5.954, 201.6732)),
        (0.8, (262.3622, 7.30796, 0.18152, 1.3388), (6.609, 208.2688)),
    ],
)
def test_yang_2015_recomputed(restoration, at_three, best):
    known = three_stage(restoration=restoration)
    three = br.PeriodicInspection(**YANG).outcomes(known.process, interval=3)
    assert (three.cost_rate[0], three.length[0]) == pytest.approx(at_three[:2], rel=1e-4)
    assert three.failures == pytest.approx(at_three[2], abs=1e-4)
    assert three.details["service_rate"] * three.length == pytest.approx(at_three[3], abs=1e-3)
    decision = plan(known, YANG)
    assert decision.settings["interval"] == pytest.approx(best[0], abs=0.02)
    assert decision.cost_rate.mean == pytest.approx(best[1], rel=1e-4)
    assert decision.baseline_cost_rate.mean == pytest.approx(250.6673, rel=1e-5)


def agrees(outcomes, cycles):
    """Whether the cost rate and the share of failures are within four standard errors of simulated cycles."""
    rate, error = simulation.rate(cycles)
    failed = np.mean([cycle[2] for cycle in cycles])
    assert outcomes.cost_rate[0] == pytest.approx(rate, abs=4 * error)
    assert np.ravel(outcomes.failures)[0] == pytest.approx(
        failed, abs=4 * math.sqrt((failed + 1e-4) / len(cycles))
    )


@pytest.mark.parametrize(
    "schedule", [(12, 12, math.inf), (9, 50, math.inf), (14, 30, 105), (math.inf, math.inf, 60)]
)
@pytest.mark.parametrize(
    "truth",
    [
        {"defect": (1.5, 100), "delay": (2, 40), "detection": 0.7},
        {"defect": (0.6, 60), "delay": (0.5, 8), "detection": 0.2},
        {"defect": (7, 80), "delay": (5, 0.5), "detection": 1},
        {"defect": (2, 100), "delay": (1, 30), "detection": 0.8, "sudden_rate": 0.004},
    ],
)
def test_one_component_matches_an_event_simulation(truth, schedule):
    rng, cycles = np.random.default_rng(0), []
    for _ in range(60_000):
        time, inspections, failed = simulation.two_stage_cycle(
            rng, **truth, **dict(zip(("interval", "first", "age"), schedule, strict=True))
        )
        down = 0.1 * inspections + (8 if failed else 2)
        cycles.append((10 * inspections + (1000 if failed else 100) + 5 * down, time + down, failed))
    policy = br.PeriodicInspection(
        **COSTS, inspection_downtime=0.1, preventive_downtime=2, failure_downtime=8, downtime_cost=5
    )
    settings = dict(zip(("interval", "first_inspection", "replacement_age"), schedule, strict=True))
    agrees(policy.outcomes(two_stage(**truth).process, **settings), cycles)


@pytest.mark.slow
@pytest.mark.parametrize("halve", [False, True])
@pytest.mark.parametrize(
    ("stages", "restoration", "interval"),
    [
        (((2, 2), (2, 3), (2, 4)), 0.9, 1),
        (((0.7, 20), (0.6, 3), (0.8, 0.5)), 0.5, 2),
        (((5, 30), (1, 0.2), (3, 5)), 0, 3),
        (((3, 10), (4, 6), (1, 1)), 0.97, 4),
    ],
)
def test_three_stages_match_an_event_simulation(stages, restoration, interval, halve):
    rng, cycles = np.random.default_rng(0), []
    for _ in range(25_000):
        time, inspections, services, failed = simulation.three_stage_cycle(
            rng, stages, restoration, interval, halve
        )
        cycles.append((100 * inspections + 500 * services + (2000 if failed else 800), time, failed))
    policy = br.PeriodicInspection(**YANG, halve_after_minor=halve)
    agrees(policy.outcomes(three_stage(stages, restoration).process, interval=interval), cycles)


@pytest.mark.parametrize(("delay", "detection"), [((2, 40), 0.7), ((0.5, 30), 0.1), ((3, 1), 1)])
def test_a_machine_matches_an_event_simulation(delay, detection):
    count, dates = 40_000, [15.0 * n for n in range(1, 200)]
    share = simulation.defect_fates(np.random.default_rng(0), count, 15, dates, delay, detection)[1].mean()
    ours = plan(machine(0.05, delay, detection), COSTS, interval=15).cost_rate.mean
    error = 0.05 * 900 * math.sqrt(share * (1 - share) / count)
    assert ours == pytest.approx(10 / 15 + 0.05 * (100 + 900 * share), abs=4 * error)


@pytest.mark.parametrize(
    "options",
    [
        {"first_inspection": "optimise"},
        {"replacement_age": "optimise"},
        {"first_inspection": "optimise", "replacement_age": "optimise"},
        {"replacement_age": 90},
        {"replacement_age": 90, "first_inspection": "optimise"},
        {"replacement_age": "optimise", "first_inspection": 20},
        {"replacement_age": "optimise", "interval": 8},
    ],
)
def test_the_optional_settings_beat_a_grid(options):
    known = two_stage((3, 100), (2, 25), 0.8)
    decision = plan(known, COSTS, **options)
    grids = {
        "interval": range(7, 24, 2),
        "first_inspection": range(20, 60, 8),
        "replacement_age": range(60, 130, 5),
    }
    held = {key: value for key, value in options.items() if value != "optimise"}
    axes = {key: [held[key]] if key in held else grids[key] for key in decision.settings}
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    assert decision.cost_rate.mean <= min(
        decision.policy.outcomes(known.process, **p).cost_rate[0] for p in points
    )
    assert held.items() <= decision.settings.items()


def test_dear_inspections_leave_age_replacement():
    known = two_stage((3, 100), (2, 25), 0.8)
    decision = plan(known, COSTS, inspection_cost=500, replacement_age="optimise")
    alone = br.decide(known, br.AgeReplacement(preventive_cost=100, failure_cost=1000))
    assert decision.settings == {
        "interval": math.inf,
        "replacement_age": pytest.approx(alone.settings["age"], rel=0.01),
    }
    assert decision.cost_rate.mean == pytest.approx(alone.cost_rate.mean, rel=1e-4)


@pytest.mark.parametrize("known", [two_stage(), two_stage((0.5, 100), (0.4, 3)), machine(), three_stage()])
def test_says_when_inspecting_does_not_pay(known):
    service = {"service_cost": 5000} if known.model.name == "three-stage" else {}
    decision = plan(known, COSTS, preventive_cost=1000, **service)
    assert decision.settings == {"interval": math.inf}
    assert decision.advice == "Do not inspect: it does not pay."


def test_criteria_and_limits_apply():
    worlds = two_stage(delay=(2, [15, 30, 40, 50, 60]))
    mean, cautious, regret = (plan(worlds, COSTS, risk) for risk in (br.Mean(), br.CVaR(0.8), br.Regret(0.8)))
    assert cautious.settings["interval"] < regret.settings["interval"] < mean.settings["interval"]
    limited = plan(worlds, COSTS, limits={"max_failure_probability": 0.05})
    failures = limited.policy.outcomes(worlds.process, **limited.settings).failures
    assert failures.max() == pytest.approx(0.05, rel=1e-4)


def test_the_interval_follows_the_time_unit():
    scaled = plan(two_stage((1.5, 1e11), (2, 4e10)), COSTS).settings["interval"]
    assert scaled == pytest.approx(9.756e9, rel=3e-4)


@pytest.mark.parametrize(
    ("known", "options", "message"),
    [
        (br.Weibull().given(shape=2, scale=1), {}, "inspection-calendar"),
        (machine(), {"replacement_age": 5}, "does not apply"),
        (two_stage(), {"halve_after_minor": True}, "does not apply"),
        (three_stage(), {}, "needs service_cost"),
        (two_stage(), {"failure_cost": None}, "needs failure_cost"),
        (two_stage(), {"objective": "downtime"}, "needs failure_downtime"),
        (two_stage(), {"first_inspection": "soon"}, "or 'optimise'"),
        (two_stage(delay=(1, 40)), {"inspection_cost": 0}, "no best interval"),
    ],
)
def test_refusals(known, options, message):
    with pytest.raises(br.InputError, match=message):
        plan(known, COSTS, **options)
