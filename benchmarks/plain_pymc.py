"""The transformer fit as a PyMC user would write it, less the late entry, which would only slow it."""

import sys

import numpy as np
import pandas as pd
import pymc as pm

if __name__ == "__main__":
    table = pd.read_csv(sys.argv[1])
    with pm.Model():
        shape = pm.LogNormal("shape", np.log(1.5), 1)
        scale = pm.LogNormal("scale", np.log(table["time"].mean()), 2)
        limit = np.where(table["failed"], np.inf, table["time"])
        pm.Censored("time", pm.Weibull.dist(shape, scale), lower=None, upper=limit, observed=table["time"])
        pm.sample(chains=4, nuts_sampler="pymc", progressbar=False, random_seed=1)
