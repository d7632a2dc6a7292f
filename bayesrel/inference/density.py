"""The log posterior density on unconstrained coordinates, compiled once for each model structure."""

import contextlib
import ctypes
import itertools
import logging
import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.priors import scale_deviations
from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.effects import Effects
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.sampling import cache, libraries, native
from bayesrel.sampling.target import Density, Target

log = logging.getLogger("bayesrel")
_in_process: dict[tuple[type, str], native.Loaded] = {}


class PosteriorDensity(Target):
    """The posterior of a model's free parameters, given its records."""

    def __init__(self, model: Model, records: Records) -> None:
        merged = records.merged()
        self.model, self.priors, self.data = model, model.free_priors(merged), model.prepare(merged)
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

    def density(self) -> Density:
        return self._bind(self._compiled)

    @np.errstate(all="ignore")
    def plain_density(self, position: Array) -> float:
        """The log density by NumPy and SciPy, against which compiled code is checked."""
        free = self.free(position)
        total = self.data["weight"] @ self.model.pointwise(self.model.parameters(free, self.data), self.data)
        plain, total = self.unwidened(free), total - self.log_prior_widths(position)
        for coordinate, (name, prior) in zip(position, self.priors.items(), strict=False):
            total += prior.log_density(plain[name]) + prior.support.log_jacobian(coordinate)
        return float(total - np.sum(free.get("latent", np.empty(0)) ** 2 + math.log(2 * math.pi)) / 2)

    @np.errstate(all="ignore")
    def _input(self, name: str) -> Array:
        if name not in self._inputs:
            _, column, *rows = name.split()
            values = self._inputs[column]
            self._inputs[name] = np.log(values[self._inputs[rows[0]]] if rows else values)
        return self._inputs[name]

    def _bind(self, compiled: native.Loaded) -> Density:
        arrays = [self._input(name) for name in compiled.inputs]
        entries = [entry for array in arrays for entry in (array.ctypes.data, *array.shape)]
        table = np.array([self.size, *entries], np.int64)
        here, gradient, value = np.empty(self.size), np.empty(self.size), np.empty(1)
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in (table, here, gradient, value)]
        function = compiled.function

        def evaluate(position: Array, _alive: object = (arrays, table, compiled)) -> tuple[float, Array]:
            here[:] = position
            if function(*pointers) != 1:
                return -math.inf, np.zeros(len(here))
            return value[0], gradient.copy()

        return evaluate

    def _agrees(self, compiled: native.Loaded) -> bool:
        if not {word for name in compiled.inputs for word in name.split()} <= {"log", *self._inputs}:
            return False
        density = self._bind(compiled)
        shares = np.random.default_rng(0).uniform(0.3, 0.7, (3, self.size))
        positions = np.hstack([self.from_prior(shares), shares[:, len(self.priors) :]])
        pairs = np.array([(density(position)[0], self.plain_density(position)) for position in positions])
        pairs = pairs[np.abs(pairs[:, 1]) < 1e100]
        return bool(np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-6, atol=1e-5))

    def _find_or_compile(self) -> native.Loaded:
        kind = type(self.model)
        priors = [(name, prior.distribution) for name, prior in self.priors.items()]
        inputs = [(name, str(array.dtype), array.ndim) for name, array in self._inputs.items()]
        key = cache.key([kind.__qualname__, self.model.structure(), priors, inputs])
        # The key covers this package's source only, so other code is never taken from disk.
        ours = kind.__module__.startswith("bayesrel.")
        compiled = _in_process.get((kind, key)) or (self._stored(key) if ours else None)
        if compiled is None or not self._agrees(compiled):
            with _ticking(f"Compiling the {self.model.name} model (once; later fits reuse it)"):
                compiled, code = self._compile()
            if ours and code is not None and not cache.write(key, code):
                log.info("Cannot keep the compiled model in %s: set BAYESREL_CACHE_DIR", cache.folder())
        _in_process[kind, key] = compiled
        return compiled

    @staticmethod
    def _stored(key: str) -> native.Loaded | None:
        code = cache.read(key)
        try:
            return None if code is None else native.load(code)
        except (RuntimeError, LookupError, ImportError):
            return None

    def _compile(self) -> tuple[native.Loaded, native.Code | None]:
        libraries.prepare_for_pymc()
        from bayesrel.inference import graph
        from bayesrel.sampling import compiler

        with compiler.standard_settings():
            built = graph.build(self.model, self.priors, self.data)
            # PyTensor's own cache can be damaged in any number of ways, so any failure earns a try without it.
            with contextlib.suppress(Exception):
                compiled, code = compiler.compile_density(built, reuse_parts=True)
                if self._agrees(compiled):
                    return compiled, code
            compiled, code = compiler.compile_density(built, reuse_parts=False)
        if not self._agrees(compiled):
            raise RuntimeError(f"The compiled {self.model.name} model disagrees with its NumPy form.")
        return compiled, code


@contextlib.contextmanager
def _ticking(message: str) -> Iterator[None]:
    """Say how long a task has taken: each second on a terminal, and now and then in a log."""
    done, began = threading.Event(), time.monotonic()

    def tick() -> None:
        for count in itertools.count(1):
            if done.wait(1):
                return
            log.log(
                logging.DEBUG if count % 15 else logging.INFO, "%s: %.0f s", message, time.monotonic() - began
            )

    log.info(message)
    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        done.set()
