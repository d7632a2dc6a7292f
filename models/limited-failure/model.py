"""Integrated circuits of which only a few can fail, in hours."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("ic_lfp1370.csv"))

with pm.Model() as model:
    weak_share = pm.Beta("weak_share", 1, 20)
    shape = pm.LogNormal("shape", np.log(0.7), 0.7)
    scale = pm.LogNormal("scale", np.log(30), 1)
    rel.LimitedFailure("lives", weak_share=weak_share, shape=shape, scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.LimitedFailure().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    print(br.decide(estimate, policy))
