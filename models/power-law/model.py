"""Valve seats of diesel engines, in days."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_histories(br.dataset("valve_seats.csv"), events={"replacement": "repair"})

with pm.Model() as model:
    shape = pm.LogNormal("shape", np.log(1.2), 0.7)
    scale = pm.LogNormal("scale", np.log(500), 1)
    rel.PowerLaw("events", shape=shape, scale=scale, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.PowerLaw().from_idata(idata, records)
    policy = br.PeriodicReplacement(preventive_cost=0.4, repair_cost=1)
    print(br.decide(estimate, policy))
