"""Simulated diodes that drift and also fail suddenly, in kilohours."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_diodes.csv"), time_unit="kilohours")

with pm.Model() as model:
    parameters = {
        "shape_rate": pm.LogNormal("shape_rate", np.log(5), 1),
        "scale": pm.LogNormal("scale", np.log(0.1), 1),
        "sudden_shape": pm.LogNormal("sudden_shape", np.log(1.5), 0.7),
        "sudden_scale": pm.LogNormal("sudden_scale", np.log(8), 1),
        "wear_effect": pm.Normal("wear_effect", 0, 2),
    }
    rel.WearAndShock("wear", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.WearAndShock().from_idata(idata, records)
    policy = br.AgeReplacement(failure_level=1.2, preventive_cost=1, failure_cost=4)
    print(br.decide(estimate, policy))
