"""Real fatigue cracks under Paris's law, in millions of cycles and inches."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("alloy_a_cracks.csv"))

with pm.Model() as model:
    parameters = {
        "rate": pm.LogNormal("rate", np.log(4), 1),
        "rate_sd": pm.LogNormal("rate_sd", np.log(1), 1),
        "exponent": pm.LogNormal("exponent", np.log(4), 0.5),
        "noise_sd": pm.LogNormal("noise_sd", np.log(0.01), 1),
    }
    rel.DegradationPath("wear", path="paris", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.DegradationPath(path="paris").from_idata(idata, records)
    policy = br.AgeReplacement(failure_level=1.6, preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
