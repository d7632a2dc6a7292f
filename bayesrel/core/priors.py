"""Priors as plain descriptions, which can be printed, saved and sampled without PyMC."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import number
from bayesrel.maths import Array


class Domain(NamedTuple):
    """The values that a parameter may take: from `lower` to `upper`, with only the ends that `closed` lists."""

    lower: float
    upper: float
    closed: tuple[float, ...] = ()

    def holds(self, values: Array) -> bool:
        """Whether all the `values` lie in the domain."""
        return bool(np.all(((values > self.lower) & (values < self.upper)) | np.isin(values, self.closed)))

    def constrain(self, free: Array) -> Array:
        """Map `free` values on the real line onto the domain, as PyMC's default transforms do."""
        if math.isinf(self.lower):
            return self.upper - np.exp(free) if math.isfinite(self.upper) else free
        if math.isinf(self.upper):
            return self.lower + np.exp(free)
        return self.lower + (self.upper - self.lower) * special.expit(free)

    def unconstrain(self, values: Array) -> Array:
        """Map `values` in the domain onto the real line: the inverse of `constrain`."""
        if math.isinf(self.lower):
            return np.log(self.upper - values) if math.isfinite(self.upper) else values
        if math.isinf(self.upper):
            return np.log(values - self.lower)
        return special.logit((values - self.lower) / (self.upper - self.lower))

    def log_jacobian(self, free: Array) -> Array:
        """The log of the slope of `constrain` at the `free` values."""
        if math.isfinite(self.upper - self.lower):
            return math.log(self.upper - self.lower) + special.log_expit(free) + special.log_expit(-free)
        return free if math.isfinite(self.lower) or math.isfinite(self.upper) else 0 * free

    def __str__(self) -> str:
        if math.isinf(self.lower):
            return "that is finite"
        start = f"{'at least' if self.lower in self.closed else 'above'} {self.lower:g}"
        if math.isinf(self.upper):
            return start
        return f"{start} and {'at most' if self.upper in self.closed else 'below'} {self.upper:g}"


REAL = Domain(-math.inf, math.inf)
POSITIVE = Domain(0, math.inf)
SHARE = Domain(0, 1)
_KNOWN = "For lifetimes or repairs, give a known value with --fixed NAME=VALUE (in a study or Python, fixed)."

# PyMC's name for each distribution: its arguments there, and the name and arguments of the same one in SciPy.
FAMILIES: dict[str, tuple[tuple[str, ...], str, Callable[..., tuple[float, ...]]]] = {
    "Beta": (("alpha", "beta"), "beta", lambda a, b: (a, b)),
    "Cauchy": (("alpha", "beta"), "cauchy", lambda a, b: (a, b)),
    "Exponential": (("lam",), "expon", lambda lam: (0, 1 / lam)),
    "Gamma": (("alpha", "beta"), "gamma", lambda a, b: (a, 0, 1 / b)),
    "HalfCauchy": (("beta",), "halfcauchy", lambda b: (0, b)),
    "HalfNormal": (("sigma",), "halfnorm", lambda s: (0, s)),
    "InverseGamma": (("alpha", "beta"), "invgamma", lambda a, b: (a, 0, b)),
    "LogitNormal": (("mu", "sigma"), "johnsonsb", lambda m, s: (-m / s, 1 / s)),
    "LogNormal": (("mu", "sigma"), "lognorm", lambda m, s: (s, 0, math.exp(m))),
    "Normal": (("mu", "sigma"), "norm", lambda m, s: (m, s)),
    "StudentT": (("nu", "mu", "sigma"), "t", lambda n, m, s: (n, m, s)),
    "Triangular": (("lower", "c", "upper"), "triang", lambda a, c, b: ((c - a) / (b - a), a, b - a)),
    "Uniform": (("lower", "upper"), "uniform", lambda a, b: (a, b - a)),
    "Weibull": (("alpha", "beta"), "weibull_min", lambda a, b: (a, 0, b)),
}


_NORMAL_ON = {"Normal": REAL, "LogNormal": POSITIVE, "LogitNormal": SHARE}


class _Normal(NamedTuple):
    """Normal on the free scale of a domain. With this, most fits are spared the slow import of `scipy.stats`."""

    domain: Domain
    mu: float
    sigma: float

    def support(self) -> tuple[float, float]:
        return self.domain[:2]

    @np.errstate(divide="ignore")
    def _free(self, values: Array) -> Array:
        return self.domain.unconstrain(np.clip(values, *self.support()))

    def cdf(self, values: Array) -> Array:
        return special.ndtr((self._free(values) - self.mu) / self.sigma)

    @np.errstate(over="ignore")
    def ppf(self, shares: Array) -> Array:
        return self.domain.constrain(self.mu + self.sigma * special.ndtri(shares))

    @np.errstate(over="ignore", invalid="ignore")
    def logpdf(self, values: Array) -> Array:
        free = self._free(values)
        logs = -(((free - self.mu) / self.sigma) ** 2) / 2 - math.log(self.sigma * math.sqrt(2 * math.pi))
        return np.where(np.isinf(free), -math.inf, logs - self.domain.log_jacobian(free))[()]


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution by name and arguments, cut off outside `limits`."""

    distribution: str
    arguments: tuple[float, ...]
    limits: Domain = REAL

    @property
    def keywords(self) -> dict[str, float]:
        return dict(zip(FAMILIES[self.distribution][0], self.arguments, strict=True))

    @property
    def constants(self) -> dict[str, float]:
        """Every number that the density and its transform need."""
        if not self.truncated:
            return self.keywords
        ends = {"min": self.support.lower, "max": self.support.upper, "log_mass": self.log_mass}
        return self.keywords | {key: float(value) for key, value in ends.items() if math.isfinite(value)}

    @cached_property
    def _untruncated(self) -> Any:
        if self.distribution in _NORMAL_ON:
            return _Normal(_NORMAL_ON[self.distribution], *self.arguments)
        from scipy import stats

        _, name, translate = FAMILIES[self.distribution]
        return getattr(stats, name)(*translate(*self.arguments))

    @cached_property
    def support(self) -> Domain:
        lower, upper = self._untruncated.support()
        return Domain(max(float(lower), self.limits.lower), min(float(upper), self.limits.upper))

    @property
    def truncated(self) -> bool:
        return self.support[:2] != self._untruncated.support()

    @cached_property
    def _masses(self) -> tuple[float, float]:
        """The probability that is cut off below the limits, and the probability inside them."""
        below, up_to = self._untruncated.cdf(self.support[:2])
        return below, up_to - below

    @property
    def log_mass(self) -> float:
        """The log of the probability that the whole distribution has inside the limits."""
        return math.log(self._masses[1])

    def cdf(self, values: Array) -> Array:
        return (self._untruncated.cdf(values) - self._masses[0]) / self._masses[1]

    def normal_scores(self, values: Array) -> Array:
        """The values on the scale on which this prior is a standard normal."""
        return special.ndtri(np.clip(self.cdf(values), 1e-15, 1 - 1e-15))

    def quantile(self, shares: Array) -> Array:
        return self._untruncated.ppf(self._masses[0] + self._masses[1] * np.asarray(shares))

    def log_density(self, values: Array) -> Array:
        return self._untruncated.logpdf(values) - self.log_mass

    def within(self, domain: Domain) -> "Prior":
        """This prior for a parameter in `domain`."""
        limits = Domain(max(self.limits.lower, domain.lower), min(self.limits.upper, domain.upper))
        prior = replace(self, limits=limits)
        if not prior._masses[1] > 1e-6:
            raise InputError(f"it must be {domain}, where {self} has no weight. Move the prior there.")
        return prior

    def to_dict(self) -> dict[str, Any]:
        limits = {"min": self.limits.lower, "max": self.limits.upper}
        finite = {key: limit for key, limit in limits.items() if math.isfinite(limit)}
        return {"distribution": self.distribution, **self.keywords, **finite}

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={value:.4g}" for key, value in self.keywords.items())
        return f"{self.distribution}({arguments})"


@dataclass(frozen=True)
class Between:
    """A 90% range: see `between`."""

    low: float
    high: float

    def within(self, domain: Domain) -> Prior:
        """The normal distribution with this range, on the log or logit scale if `domain` has ends."""
        if not (interior := Domain(domain.lower, domain.upper)).holds(np.array([self.low, self.high])):
            raise InputError(f"both ends of {self} must be {interior}.")
        low, high = float(domain.unconstrain(self.low)), float(domain.unconstrain(self.high))
        finite_ends = math.isfinite(domain.lower) + math.isfinite(domain.upper)
        name = ("Normal", "LogNormal", "LogitNormal")[finite_ends]
        return Prior(name, ((low + high) / 2, (high - low) / (2 * float(special.ndtri(0.95)))))

    def to_dict(self) -> dict[str, Any]:
        return {"between": [self.low, self.high]}

    def __str__(self) -> str:
        return f"between({self.low:g}, {self.high:g})"


def between(low: float, high: float) -> Between:
    """A 90% range, for a model's `priors`, a judged parameter or an uncertain cost.

    Args:
        low: The 5% quantile, in the quantity's own unit.
        high: The 95% quantile.

    Returns:
        A prior, whose distribution suits the domain of the quantity on which it is put.

    Raises:
        InputError: The ends are not finite numbers, the lower one first.

    Examples:
        >>> judged = br.Exponential().given(scale=br.between(800, 2000)).mean_life()
        >>> round(judged.lower, -2), round(judged.upper, -2)
        (800.0, 2000.0)
    """
    if not (_is_number(low) and _is_number(high) and low < high):
        known = f" {_KNOWN}" * (_is_number(low) and low == high)
        raise InputError(f"between({low!r}, {high!r}) needs two finite numbers, the lower one first.{known}")
    return Between(float(low), float(high))


def log_normal(median: float, sigma: float) -> Prior:
    """A prior for a positive quantity, whose log has standard deviation `sigma`."""
    return Prior("LogNormal", (math.log(median), sigma))


def describe(prior: Prior) -> str:
    """The distribution and its 90% range."""
    low, high = prior.quantile([0.05, 0.95])
    return f"{prior}: 90% between {number(low)} and {number(high)}"


def from_dict(entry: Mapping[str, Any]) -> Prior | Between:
    """The prior that a study file or a saved fit describes."""
    ends = entry.get("between")
    if len(entry) == 1 and isinstance(ends, list | tuple) and len(ends) == 2:
        return between(*ends)
    return distribution(entry)


def distribution(entry: Mapping[str, Any]) -> Prior:
    """The prior that names a distribution and its arguments."""
    arguments = dict(entry)
    name = arguments.pop("distribution", None)
    if not isinstance(name, str):
        raise InputError(
            'write it as { between = [1, 4] } or { distribution = "Gamma", alpha = 2, beta = 1 }.'
        )
    if name not in FAMILIES:
        raise InputError(unknown("distribution", name, FAMILIES))
    numeric = all(map(_is_number, arguments.values()))
    limits = Domain(arguments.pop("min", -math.inf), arguments.pop("max", math.inf))
    keys = FAMILIES[name][0]
    if set(arguments) != set(keys) or not numeric:
        raise InputError(f"{name} needs a finite number for each of: {', '.join(keys)}.")
    prior = Prior(name, tuple(float(arguments[key]) for key in keys), limits)
    try:
        with np.errstate(all="ignore"):
            proper = np.isfinite(prior.quantile(0.5)) and prior.support.lower < prior.support.upper
    except ArithmeticError:
        proper = False
    if not proper:
        raise InputError(f"{prior} is not a distribution. Check its arguments and limits.")
    return prior


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def numbers_in(text: str) -> list[float]:
    """The numbers in a flag's list."""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) and re.search(r",0", text):
        raise InputError(
            f"'{text}': a comma separates values here. Write numbers without one between thousands."
        )
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"'{text}' is not a number, or a list of numbers with commas between them."
        ) from None


def from_text(text: str) -> dict[str, Any]:
    """A prior as a study has it, from `1,4`, `between(1,4)` or `Gamma(2,1000)`."""
    call = re.fullmatch(r"(\w+)\((.*)\)", text)
    name, numbers = (call[1], numbers_in(call[2])) if call else ("between", numbers_in(text))
    keys = FAMILIES[name][0] if name in FAMILIES else ("low", "high")
    if (name in FAMILIES or name == "between") and len(numbers) != len(keys):
        known = f" {_KNOWN}" * (not call and len(numbers) == 1)
        raise InputError(f"'{text}' needs these numbers, with commas between them: {', '.join(keys)}.{known}")
    if name == "between":
        return {"between": numbers}
    return {"distribution": name, **dict(zip(keys, numbers, strict=False))}


def scale_deviations(
    values: Mapping[str, Array], priors: Mapping[str, Prior], factors: Mapping[str, Array], power: int = 1
) -> dict[str, Array]:
    """Scale the deviations of some values from their normal priors' means by `factors`. A `power` of -1 undoes it."""
    means = {name: priors[name].keywords["mu"] for name in factors}
    moved = {name: mean + (values[name] - mean) * factors[name] ** power for name, mean in means.items()}
    return {**values, **moved}
