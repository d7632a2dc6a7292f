"""Simulated fan bearings, read as green, yellow or red, in months."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_histories(br.dataset("simulated_fan_bearings.csv"), time_unit="months")

with pm.Model() as model:
    stages = {}
    for stage in ("normal", "minor", "severe"):
        stages[f"{stage}_shape"] = pm.LogNormal(f"{stage}_shape", np.log(1.5), 0.7)
        stages[f"{stage}_scale"] = pm.LogNormal(f"{stage}_scale", np.log(3), 1)
    restoration = pm.Beta("restoration", 1, 1)
    rel.ThreeStage("events", restoration=restoration, records=records, **stages)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.ThreeStage().from_idata(idata, records)
    policy = br.PeriodicInspection(
        inspection_cost=50, service_cost=200, preventive_cost=800, failure_cost=3000
    )
    print(br.decide(estimate, policy))
