"""Simulated relief valves at 14 sites, in years."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.Poisson(group="site").read(br.dataset("simulated_relief_valves.csv"), time_unit="years")

with pm.Model() as model:
    rate = pm.LogNormal("rate", np.log(0.05), 1.5)
    rate_cv = pm.LogNormal("rate_cv", np.log(0.6), 0.9)
    rel.Poisson("failures", rate=rate, rate_cv=rate_cv, group="site", records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.Poisson(group="site").from_idata(idata, records)
    policy = br.ProofTest(inspection_cost=400, failure_cost=2500)
    print(br.decide(estimate, policy, min_availability=0.99))
