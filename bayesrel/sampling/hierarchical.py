"""Coordinates for a posterior with group effects, in which neither few records nor many make a funnel.

Given the parameters, each effect is nearly normal, about a compromise between its own records and the other groups.
The sampler moves in the distance from that compromise, in units of its sd. This is an exact change of variables:
where the approximation is poor, it costs time and nothing else.
"""

from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Domain
from bayesrel.maths import Array
from bayesrel.sampling.reparameterisation import Reparameterisation, find_mode
from bayesrel.sampling.target import Density, Target

_STEP = 1e-4


class GroupEffects(NamedTuple):
    """Each group's log-likelihood, as a parabola in its effect u: of slope `pull + cross @ head - precision u`.

    `head` is the coordinates of the parameters, among which `sds` gives the place and the domain of each sd between
    groups. `kind` says which of those each effect has.
    """

    sds: list[tuple[int, Domain]]
    kind: Array
    precision: Array
    pull: Array
    cross: Array

    def sd(self, head: Array) -> Array:
        return np.stack([domain.constrain(head[..., place]) for place, domain in self.sds], axis=-1)[
            ..., self.kind
        ]

    def latent(self, head: Array, distance: Array) -> Array:
        sd = self.sd(head)
        shrink = 1 / (1 + self.precision * sd**2)
        return sd * (self.pull + head @ self.cross.T) * shrink + distance * np.sqrt(shrink)


class HierarchicalReparameterisation(NamedTuple):
    """A `Reparameterisation` for the parameters, followed by the distances of a `GroupEffects`."""

    transform: Reparameterisation
    nest: GroupEffects

    @property
    def _size(self) -> int:
        return len(self.transform.centre)

    def position(self, z: Array) -> Array:
        head = self.transform.position(z[..., : self._size])
        return np.concatenate([head, self.nest.latent(head, z[..., self._size :])], axis=-1)

    def coordinates(self, position: Array) -> Array:
        head, latent = position[: self._size], position[self._size :]
        middle = self.nest.latent(head, 0.0)
        return np.append(
            self.transform.coordinates(head), (latent - middle) / (self.nest.latent(head, 1.0) - middle)
        )

    def around(self, positions: Array) -> "HierarchicalReparameterisation":
        return HierarchicalReparameterisation(self.transform.around(positions[..., : self._size]), self.nest)

    def layout(self) -> list[Array]:
        sds, *groups = self.nest
        domains = [(place, domain.lower, domain.upper) for place, domain in sds]
        return [*self.transform.layout()[:-2], domains, np.column_stack(groups)]


@np.errstate(all="ignore")
def find_hierarchical_mode(target: Target) -> tuple[HierarchicalReparameterisation, list[Array]]:
    """`find_mode`, with the effects integrated out by Laplace's method."""
    density, size, none = target.density(), len(target.priors), np.zeros(target.latent)
    names, kind = np.unique(target.latent_sds, return_inverse=True)
    for name in (name for name in names if name not in target.priors):
        raise InputError(f"{name} cannot be fixed. Give it a narrow prior instead.")
    for name in (name for name in names if target.priors[name].support.lower < 0):
        raise InputError(f"The prior of {name} must lie above 0.")
    sds = [(list(target.priors).index(name), target.priors[name].support) for name in names]
    nest = GroupEffects(sds, kind, none, none, np.zeros((target.latent, size)))

    def at_middle(nest: GroupEffects) -> Density:
        nested = target.density(HierarchicalReparameterisation(Reparameterisation.identity(size), nest))

        def marginal(head: Array) -> tuple[float, Array]:
            value, gradient = nested(np.append(head, none))
            return value, gradient[:size]

        return marginal

    transform, heads = find_mode(target, at_middle(nest))
    for _ in range(3):
        nest = _refitted(nest, density, heads[0], np.linalg.norm(transform.axes, axis=1))
        transform, heads = find_mode(target, at_middle(nest))
    starts = [np.append(head, nest.latent(head, none)) for head in heads]
    return HierarchicalReparameterisation(transform._replace(bend=None), nest), starts


def _refitted(nest: GroupEffects, density: Density, head: Array, widths: Array) -> GroupEffects:
    """The parabolas at each group's most likely effect, given these parameters."""
    sd = nest.sd(head)

    def slope(head: Array, effect: Array) -> Array:
        return (density(np.append(head, effect / sd))[1][len(head) :] + effect / sd) / sd

    effect = sd * nest.latent(head, 0.0)
    for _ in range(20):
        here = slope(head, effect)
        precision = np.maximum((here - slope(head, effect + _STEP)) / _STEP, 0)
        effect = effect + np.clip((here - effect / sd**2) / (precision + 1 / sd**2), -0.3, 0.3)
    here, steps = slope(head, effect), _STEP * widths
    cross = np.column_stack([slope(head + step, effect) - here for step in np.diag(steps)]) / steps
    cross[:, [place for place, _ in nest.sds]] = 0
    return nest._replace(precision=precision, pull=here + precision * effect - cross @ head, cross=cross)
