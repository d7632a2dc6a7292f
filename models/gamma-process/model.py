"""Simulated brake pads, in weeks and mm."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_brake_pads.csv"), time_unit="weeks")

with pm.Model() as model:
    shape_rate = pm.LogNormal("shape_rate", np.log(1), 1)
    scale = pm.LogNormal("scale", np.log(0.2), 1)
    rate_cv = pm.LogNormal("rate_cv", np.log(0.25), 0.9)
    rel.GammaProcess(
        "wear", shape_rate=shape_rate, scale=scale, rate_cv=rate_cv, random_effects=True, records=records
    )

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.GammaProcess(random_effects=True).from_idata(idata, records)
    policy = br.ControlLimit(failure_level=3, inspection_cost=5, preventive_cost=100, failure_cost=1000)
    print(br.decide(estimate, policy))
