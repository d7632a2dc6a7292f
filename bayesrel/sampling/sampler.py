"""Run nutpie's NUTS."""

import inspect
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from bayesrel.core import cores, progress
from bayesrel.maths import Array
from bayesrel.sampling import libraries, native
from bayesrel.sampling.frame import Frame, kernel
from bayesrel.sampling.hierarchical import HierarchicalReparameterisation
from bayesrel.sampling.reparameterisation import Reparameterisation
from bayesrel.sampling.target import Target

_STATISTICS = {"diverging": "diverging", "energy": "energy", "depth": "tree_depth", "step_size": "step_size"}
_KNOWN_NUTPIE = "0.16."
"""The versions whose C interface is known. With another one, a call would crash and not raise.
pyproject.toml admits no other, so the public route is for one that is installed in spite of that."""


class Run(NamedTuple):
    """Positions of shape (chains, draws, coordinates), and the sampler's statistics for each."""

    positions: Array
    statistics: dict[str, Array]


class Settings(NamedTuple):
    seed: int
    draws: int
    chains: int
    tune: int
    target_accept: float


def sample(
    target: Target,
    transform: Reparameterisation | HierarchicalReparameterisation,
    starts: list[Array],
    settings: Settings,
    title: str,
) -> Run:
    """Run the chains, each from near one of `starts`."""
    frame, draws, running = target.density(transform), settings.draws, None

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return transform.coordinates(starts[rng.integers(len(starts))]) + rng.uniform(-2, 2, target.size)

    with native.optional("the sampler calls the model through Python"):
        running = _in_machine_code(frame, start, settings)
    running = running or _through_python(lambda: target.density(transform), frame, start, settings)
    # A blocking nutpie would swallow Ctrl-C and hand back half a trace.
    with progress.task(title, settings.chains * (draws + settings.tune)) as task:
        while True:
            try:
                trace = _wait(running)
                break
            except TimeoutError:
                task.done = frame.draws
            except KeyboardInterrupt:
                running.abort()
                raise
    positions, statistics = trace.get_arrow_trace()

    def kept(batches: list[Any], name: str) -> Array:
        columns = (pyarrow.array(batch.column(name))[-draws:] for batch in batches)
        return np.array([(each.flatten() if name == "z" else each).to_numpy(False) for each in columns])

    return Run(
        transform.position(kept(positions, "z").reshape(settings.chains, draws, target.size)),
        {ours: kept(statistics, theirs) for theirs, ours in _STATISTICS.items()},
    )


def _wait(running: Any) -> Any:
    """The trace, or a `TimeoutError` after a moment."""
    if not hasattr(running, "take_results"):
        return running.wait(timeout=0.25)
    running.wait(0.25)
    return running.take_results()


def _in_machine_code(frame: Frame, start: Callable[[int], Array], settings: Settings) -> Any:
    """Hand nutpie's core the C functions, as its own PyMC front end does. The chains then need no interpreter."""
    if not (found := version("nutpie")).startswith(_KNOWN_NUTPIE):
        raise ImportError(f"nutpie {found} is newer than this release")
    core, size, table = native.extension("nutpie._lib"), frame.size, frame.table.ctypes.data
    lengths: dict[str, int] = {}  # nutpie fills it in.
    model = core.PyMcModel(
        core.LogpFunc(kernel("transformed").address, table, frame),
        core.ExpandFunc(size, size, kernel("kept").address, table, frame),
        core.PyVariable.new_variables(["z"], ["float64"], [(size,)], lengths, {}),
        *(size, lengths, {}, start, None),
    )
    nuts = core.PyNutsSettings.Diag(settings.seed)
    nuts.num_tune, nuts.num_draws, nuts.num_chains = settings.tune, settings.draws, settings.chains
    nuts.target_accept = settings.target_accept
    no_callback = (None, 100) * (len(inspect.signature(core.PySampler.from_pymc).parameters) > 5)
    threads = min(settings.chains, cores.available())
    return core.PySampler.from_pymc(
        nuts, threads, model, core.ProgressType.none(), *no_callback, core.PyStorage.arrow()
    )


def _through_python(
    make_density: Callable[[], Frame], counter: Frame, start: Callable[[int], Array], settings: Settings
) -> Any:
    """nutpie's public route."""
    libraries.import_arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def kept(z: Array) -> dict[str, Array]:
        counter.table[3] += 1
        return {"z": z.copy()}

    size = counter.size
    model = from_pyfunc(
        size,
        make_density,
        lambda *_: kept,
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    quiet = {"save_warmup": False, "progress_bar": False, "blocking": False, "return_raw_trace": True}
    return nutpie.sample(model, **settings._asdict(), cores=min(settings.chains, cores.available()), **quiet)
