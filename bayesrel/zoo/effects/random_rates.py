"""Units or groups whose rates differ by a gamma factor of mean 1, which integrates out in closed form."""

from bayesrel import maths
from bayesrel.maths import Array


def log_mixing(count: Array, mean: Array, cv: Array) -> Array:
    """The log of the mean of z^count exp(-z mean), over factors z. With no `cv`, z is 1."""
    if cv is None:
        return -mean
    shape = 1 / cv**2
    rising = maths.gammaln(shape + count) - maths.gammaln(shape) - count * maths.log(shape)
    return rising - (shape + count) * maths.log1p(mean / shape)
