"""Simulated blowers with four signals, in days. The block learns the blend from the records."""

import itertools

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

SIGNALS = ["vibration", "temperature", "flow", "voltage"]
records = br.HealthIndex(signals=SIGNALS).read(br.dataset("simulated_blowers.csv"))
MEANS = {"start": (0, 1), "end": (1, 1), "curvature": (2, 3), "steady_share": (0.15, 0.15)}
MEDIANS = {"start_sd": 0.1, "end_sd": 0.1, "curvature_sd": 0.7, "steady_share_sd": 0.05}
MEDIANS |= {"life": 400, "life_cv": 0.3, "sigma": 0.002, "noise_sd": 0.05}

with pm.Model() as model:
    parameters = {name: pm.Normal(name, mean, sd) for name, (mean, sd) in MEANS.items()}
    parameters |= {name: pm.LogNormal(name, np.log(median), 1) for name, median in MEDIANS.items()}
    for first, second in itertools.combinations(["start", "life", "curvature", "end"], 2):
        name = f"{first}_{second}_correlation"
        parameters[name] = pm.Uniform(name, -1, 1)
    rel.HealthIndex("lives", signals=SIGNALS, records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.HealthIndex(signals=SIGNALS).from_idata(idata, records)
    policy = br.ControlLimit(inspection_cost=1, preventive_cost=100, failure_cost=600)
    print(br.decide(estimate, policy))
