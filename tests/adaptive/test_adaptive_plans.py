"""The plans, their costs and their bounds, against a simulation that shares no code with them, and other policies."""

import itertools
import math

import numpy as np
import pytest

import bayesrel as br
from bayesrel.decision.stepping import Stepper
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from benchmarks import adaptive as card
from benchmarks import adaptive_simulation as plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")

NOISY = [[0.85, 0.15, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]
PUMP = {"inspection_cost": 1, "preventive_cost": 10, "failure_cost": 40, "readings": NOISY}
GRADES = {"rate_1_2": 0.25, "rate_2_3": 0.4, "rate_2_4": 0.02, "rate_3_4": 0.8}
COSTS = {"inspection_cost": 0.2, "preventive_cost": 20, "failure_cost": 60}


def chain(damage, failure):
    model = br.Markov(discrete=True, states={"sound": 1, "damaged": 1, "failed": 0})
    return model.given(rate_sound_damaged=damage, rate_damaged_failed=failure)


def moves(damage, failure):
    return [[1 - damage, damage, 0], [0, 1 - failure, failure], [0, 0, 1]]


def agrees(simulated, claim):
    return abs(simulated.mean() - claim) < 4 * plain.standard_error(simulated)


def test_the_study_of_two_units_has_the_published_least_cost():
    study = Study.read(catalogue.examples()["markov/adaptive-pair"])
    result = study.decide(study.estimate()).to_dict()
    assert 193.398 <= result["decision"]["details"]["present_cost"]["mean"] <= 193.5
    assert 193 < result["adaptive"]["bound"]["present_cost"] <= 193.466


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if case.size == 2 else pytest.mark.calibration) for case in card.CASES],
    ids=lambda case: case.name,
)
def test_published_problems_score_within_one_percent_of_sarsop(case):
    decision = case.decision()
    simulated = card.simulated_costs(case.problem(), decision.settings)
    assert simulated["score"] < 1.01 * case.sarsop_score
    claim = decision.details["present_cost"].mean
    assert claim == pytest.approx(simulated["cost"], abs=4 * simulated["cost_error"])
    assert decision.supplements["adaptive"].bound.present_cost <= case.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("case", [card.CASES[0], card.CASES[6]], ids=lambda case: case.name)
def test_plans_for_four_units_cost_little_more_than_the_published_upper_bound(case):
    decision = case.decision()
    claim = decision.details["present_cost"].mean
    assert decision.supplements["adaptive"].bound.present_cost < claim < 1.005 * case.upper_bound
    assert agrees(
        plain.simulate(case.problem(), decision.settings, card.ENDLESS_STEPS, 40_000).costs.sum(axis=0), claim
    )


@pytest.mark.parametrize("hidden", [True, False])
def test_long_run_costs_of_a_system_with_copies_are_those_of_a_simulation(hidden):
    system = br.system("series(a, parallel(2 * b))", a=chain(0.1, 0.2), b=chain(0.2, 0.3))
    options = {"hidden_failure": hidden, "downtime_cost": 100, "setup_cost": 3}
    upkeep = PUMP | {"repair_success": 0.8}
    decision = br.decide(system, br.Adaptive(**upkeep, **options, simple_margin=0))
    units = [plain.Unit(moves=moves(*chances), **upkeep) for chances in ((0.1, 0.2), (0.2, 0.3), (0.2, 0.3))]
    problem = plain.Problem(units, lambda up: up[0] & (up[1] | up[2]), **options)
    comparison = decision.supplements["adaptive"]
    for rival in filter(None, (comparison.best_plan, comparison.short_plan, comparison.simple_rule)):
        assert agrees(plain.cost_rates(problem, rival.settings, 400, 1500), rival.cost_rate.mean)
        assert comparison.bound.cost_rate < rival.cost_rate.mean
    down = plain.simulate(problem, decision.settings, 400, 1500).down[40:].mean(axis=0)
    assert agrees(1 - down, decision.availability.mean)


@pytest.mark.parametrize("hidden", [True, False])
def test_time_down_within_long_steps_is_that_of_continuous_time(hidden):
    options = {"hidden_failure": hidden, "downtime_cost": 200}
    grades = br.Condition().given(rate_1_2=1, rate_2_3=1.5)
    decision = br.decide(br.system("parallel(2 * a)", a=grades), br.Adaptive(**PUMP, **options, step=0.5))
    problem = plain.Problem([plain.Unit(rates=(1, 1.5), **PUMP)] * 2, plain.at_least(1), **options)
    assert agrees(plain.cost_rates(problem, decision.settings, 300, 2000), decision.cost_rate.mean)


def test_a_unit_that_is_repaired_in_every_step_has_the_closed_form():
    policy = br.Adaptive(
        inspection_cost=1, preventive_cost=10, hidden_failure=True, downtime_cost=200, step=1
    )
    decision = br.decide(br.Condition().given(rate_1_2=1), policy)
    assert decision.availability.mean == pytest.approx(1 - math.exp(-1), rel=1e-3)
    assert decision.cost_rate.mean == pytest.approx(10 + 200 * math.exp(-1), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"hidden_failure": True, "downtime_cost": 100}])
def test_perfect_readings_come_to_the_cost_of_the_grade_limit(options):
    grades = br.Condition().given(**GRADES)
    best = br.decide(grades, br.GradeLimit(**COSTS, **options)).cost_rate.mean
    decisions = [br.decide(grades, br.Adaptive(**COSTS, **options, step=step)) for step in (1, 0.5, 0.02)]
    errors = [abs(decision.cost_rate.mean / best - 1) for decision in decisions]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.001
    assert decisions[-1].settings["rule"]["repair_from"] == {"unit": "3"}


def test_one_unit_costs_no_more_than_value_iteration_on_a_fine_grid():
    """With failures seen, the belief is one number: the chance of damage. Each value is for a step's start."""
    damage, failure, discount = 0.1, 0.3, 0.9
    grid = np.linspace(0, 1, 2001)
    values = np.zeros(len(grid))
    failed = 0.0

    def after(chance, signs=((1, 1),)):
        sound = (1 - chance) * (1 - damage)
        damaged = (1 - chance) * damage + chance * (1 - failure)
        later = chance * failure * failed
        for if_sound, if_damaged in signs:
            mass = sound * if_sound + damaged * if_damaged
            later = later + mass * np.interp(damaged * if_damaged / mass, grid, values)
        return discount * later

    for _ in range(250):
        inspected = 1 + after(grid, ((0.8, 0.2), (0.2, 0.8)))
        new_values = np.minimum(np.minimum(after(grid), inspected), 10 + after(0.0))
        failed = 60 + after(0.0)
        values = new_values
    readings = [[0.8, 0.2, 0], [0.2, 0.8, 0], [0, 0, 1]]
    options = {"readings": readings, "discount_rate": -math.log(discount), "simple_margin": 0}
    policy = br.Adaptive(inspection_cost=1, preventive_cost=10, failure_cost=60, **options)
    decision = br.decide(chain(damage, failure), policy)
    assert decision.details["present_cost"].mean == pytest.approx(values[0], rel=3e-4)
    assert 0.995 * values[0] < decision.supplements["adaptive"].bound.present_cost < values[0]


def test_a_spare_that_is_not_worth_keeping_is_given_up_with_a_warning():
    parts = [
        {"name": "a", **PUMP, "repair_success": 0.8, "preventive_cost": 200, "failure_cost": 300},
        {"name": "b", **PUMP},
    ]
    system = br.system("parallel(a, b)", a=chain(0.1, 0.2), b=chain(0.15, 0.1))
    options = {"hidden_failure": True, "downtime_cost": 30, "simple_margin": 0}
    decision = br.decide(system, br.Adaptive(parts=parts, **options))
    alone = br.decide(chain(0.15, 0.1), br.Adaptive(**PUMP, **options))
    assert decision.cost_rate.mean == pytest.approx(alone.cost_rate.mean, rel=1e-3)
    assert any("never repairs 'a'" in warning for warning in decision.warnings)


def test_where_nothing_pays_the_plan_and_the_bound_are_the_cost_of_downtime():
    decision = br.decide(chain(0.2, 0.3), br.Adaptive(**PUMP, hidden_failure=True, downtime_cost=0.5))
    assert decision.advice == "Do not inspect or repair: it does not pay."
    assert decision.cost_rate.mean == 0.5
    assert 0.49 < decision.supplements["adaptive"].bound.cost_rate <= 0.5


def test_the_simple_rule_is_the_best_of_its_kind():
    system = br.system("parallel(2 * a)", a=chain(0.1, 0.2))
    policy = br.Adaptive(**PUMP, hidden_failure=True, downtime_cost=100, setup_cost=2, discount_rate=0.1)
    simple = br.decide(system, policy).supplements["adaptive"].simple_rule
    rivals = [
        br.decide(system, policy, today={"interval": interval, "repair_from": reading}).today.cost_rate.mean
        for interval, reading in itertools.product((2, 3, 4, 6), ("damaged", "failed"))
    ]
    assert simple.cost_rate.mean <= min(rivals) * (1 + 1e-9)


@pytest.mark.parametrize(("margin", "advised"), [(0.001, "best_plan"), (0.2, "simple_rule")])
def test_the_simple_rule_is_advised_within_the_margin(margin, advised):
    policy = br.Adaptive(**PUMP, hidden_failure=True, downtime_cost=100, simple_margin=margin)
    decision = br.decide(chain(0.05, 0.2), policy)
    comparison = decision.supplements["adaptive"]
    assert 0.001 < comparison.simple_rule.extra_cost < 0.2
    assert comparison.advised == advised
    assert decision.settings == getattr(comparison, advised).settings


@pytest.fixture(scope="module")
def uncertain():
    factors = np.random.default_rng(0).lognormal(0, 0.4, (2, 60))
    return br.Condition().given(rate_1_2=0.2 * factors[0], rate_2_3=0.4 * factors[1])


def test_each_draw_has_the_cost_that_a_simulation_gives_it(uncertain):
    decision = br.decide(uncertain, br.Adaptive(**PUMP, step=0.25, simple_margin=0))
    for draw in (0, 1):
        rates = [uncertain.draws[name][draw] for name in ("rate_1_2", "rate_2_3")]
        simulated = plain.cost_rates(
            plain.Problem([plain.Unit(rates=rates, **PUMP)]), decision.settings, 1500, 600
        )
        assert agrees(simulated, decision._problem.losses(decision.settings)[draw])
    assert decision.supplements["adaptive"].bound.cost_rate < decision.cost_rate.mean
    assert "not the fleet's parameters" in str(decision)


def test_caution_costs_more_on_average_and_less_in_the_bad_draws(uncertain):
    policy = br.Adaptive(**PUMP, step=0.25, simple_margin=0)
    plain_choice, cautious = (br.decide(uncertain, policy, risk) for risk in (br.Mean(), br.CVaR(0.9)))
    losses = [np.sort(plain_choice._problem.losses(choice.settings)) for choice in (plain_choice, cautious)]
    assert losses[1].mean() > losses[0].mean()
    assert losses[1][-6:].mean() < losses[0][-6:].mean()


@pytest.mark.parametrize("limit", [{"max_failure_probability": 0.1}, {"min_availability": 0.99}])
def test_a_limit_is_met_and_little_more(uncertain, limit):
    policy = br.Adaptive(**PUMP, hidden_failure=True, downtime_cost=20, step=0.25)
    decision = br.decide(uncertain, policy, **limit)
    assert decision.feasible
    assert decision.binding == tuple(limit)
    assert decision._problem.score(decision.settings).excess > -0.35


def test_a_flaw_that_is_harder_to_find_costs_more_and_finer_states_change_little():
    wear = br.GammaProcess().given(shape_rate=2, scale=0.5).at(failure_level=10)
    decisions = [
        br.decide(wear, br.Adaptive(**COSTS, detection_sizes=sizes)) for sizes in (None, (6, 9), (9, 15))
    ]
    costs = [decision.cost_rate.mean for decision in decisions]
    assert costs == sorted(set(costs))
    comparison = decisions[0].supplements["adaptive"]
    assert 0 < abs(comparison.states.change_if_finer) < 0.005
    control_limit = br.decide(wear, br.ControlLimit(**COSTS))
    assert comparison.simple_rule.cost_rate.mean == pytest.approx(control_limit.cost_rate.mean, rel=0.015)


def test_states_that_are_too_coarse_bring_a_warning():
    regular = br.GammaProcess().given(shape_rate=40, scale=0.025).at(failure_level=10)
    decision = br.decide(regular, br.Adaptive(**COSTS))
    assert any("Raise fineness" in warning for warning in decision.warnings)


def test_rates_of_wear_that_differ_too_much_for_their_classes_are_warned_of():
    varied = br.WienerProcess(random_effects=True)
    for drift_sd, count in ((0.1, 0), (0.4, 1)):
        wear = varied.given(drift=1, sigma=0.5, drift_sd=drift_sd).at(failure_level=10)
        assert len(Stepper.of(wear.process).warnings()) == count
