"""Simulated mill liners, in weeks."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_liners.csv"), time_unit="weeks")

with pm.Model() as model:
    parameters = {
        "shock_rate": pm.LogNormal("shock_rate", np.log(0.2), 1),
        "damage_shape": pm.LogNormal("damage_shape", np.log(1.5), 0.6),
        "damage_scale": pm.LogNormal("damage_scale", np.log(2), 1),
        "acceleration": pm.LogNormal("acceleration", np.log(3), 0.7),
        "change_shape": pm.LogNormal("change_shape", np.log(3), 0.6),
        "change_scale": pm.LogNormal("change_scale", np.log(50), 0.8),
    }
    rel.ShockDamage("wear", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.ShockDamage().from_idata(idata, records)
    policy = br.AgeReplacement(failure_level=100, preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
