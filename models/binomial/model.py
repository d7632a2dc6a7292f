"""Simulated test starts of twelve diesel generators."""

import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.Binomial().read(br.dataset("simulated_diesel_starts.csv"))

with pm.Model() as model:
    probability = pm.Beta("probability", 0.5, 0.5)
    rel.Binomial("failures", probability=probability, records=records)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    diesel = br.Binomial().from_idata(idata, records)
    print(br.system("AND(2 * diesel)", diesel=diesel).highlights())
