"""What the lifetime models that are built from a simpler one share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, Domain, Prior
from bayesrel.inference.model import Model, Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.zoo.lifetime import ties
from bayesrel.zoo.lifetime.checking import LifetimeChecker
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel
from bayesrel.zoo.lifetime.shape_scale import B_LIFE, LifetimeModel

_NARROW = 0.15
SHARE_PRIOR = Prior("LogitNormal", (-1.0, 2.0))
POSITION_PRIOR = Prior("Normal", (0.0, 2.0))


class CompositeModel(CensoredLifetimeModel):
    """Each part is a lifetime of the same family. Its parameters and priors are that family's, after a prefix."""

    others: ClassVar[Mapping[str, Domain]] = {}
    """The parameters that belong to no part."""

    component: str = "weibull"
    """The lifetime model of each part, such as weibull or lognormal."""

    @field_validator("component")
    @classmethod
    def _simple(cls, name: str) -> str:
        simple = [key for key, member in Model.members().items() if issubclass(member, LifetimeModel)]
        if name not in simple:
            raise InputError(unknown("component", name, simple))
        return name

    @property
    def prefixes(self) -> tuple[str, ...]:
        """The prefix of each part's parameters."""
        return ("",)

    @property
    def simple(self) -> Any:
        """The model of one part."""
        return Model.named(self.component)()

    def domains(self) -> dict[str, Domain]:
        own = self.simple.domains()
        return {prefix + name: domain for prefix in self.prefixes for name, domain in own.items()} | dict(
            self.others
        )

    def prior_domain(self, name: str) -> Domain:
        keys = [name.removeprefix(prefix) for prefix in self.prefixes if name.startswith(prefix)]
        if any(key == "rate" or B_LIFE.fullmatch(key) for key in keys):
            return POSITIVE
        return super().prior_domain(name)

    def prior_name(self, free: str) -> str:
        return free.replace("position", "scale").removesuffix("_gap")

    def part(self, parameters: Values, prefix: str) -> Lifetime:
        """The lifetime of the part whose `parameters` begin with `prefix`."""
        return self.simple.process({name: parameters[prefix + name] for name in self.simple.domains()})

    def part_priors(
        self, stated: Mapping[str, Prior], prefix: str, position: Prior | None = None
    ) -> dict[str, Prior]:
        """The priors of the part with this `prefix`: those `stated`, or defaults, with any for `position`."""
        own = self._own(stated, prefix)
        priors = self.simple.with_options(priors=own).life_priors(own, None)
        if "shape" in priors and "shape" not in own and priors["shape"].distribution == "LogNormal":
            # A part rests on some of the failures only, and needs a firmer hand.
            middle, sd = priors["shape"].arguments
            priors["shape"] = Prior("LogNormal", (middle, min(sd, 1.0)))
        if position and "position" in priors:
            priors["position"] = position
        return {prefix + name: prior for name, prior in priors.items()}

    def part_parameters(self, free: Values, prefix: str, reference: Array) -> dict[str, Array]:
        """The parameters of the part with this `prefix`, from the `free` ones and the `reference` age."""
        own = self.simple.life_parameters(self._own(free, prefix), {"reference": reference})
        return {prefix + name: value for name, value in own.items()}

    @property
    def unlabelled_parts(self) -> tuple[str, ...]:
        """The prefixes of the parts that share the failures among them, and whose shape the user has left open."""
        stated = {*self.priors, *self.fixed}
        parts = self.prefixes if len(self.prefixes) > 1 and "shape" in self.simple.domains() else ()
        return tuple(prefix for prefix in parts if f"{prefix}shape" not in stated)

    def _own(self, values: Values, prefix: str) -> dict[str, Any]:
        keys = {
            name.removeprefix(prefix): name
            for name in values
            if name.startswith(prefix) and name not in self.others
        }
        return {key: values[name] for key, name in keys.items() if "_" not in key}


class CompositeChecker(LifetimeChecker):
    model: CompositeModel

    def check_mode(self, parameters: Values, data: Values) -> None:
        """A part that could share the failures with another must not even come near a single age."""
        own = self.model._effects.own_parameters(parameters, data)
        for prefix in self.model.prefixes:
            width = _NARROW if prefix in self.model.unlabelled_parts else ties.NO_WIDTH
            if tie := ties.tie(self.model, self.model.part(own, prefix), parameters, data, width):
                raise ties.collapse(self.model, *tie)

    def warnings(self, fit: Any) -> list[str]:
        """The sampler may find a collapse that the search for the mode did not."""
        middle = {name: np.median(values, axis=-1) for name, values in fit.draws.items()}
        data = self.model.prepare(self.model._merged(fit.records))
        found = (
            ties.tie(self.model, self.model.part(middle, each), middle, data, _NARROW)
            for each in self.model.unlabelled_parts
        )
        return super().warnings(fit) + [
            f"Do not rely on this fit: {ties.collapse(self.model, *tie)}" for tie in found if tie
        ]
