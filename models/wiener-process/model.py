"""Real fatigue cracks, in millions of cycles and inches."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("alloy_a_cracks.csv"))

with pm.Model() as model:
    parameters = {
        "drift": pm.LogNormal("drift", np.log(15), 1),
        "drift_sd": pm.LogNormal("drift_sd", np.log(3), 1),
        "sigma": pm.LogNormal("sigma", np.log(0.3), 1),
        "time_power": pm.LogNormal("time_power", np.log(1.3), 0.3),
    }
    rel.WienerProcess("wear", power_time=True, random_effects=True, records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.WienerProcess(power_time=True, random_effects=True).from_idata(idata, records)
    policy = br.AgeReplacement(failure_level=1.6, preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
