"""Priors as PyMC variables, and PyMC distributions as priors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Interval, logodds
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.priors import FAMILIES, Prior
from bayesrel.maths import Array


def variable(name: str, prior: Prior, constants: Mapping[str, Array], width: Array = None) -> Array:
    """A variable of the current model. `constants` stand for those of the prior, and `width` multiplies its sd."""
    family, keywords = getattr(pm, prior.distribution), {key: constants[key] for key in prior.keywords}
    if width is not None:
        keywords["sigma"] = keywords["sigma"] * width
    if not prior.truncated:
        # PyMC gives its LogitNormal no transform of its own.
        transform = {"default_transform": logodds} if prior.distribution == "LogitNormal" else {}
        return family(name, **keywords, **transform)

    def named(inputs: tuple[Array, ...]) -> dict[str, Array]:
        return dict(zip(constants, inputs[-len(constants) :], strict=True))

    return pm.CustomDist(
        name,
        *constants.values(),
        logp=lambda value, *_: pm.logp(family.dist(**keywords), value) - constants["log_mass"],
        random=lambda *_, rng, size: prior.quantile(rng.random(size)),
        default_transform=Interval(
            bounds_fn=lambda *inputs: [named(inputs).get(end) for end in ("min", "max")]
        ),
        initval=float(prior.quantile(0.5)),
    )


# The name of each PyMC random variable's Op, and its arguments as `FAMILIES` has them.
_OPS: dict[str, tuple[str, Any]] = {
    "beta": ("Beta", lambda a, b: (a, b)),
    "cauchy": ("Cauchy", lambda a, b: (a, b)),
    "exponential": ("Exponential", lambda scale: (1 / scale,)),
    "gamma": ("Gamma", lambda a, scale: (a, 1 / scale)),
    "halfcauchy": ("HalfCauchy", lambda *arguments: arguments[-1:]),
    "halfnormal": ("HalfNormal", lambda *arguments: arguments[-1:]),
    "invgamma": ("InverseGamma", lambda a, b: (a, b)),
    "logitnormal": ("LogitNormal", lambda m, s: (m, s)),
    "lognormal": ("LogNormal", lambda m, s: (m, s)),
    "normal": ("Normal", lambda m, s: (m, s)),
    "studentt": ("StudentT", lambda n, m, s: (n, m, s)),
    "t": ("StudentT", lambda n, m, s: (n, m, s)),
    "triangular": ("Triangular", lambda a, c, b: (a, c, b)),
    "truncatednormal": ("Normal", lambda m, s, lower, upper: (m, s)),
    "uniform": ("Uniform", lambda a, b: (a, b)),
    "weibull": ("Weibull", lambda a, b: (a, b)),
}


def describe(distribution: Array) -> Prior:
    """A PyMC distribution as a `Prior`, checked against PyMC's own density."""
    refusal = InputError(
        f"use one of these scalar PyMC distributions, with numbers for arguments: {', '.join(FAMILIES)}, "
        "TruncatedNormal. For any other, extend the pm.Model that model.build(records) gives."
    )
    node = distribution.owner
    op = "" if node is None else (getattr(node.op, "name", None) or str(node.op))
    op = op.partition("{")[0].replace("_", "").lower()
    if op not in _OPS or distribution.ndim:
        raise refusal
    inputs = node.op.dist_params(node)
    if any(isinstance(variable.type, RandomType) for variable in ancestors(inputs)):
        raise refusal
    values = [float(value.eval(mode="FAST_COMPILE")) for value in inputs]
    family, translate = _OPS[op]
    entry = dict(zip(FAMILIES[family][0], translate(*values), strict=True))
    if op == "truncatednormal":
        entry |= {
            end: value for end, value in zip(("min", "max"), values[2:], strict=True) if math.isfinite(value)
        }
    prior = priors.distribution({"distribution": family, **entry})
    points = prior.quantile([0.1, 0.5, 0.9])
    if not np.allclose(
        pm.logp(distribution, points).eval(mode="FAST_COMPILE"), prior.log_density(points), atol=1e-4
    ):
        raise refusal
    return prior
