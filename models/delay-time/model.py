"""Simulated pump seals, in days."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_histories(br.dataset("simulated_pump_seals.csv"), time_unit="days")

with pm.Model() as model:
    parameters = {
        "defect_shape": pm.LogNormal("defect_shape", np.log(1.5), 0.7),
        "defect_scale": pm.LogNormal("defect_scale", np.log(100), 1),
        "delay_shape": pm.LogNormal("delay_shape", np.log(1.5), 0.7),
        "delay_scale": pm.LogNormal("delay_scale", np.log(40), 1),
        "detection": pm.Beta("detection", 2, 1),
    }
    rel.DelayTime("events", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.DelayTime().from_idata(idata, records)
    policy = br.PeriodicInspection(inspection_cost=10, preventive_cost=100, failure_cost=1000)
    print(br.decide(estimate, policy))
