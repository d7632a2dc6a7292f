"""What the check adds to a fit, and what `auto` costs."""

from functools import partial

import numpy as np

import bayesrel as br
from bayesrel.inference.checks.checker import adequacy_of
from benchmarks import adequacy, laws, timing


def run():
    rng, transformers = np.random.default_rng(0), br.dataset("power_transformers")
    lives = br.read_lifetimes(laws.LAWS["Weibull"].records(rng))
    cases = {"400 lifetimes": (br.Weibull(), lives), "the transformers": (br.Weibull(), transformers)}
    cases |= {name: (model, records(rng)) for name, (model, records, _) in list(adequacy.RIGHT.items())[3::2]}
    for name, (model, records) in cases.items():
        fit = model.fit(records)
        check, whole = timing.seconds(partial(adequacy_of, fit), partial(model.fit, fit.records), rounds=3)
        timing.report(f"The check / the rest of a fit in one process, {name}", check, whole - check, most=0.2)
    for name, records in (("400 lifetimes", lives), ("the transformers", transformers)):
        br.Auto().fit(records)
        times = timing.seconds(partial(br.Auto().fit, records), partial(br.Weibull().fit, records))
        timing.report(f"auto / Weibull in one process, {name}", *times, most=4)
    times = timing.seconds(
        partial(timing.fit, transformers, "--model=auto"), partial(timing.fit, transformers), rounds=3
    )
    timing.report("auto / Weibull, whole process, the transformers", *times, most=4)
