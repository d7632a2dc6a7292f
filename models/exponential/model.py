"""Generator fans, in hours."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("generator_fans.csv"))

with pm.Model() as model:
    scale = pm.LogNormal("scale", np.log(25_000), 1)
    rel.Exponential("lives", scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.Exponential().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    print(br.decide(estimate, policy))
