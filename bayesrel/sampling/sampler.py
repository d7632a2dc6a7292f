"""Run nutpie's NUTS."""

import ctypes
import logging
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrel.maths import Array
from bayesrel.sampling.hierarchical import HierarchicalReparameterisation
from bayesrel.sampling.reparameterisation import Reparameterisation
from bayesrel.sampling.target import Density, Target

log = logging.getLogger("bayesrel")
_STATISTICS = {"diverging": "diverging", "energy": "energy", "depth": "tree_depth", "step_size": "step_size"}


class Run(NamedTuple):
    """Positions of shape (chains, draws, coordinates), and the sampler's statistics for each."""

    positions: Array
    statistics: dict[str, Array]


def sample(
    target: Target,
    transform: Reparameterisation | HierarchicalReparameterisation,
    starts: list[Array],
    *,
    seed: int,
    draws: int,
    chains: int,
    **settings: Any,
) -> Run:
    """Run the chains, each from near one of `starts`. `settings` go to nutpie."""
    import nutpie
    import pyarrow
    from nutpie.compiled_pyfunc import from_pyfunc

    size, evaluations = target.size, [0]

    def make_density() -> Density:
        _keep_thread_state()
        return transform.transformed(target.density())

    def make_expand(*_: int) -> Callable[[Array], dict[str, Array]]:
        def expand(z: Array) -> dict[str, Array]:
            evaluations[0] += 1
            return {"z": z.copy()}

        return expand

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return transform.coordinates(starts[rng.integers(len(starts))]) + rng.uniform(-2, 2, size)

    model = from_pyfunc(
        size, make_density, make_expand, [np.dtype("float64")], [(size,)], ["z"], make_initial_point_fn=start
    )
    running = nutpie.sample(
        model,
        seed=seed,
        draws=draws,
        chains=chains,
        cores=_cores(target, starts[0], chains),
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        return_raw_trace=True,
        **settings,
    )
    trace = _finish(running, lambda: evaluations[0] / (chains * (draws + settings["tune"])))
    positions, statistics = trace.get_arrow_trace()

    def kept(batches: list[Any], name: str) -> Array:
        columns = (pyarrow.array(batch.column(name))[-draws:] for batch in batches)
        return np.array([(each.flatten() if name == "z" else each).to_numpy(False) for each in columns])

    return Run(
        transform.position(kept(positions, "z").reshape(chains, draws, size)),
        {ours: kept(statistics, theirs) for theirs, ours in _STATISTICS.items()},
    )


def _keep_thread_state() -> None:
    """Python builds and frees a state for each call from a foreign thread, unless a claim on it is left open.

    That takes as long as a simple density does. The claim costs a few kB for each of the sampler's threads.
    """
    ctypes.pythonapi.PyGILState_Ensure()


def _cores(target: Target, position: Array, chains: int) -> int:
    """Threads help only where the density takes longer than handing over the interpreter's lock."""
    density, seconds = target.density(), []
    for _ in range(3):
        began = time.perf_counter()
        density(position)
        seconds.append(time.perf_counter() - began)
    return min(chains, os.cpu_count() or 1) if min(seconds) > 5e-5 else 1


def _finish(running: Any, share_done: Callable[[], float]) -> Any:
    """Wait for the sampler. A blocking nutpie would swallow Ctrl-C and hand back half a trace."""
    try:
        while True:
            try:
                return running.wait(timeout=0.25)
            except TimeoutError:
                log.debug("Sampling: %.0f%%", 100 * share_done())
    except KeyboardInterrupt:
        running.cancel()
        raise
