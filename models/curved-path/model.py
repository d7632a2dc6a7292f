"""Simulated batteries, in cycles and percent of their rated capacity."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_batteries.csv"))
MEDIANS = {"start_sd": 1, "scale": 1000, "scale_cv": 0.3, "curvature_sd": 0.7, "steady_share_sd": 0.05}
MEDIANS |= {"sigma": 0.02, "noise_sd": 0.3}

with pm.Model() as model:
    parameters = {name: pm.LogNormal(name, np.log(median), 1) for name, median in MEDIANS.items()}
    parameters["start"] = pm.Normal("start", 100, 5)
    parameters["curvature"] = pm.Normal("curvature", 2, 3)
    parameters["steady_share"] = pm.Normal("steady_share", 0.15, 0.15)
    for pair in ("start_scale", "start_curvature", "scale_curvature"):
        parameters[f"{pair}_correlation"] = pm.Uniform(f"{pair}_correlation", -1, 1)
    rel.CurvedPath("wear", rise=20, records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.CurvedPath(rise=20).from_idata(idata, records)
    print(estimate.predict(failure_level=80))
