"""Coordinates for a posterior whose latent effects are few but correlated, such as the waves of a random walk.

They are Laplace's, over all the coordinates at once. The model must give the effects widths under which their
posterior has about the same spread whatever their sds: otherwise the joint mode would lie in the neck of a funnel.
"""

import numpy as np
from scipy import optimize

from bayesrel.maths import Array
from bayesrel.sampling.reparameterisation import Reparameterisation, find_mode
from bayesrel.sampling.target import Density, Target

_ROUNDS, _STEP, _LEAST_CURVATURE = 2, 1e-4, 0.1


@np.errstate(all="ignore")
def find_correlated_mode(target: Target) -> tuple[Reparameterisation, list[Array]]:
    """`find_mode`, for the parameters and the latent effects together."""
    density = target.density()
    head = len(target.priors)

    def without_effects(parameters: Array) -> tuple[float, Array]:
        value, gradient = density(np.append(parameters, np.zeros(target.latent)))
        return value, gradient[:head]

    steady, _ = find_mode(target, without_effects)
    axes = np.eye(target.size)
    axes[:head, :head] = steady.axes
    transform = Reparameterisation(np.append(steady.centre, np.zeros(target.latent)), axes)
    for _ in range(_ROUNDS):
        transform = _laplace(density, transform)
    return transform, [transform.centre]


def _laplace(density: Density, rough: Reparameterisation) -> Reparameterisation:
    """The approximation at the mode, which is sought in the `rough` coordinates."""

    def depth(z: Array) -> tuple[float, Array]:
        value, gradient = density(rough.position(z))
        return min(-value, 1e30), -gradient @ rough.axes

    start = np.zeros(len(rough.centre))
    mode = optimize.minimize(
        depth, start, jac=True, method="L-BFGS-B", options={"maxiter": 300, "gtol": 0.01}
    ).x
    slope = depth(mode)[1]
    hessian = np.nan_to_num([(depth(mode + step)[1] - slope) / _STEP for step in _STEP * np.eye(len(mode))])
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # A flat direction is given a width that the rough coordinates can bear, and that no prior exceeds by much.
    lengths = np.linalg.norm(rough.axes @ directions, axis=0)
    curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE * np.minimum(lengths, 1) ** 2)
    return Reparameterisation(rough.position(mode), rough.axes @ (directions / np.sqrt(curvatures)))
