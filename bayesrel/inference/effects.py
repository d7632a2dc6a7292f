"""The piece that says how a model's process varies with its conditions: covariates, groups, a failure level."""

from collections.abc import Mapping
from typing import Any

from bayesrel.core.options import Level, Options
from bayesrel.core.pieces import Piece
from bayesrel.maths import Array


class _Conditions(Options):
    conditions: Mapping[str, Level]

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        return f"{problem['loc'][1]} must be a finite number, but is {problem['input']!r}."


class Effects(Piece):
    """By default a model has no covariates and no groups. `zoo.effects` has what the families share for those."""

    module = "effects"
    model: Any

    def columns(self) -> tuple[str, ...]:
        """The columns that the model needs beside those of its kind of records."""
        return ()

    def label_columns(self) -> tuple[str, ...]:
        """Those of the columns that hold names, even if these look like numbers."""
        return ()

    def latent_count(self, data: Mapping[str, Array]) -> int:
        """The length of the free parameter `latent`: standard normals, which the model's `latent_sd` scales."""
        return 0

    def latent_sds(self, data: Mapping[str, Array]) -> list[str]:
        """For each of those, the free parameter that scales it."""
        return [self.model.latent_sd] * self.latent_count(data)

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The conditions of use that a user has stated, checked."""
        return dict(_Conditions(conditions=given).conditions)

    def use_warnings(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        """Warnings that the records say little about these conditions of use."""
        return []

    def by_group(self, draws: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
        """For each group by name, the draws of the quantities that are its own, such as its scale or rate."""
        return {}


def columns_named(options: Mapping[str, Any]) -> list[str]:
    """The columns that some options of a model ask for, before the model is known."""
    return [
        *options.get("covariates", ()),
        *filter(None, map(options.get, ("group", "exposure", "shape_by"))),
    ]
