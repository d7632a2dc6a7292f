"""Simulated compressors, in months."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_histories(br.dataset("simulated_compressors.csv"), time_unit="months")

with pm.Model() as model:
    parameters = {
        "shape": pm.LogNormal("shape", np.log(2), 0.7),
        "scale": pm.LogNormal("scale", np.log(12), 1),
        "repair_restoration": pm.Beta("repair_restoration", 1, 1),
        "service_restoration": pm.Beta("service_restoration", 1, 1),
    }
    rel.VirtualAge("events", kijima=2, records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.VirtualAge(kijima=2).from_idata(idata, records)
    policy = br.PeriodicReplacement(preventive_cost=5, repair_cost=1)
    print(br.decide(estimate, policy))
