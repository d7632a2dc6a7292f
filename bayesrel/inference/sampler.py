"""Find the mode, and run nutpie's NUTS in coordinates that make the posterior near it round."""

import logging
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayesrel.errors import InputError
from bayesrel.inference.posterior import Density, Posterior
from bayesrel.maths import Array

log = logging.getLogger("bayesrel")
_STATISTICS = {"diverging": "diverging", "energy": "energy", "depth": "tree_depth", "step_size": "step_size"}


class Frame(NamedTuple):
    """Coordinates z in which a position is `centre + axes @ z`."""

    centre: Array
    axes: Array

    @classmethod
    def around(cls, positions: Array) -> "Frame":
        """The frame in which these positions have no mean and unit covariance."""
        flat = positions.reshape(-1, positions.shape[-1])
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(flat.T)))
        return cls(flat.mean(axis=0), directions * np.sqrt(np.maximum(variances, 1e-18)))


class Run(NamedTuple):
    """Positions of shape (chains, draws, coordinates), and the sampler's statistics for each."""

    positions: Array
    statistics: dict[str, Array]


@np.errstate(all="ignore")
def find_mode(posterior: Posterior) -> tuple[Frame, list[Array]]:
    """The Laplace approximation at the highest mode found, and other modes that are nearly as high."""
    density, size = posterior.density(), len(posterior.priors)

    def depth(position: Array) -> tuple[float, Array]:
        value, gradient = density(position)
        return -value, -gradient

    def tamed(position: Array) -> tuple[float, Array]:
        # Far from the mode the depth is astronomical. Its arcsinh has the same minimum and sane slopes.
        value, gradient = depth(position)
        return (np.arcsinh(value), gradient / np.hypot(1, value)) if np.isfinite(value) else (1e3, gradient)

    shares = np.vstack([np.full(size, 0.5), np.random.default_rng(0).uniform(0.02, 0.98, (16 * size, size))])
    starts = sorted(posterior.from_prior(shares), key=lambda position: depth(position)[0])[: size + 1]
    options = {"ftol": 1e-14, "gtol": 1e-10, "maxiter": 300}
    ends = [
        optimize.minimize(tamed, start, jac=True, method="L-BFGS-B", options=options).x for start in starts
    ]
    ends.sort(key=lambda position: depth(position)[0])
    mode = optimize.minimize(depth, ends[0], jac=True, method="BFGS").x
    if not np.isfinite(depth(mode)[0]):
        raise InputError(
            f"The records are impossible under the {posterior.model.name} model with these priors. Check that "
            "the priors are in the time unit of the records."
        )
    steps = 1e-5 * np.eye(size)
    hessian = np.nan_to_num([(depth(mode + step)[1] - depth(mode - step)[1]) / 2e-5 for step in steps])
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    frame = Frame(mode, directions / np.sqrt(np.clip(curvatures, 0.1, 1e18)))
    distant = [end for end in ends if np.linalg.norm(np.linalg.solve(frame.axes, end - mode)) > 3]
    return frame, [end for end in distant if depth(end)[0] < depth(mode)[0] + 5]


def sample(
    posterior: Posterior,
    frame: Frame,
    starts: list[Array],
    *,
    seed: int,
    draws: int,
    chains: int,
    **settings: Any,
) -> Run:
    """Run the chains, each from near one of `starts`. `settings` go to nutpie."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    centre, axes = frame
    size, evaluations = len(centre), [0]

    def make_density() -> Density:
        density = posterior.density()

        def framed(z: Array) -> tuple[float, Array]:
            value, gradient = density(centre + axes.dot(z))
            return value, gradient.dot(axes)

        return framed

    def make_expand(*_: int) -> Callable[[Array], dict[str, Array]]:
        def expand(z: Array) -> dict[str, Array]:
            evaluations[0] += 1
            return {"z": np.array(z)}

        return expand

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return np.linalg.solve(axes, starts[rng.integers(len(starts))] - centre) + rng.uniform(-2, 2, size)

    model = from_pyfunc(
        size, make_density, make_expand, [np.dtype("float64")], [(size,)], ["z"], make_initial_point_fn=start
    )
    running = nutpie.sample(
        model,
        seed=seed,
        draws=draws,
        chains=chains,
        cores=_cores(posterior, centre, chains),
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **settings,
    )
    trace = _finish(running, lambda: evaluations[0] / (chains * (draws + settings["tune"])))
    statistics = {ours: np.asarray(trace["sample_stats"][theirs]) for theirs, ours in _STATISTICS.items()}
    return Run(centre + np.asarray(trace["posterior"]["z"]) @ axes.T, statistics)


def _cores(posterior: Posterior, position: Array, chains: int) -> int:
    """Threads help only where the density takes longer than handing over the interpreter's lock."""
    density, seconds = posterior.density(), []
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
