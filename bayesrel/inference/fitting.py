"""A fit from start to finish: compile, sample, diagnose, and try again if need be."""

from dataclasses import replace
from functools import cache
from importlib.metadata import version

import numpy as np

from bayesrel.core import cores, progress
from bayesrel.core.errors import warn
from bayesrel.inference.checks.checker import checked
from bayesrel.inference.density import PosteriorDensity
from bayesrel.inference.description import Describer
from bayesrel.inference.diagnostics import Diagnostics, prior_warnings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.records.base import Records
from bayesrel.sampling import sampler
from bayesrel.sampling.correlated import find_correlated_mode
from bayesrel.sampling.hierarchical import HierarchicalReparameterisation, find_hierarchical_mode
from bayesrel.sampling.reparameterisation import Reparameterisation, find_mode, reported_mode
from bayesrel.tables.sources import Source

_LIBRARIES = ("bayesrel", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
_RETRY_THINNING = 2


def fit(model: Model, source: Source | Records, **options: int) -> Fit:
    read = model.read(source)
    model = model.adapted(read)
    records, sampling = model.check(read), Sampling(**options)
    with progress.task(f"Fitting the {model.name} model"), cores.serial_algebra():
        result = _fitted(model, records, sampling)
    warn(result.warnings)
    return result


def _fitted(model: Model, records: Records, sampling: Sampling, abridge: bool = True) -> Fit:
    posterior = PosteriorDensity(model, records, abridge)
    laplace, starts = _coordinates(posterior)
    settings = sampler.Settings(**sampling.model_dump(), target_accept=0.9)
    run = sampler.sample(posterior, laplace, starts, settings, "Sampling")
    diagnostics = Diagnostics.of(run.positions, run.statistics["diverging"])
    if faults := diagnostics.faults():
        careful = bool(diagnostics.divergences) or not diagnostics.usable
        title = f"Sampling again, after {', '.join(faults)}"
        run = _retry(posterior, laplace.around(run.positions), starts, sampling, careful, title)
        diagnostics = Diagnostics.of(run.positions, run.statistics["diverging"])
    if not posterior.faithful(run.positions):
        return _fitted(model, records, sampling, abridge=False)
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
    describer = Describer.of(model)
    quiet = {*describer.hidden, *describer._rest_on_priors - model.priors.keys()}
    shown = {name: prior for name, prior in posterior.priors.items() if name not in quiet}
    return replace(result, warnings=(*result.warnings, *prior_warnings(model, shown, free)))


def rough_estimate(model: Model, records: Records, seed: int) -> Estimate:
    """A few hundred draws from a short run, with no check: enough to score a forecast."""
    model = model.adapted(records)
    posterior = PosteriorDensity(model, model.check(records), abridge=True)
    settings = sampler.Settings(seed, draws=100, chains=2, tune=60, target_accept=0.8)
    with cores.serial_algebra():
        run = sampler.sample(posterior, *_coordinates(posterior), settings, "Sampling")
    free = posterior.free(run.positions.reshape(-1, posterior.size))
    rng = np.random.default_rng(seed)
    draws = model.completed(model.reported(free, posterior.data), posterior.data, rng, seen=True)
    return Estimate(model, draws, records)


def _coordinates(
    posterior: PosteriorDensity,
) -> tuple[Reparameterisation | HierarchicalReparameterisation, list]:
    """Those in which the sampler moves, and the modes from which it starts."""
    if not posterior.latent:
        return find_mode(posterior)
    if posterior.model._latent_widths(posterior.free(np.zeros(posterior.size)), posterior.data) is not None:
        return find_correlated_mode(posterior)
    return find_hierarchical_mode(posterior)


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def _retry(
    posterior: PosteriorDensity,
    transform: Reparameterisation | HierarchicalReparameterisation,
    starts: list,
    sampling: Sampling,
    careful: bool,
    title: str,
) -> sampler.Run:
    """Run longer and thin, in the coordinates that the first run found. To be `careful`, adapt longer and take smaller
    steps."""
    draws, tune = _RETRY_THINNING * sampling.draws, (1 + 2 * careful) * sampling.tune
    settings = sampler.Settings(sampling.seed, draws, sampling.chains, tune, 0.98 if careful else 0.93)
    run = sampler.sample(posterior, transform, starts, settings, title)
    kept = {name: values[:, ::_RETRY_THINNING] for name, values in run.statistics.items()}
    # A divergence in a draw that is thinned away still counts.
    kept["diverging"] = np.any(
        run.statistics["diverging"].reshape(sampling.chains, sampling.draws, -1), axis=-1
    )
    return sampler.Run(run.positions[:, ::_RETRY_THINNING], kept)
