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
_AMPLE = 0.92
"""The quantile of its prior at which the search starts each sd."""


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
    centre = np.append(steady.centre, np.zeros(target.latent))
    # Under a small sd the effects hardly feel the records, so the search would never see a reason to raise it.
    sds = np.flatnonzero(np.isin(list(target.priors), target.latent_sds))
    centre[sds] = target.from_prior(np.full(head, _AMPLE))[sds]
    held = axes.copy()
    held[sds] = 0
    transform = Reparameterisation(_mode(density, Reparameterisation(centre, held)), axes)
    for _ in range(_ROUNDS):
        transform = _laplace(density, transform)
    return transform, [transform.centre]


def _depth(z: Array, density: Density, coordinates: Reparameterisation) -> tuple[float, Array]:
    value, gradient = density(coordinates.position(z))
    return min(-value, 1e30), -gradient @ coordinates.axes


def _mode(density: Density, rough: Reparameterisation) -> Array:
    """Its position, sought in the `rough` coordinates."""
    start = np.zeros(len(rough.centre))
    options = {"maxiter": 300, "gtol": 0.01}
    return rough.position(
        optimize.minimize(_depth, start, (density, rough), "L-BFGS-B", True, options=options).x
    )


def _laplace(density: Density, rough: Reparameterisation) -> Reparameterisation:
    """The approximation at the mode."""
    rough = rough._replace(centre=_mode(density, rough))
    steps = _STEP * np.eye(len(rough.centre))
    slope = _depth(0 * steps[0], density, rough)[1]
    hessian = np.nan_to_num([(_depth(step, density, rough)[1] - slope) / _STEP for step in steps])
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # A flat direction is given a width that the rough coordinates can bear, and that no prior exceeds by much.
    lengths = np.linalg.norm(rough.axes @ directions, axis=0)
    curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE * np.minimum(lengths, 1) ** 2)
    return Reparameterisation(rough.centre, rough.axes @ (directions / np.sqrt(curvatures)))
