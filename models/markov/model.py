"""Simulated generators, in days."""

import numpy as np
import pymc as pm

import bayesrel as br
import bayesrel.pymc as rel

states = {"full": 100, "derated": 60, "down": 0}
guesses = {
    "full_derated": 0.05,
    "full_down": 0.02,
    "derated_full": 0.1,
    "derated_down": 0.05,
    "down_full": 0.3,
}
records = br.Markov(states=states).read(br.dataset("simulated_generators.csv"), time_unit="days")

with pm.Model() as model:
    rates = {
        f"rate_{move}": pm.LogNormal(f"rate_{move}", np.log(rate), 1.5) for move, rate in guesses.items()
    }
    rel.Markov("moves", states=states, records=records, **rates)

if __name__ == "__main__":
    idata = pm.sample(model=model, random_seed=1)
    print(br.Markov(states=states).from_idata(idata, records).at(demand=80).highlights())
