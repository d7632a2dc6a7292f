"""Find the mode, and coordinates in which the density around it is close to a standard normal."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from bayesrel.maths import Array
from bayesrel.sampling.target import Density, Target


class Bend(NamedTuple):
    """A shift of the other coordinates that depends on the one at `along`. It leaves volumes unchanged."""

    along: int
    curve: interpolate.CubicSpline

    def at(self, straight: Array) -> tuple[Array, Array]:
        """The shift and its slope. The curve goes straight on past its ends."""
        value = straight[..., self.along]
        inside = np.minimum(np.maximum(value, self.curve.x[0]), self.curve.x[-1])
        slope = self.curve(inside, 1)
        return self.curve(inside) + slope * (value - inside)[..., None], slope


class Reparameterisation(NamedTuple):
    """Coordinates z in which a position is `centre + axes @ z`, shifted by any `bend`."""

    centre: Array
    axes: Array
    bend: Bend | None = None

    @classmethod
    def identity(cls, size: int) -> "Reparameterisation":
        return cls(np.zeros(size), np.eye(size))

    def position(self, z: Array) -> Array:
        straight = self.centre + z @ self.axes.T
        return straight if self.bend is None else straight + self.bend.at(straight)[0]

    def coordinates(self, position: Array) -> Array:
        return np.linalg.solve(self.axes, self._straight(position) - self.centre)

    def around(self, positions: Array) -> "Reparameterisation":
        """The coordinates, with this bend, in which these positions have no mean and unit covariance."""
        flat = self._straight(positions.reshape(-1, positions.shape[-1]))
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(flat.T)))
        return Reparameterisation(
            flat.mean(axis=0), directions * np.sqrt(np.maximum(variances, 1e-18)), self.bend
        )

    def layout(self) -> list[Array]:
        """Its arrays as the compiled density takes them, with none for group effects."""
        along, knots, cubics = 0, (), ()
        if self.bend is not None:
            along, knots, cubics = self.bend.along, self.bend.curve.x, np.moveaxis(self.bend.curve.c, 0, -1)
        return [along, self.centre, self.axes, knots, cubics, (), ()]

    def _straight(self, position: Array) -> Array:
        return position if self.bend is None else position - self.bend.at(position)[0]


@np.errstate(all="ignore")
def find_mode(target: Target, density: Density | None = None) -> tuple[Reparameterisation, list[Array]]:
    """The Laplace approximation at the highest mode found; and that mode, with any others nearly as high."""
    density, size = density or target.density(), len(target.priors)
    # A signed parameter may have any unit, so the search counts it in a share of its prior's width.
    widths = np.ptp(target.from_prior(np.outer([0.25, 0.75], np.ones(size))), axis=0)
    units = np.where([prior.support.lower == -np.inf for prior in target.priors.values()], widths / 7, 1.0)

    def depth(position: Array) -> tuple[float, Array]:
        value, gradient = density(position * units)
        return -value, -gradient * units

    def tamed(position: Array) -> tuple[float, Array]:
        # Far from the mode the depth is astronomical. Its arcsinh has the same minimum and sane slopes.
        value, gradient = depth(position)
        return (np.arcsinh(value), gradient / np.hypot(1, value)) if np.isfinite(value) else (1e3, gradient)

    shares = np.vstack([np.full(size, 0.5), np.random.default_rng(0).uniform(0.02, 0.98, (16 * size, size))])
    starts = sorted(target.from_prior(shares) / units, key=lambda position: depth(position)[0])[: size + 1]
    options = {"ftol": 1e-14, "gtol": 1e-10, "maxiter": 300}
    ends = [
        optimize.minimize(tamed, start, jac=True, method="L-BFGS-B", options=options).x for start in starts
    ]
    ends.sort(key=lambda position: depth(position)[0])
    mode = optimize.minimize(depth, ends[0], jac=True, method="BFGS").x
    target.check_mode(mode * units, -depth(mode)[0])
    # A step that is not tiny averages over the small jumps of an adaptive quadrature.
    steps = 1e-3 * np.eye(size)
    hessian = np.nan_to_num([(depth(mode + step)[1] - depth(mode - step)[1]) / 2e-3 for step in steps])
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    transform = Reparameterisation(mode, directions / np.sqrt(np.clip(curvatures, 0.1, 1e18)))
    distant = [end for end in ends if np.linalg.norm(transform.coordinates(end)) > 3]
    rivals = [end * units for end in distant if depth(end)[0] < depth(mode)[0] + 5]
    transform = Reparameterisation(mode * units, transform.axes * units[:, None])
    if target.ridge and target.ridge in target.priors and size > 1:
        transform = transform._replace(
            bend=_ridge(density, transform, list(target.priors).index(target.ridge))
        )
    return transform, [transform.centre, *rivals]


def _ridge(density: Density, transform: Reparameterisation, index: int) -> Bend | None:
    """Follow the best values of the other coordinates as one moves, until the density has all but gone."""

    def depth(z: Array, section: Reparameterisation) -> tuple[float, Array]:
        value, gradient = density(section.position(z))
        return -value, -gradient @ section.axes

    covariance, lowest = transform.axes @ transform.axes.T, -density(transform.centre)[0]
    line = covariance[index] / covariance[index, index]
    variances, directions = np.linalg.eigh(covariance - np.outer(line, covariance[index]))
    across = directions[:, 1:] * np.sqrt(np.maximum(variances[1:], 0))
    across[index] = 0
    points = [transform.centre]
    for sign in (1, -1):
        last, step = transform.centre, sign * min(0.7 * np.sqrt(covariance[index, index]), 0.7) * line
        for _ in range(12):
            section = Reparameterisation(last + step, across)
            start, options = np.zeros(across.shape[1]), {"gtol": 0.02, "maxiter": 25}
            found = optimize.minimize(depth, start, (section,), jac=True, options=options)
            if not found.fun < lowest + 30:
                break
            points.append(section.position(found.x))
            last, step = points[-1], 1.2 * (points[-1] - last)
            if found.fun > lowest + 9:
                break
    if len(points) < 4:
        return None
    path = np.array(sorted(points, key=lambda point: point[index]))
    shifts = path - transform.centre - np.outer(path[:, index] - transform.centre[index], line)
    shifts[:, index] = 0
    return Bend(index, interpolate.CubicSpline(path[:, index], shifts, bc_type="natural"))


@np.errstate(all="ignore")
def reported_mode(target: Target, mode: Array) -> Array:
    """The mode on the scales on which the priors are independent, which keeps it near the maximum of the likelihood."""
    if target.latent or not target.log_prior_widths(mode):
        return mode
    density = target.density()

    def depth(position: Array) -> tuple[float, Array]:
        value, gradient = density(position)
        slope = optimize.approx_fprime(position, target.log_prior_widths, 1e-7)
        return -value - target.log_prior_widths(position), -gradient - slope

    return optimize.minimize(depth, mode, jac=True, method="BFGS").x
