"""Turbine wheels inspected once each, in hours."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("turbine_wheels.csv"))

with pm.Model() as model:
    shape = pm.LogNormal("shape", np.log(2), 0.7)
    scale = pm.LogNormal("scale", np.log(4000), 1)
    rel.LogLogistic("lives", shape=shape, scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.LogLogistic().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
