"""A fit from start to finish: compile, sample, diagnose, and try again if need be."""

import logging
from dataclasses import replace
from functools import cache
from importlib.metadata import version

import numpy as np

from bayesrel.core.errors import warn
from bayesrel.inference.checks.checker import checked
from bayesrel.inference.density import PosteriorDensity
from bayesrel.inference.description import Describer
from bayesrel.inference.diagnostics import Diagnostics, prior_warnings
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.records.base import Records
from bayesrel.sampling import libraries, sampler
from bayesrel.sampling.hierarchical import HierarchicalReparameterisation, find_hierarchical_mode
from bayesrel.sampling.reparameterisation import Reparameterisation, find_mode, reported_mode
from bayesrel.tables.table import Source

log = logging.getLogger("bayesrel")
_LIBRARIES = ("bayesrel", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
_RETRY_THINNING = 2


def fit(model: Model, source: Source | Records, **settings: int) -> Fit:
    read = model.read(source)
    model = model.adapted(read)
    records, sampling = model.check(read), Sampling(**settings)
    log.info("Fitting the %s model", model.name)
    libraries.import_arviz()
    posterior = PosteriorDensity(model, records)
    laplace, starts = (find_hierarchical_mode if posterior.latent else find_mode)(posterior)
    log.info("Sampling")
    run = sampler.sample(posterior, laplace, starts, **sampling.model_dump(), target_accept=0.9)
    diagnostics = Diagnostics.of(run.positions, run.statistics["diverging"])
    if diagnostics.faults():
        log.info("Sampling again, after %s", ", ".join(diagnostics.faults()))
        careful = bool(diagnostics.divergences) or not diagnostics.usable
        run = _retry(posterior, laplace.around(run.positions), starts, sampling, careful)
        diagnostics = Diagnostics.of(run.positions, run.statistics["diverging"])
    free = posterior.free(run.positions.reshape(-1, posterior.size))
    mode = model.reported(posterior.free(reported_mode(posterior, starts[0])), posterior.data)
    rng = np.random.default_rng(sampling.seed)
    draws = model.completed(model.reported(free, posterior.data), posterior.data, rng, seen=True)
    free = posterior.unwidened(free)
    result = Fit(
        model,
        draws,
        records,
        tuple(diagnostics.warnings()),
        mode={name: float(value) for name, value in mode.items() if not np.ndim(value)},
        diagnostics=diagnostics,
        sampling=sampling,
        statistics=run.statistics,
        priors=posterior.priors,
        auxiliary={name: free[name] for name in posterior.priors if name not in draws},
        versions=_versions(),
    )
    result = checked(result, sampling.seed)
    shown = {
        name: prior for name, prior in posterior.priors.items() if name not in Describer.of(model).hidden
    }
    messages = (*result.warnings, *prior_warnings(model, shown, free))
    warn(messages)
    return replace(result, warnings=messages)


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def _retry(
    posterior: PosteriorDensity,
    transform: Reparameterisation | HierarchicalReparameterisation,
    starts: list,
    sampling: Sampling,
    careful: bool,
) -> sampler.Run:
    """Run longer and thin, in the coordinates that the first run found. To be `careful`, adapt longer and take smaller
    steps."""
    settings = sampling.model_dump() | {
        "tune": (1 + 2 * careful) * sampling.tune,
        "draws": _RETRY_THINNING * sampling.draws,
    }
    run = sampler.sample(posterior, transform, starts, **settings, target_accept=0.98 if careful else 0.93)
    kept = {name: values[:, ::_RETRY_THINNING] for name, values in run.statistics.items()}
    # A divergence in a draw that is thinned away still counts.
    kept["diverging"] = np.any(
        run.statistics["diverging"].reshape(sampling.chains, sampling.draws, -1), axis=-1
    )
    return sampler.Run(run.positions[:, ::_RETRY_THINNING], kept)
