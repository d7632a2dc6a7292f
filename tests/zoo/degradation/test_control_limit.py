import math

import numpy as np
import pytest

import bayesrel as br
from tests import simulation

COSTS = {"inspection_cost": 5, "preventive_cost": 50, "failure_cost": 400, "failure_level": 10}
COUNT = 40_000
GAMMA = br.GammaProcess().given(shape_rate=2, scale=0.5)


def plan(estimate, *risk, **options):
    return br.decide(estimate, br.ControlLimit(**COSTS | options), *risk)


def outcomes(known, settings, **options):
    policy = br.ControlLimit(**COSTS | options)
    return policy.outcomes(policy.subject(known.at(**policy.conditions()).process), **settings)


def assert_matches(ours, cycles, downtime_cost=0, sudden_cost=400):
    working, down, inspections, worn, sudden = cycles
    cost = 5 * inspections + np.where(sudden, sudden_cost, np.where(worn, 400, 50)) + downtime_cost * down
    rate, error = simulation.rate(np.column_stack([cost, working + down]))
    assert ours.cost_rate[0] == pytest.approx(
        rate, abs=4 * math.hypot(error, 0 if ours.error is None else ours.error[0])
    )
    failed = np.mean(worn | sudden)
    assert ours.failures[0] == pytest.approx(failed, abs=4.5 * math.sqrt(failed / COUNT))


def gamma(rng, power=1, cv=0, acceleration=1):
    scale = 0.5 * (1 + 1 / cv**2) / rng.gamma(2 + 1 / cv**2, size=COUNT) if cv else 0.5
    change = 5 * rng.weibull(3, COUNT)

    def clock(time):
        return time**power + (acceleration - 1) * np.maximum(time - change, 0)

    return lambda wear, start, end: wear + rng.gamma(2 * (clock(end) - clock(start)), scale)


def wiener(rng):
    def advance(wear, start, end):
        after = wear + rng.normal(end - start, 1.5 * np.sqrt(end - start))
        touched = rng.random(COUNT) < np.exp(
            np.minimum(-2 * (10 - wear) * (10 - after) / (2.25 * (end - start)), 0)
        )
        return np.where(touched, np.maximum(after, 10), after)

    return advance


def line(rng):
    rate = rng.normal(1, 0.2, COUNT)
    return lambda wear, start, end: rate * end


RATES = {"shape_rate": 2, "scale": 0.5}
CASES = {
    "gamma": (GAMMA, gamma, 0),
    "power": (
        br.GammaProcess(power_time=True).given(**RATES, time_power=1.2),
        lambda rng: gamma(rng, 1.2),
        0,
    ),
    "effects": (
        br.GammaProcess(random_effects=True).given(**RATES, rate_cv=0.3),
        lambda rng: gamma(rng, cv=0.3),
        0,
    ),
    "both": (
        br.GammaProcess(random_effects=True, power_time=True).given(**RATES, rate_cv=0.3, time_power=1.2),
        lambda rng: gamma(rng, 1.2, 0.3),
        0,
    ),
    "noise": (br.GammaProcess(measurement_error=True).given(**RATES, noise_sd=1), gamma, 1),
    "wiener": (br.WienerProcess().given(drift=1, sigma=1.5), wiener, 0),
    "inverse-gaussian": (
        br.InverseGaussianProcess().given(mean_rate=1, shape=1.5),
        lambda rng: lambda wear, start, end: wear + rng.wald(end - start, 1.5 * (end - start) ** 2),
        0,
    ),
    "path": (br.DegradationPath(start_level=0).given(rate=1, rate_sd=0.2, noise_sd=0.7), line, 0.7),
    "two-phase": (
        br.TwoPhase().given(**RATES, acceleration=2, change_shape=3, change_scale=5),
        lambda rng: gamma(rng, acceleration=2),
        0,
    ),
}


@pytest.mark.parametrize(
    ("name", "hidden"),
    [*((name, False) for name in CASES), ("gamma", True), ("wiener", True), ("path", True)],
)
def test_matches_an_event_simulation(name, hidden):
    (known, advance, noise), rng = CASES[name], np.random.default_rng(0)
    cycles = simulation.wear_cycles(
        rng, COUNT, advance(rng), 10, lambda *_: 7.5, lambda *_: 2, hidden, noise, parts=8
    )
    ours = outcomes(known, {"interval": 2, "limit": 7.5}, hidden_failure=hidden, downtime_cost=100)
    assert_matches(ours, cycles, downtime_cost=100)


def test_the_reference_studies(reference_studies):
    decision = br.run(reference_studies / "control-limit.toml")
    assert decision.settings == {"interval": 2, "limit": pytest.approx(6.02, abs=0.005)}
    assert decision.cost_rate.mean == pytest.approx(10.11425, abs=1e-4)
    decision = br.run(reference_studies / "soft-and-sudden.toml")
    assert decision.cost_rate.mean == pytest.approx(1122.41, abs=0.1)
    assert np.array(decision.settings["limits"])[[0, 3, 7, 11]] == pytest.approx(
        [0.815, 0.796, 0.775, 0.752], abs=0.002
    )
    assert decision.details["sudden_failure_probability"].mean == pytest.approx(0.2684, rel=0.005)
    assert decision.failure_probability.mean - decision.details[
        "sudden_failure_probability"
    ].mean == pytest.approx(0.00717, rel=0.03)


def test_the_joint_choice_beats_a_grid_whichever_way_the_level_moves():
    best = plan(GAMMA)
    grid = [{"interval": interval, "limit": limit} for interval in (1, 1.5, 2, 3) for limit in (5, 6, 7)]
    assert best.cost_rate.mean <= min(outcomes(GAMMA, point).cost_rate[0] for point in grid)
    assert best.alternative.policy == "age-replacement"
    assert "That is cheaper than inspecting." in str(best)
    cheap = plan(GAMMA, inspection_cost=1, interval=1.5)
    assert cheap.cost_rate.mean < cheap.alternative.cost_rate.mean < cheap.baseline_cost_rate.mean
    falling = plan(
        br.GammaProcess(direction="falling", start_level=3).given(shape_rate=2e-6, scale=0.5),
        failure_level=-7,
    )
    assert falling.settings == pytest.approx(
        {"interval": 1e6 * best.settings["interval"], "limit": 3 - best.settings["limit"]}, rel=0.01
    )
    assert falling.near_best["limit"][0] < falling.settings["limit"] < falling.near_best["limit"][1]


def test_says_when_inspecting_does_not_pay():
    assert plan(GAMMA, failure_cost=50).advice == "Do not inspect: it does not pay."


def test_says_when_the_interval_is_at_the_end_of_its_range():
    assert "shortest that was searched" in plan(GAMMA, inspection_cost=0.1, min_interval=2).warnings[0]


def test_constant_risk_holds_its_risk_and_its_cost_in_an_event_simulation():
    decision, rng = plan(GAMMA, constant_risk=0.02, limit=8), np.random.default_rng(0)
    levels, gaps = decision.settings["schedule"].values()
    for level in (0, 3, 7):
        assert np.mean(
            rng.gamma(2 * np.interp(level, levels, gaps), 0.5, 200_000) > 10 - level
        ) == pytest.approx(0.02, rel=0.15)
    cycles = simulation.wear_cycles(
        rng, COUNT, gamma(rng), 10, lambda *_: 8, lambda n, time, read: np.interp(read, levels, gaps)
    )
    assert_matches(decision._problem.outcomes(decision.settings), cycles)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("growth", "power", "change", "settings", "rate"),
    [
        pytest.param(
            1, 1, (30, 90), (124, 75, 124, {"late_interval": 75}), 0.3971, marks=pytest.mark.calibration
        ),
        pytest.param(1, 1, (30, 90), (126, 85, 126, {"shrink": 0.8}), 0.3884, marks=pytest.mark.calibration),
        (1.01, 1, (30, 90), (126, 71, 103, {"late_interval": 44}), 0.4984),
        (1.01, 1, (30, 90), (125, 72, 105, {"shrink": 0.69}), 0.5063),
        pytest.param(
            1.01, 1, (1, 120), (126, 76, 109, {"late_interval": 38}), 0.5011, marks=pytest.mark.calibration
        ),
        (1, 1.1, (30, 90), (126, 72, 116, {"late_interval": 55}), 0.4842),
        pytest.param(
            1, 1.1, (30, 90), (130, 69, 111, {"shrink": 0.81}), 0.4921, marks=pytest.mark.calibration
        ),
        pytest.param(
            1, 1.2, (30, 90), (124, 75, 111, {"late_interval": 39}), 0.6954, marks=pytest.mark.calibration
        ),
    ],
)
def test_ni_2016_recomputed(growth, power, change, settings, rate):
    model = br.ShockDamage(damage_growth=growth, shock_power=power, change_between=change)
    known = model.given(shock_rate=1, damage_shape=1, damage_scale=1, acceleration=1)
    point = dict(zip(("limit", "interval", "late_limit"), settings, strict=False)) | settings[3]
    # The paper charges a failed cycle for a closing inspection.
    ours = outcomes(known, point, failure_level=200, failure_cost=105, min_interval=1)
    assert ours.cost_rate[0] == pytest.approx(rate, abs=0.002)


def tang(shape=1.3932):
    return br.WearAndShock().given(
        shape_rate=4.7676, scale=1 / 19.5353, sudden_shape=shape, sudden_scale=8.3859, wear_effect=0.354
    )


def test_tang_2015_recomputed():
    costs = {"inspection_cost": 100, "preventive_cost": 1000, "failure_level": 5, "interval": 0.1}
    decision = br.decide(tang(), br.AgeDependentLimit(**costs, failure_cost=4000, sudden_failure_cost=5000))
    assert decision.cost_rate.mean == pytest.approx(1703.2, rel=0.002)
    assert decision.details["cycle_length"].mean == pytest.approx(3.482, rel=0.005)
    assert decision.settings["limits"][9:50:10] == pytest.approx(
        [2.504, 1.760, 1.319, 1.004, 0.759], abs=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [True, False])
def test_age_dependent_limits_match_an_event_simulation(hidden):
    known = br.WearAndShock().given(**RATES, sudden_shape=2, sudden_scale=30, wear_effect=0.2)
    policy = br.AgeDependentLimit(
        **COSTS, interval=2, sudden_failure_cost=600, hidden_failure=hidden, downtime_cost=50
    )
    decision, rng = br.decide(known, policy), np.random.default_rng(0)
    limits = decision.settings["limits"]

    def hazard(wear, start, end):
        return np.exp(0.2 * wear) * (end**2 - start**2) / 900

    cycles = simulation.wear_cycles(
        rng,
        COUNT,
        gamma(rng),
        10,
        lambda n, _: limits[min(n, len(limits)) - 1],
        lambda *_: 2,
        hidden,
        hazard=hazard,
    )
    assert_matches(decision._problem.outcomes(decision.settings), cycles, 50, 600)
    simulated = outcomes(
        known, {"interval": 2, "limit": 6, "shrink": 1}, shrink=1, hidden_failure=hidden, downtime_cost=50
    )
    exact = outcomes(known, {"interval": 2, "limit": 6}, hidden_failure=hidden, downtime_cost=50)
    assert simulated.cost_rate == pytest.approx(exact.cost_rate, abs=4 * simulated.error[0])


@pytest.mark.parametrize(
    ("known", "options", "message"),
    [
        (br.Weibull().given(shape=2, scale=1), {}, "does not apply"),
        (GAMMA, {"failure_level": None}, "--failure-level"),
        (GAMMA, {"failure_level": -1}, "never reached"),
        (GAMMA, {"limit": 12}, "must lie between"),
        (GAMMA, {"hidden_failure": True}, "downtime_cost"),
        (GAMMA, {"late_limit": 5}, "two phases"),
        (GAMMA, {"sudden_failure_cost": 5}, "sudden failures"),
        (GAMMA, {"constant_risk": 0.1, "interval": 2}, "sets every gap"),
    ],
)
def test_refusals(known, options, message):
    with pytest.raises(br.InputError, match=message):
        plan(known, **options)


def test_the_next_inspection_on_a_shrinking_calendar_keeps_the_least_gap():
    policy, settings = br.ControlLimit(**COSTS, shrink=0.5), {"interval": 4.0, "limit": 8.0, "shrink": 0.5}
    wear = GAMMA.at(failure_level=10).process
    gaps = [policy.action(wear, settings, {"age": age, "level": 1}).age - age for age in (4, 9)]
    assert gaps == pytest.approx([2, 0.02 * wear.lifetime().quantile(0.5)[0]])
