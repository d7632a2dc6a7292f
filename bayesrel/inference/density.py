"""The log posterior density on unconstrained coordinates, compiled once for each model structure."""

import math
from typing import Any

import numpy as np

from bayesrel.core import progress
from bayesrel.core.discovery import is_ours
from bayesrel.core.errors import InputError
from bayesrel.core.priors import scale_deviations
from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.effects import Effects
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.sampling import cache, libraries, native
from bayesrel.sampling.frame import Frame
from bayesrel.sampling.reparameterisation import Reparameterisation
from bayesrel.sampling.target import Target

_ABRIDGED_ERROR = 0.002
"""In the log-likelihood. It moves an estimate by a like share of its sd."""
_in_process: dict[tuple[type, str], native.Compiled] = {}


class PosteriorDensity(Target):
    """The posterior of a model's free parameters, given its records.

    With `abridge`, it takes any shorter form that the model has of them. Ask then whether it is `faithful`.
    """

    def __init__(self, model: Model, records: Records, abridge: bool = False) -> None:
        merged = model._merged(records)
        self.model, self.priors, self.data = model, model.free_priors(merged), model.prepare(merged)
        self._whole = self.data
        self.data = dict((abridge and model._abridged(merged, self.data)) or self.data)
        self.latent, self.ridge = Effects.of(model).latent_count(self.data), model.ridge
        self.latent_sds = Effects.of(model).latent_sds(self.data)
        self.size = len(self.priors) + self.latent
        self._inputs = {f"data_{key}": native.as_input(value) for key, value in self.data.items()}
        for name, prior in self.priors.items():
            self._inputs |= {
                f"prior_{name}_{key}": native.as_input(value) for key, value in prior.constants.items()
            }
        self._compiled = self._find_or_compile()

    @np.errstate(over="ignore")
    def free(self, position: Array) -> dict[str, Array]:
        """The free parameters at a position."""
        free = {
            name: p.support.constrain(position[..., i]) for i, (name, p) in enumerate(self.priors.items())
        }
        return free | ({"latent": position[..., len(free) :].T} if self.latent else {})

    def unwidened(self, free: dict[str, Array]) -> dict[str, Array]:
        """The free parameters on the scales on which each has just its own prior."""
        return scale_deviations(free, self.priors, self.model.prior_widths(free, self.data), -1)

    def log_prior_widths(self, position: Array) -> float:
        return sum(
            np.log(factor) for factor in self.model.prior_widths(self.free(position), self.data).values()
        )

    def from_prior(self, shares: Array) -> Array:
        ends = [p.support.unconstrain(p.quantile(shares[..., i])) for i, p in enumerate(self.priors.values())]
        return np.stack(ends, axis=-1)

    def check_mode(self, mode: Array, log_density: float) -> None:
        if not np.isfinite(log_density):
            raise InputError(
                f"The records are impossible under the {self.model.name} model with these priors. Check that "
                "the priors are in the time unit of the records."
            )
        if not self.latent:
            Checker.of(self.model).check_mode(self.model.parameters(self.free(mode), self.data), self.data)

    def density(self, coordinates: Any = None, compiled: native.Compiled | None = None) -> Frame:
        compiled = compiled or self._compiled
        if coordinates is None:
            # Effects with no precision and no pull are left as they are, whatever their sd.
            *head, _, _ = Reparameterisation.identity(len(self.priors)).layout()
            layout = [*head, (0, 1, 2), np.zeros((self.latent, len(self.priors) + 3))]
        else:
            layout = coordinates.layout()
        return Frame(compiled, [self._input(name) for name in compiled.inputs], self.size, layout)

    @np.errstate(all="ignore")
    def faithful(self, positions: Array) -> bool:
        """Whether abridged records give the likelihood of the whole, at the extremes of these positions."""
        if len(self.data["weight"]) == len(self._whole["weight"]):
            return True
        flat = positions.reshape(-1, self.size)
        extremes = map(self.free, flat[np.unique([flat.argmin(axis=0), flat.argmax(axis=0)])])
        errors = [
            self._log_likelihood(free, self._whole) - self._log_likelihood(free, self.data)
            for free in extremes
        ]
        return bool(np.max(np.abs(errors)) < _ABRIDGED_ERROR)

    def _log_likelihood(self, free: dict[str, Array], data: dict[str, Array]) -> float:
        return data["weight"] @ self.model.pointwise(self.model.parameters(free, data), data)

    @np.errstate(all="ignore")
    def plain_density(self, position: Array) -> float:
        """The log density by NumPy and SciPy, against which compiled code is checked."""
        free = self.free(position)
        plain, total = (
            self.unwidened(free),
            self._log_likelihood(free, self.data) - self.log_prior_widths(position),
        )
        for coordinate, (name, prior) in zip(position, self.priors.items(), strict=False):
            total += prior.log_density(plain[name]) + prior.support.log_jacobian(coordinate)
        normals = free.get("latent", np.empty(0))
        if (widths := self.model._latent_widths(free, self.data)) is not None:
            normals = normals / widths
            total -= np.log(widths).sum()
        return float(total - np.sum(normals**2 + math.log(2 * math.pi)) / 2)

    @np.errstate(all="ignore")
    def _input(self, name: str) -> Array:
        """An input of the compiled density, by its name in `sampling.hoisting`."""
        if name not in self._inputs:
            column, *choices = name.removeprefix("log ").split()
            values = self._inputs[column]
            for rows in choices:
                values = values[self._inputs[rows]]
            self._inputs[name] = np.log(values) if name.startswith("log ") else values
        return self._inputs[name]

    def _agrees(self, compiled: native.Compiled) -> bool:
        if not {word for name in compiled.inputs for word in name.split()} <= {"log", *self._inputs}:
            return False
        shares = np.random.default_rng(0).uniform(0.3, 0.7, (3, self.size))
        positions = np.hstack([self.from_prior(shares), shares[:, len(self.priors) :]])
        # NumPy goes first, as it checks the indices.
        plain, density = np.array(list(map(self.plain_density, positions))), self.density(None, compiled)
        ours, finite = np.array([density(position)[0] for position in positions]), np.abs(plain) < 1e100
        return bool(np.allclose(ours[finite], plain[finite], rtol=1e-6, atol=1e-5))

    def _find_or_compile(self) -> native.Compiled:
        kind = type(self.model)
        priors = [(name, prior.distribution) for name, prior in self.priors.items()]
        inputs = [(name, str(array.dtype), array.ndim) for name, array in self._inputs.items()]
        key = cache.key([kind.__qualname__, self.model.structure(), priors, inputs])
        if (kind, key) in _in_process and self._agrees(_in_process[kind, key]):
            return _in_process[kind, key]
        with native.ONE_AT_A_TIME:
            # The key covers this package's source only, so other code is never taken from disk.
            compiled = cache.compiled(key, self._compile, self._agrees) if is_ours(kind) else self._compile()
        _in_process[kind, key] = compiled
        return compiled

    def _compile(self) -> native.Compiled:
        kept = is_ours(type(self.model)) and native.is_supported()
        how_often = "once; later fits reuse it" if kept else "once in each run"
        with progress.task(f"Compiling the {self.model.name} model ({how_often})"):
            libraries.prepare_for_pymc()
            from bayesrel.inference import graph
            from bayesrel.sampling import compiler

            with compiler.standard_settings():
                built = graph.build(self.model, self.priors, self.data, nested=False)
                with native.optional(f"the {self.model.name} model is compiled node by node"):
                    if self._agrees(compiled := compiler.compile_density(built, fused=True)):
                        return compiled
                    raise ArithmeticError("its loops disagree with NumPy")
                compiled = compiler.compile_density(built, fused=False)
        if not self._agrees(compiled):
            raise RuntimeError(f"The compiled {self.model.name} model disagrees with its NumPy form.")
        return compiled
