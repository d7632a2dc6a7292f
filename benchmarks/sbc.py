"""Simulation-based calibration: the truth, drawn from the prior, should have a uniform rank among the posterior's
draws.

Each model's catalogue study gives its options and, cut short, the way in which units are watched. Default priors follow
the records, so they are frozen at their values for that template. For all but the plain lifetimes, they are also
narrowed about the catalogue's fit: most draws from the wide ones would give no events, or millions.
"""

import contextlib
import itertools
import os
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
from scipy import stats

import bayesrel as br
from bayesrel.core.priors import Prior, scale_deviations
from bayesrel.laws.process import evenly
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from benchmarks import replicates

COSTLY = {
    "delay-time": 3,
    "delay-time-system": 1,
    "three-stage": 2,
    "two-phase": 3,
    "shock-damage": 3,
    "multi-gamma": 4,
    "wear-and-shock": 15,
    "virtual-age": 5,
    "path": 6,
    "curved-path": 20,
    "health-index": 20,
    "condition": 40,
    "power-law/drift": 12,
}
COSTLY |= dict.fromkeys(["competing-modes", "mixture", "limited-failure", "failure-free", "spline"], 60)
COSTLY |= dict.fromkeys(["wiener-process", "inverse-gaussian-process"], 10)
"""These get 50 replicates, of so many units. The others get 200."""
RANKS = 99


class Noted(dict):
    """Notes the keys that are read."""

    def __getitem__(self, key):
        self.read = {*getattr(self, "read", ()), key}
        return super().__getitem__(key)


def example(name):
    path = replicates.folder() / f"{name.replace('/', '-')}.nc"
    if not path.exists():
        Study.read(catalogue.examples()[name]).estimate().save(path)
    return br.load(path)


def cut(records, name):
    table = records.table
    if isinstance(records, br.Lifetimes):
        rows = np.repeat(np.arange(len(table)), table["count"])
        return replace(records, table=table.iloc[rows[evenly(len(rows), 60)]].assign(count=1))
    return replace(records, table=table[table["unit"].isin(table["unit"].unique()[: COSTLY.get(name, 12)])])


def narrowed(prior, draws):
    """Three times as wide as the posterior, and for a positive quantity at most a factor of 1.5 in one sd."""
    if prior.distribution not in ("Normal", "LogNormal"):
        return prior
    values, widest = (
        (np.log(draws), 0.4) if prior.distribution == "LogNormal" else (draws, prior.arguments[1])
    )
    return Prior(
        prior.distribution, (float(np.median(values)), min(3 * float(values.std()), widest)), prior.limits
    )


@cache
def setting(name):
    fit = example(name)
    plain = isinstance(fit.model, br.LifetimeModel)
    model, template = type(fit.model)() if plain else fit.model, cut(fit.records, name)
    source = (template if plain else fit.records).merged()
    priors, data = model.free_priors(source), Noted(model.prepare(source))
    middle = {key: prior.quantile(0.5) for key, prior in priors.items()}
    if (widths := model._latent_widths(middle, data)) is not None:
        middle["latent"] = 0 * widths
    for reader in (model.parameters, model.prior_widths):
        reader(middle, data)
    if not plain:
        priors = {key: narrowed(prior, {**fit.draws, **fit.auxiliary}[key]) for key, prior in priors.items()}
    return model, template, priors, {key: data[key] for key in list(getattr(data, "read", ()))}


@contextlib.contextmanager
def frozen(model, priors, constants):
    """A prior keeps only the limits that the records imply, such as a threshold below the first failure."""
    kind = type(model)
    prepare, defaults = kind.prepare, kind.free_priors

    def free_priors(self, records):
        ends = defaults(self, records)
        return {
            key: own if own.support == ends[key].support else own.within(ends[key].support)
            for key, own in priors.items()
        }

    changes = {
        "adapted": lambda self, _: self,
        "prepare": lambda self, records: prepare(self, records) | constants,
    }
    with mock.patch.multiple(kind, free_priors=free_priors, **changes):
        yield


def replicate(name, seed):
    model, template, priors, constants = setting(name)
    rng = np.random.default_rng([seed, 1])
    try:
        for attempt in itertools.count():
            with frozen(model, priors, constants):
                data = model.prepare(template)
                free = {key: prior.quantile(rng.random(1)) for key, prior in priors.items()}
                if (widths := model._latent_widths(free, data)) is not None:
                    free["latent"] = rng.normal(0, widths)
                truth = model.reported(scale_deviations(free, priors, model.prior_widths(free, data)), data)
                truth = model.completed(truth, data, rng, seen=False)
                records = br.Estimate(model, truth, template).simulate(seed=seed + 1000 * attempt)
            # Unbounded records would get another prior. To select by the records alone leaves the ranks uniform.
            if "bounded" not in constants or model.prepare(records)["bounded"]:
                break
        with frozen(model, priors, constants):
            fit = replicates.short_fit(model, records, seed, 200 if name in COSTLY else 500)
    except br.InputError as error:
        return {"refused": str(error)[:200]}
    few = fit.thinned(RANKS)
    draws = few.unknowns() | {key: values for key, values in few.draws.items() if key == "level_today"}
    ranks = {key: (np.sum(values < truth[key]) + rng.random()) / (RANKS + 1) for key, values in draws.items()}
    return {"ranks": ranks, "diverged": fit.diagnostics.divergences > 0}


def run():
    names = os.environ.get("MODELS", "").split() or sorted(
        br.Model.members().keys() - {"auto"} | {"power-law/drift"}, key=lambda name: (name in COSTLY, name)
    )
    for name in names:
        example(name)
    cases = [(name, seed) for name in names for seed in range(50 if name in COSTLY else 200)]
    results = replicates.gathered("sbc", replicate, cases)
    print(
        "| Model | Fits | Refused | Diverged | Rank test, p | Its worst parameter |\n|---|---|---|---|---|---|"
    )
    for name in names:
        own = [result for case, result in zip(cases, results, strict=True) if case[0] == name]
        fits = [result for result in own if "ranks" in result]
        tests = {key: uniformity([fit["ranks"][key] for fit in fits]) for key in fits[0]["ranks"]}
        worst, diverged = min(tests, key=tests.get), sum(fit["diverged"] for fit in fits)
        print(
            f"| `{name}` | {len(fits)} | {len(own) - len(fits)} | {diverged} | "
            f"{min(tests[worst] * len(tests), 1):.2g} | `{worst}` |"
        )


def uniformity(ranks):
    """Kolmogorov's test for a shift, and the same on the distance from the middle for a wrong width."""
    return 2 * min(stats.kstest(each, "uniform").pvalue for each in (ranks, np.abs(2 * np.array(ranks) - 1)))
