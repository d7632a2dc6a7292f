"""A structure with the estimate of each component, which stands where a model does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Domain
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.inference.prediction import Predictor
from bayesrel.laws.model_mixture import Reordered
from bayesrel.laws.process import Process
from bayesrel.systems.language import Parsed
from bayesrel.systems.process import Assembled, Compilers, SystemUse, process_of

POSITION = "draw"
"""A mixture of models has no common parameters. Its one is the position of each draw in it, or -1 for its point."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Its parameters are the components', with names such as `pump.shape`."""

    structure: str
    blocks: Mapping[str, str]
    parts: Mapping[str, Estimate]
    parsed: Parsed
    use: SystemUse = field(default_factory=SystemUse)
    compilers: Compilers = field(default_factory=Compilers)

    name = "system"

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Assembled:
        if conditions:
            raise InputError(f"State {' and '.join(conditions)} for each component, and not for the system.")
        processes = {name: self._process(name, part, parameters) for name, part in self.parts.items()}
        return process_of(processes, self.parsed.root, self.compilers, self.use)

    def _process(self, name: str, part: Estimate, parameters: Values) -> Process:
        if not part.members:
            return part.model.process_at(
                {key: parameters[f"{name}.{key}"] for key in part.draws}, part.conditions
            )
        if (places := np.atleast_1d(parameters[f"{name}.{POSITION}"]).astype(int))[0] < 0:
            return part.at_point().process.take(0 * places)
        life = part.process.lifetime()
        return Reordered(life, np.arange(life.size)).take(places * life.size // part.size)

    def all_domains(self) -> dict[str, Domain]:
        return prefixed(self.parts, lambda part: {} if part.members else part.model.all_domains())

    def _knowledge(self, time_unit: str | None) -> dict[str, dict[str, Any]]:
        return {
            f"{name}.{key}": known | {"reading": f"{name}: {known['reading']}"}
            for name, part in self.parts.items()
            for key, known in part._knowledge().items()
        }

    def to_dict(self) -> dict[str, Any]:
        blocks = {name: {"structure": text} for name, text in self.blocks.items()}
        parts = {
            name: {**getattr(part, "chooser", part.model).to_dict(), "conditions": dict(part.conditions)}
            for name, part in self.parts.items()
        }
        return {
            "structure": self.structure,
            "components": parts | blocks,
            **self.use.model_dump(exclude_none=True),
        }

    def headline(self) -> str:
        whole = (
            f"{self.structure}{''.join(f', where {name} is {text}' for name, text in self.blocks.items())}"
        )
        return f"{' '.join(whole.split()).replace('( ', '('):.600}{' ...' * (len(whole) > 600)}."

    def read(self, source: Any, *_: Any, **__: Any) -> Any:
        raise InputError("A system has no records of its own. Ask the fit of a component.")


class SystemPredictor(Predictor):
    model: Assembly  # type: ignore[assignment]

    def oldest(self, estimate: ParameterDraws) -> float:
        return min(part.oldest for part in self.model.parts.values())


def prefixed(parts: Mapping[str, Estimate], of: Callable[[Estimate], Values]) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, part in parts.items() for key, value in of(part).items()}
