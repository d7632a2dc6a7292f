"""Simulated couplings with two indicators, in months."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_couplings.csv"), time_unit="months")

with pm.Model() as model:
    parameters = {
        "play_shape_rate": pm.LogNormal("play_shape_rate", np.log(2), 1),
        "play_scale": pm.LogNormal("play_scale", np.log(0.2), 1),
        "runout_shape_rate": pm.LogNormal("runout_shape_rate", np.log(1), 1),
        "runout_scale": pm.LogNormal("runout_scale", np.log(0.1), 1),
        "play_runout_correlation": pm.Uniform("play_runout_correlation", -1, 1),
    }
    rel.MultiGamma("wear", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.MultiGamma().from_idata(idata, records)
    policy = br.AgeReplacement(failure_level={"play": 6, "runout": 2}, preventive_cost=1, failure_cost=10)
    print(br.decide(estimate, policy))
