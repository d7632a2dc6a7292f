from pathlib import Path

from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy

import bayesrel as br
from benchmarks import timing


def run():
    transformers, script = br.dataset("power_transformers"), Path(__file__).with_name("plain_pymc.py")
    (cold,) = timing.seconds(lambda: timing.fit(br.dataset("generator_fans")), rounds=1)
    print(f"First fit, on other records, with compilation: {cold:.3g} s")
    print(f"Bulk ESS of the warm fit: {timing.fit(transformers)['diagnostics']['ess']:.0f}")
    timing.python(script, transformers)
    times = timing.seconds(lambda: timing.fit(transformers), lambda: timing.python(script, transformers))
    timing.report("Warm Weibull fit / plain PyMC script, whole process", *times, most=0.3)

    fit = br.Weibull().fit(transformers)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    theirs = Weibull(fit.draws["shape"][:, None], 1 / fit.draws["scale"][:, None])
    times = timing.seconds(
        lambda: br.decide(fit, policy),
        lambda: AgeReplacementPolicy(theirs).compute_optimal_ar(cf=5.0, cp=1.0),
        rounds=21,
    )
    timing.report("One decision over 4,000 draws / relife's 4,000 optima", *times, most=1)
