from bayesrel.models.lifetime import LifetimeModel
from bayesrel.priors import log_normal
from bayesrel.processes import distributions


class LogLogistic(LifetimeModel):
    """Log-logistic lifetimes: like the lognormal, with a longer tail.

    Survival is 1 / (1 + (t / scale)^shape), so the scale is the median life. The mean is infinite unless the
    shape is above 1.
    """

    name = "log-logistic"
    distribution = distributions.LogLogistic
    shape_prior = log_normal(2.0, 1.0)
