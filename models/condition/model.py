"""Simulated culverts of steel and concrete, graded 1 to 3, with 4 for a collapse, in years."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

records = br.read_grades(br.dataset("simulated_culverts.csv"), covariates=["material"], time_unit="years")
options = {"covariates": ["material"], "reference": {"material": "steel"}}

with pm.Model() as model:
    rates = {name: pm.LogNormal(name, np.log(0.1), 1) for name in ("rate_1_2", "rate_2_3", "rate_3_4")}
    concrete = pm.Normal("material_concrete_effect", 0, 1)
    rel.Condition("grades", material_concrete_effect=concrete, records=records, **rates, **options)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    estimate = br.Condition(**options).from_idata(idata, records).at(material="steel")
    print(br.decide(estimate, br.GradeLimit(inspection_cost=0.5, preventive_cost=20, failure_cost=100)))
