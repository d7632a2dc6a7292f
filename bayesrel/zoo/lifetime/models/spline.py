import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, field_validator
from scipy import interpolate

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive, split_commas
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.lifetime.description import LifetimeDescriber
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel
from bayesrel.zoo.lifetime.models.weibull import Weibull
from bayesrel.zoo.lifetime.spline_hazard import SplineWeibull, spline_sum

_KNOTS, _NODES_PER_SPAN = 12, 3
_BENDS = tuple(f"bend_{place + 1}" for place in range(_KNOTS))
_BEND_SD, _END_SD, _HALF_FREE, _WIDE = 1.0, 0.5, 50, 2.5
_EVEN = 0.2
_CAUTIOUS_SHAPE = log_normal(0.3, 0.65)


class Spline(CensoredLifetimeModel):
    """Lifetimes with a smooth hazard of any shape: a bathtub, a weak batch, or a rise that levels off.

        log hazard(t) = log hazard of Weibull(shape, scale) + sum over k of bend_k B_k(log t)
        bend_k ~ Normal(0, sd_k), for 12 cubic splines B_k that have no trend over the failures

    Each bend is a change of slope at one knot. Their priors are narrow where failures are few, which leaves a Weibull.
    The first and the last govern the ages outside the records, where the result is therefore less sure. The idea
    follows Jackson (2023).
    """

    name = "spline"
    shape_by: ClassVar[None] = None  # type: ignore[misc]
    _elementwise: ClassVar[bool] = False

    knots: Annotated[tuple[Positive, ...] | None, BeforeValidator(split_commas)] = None
    """The 12 ages at which the hazard may bend. They follow the ages at failure unless given."""

    @field_validator("knots")
    @classmethod
    def _rising(cls, knots: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if knots is not None and (len(knots) != _KNOTS or any(a >= b for a, b in pairwise(knots))):
            raise InputError(f"knots needs {_KNOTS} different ages, in rising order.")
        return knots

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "shape and scale": "as for weibull, but that on the shape leans lower as failures grow many",
            "bend_2 to bend_11": f"normal, with an sd that grows from 0 to {_BEND_SD} with the number of failures",
            "bend_1 and bend_12": f"normal, with sd {_END_SD}",
        }

    def domains(self) -> dict[str, Domain]:
        return {"shape": POSITIVE, "scale": POSITIVE} | dict.fromkeys(_BENDS, REAL)

    def structure(self) -> dict[str, Any]:
        return {key: value for key, value in super().structure().items() if key != "knots"}

    def adapted(self, records: Any) -> Self:
        return super().adapted(records).with_options(knots=self.knots or _knots(records.merged()))

    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        failures = records.totals()["failures"] + 1
        freedom = failures / (failures + _HALF_FREE)
        bends = dict.fromkeys(_BENDS, Prior("Normal", (0.0, _BEND_SD * freedom)))
        bends |= dict.fromkeys([_BENDS[0], _BENDS[-1]], Prior("Normal", (0.0, _END_SD)))
        # A limit rests on the few earliest failures, and a prior that is flat in their log hazard gives upper limits
        # that are too low, as for any Poisson mean. This one leans as about one more early failure would make it.
        few, many = (
            np.array(prior.arguments) for prior in (Weibull.shape_prior.within(POSITIVE), _CAUTIOUS_SHAPE)
        )
        shape = Prior("LogNormal", tuple((few + freedom * (many - few)).tolist()))
        trend = Weibull().life_priors(
            {"shape": shape} | {key: stated[key] for key in stated if key not in bends}, records
        )
        return trend | {name: stated.get(name, prior) for name, prior in bends.items()}

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        return super().reference_ages(records) | {"reference_unit": 1.0}

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        """The knots lie among the ages on record, so at other conditions they move by `knot_factor`."""
        trend = Weibull().life_parameters({key: free[key] for key in free if key not in _BENDS}, ages)
        factor = {"knot_factor": ages["reference_unit"]} if self.covariates and self._effects.on_age else {}
        return trend | {name: free[name] for name in _BENDS} | factor

    def prepare(self, records: Lifetimes) -> dict[str, Array]:
        return super().prepare(records) | self._basis()

    def pointwise(self, parameters: Values, data: Values) -> Array:
        # The basis comes as data, so that one compilation serves all knots.
        return super().pointwise({**parameters, "nodes": data["nodes"], "basis": data["basis"]}, data)

    def process(self, parameters: Values) -> SplineWeibull:
        grid = parameters if "basis" in parameters else self._basis()
        departure = spline_sum(grid["basis"], *(parameters[name] for name in _BENDS))
        factor = parameters.get("knot_factor", 1.0)
        return SplineWeibull(parameters["shape"], parameters["scale"], departure, factor, grid["nodes"])

    def _basis(self) -> dict[str, Array]:
        if self.knots is None:
            raise InputError("Known parameters of a spline need its knots. Give them, or fit it to records.")
        return _basis(self.knots)


class SplineDescriber(LifetimeDescriber):
    model: Spline
    hidden = (*_BENDS, "knot_factor")


def _knots(records: Lifetimes) -> tuple[float, ...]:
    """From the first failure to the oldest age. They follow the root of the share failed, to favour the early ages."""
    failed, last = records.table[records.failed], math.log(records.oldest)
    counts = failed["count"].groupby(np.log((failed["lower"] + failed["upper"]) / 2)).sum()
    logs = counts.index.to_numpy(float)
    first = min([*logs[:1], last - (0.2 if len(logs) > 2 else 1.5)])
    grid, even = np.linspace(first, last, 400), np.linspace(0, 1, 400)
    shares = np.sqrt(np.interp(grid, logs, counts.cumsum() / counts.sum())) if len(logs) else even
    blend = _EVEN * even + (1 - _EVEN) * (shares - shares[0])
    knots = np.interp(np.linspace(0, blend[-1], _KNOTS), blend, grid)
    # Tied ages would draw several knots to one place.
    widths = np.maximum(np.diff(knots), (last - first) / 100)
    return tuple(np.exp(first + (last - first) * np.append(0, widths).cumsum() / widths.sum()).tolist())


@lru_cache(maxsize=8)
def _basis(knots: tuple[float, ...]) -> dict[str, Array]:
    """The log ages `nodes`, and in each row of `basis` what one bend adds to the log hazard at them.

    A bend of 1 adds 1 over the span beside its knot or, where knots are far apart, turns the slope by `_WIDE` times
    the root of that span: enough for the corner of a bathtub. The end bends act over a further span past each end.
    A saved fit holds only its knots and bends, so this must never change.
    """
    inner = np.log(knots)
    reach = (inner[-1] - inner[0]) / 5
    ends = np.array(
        [inner[0] - 2 * reach, inner[0] - reach, *inner, inner[-1] + reach, inner[-1] + 2 * reach]
    )
    nodes = np.interp(
        np.linspace(0, len(ends) - 1, _NODES_PER_SPAN * (len(ends) - 1) + 1), np.arange(len(ends)), ends
    )
    spans = np.clip((ends[3:-1] - ends[1:-3]) / 2, reach / 4, None)
    turns = np.hypot(1 / spans, _WIDE * np.sqrt(spans))
    turns[[0, -1]] = 1 / reach
    # Past the records, their last slope soon gives way to the trend. A fall that went on would make units immortal.
    faded = np.minimum(nodes, inner[-1]) - np.expm1(-3 * np.maximum(nodes - inner[-1], 0) / reach) * reach / 3
    amid, basis = nodes[(nodes >= inner[1]) & (nodes <= inner[-2])], []
    for at, turn in enumerate(turns):
        # The second integral of a linear B-spline is a smooth change of slope.
        hat = interpolate.make_interp_spline(ends, ends == inner[at], k=1)
        ramp, where = hat.antiderivative(2), nodes if at == _KNOTS - 1 else faded
        trend = np.polyval(np.polyfit(amid, ramp(amid), 1), where)
        basis.append((ramp(where) - trend) * turn / hat.integrate(ends[0], ends[-1]))
    return {"nodes": nodes, "basis": np.array(basis)}
