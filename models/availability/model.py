"""Simulated stops of three bottling lines, in hours."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.Availability().read(br.dataset("simulated_line_stops.csv"), time_unit="hours")

with pm.Model() as model:
    parameters = {
        f"{key}_{part}": pm.LogNormal(f"{key}_{part}", np.log(median), sd)
        for part in ("capper", "filler", "gearbox")
        for key, median, sd in (("rate", 0.001, 2), ("outage", 4, 1.5), ("shape", 1, 0.45))
    }
    rel.Availability("stops", records=records, **parameters)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    print(br.Availability().from_idata(idata, records).at(output=12_000, tolerance=0.5).highlights())
