"""Ball bearings run to failure, in millions of revolutions."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("ball_bearings.csv"))

with pm.Model() as model:
    shape = pm.LogNormal("shape", np.log(0.8), 0.7)
    scale = pm.LogNormal("scale", np.log(100), 1)
    rel.LogNormal("lives", shape=shape, scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.LogNormal().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=8)
    print(br.decide(estimate, policy))
