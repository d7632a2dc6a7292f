"""The options for covariates, groups and exposure, which have the same names in every family."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from bayesrel.core.errors import InputError
from bayesrel.core.priors import REAL, Domain
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.zoo.effects import stress
from bayesrel.zoo.effects.covariates import Covariates, Law
from bayesrel.zoo.effects.groups import Group, Levels


class ModelWithEffects(Model):
    """A model whose units may differ by covariates, by group and by exposure. `Covariates` does the sums."""

    covariates: Annotated[Mapping[str, Law], BeforeValidator(stress.listed)] = Field(default_factory=dict)
    """The law by which each of these columns speeds up ageing. A column of words is categorical."""
    reference: Mapping[str, Any] = Field(default_factory=dict)
    """The value of each covariate at which the parameters are stated. The middle or the first one unless given."""
    group: Group = None
    levels: Levels = Field(default_factory=dict)
    exposure: str | None = None
    """A column, such as a length, to which each unit's rate of events is proportional."""

    @property
    def _effects(self) -> Any:
        return Covariates.of(self)

    def all_domains(self) -> dict[str, Domain]:
        return self.domains() | self._effects.domains()

    def prior_domain(self, name: str) -> Domain:
        return REAL if self._effects.may_become(name) else super().prior_domain(name)

    def adapted(self, records: Any) -> Self:
        return self.with_options(**self._effects.settled(records)) if self._effects.present else self

    def given(self, /, **parameters: Any) -> Estimate:
        if self._effects.group:
            raise InputError("Groups are learnt from records. With known parameters, leave the group out.")
        return super().given(**parameters)


Covariates.serve(ModelWithEffects)
