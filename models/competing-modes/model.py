"""Locomotive parts with early failures and then wear-out, in km."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_lifetimes(br.dataset("locomotive_parts.csv"))

with pm.Model() as model:
    parameters = {
        "early_shape": pm.LogNormal("early_shape", np.log(0.8), 0.3),
        "early_scale": pm.LogNormal("early_scale", np.log(1e6), 1),
        "late_shape": pm.LogNormal("late_shape", np.log(4), 0.3),
        "late_scale": pm.LogNormal("late_scale", np.log(5e5), 0.7),
    }
    rel.CompetingModes("lives", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.CompetingModes().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
