from bayesrel import maths
from bayesrel.core.priors import Prior, log_normal
from bayesrel.laws import distributions
from bayesrel.maths import Array
from bayesrel.zoo.lifetime.mean_life import MeanLifeModel


class Gamma(MeanLifeModel):
    """Gamma lifetimes, as when failure takes several shocks: the hazard levels off with age.

        life ~ Gamma(shape, scale):  density proportional to t^(shape - 1) exp(-t / scale)

    The mean life is shape times scale.
    """

    name = "gamma"
    distribution = distributions.Gamma
    shape_prior = log_normal(2.0, 1.2)
    position_prior = Prior("Normal", (-2.0, 4.0))

    def scale_ratio(self, shape: Array, position: Array) -> Array:
        """`position` is log(reference / mean life), over roughly the standard deviation of log T."""
        return maths.exp(-position * maths.sqrt(1 + shape) / shape) / shape

    def _log_mean_over_scale(self, shape: Array) -> Array:
        return maths.log(shape)
