"""What every policy must do, tried on each catalogue study that has one."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import bayesrel as br
from bayesrel.decision import costs
from bayesrel.report import folder
from bayesrel.study import catalogue, sections
from bayesrel.study.study import Study
from tests.helpers import example

STUDIES = {
    name: Study.read(path)
    for name, path in catalogue.examples().items()
    if "fleet" not in sections.read(path)
}
PLANS = [name for name, study in STUDIES.items() if study.policy and not study.work]


@pytest.fixture(scope="module", params=PLANS)
def decision(request):
    return replace(STUDIES[request.param], ahead=None, trial=None).decide(example(request.param).thinned(24))


def test_every_model_and_policy_is_in_the_catalogue():
    def ours(family):
        return {
            name for name, member in family.members().items() if member.__module__.startswith("bayesrel.")
        }

    assert {STUDIES[name].policy.name for name in PLANS} == ours(br.Policy)
    assert {name for name in STUDIES if "/" not in name} | {STUDIES["spline/auto"].model.name} == ours(
        br.Model
    )


def test_the_choice_beats_its_neighbours_and_doing_nothing(decision):
    problem = decision._problem
    rivals = (
        [problem.policy.baseline(problem.process)] if problem.policy.may_do_nothing(problem.process) else []
    )
    for name in decision.near_best:
        rivals += [decision.settings | {name: decision.settings[name] * factor} for factor in (0.97, 1.03)]
    assert decision.feasible
    assert all(problem.score(decision.settings)[:2] <= problem.score(rival)[:2] for rival in rivals)


def test_a_draw_has_the_same_outcomes_alone_as_among_others(decision):
    problem = decision._problem.thinned(20)
    last = problem.take(np.array([problem.process.size - 1]))
    assert last.losses(decision.settings)[0] == pytest.approx(problem.losses(decision.settings)[-1], rel=1e-4)


def test_every_cost_may_differ_by_draw(decision):
    problem = decision._problem.thinned(6)
    factors = np.linspace(1, 2, problem.process.size)
    varied = replace(
        problem, costs={name: cost * factors for name, cost in costs.costs_in(problem.policy).items()}
    )
    doubled = costs.with_costs(problem.policy, {name: own[-1] for name, own in varied.costs.items()})
    plain = replace(problem, policy=doubled, costs={})
    assert varied.losses(decision.settings)[-1] == pytest.approx(plain.losses(decision.settings)[-1])


def test_the_result_is_whole(decision, tmp_path):
    result = json.loads(folder.as_json(decision))["decision"]
    assert 0 <= result["failure_probability"]["lower"] <= result["failure_probability"]["upper"] <= 1
    assert 0 < result["availability"]["lower"] <= 1
    assert math.isfinite(result["cost_rate"]["mean"])
    assert 0 <= result["value_of_perfect_information"] < math.inf
    assert "nan" not in str(decision).split()
    assert all(path.stat().st_size > 5000 for path in folder.write_plots(decision, tmp_path))
