from bayesrel import maths
from bayesrel.core.priors import log_normal
from bayesrel.laws import distributions
from bayesrel.maths import Array
from bayesrel.zoo.lifetime.mean_life import MeanLifeModel


class Weibull(MeanLifeModel):
    """Weibull lifetimes: the usual first choice, with a hazard that rises, stays level or falls.

        life ~ Weibull(shape, scale):  P(life > t) = exp(-(t / scale)^shape)

    A shape above 1 is wear-out, and 63% have failed by the scale.
    """

    name = "weibull"
    distribution = distributions.Weibull
    shape_prior = log_normal(1.3, 1.3)

    def _log_mean_over_scale(self, shape: Array) -> Array:
        return maths.gammaln(1 + 1 / shape)
