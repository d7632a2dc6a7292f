from bayesrel.core.priors import log_normal
from bayesrel.laws import distributions
from bayesrel.zoo.lifetime.shape_scale import LifetimeModel


class Weibull(LifetimeModel):
    """Weibull lifetimes: the usual first choice, with a hazard that rises, stays level or falls.

        life ~ Weibull(shape, scale):  P(life > t) = exp(-(t / scale)^shape)

    A shape above 1 is wear-out, and 63% have failed by the scale.
    """

    name = "weibull"
    distribution = distributions.Weibull
    shape_prior = log_normal(1.3, 1.3)
