from bayesrel.core.priors import log_normal
from bayesrel.laws import distributions
from bayesrel.zoo.lifetime.shape_scale import LifetimeModel


class LogLogistic(LifetimeModel):
    """Log-logistic lifetimes: like the lognormal, with a longer tail.

        life ~ LogLogistic(shape, scale):  P(life > t) = 1 / (1 + (t / scale)^shape)

    The scale is the median life. The mean is infinite unless the shape is above 1.
    """

    name = "log-logistic"
    distribution = distributions.LogLogistic
    shape_prior = log_normal(2.0, 1.0)
