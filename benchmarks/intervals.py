"""How often the 90% interval on B10 holds a truth that does not come from the prior.

Forty Weibull units are tested until the stated number have failed, and fitted under the default priors.
"""

import itertools

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import replicates

SHAPES, FAILURES, COUNT = (0.7, 1.5, 3, 6), (3, 10, 30), 400


def stopped(rng, shape, units, failures):
    lives = np.sort(100 * rng.weibull(shape, units))
    return pd.DataFrame(
        {"time": np.minimum(lives, lives[failures - 1]), "failed": np.arange(units) < failures}
    )


def replicate(shape, failures, seed):
    rng = np.random.default_rng([round(10 * shape), failures, seed])
    life = replicates.short_fit(br.Weibull(), stopped(rng, shape, 40, failures), seed, 500).b_life(10)
    return {"held": bool(life.lower <= 100 * (-np.log(0.9)) ** (1 / shape) <= life.upper)}


def run():
    results = replicates.gathered("coverage", replicate, itertools.product(SHAPES, FAILURES, range(COUNT)))
    shares = np.reshape([result["held"] for result in results], (len(SHAPES), -1, COUNT)).mean(axis=-1)
    print(f"| Shape | {' | '.join(f'{count} failures' for count in FAILURES)} |\n|---|---|---|---|")
    for shape, row in zip(SHAPES, shares, strict=True):
        print(f"| {shape:g} | {' | '.join(f'{share:.1%}' for share in row)} |")
