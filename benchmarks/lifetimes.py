import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy

import bayesrel as br
from benchmarks import timing
from datasets import simulate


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

    strings = [
        br.dataset("insulator_strings"),
        *(f"--covariate={acid}" for acid in ("pHCl", "pH2SO4", "HNO3")),
    ]
    with tempfile.TemporaryDirectory() as folder:
        rng, sites = np.random.default_rng(0), Path(folder) / "sites.csv"
        ages = 40 * np.repeat(rng.lognormal(0, 0.35, 200), 50) * rng.weibull(2.5, 10_000)
        simulate.censored(ages, 45, site=np.repeat(np.arange(200), 50)).to_csv(sites, index=False)
        jobs = [partial(timing.fit, *each) for each in ([transformers], strings, [sites, "--group=site"])]
        timing.seconds(*jobs, rounds=1)
        plain, regression, pooled = timing.seconds(*jobs, rounds=timing.LONG_ROUNDS)
    timing.report("12,000 insulator strings with 3 covariates / warm Weibull fit", regression, plain, most=4)
    timing.report("200 pooled groups of 50 units / warm Weibull fit", pooled, plain, most=6)
