"""Simulated gearboxes whose wear speeds up, in weeks."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_gearboxes.csv"), time_unit="weeks")

with pm.Model() as model:
    parameters = {
        "shape_rate": pm.LogNormal("shape_rate", np.log(0.5), 1),
        "scale": pm.LogNormal("scale", np.log(1), 1),
        "acceleration": pm.LogNormal("acceleration", np.log(3), 0.7),
        "change_shape": pm.LogNormal("change_shape", np.log(3), 0.6),
        "change_scale": pm.LogNormal("change_scale", np.log(60), 0.8),
    }
    rel.TwoPhase("wear", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.TwoPhase().from_idata(idata, records)
    policy = br.AgeReplacement(failure_level=80, preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
