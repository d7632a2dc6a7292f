"""Simulated conveyors with dated breakdowns, in days."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_histories(br.dataset("simulated_conveyors.csv"), time_unit="days")

with pm.Model() as model:
    parameters = {
        "defect_rate": pm.LogNormal("defect_rate", np.log(0.05), 1),
        "delay_shape": pm.LogNormal("delay_shape", np.log(1.5), 0.7),
        "delay_scale": pm.LogNormal("delay_scale", np.log(40), 1),
        "detection": pm.Beta("detection", 2, 1),
    }
    rel.DelayTimeSystem("events", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.DelayTimeSystem().from_idata(idata, records)
    policy = br.PeriodicInspection(objective="downtime", inspection_downtime=0.1, failure_downtime=1)
    print(br.decide(estimate, policy))
