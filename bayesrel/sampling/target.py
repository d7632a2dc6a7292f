"""What the sampler needs to know of the density that it draws from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from bayesrel.core.priors import Prior
from bayesrel.maths import Array
from bayesrel.sampling.frame import Frame

Density = Callable[[Array], tuple[float, Array]]
"""From a position to the log density there, and its gradient."""


class Target(ABC):
    """A *position* has an unconstrained coordinate for each of the `priors`, and then `latent` standard normals."""

    priors: Mapping[str, Prior]
    latent: int
    size: int
    latent_sds: list[str]
    """The parameter that scales the latent normals."""
    ridge: str | None
    """A parameter along which the density tends to curve."""

    @abstractmethod
    def density(self, coordinates: Any = None) -> Frame:
        """The log density, of the position or in the coordinates of a reparameterisation."""

    @abstractmethod
    def from_prior(self, shares: Array) -> Array:
        """The position at these quantiles of the priors, without any latent coordinates."""

    @abstractmethod
    def log_prior_widths(self, position: Array) -> float:
        """The log of the product of the factors by which other parameters widen some of the priors."""

    @abstractmethod
    def check_mode(self, mode: Array, log_density: float) -> None:
        """Raise an error if no sampler could start from this mode."""
