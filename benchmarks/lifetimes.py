from functools import partial

from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy

import bayesrel as br
from benchmarks import timing


def run():
    transformers = br.dataset("power_transformers")
    fit = br.Weibull().fit(transformers)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    theirs = Weibull(fit.draws["shape"][:, None], 1 / fit.draws["scale"][:, None])
    times = timing.seconds(
        lambda: br.decide(fit, policy),
        lambda: AgeReplacementPolicy(theirs).compute_optimal_ar(cf=5.0, cp=1.0),
        rounds=21,
    )
    timing.report("One decision over 4,000 draws / relife's 4,000 optima", *times, most=1)

    strings = [
        br.dataset("insulator_strings"),
        *(f"--covariate={acid}" for acid in ("pHCl", "pH2SO4", "HNO3")),
    ]
    jobs = [partial(timing.fit, *each) for each in (strings, [transformers])]
    timing.seconds(*jobs, rounds=1)
    times = timing.seconds(*jobs, rounds=timing.LONG_ROUNDS)
    timing.report("12,000 insulator strings with 3 covariates / warm Weibull fit", *times, most=4)
