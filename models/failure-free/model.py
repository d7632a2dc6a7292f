"""Ball bearings, in millions of revolutions."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("ball_bearings.csv"))

with pm.Model() as model:
    threshold = pm.Uniform("threshold", 0, 17)  # the first failure came at 17.88
    shape = pm.LogNormal("shape", np.log(2), 0.5)
    scale = pm.LogNormal("scale", np.log(70), 1)
    rel.FailureFree("lives", threshold=threshold, shape=shape, scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.FailureFree().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    print(br.decide(estimate, policy))
