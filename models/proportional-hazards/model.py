"""Simulated turbines, read monthly in three bands, in days."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_turbines.csv"), time_unit="days")

with pm.Model() as model:
    shape = pm.LogNormal("shape", np.log(1.5), 0.7)
    scale = pm.LogNormal("scale", np.log(1000), 1)
    level_effect = pm.Normal("level_effect", 0, 0.05)
    rel.ProportionalHazards("wear", shape=shape, scale=scale, level_effect=level_effect, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.ProportionalHazards().from_idata(idata, records)
    policy = br.AgeReplacement(preventive_cost=1, failure_cost=9)
    print(br.decide(estimate, policy))
