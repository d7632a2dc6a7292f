"""What choices from small samples really cost, and how often they break a limit that was asked for."""

from functools import cache, lru_cache

import numpy as np

import bayesrel as br
from bayesrel.decision.formulation import formulate
from bayesrel.decision.risk import Constraints
from bayesrel.decision.search import best_settings
from benchmarks import intervals, replicates
from datasets import simulate


def age_replacement(rng):
    shape = float(rng.choice([1.5, 2, 3, 4]))
    return {"shape": shape, "scale": 100}, intervals.stopped(rng, shape, 20, rng.integers(3, 6))


def periodic_inspection(rng):
    truth = {"defect_shape": 1.5, "defect_scale": 100, "delay_shape": 2, "delay_scale": 40, "detection": 0.7}
    return truth, simulate.component(rng, 4, 450, (10, 45), (1.5, 100), (2, 40), 0.7)


def control_limit(rng):
    return {"shape_rate": 0.5, "scale": 0.6}, simulate.readings(
        rng, 4, np.arange(5, 21, 5), simulate.gamma_steps(0.5, 0.6)
    )


# The sample, the model, the policy, the limit on the probability of a failure, the draws used, and the replicates.
TRIALS = {
    "age-replacement": (
        age_replacement,
        br.Weibull(),
        br.AgeReplacement(preventive_cost=1, failure_cost=10),
        0.05,
        1000,
        400,
    ),
    "periodic-inspection": (
        periodic_inspection,
        br.DelayTime(),
        br.PeriodicInspection(inspection_cost=1, preventive_cost=10, failure_cost=100),
        0.1,
        100,
        100,
    ),
    "control-limit": (
        control_limit,
        br.GammaProcess(measurement_error=False),
        br.ControlLimit(inspection_cost=1, preventive_cost=20, failure_cost=100, failure_level=10),
        0.01,
        50,
        200,
    ),
}


def problem(estimate, policy, risk=None, limit=None):
    return formulate(
        estimate.at(**policy.conditions()),
        policy,
        risk or br.Mean(),
        Constraints(max_failure_probability=limit),
    )


@cache
def world(name, **truth):
    _, model, policy, *_ = TRIALS[name]
    true = problem(model.given(**truth), policy)
    return true, true.losses(best_settings(true))[0]


@lru_cache(maxsize=1)
def sampled(name, seed):
    sample, model, _, _, draws, _ = TRIALS[name]
    truth, records = sample(np.random.default_rng([seed, 2]))
    return replicates.short_fit(model, records, seed, max(draws // 2, 200)), *world(name, **truth)


def excess_costs(name, seed):
    (fit, true, least), (_, _, policy, _, draws, _) = sampled(name, seed), TRIALS[name]
    choices = (fit.at_point(), None), (fit.thinned(draws), None), (fit.thinned(draws), br.CVaR(0.9))
    return [
        float(true.losses(best_settings(problem(own, policy, risk)))[0] / least - 1) for own, risk in choices
    ]


def broken_limits(name, seed):
    """The quantile on which a limit rests needs many draws, so the control limit has all 400 of them."""
    (fit, true, _), (_, _, policy, limit, draws, _) = sampled(name, seed), TRIALS[name]
    estimates = fit.at_point(), fit if name == "control-limit" else fit.thinned(draws)
    return [
        bool(np.max(true.outcomes(best_settings(problem(own, policy, limit=limit))).failures) > limit)
        for own in estimates
    ]


def replicate(name, seed):
    return dict(enumerate([*excess_costs(name, seed), *broken_limits(name, seed)]))


def run():
    cases = [(name, seed) for name, trial in TRIALS.items() for seed in range(trial[-1])]
    results = replicates.gathered("decisions", replicate, cases)
    print(
        "| Policy | Samples | Point estimate | `mean` | `cvar` | Limit broken: point estimate | Posterior "
        "|\n|---|---|---|---|---|---|---|"
    )
    for name in TRIALS:
        own = [result for case, result in zip(cases, results, strict=True) if case[0] == name]
        columns = [np.array([result[key] for result in own]) for key in own[0]]
        costs = [
            f"{each.mean():.1%} ± {each.std() / len(each) ** 0.5:.1%}, {np.quantile(each, 0.95):.0%}"
            for each in columns[:3]
        ]
        print(
            f"| `{name}` | {len(own)} | {' | '.join(costs)} | "
            f"{' | '.join(f'{each.mean():.0%}' for each in columns[3:])} |"
        )
