"""Simulated relays, in kilocycles. The priors keep the weak apart from the strong."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("simulated_relays.csv"), time_unit="kilocycles")

with pm.Model() as model:
    parameters = {
        "weak_share": pm.Beta("weak_share", 2, 6),
        "weak_shape": pm.LogNormal("weak_shape", np.log(1.5), 0.5),
        "weak_scale": pm.LogNormal("weak_scale", np.log(100), 0.5),
        "strong_shape": pm.LogNormal("strong_shape", np.log(3), 0.5),
        "strong_scale": pm.LogNormal("strong_scale", np.log(1000), 0.5),
    }
    rel.Mixture("lives", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.Mixture().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
    print(br.decide(estimate, policy))
