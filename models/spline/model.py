"""Power transformers, a few of which fail young, in years."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("power_transformers.csv"), time_unit="years")

with pm.Model() as model:
    shape = pm.LogNormal("shape", np.log(2), 0.7)
    scale = pm.LogNormal("scale", np.log(60), 1)
    bends = {f"bend_{knot}": pm.Normal(f"bend_{knot}", 0, 0.5) for knot in range(1, 13)}
    rel.Spline("lives", shape=shape, scale=scale, records=records, **bends)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.Spline().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    print(br.decide(estimate, policy))
