from bayesrel import maths
from bayesrel.core.priors import Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws import distributions
from bayesrel.maths import Array
from bayesrel.zoo.lifetime.mean_life import MeanLifeModel


class LogNormal(MeanLifeModel):
    """Lognormal lifetimes, as from fatigue or corrosion: the hazard rises and then falls.

        log(life) ~ Normal(log(scale), shape)

    The scale is the median life. log(scale) and the shape are also reported as `mu` and `sigma`.
    """

    name = "lognormal"
    distribution = distributions.LogNormal
    shape_prior = log_normal(0.8, 1.0)
    position_prior = Prior("Normal", (-1.0, 2.5))

    def scale_ratio(self, shape: Array, position: Array) -> Array:
        """`position` is the normal score of the reference age."""
        return maths.exp(-position * shape)

    def derived(self, parameters: Values) -> dict[str, Array]:
        return {"mu": maths.log(parameters["scale"]), "sigma": parameters["shape"]}

    def _log_mean_over_scale(self, shape: Array) -> Array:
        return shape**2 / 2
