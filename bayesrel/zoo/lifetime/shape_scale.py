"""What the lifetime models with one shape and one scale share: priors that are free of units."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import model_validator

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, Between, Domain, Prior, describe
from bayesrel.inference.model import Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.zoo.drift import walk
from bayesrel.zoo.effects.covariates import CATEGORY_PRIOR
from bayesrel.zoo.lifetime.effects import for_hazard
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel

B_LIFE = re.compile(r"b(\d{1,2}(?:\.\d+)?)", re.IGNORECASE)
_LOG_SCALE_SD, _LEAST_SD = 12.0, 2.0
_STEP = "_position"


class LifetimeModel(CensoredLifetimeModel):
    """Independent lifetimes from a distribution with a `shape` and a `scale`.

    The default prior is not on the scale but on `position`: how far through its life a unit is at a reference
    age amid the records. That has no unit, and stays well defined when few units have failed and the scale
    is out of sight. A user's prior on `scale`, `rate` or a B-life takes its place.

    For the same reason, each category of `shape_by` has a free step in position, from which its effect follows.
    """

    distribution: ClassVar[type[Lifetime]]
    """A dataclass with the fields `shape` and `scale`."""
    shape_prior: ClassVar[Prior | Between]
    position_prior: ClassVar[Prior] = Prior("Normal", (-2.0, 5.0))

    def scale_ratio(self, shape: Array, position: Array) -> Array:
        """The scale over the reference age. Here `position` is `shape` times log(reference / scale)."""
        return maths.exp(-position / shape)

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"shape": describe(cls.shape_prior.within(POSITIVE)), **cls.default_location_prior()}

    @classmethod
    def default_location_prior(cls) -> dict[str, str]:
        """The default prior on the length of life, in words."""
        words = f"follows the records, through a unit-free position, with an sd of {_LOG_SCALE_SD:g} in the log scale"
        return {"scale, rate or a B-life such as b10": words}

    def domains(self) -> dict[str, Domain]:
        return {"shape": POSITIVE, "scale": POSITIVE}

    def process(self, parameters: Values) -> Lifetime:
        return self.distribution(**{name: parameters[name] for name in ("shape", "scale")})

    def prior_domain(self, name: str) -> Domain:
        b_life = B_LIFE.fullmatch(name)
        if name.endswith("_effect") or name in ("group_sd", *walk.DOMAINS):
            return super().prior_domain(name)
        if name not in (*self.domains(), "rate") and not (b_life and float(b_life[1]) > 0):
            raise InputError(
                unknown(f"{self.name} prior", name, [*self.domains(), "rate", "b1", "b10", "b50"])
            )
        return POSITIVE

    @model_validator(mode="after")
    def _one_location(self) -> "LifetimeModel":
        if (
            len(
                places := [
                    name for name in (*self.priors, *self.fixed) if name != "shape" and "_" not in name
                ]
            )
            > 1
        ):
            raise InputError(
                f"The priors on {' and '.join(places)} each fix the time scale. Keep one of them."
            )
        return self

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}]

    def life_priors(self, stated: Mapping[str, Prior], records: Any) -> dict[str, Prior]:
        stated, shape = dict(stated), {}
        if "shape" in self.domains():
            shape["shape"] = stated.pop("shape", self.shape_prior.within(POSITIVE))
        return shape | (stated or {"position": self.position_prior})

    def free_priors(self, records: Any) -> dict[str, Prior]:
        priors = super().free_priors(records)
        for effect in self._effects.shape_effects().values():
            if "position" in priors and effect not in (*self.priors, *self.fixed):
                del priors[effect]
                priors[effect + _STEP] = for_hazard(CATEGORY_PRIOR)
        return priors

    def prior_name(self, free: str) -> str:
        return super().prior_name(free.removesuffix(_STEP))

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        effects, free = self._effects, dict(free)
        stepped = {name: effect for name, effect in effects.shape_effects().items() if effect + _STEP in free}
        steps = {effect: free.pop(effect + _STEP) for effect in stepped.values()}
        found = super().parameters(free | dict.fromkeys(steps, 0.0), data)
        if not steps:
            return found
        position = free["position"] - effects.middle_log_ratio(found, data)
        for name, effect in stepped.items():
            shapes = found["shape"], found["shape"] * maths.exp(found[name])
            if effects.on_hazard:
                lives = (self.process({**found, "shape": shape}) for shape in shapes)
                first, own = (_bounded_log(life.cumulative_hazard(data["reference"])) for life in lives)
                found[effect] = steps[effect] + first - own
            else:
                first, own = (
                    self.scale_ratio(shapes[0], position),
                    self.scale_ratio(shapes[1], position + steps[effect]),
                )
                found[effect] = _bounded_log(first) - _bounded_log(own)
        return found

    def prepare(self, records: Any) -> dict[str, Array]:
        seen = (records.failed, records["lower"] > records["entry"])
        return super().prepare(records) | {
            "bounded": float(all(records["count"] @ each > 0 for each in seen))
        }

    def prior_widths(self, free: Values, data: Values) -> dict[str, Array]:
        """A step in `position` is a smaller one in time, the less the lives scatter. At one width for all shapes, the
        prior would favour those of little scatter, and intervals from a few failures would be too narrow.

        With no failure, or no unit that is known to have lasted any time, the records do not bound the position, and
        such a width would make a funnel.
        """
        free = {name: data[f"fixed_{name}"] for name in self.fixed} | dict(free)
        if not {"shape", "position"} <= free.keys() or self.position_prior.distribution != "Normal":
            return {}
        step = maths.log(self.scale_ratio(free["shape"], 0.0) / self.scale_ratio(free["shape"], 0.01))
        factor = (
            maths.sqrt((0.01 * _LOG_SCALE_SD / step) ** 2 + _LEAST_SD**2)
            / self.position_prior.keywords["sigma"]
        )
        return {"position": maths.exp(data["bounded"] * maths.log(factor))}

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        shape = {name: value for name, value in free.items() if name == "shape"}
        place, value = next((name, value) for name, value in free.items() if name != "shape")
        if place == "position":
            scale = ages["reference"] * self.scale_ratio(shape.get("shape", 1.0), value)
        elif b_life := B_LIFE.fullmatch(place):
            scale = value / self.process({**shape, "scale": 1.0}).quantile(float(b_life[1]) / 100)
        else:
            scale = 1 / value if place == "rate" else value
        return {**shape, "scale": scale}


@np.errstate(over="ignore")  # PyTensor tries whether each constant fits in a float32.
def _bounded_log(value: Array) -> Array:
    """A draw from the far tail of a prior must still give a number."""
    return maths.log(maths.minimum(maths.maximum(value, 1e-150), 1e150))
