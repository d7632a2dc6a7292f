"""Records and fits that several test modules share."""

import itertools
import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from scipy import optimize

import bayesrel as br
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from benchmarks.replicates import short_fit

posix_only = pytest.mark.skipif(
    os.name == "nt", reason="on Windows, links need a privilege, and modes, pipes and signals differ"
)


def lifetimes(**columns):
    return br.read_lifetimes(pd.DataFrame(columns))


def five_units(factor=1.0):
    """Maximum likelihood gives shape 1.78865 and scale 42.363."""
    return lifetimes(time=[factor * age for age in (12, 25, 31, 44, 60)], failed=[1, 1, 1, 1, 0])


@cache
def fitted(dataset, model="weibull"):
    return br.Model.named(model)().fit(br.dataset(dataset))


def replacement(**options):
    return br.AgeReplacement(**{"preventive_cost": 1, "failure_cost": 5} | options)


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def histories(rows, **options):
    """Histories from rows of unit, time, event and perhaps count."""
    table = pd.DataFrame(rows).rename(columns=dict(enumerate(["unit", "time", "event", "count"])))
    return br.read_histories(table, **options)


def two_stage(defect=(1.5, 100), delay=(2, 40), detection=0.7, sudden_rate=0, **options):
    names = ("defect_shape", "defect_scale", "delay_shape", "delay_scale")
    sudden = {"sudden_rate": sudden_rate} if sudden_rate else {}
    model = br.DelayTime(sudden=bool(sudden), **options)
    return model.given(**dict(zip(names, (*defect, *delay), strict=True)), detection=detection, **sudden)


def three_stage(stages=((2, 2), (2, 1 / 0.333), (2, 4)), restoration=0.9, **options):
    names = [f"{stage}_{key}" for stage in ("normal", "minor", "severe") for key in ("shape", "scale")]
    values = [value for stage in stages for value in stage]
    return br.ThreeStage(**options).given(**dict(zip(names, values, strict=True)), restoration=restoration)


def machine(rate=0.05, delay=(2, 40), detection=0.7, rate_cv=None, **options):
    spread = {"rate_cv": rate_cv} if rate_cv else {}
    return br.DelayTimeSystem(pooled=bool(spread), **options).given(
        defect_rate=rate, delay_shape=delay[0], delay_scale=delay[1], detection=detection, **spread
    )


def uncorrelated(scale, *others):
    """The correlations of a model of curves, all 0. `scale` names its time scale."""
    pairs = itertools.combinations(["start", scale, "curvature", *others], 2)
    return {f"{first}_{second}_correlation": 0 for first, second in pairs}


COSTLY = ("delay-time", "delay-time-system", "three-stage", "two-phase", "shock-damage", "multi-gamma")
"""Here these get short chains. `make calibrate` fits them at the default settings."""


def _short_fit(study):
    return short_fit(study.model, study.data.read(study.model), study.sampling.seed, 250).at(**study.use)


@cache
def example(name):
    """The estimate of a catalogue study. The workers of one test run share each fit through a file."""
    study, run = Study.read(catalogue.examples()[name]), os.environ.get("PYTEST_XDIST_TESTRUNUID")
    if study.known or study.rivals or study.system or not run:
        return study.estimate()
    path = Path(os.environ["BAYESREL_CACHE_DIR"]).with_name("fits") / f"{run}-{name.replace('/', '-')}.nc"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            (_short_fit(study) if name in COSTLY else study.estimate()).save(path)
    return br.load(path)


def missed(fit, **truth):
    """The parameters whose true value lies outside the central 99.8% of the draws."""
    return [name for name, value in truth.items() if not 0.001 < np.mean(fit.draws[name] < value) < 0.999]


def log_likelihood(model, records, **parameters):
    return model.given(**parameters).log_likelihood(records).sum()


def peak(model, records, **start):
    """The maximum-likelihood parameters and the log-likelihood there, by a search that needs no compilation."""
    read = model.read(records)
    model = model.adapted(read)
    data, domains = model.prepare(read.merged()), model.all_domains()

    def values(free):
        return {name: domains[name].constrain(x) for name, x in zip(start, free, strict=True)}

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda free: np.nan_to_num(-data["weight"] @ model.pointwise(values(free), data), nan=1e30),
            [domains[name].unconstrain(value) for name, value in start.items()],
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-8, "maxfev": 4000},
        )
    return values(found.x), -found.fun
