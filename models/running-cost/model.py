"""Simulated yearly running costs of buses."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_readings(br.dataset("simulated_buses.csv"), level="cost", time_unit="years")

with pm.Model() as model:
    parameters = {
        "initial_rate": pm.LogNormal("initial_rate", np.log(40_000), 1),
        "rise": pm.Normal("rise", 0, 10_000),
        "unit_sd": pm.LogNormal("unit_sd", np.log(4000), 1),
        "noise_sd": pm.LogNormal("noise_sd", np.log(4000), 1),
    }
    rel.RunningCost("costs", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.RunningCost().from_idata(idata, records)
    policy = br.EconomicLife(price=240_000, resale_value=192_000, scrap_value=24_000, write_off_age=14)
    print(br.decide(estimate, policy))
