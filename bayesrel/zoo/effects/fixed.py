"""Parameters that are known, and so are held at a value while the others are fitted."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite
from bayesrel.core.priors import Prior
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array


class FixingModel(Model):
    """A model in which any quantity that could have a prior can have a known value instead.

    The values reach the likelihood as data, so that one compilation serves all.
    """

    fixed: Mapping[str, Finite] = Field(default_factory=dict)
    """Known values by name, such as a shape from experience. The other parameters are fitted."""

    @model_validator(mode="after")
    def _check_fixed(self) -> Self:
        for name, value in self.fixed.items():
            try:
                domain = self.prior_domain(name)
            except InputError as error:
                raise InputError(str(error).replace(" prior ", " parameter ", 1)) from None
            if not domain.holds(np.array(value)):
                raise InputError(f"A fixed {name} must be a number {domain}, but is {value:g}.")
            if name in self.priors:
                raise InputError(f"{name} has both a prior and a fixed value. Keep one.")
        return self

    def structure(self) -> dict[str, Any]:
        return {key: value for key, value in super().structure().items() if key != "fixed"}

    def given(self, /, **parameters: Any) -> Estimate:
        if self.fixed:
            raise InputError("With no records, give every value as a parameter, and leave out fixed.")
        return super().given(**parameters)

    def _stated(self) -> dict[str, Prior]:
        """The user's priors, and a stand-in for each fixed value, so that no default takes its place."""
        narrow = {name: Prior("Normal", (x, 1e-6 * abs(x) or 1e-6)) for name, x in self.fixed.items()}
        return self.stated_priors() | narrow

    def _unfixed(self, priors: Mapping[str, Prior]) -> dict[str, Prior]:
        if not (free := {name: prior for name, prior in priors.items() if name not in self.fixed}):
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Give them as parameters instead."
            )
        return free

    def _fixed_data(self) -> dict[str, float]:
        return {f"fixed_{name}": value for name, value in self.fixed.items()}

    def _with_fixed(self, free: Values, data: Values) -> dict[str, Array]:
        """The free parameters, and the fixed ones in the same shape."""
        like = next((value for value in free.values() if value is not None), 0.0) if self.fixed else 0.0
        return {name: data[f"fixed_{name}"] + 0 * like for name in self.fixed} | dict(free)
