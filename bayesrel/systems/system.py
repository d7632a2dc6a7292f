"""A system of fitted or known components, as one estimate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Domain
from bayesrel.core.summary import Summary
from bayesrel.core.wording import aligned, duration
from bayesrel.inference.checks.adequacy import worst
from bayesrel.inference.description import Describer, Findings
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.estimate import Estimate, checked_ages
from bayesrel.inference.model import Model, Values
from bayesrel.inference.prediction import Predictor
from bayesrel.maths import Array
from bayesrel.systems import diagrams
from bayesrel.systems.structures import SystemProcess

_MOST_DRAWS, _MOST_WITH_STANDBY = 4000, 1000


@dataclass(frozen=True, eq=False)
class Assembly:
    """Stands where a model does. Its parameters are the components', with names such as `pump.shape`."""

    structure: str
    blocks: Mapping[str, str]
    parts: Mapping[str, Estimate]
    diagram: diagrams.Diagram
    mission: float | None = None

    name = "system"

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> SystemProcess:
        if conditions:
            raise InputError(f"State {' and '.join(conditions)} for each component, and not for the system.")
        processes = [
            part.model.process_at({key: parameters[f"{name}.{key}"] for key in part.draws}, part.conditions)
            for name, part in self.parts.items()
        ]
        return SystemProcess(tuple(processes), tuple(self.parts), self.diagram)

    def all_domains(self) -> dict[str, Domain]:
        return _prefixed(self.parts, lambda part: part.model.all_domains())

    def to_dict(self) -> dict[str, Any]:
        blocks = {name: {"structure": text} for name, text in self.blocks.items()}
        parts = {
            name: {**part.model.to_dict(), "conditions": dict(part.conditions)}
            for name, part in self.parts.items()
        }
        return {"structure": self.structure, "components": parts | blocks}

    def headline(self) -> str:
        return (
            f"{self.structure}{''.join(f', where {name} is {text}' for name, text in self.blocks.items())}."
        )

    def read(self, source: Any, *_: Any, **__: Any) -> Any:
        raise InputError("A system has no records of its own. Ask the fit of a component.")


class SystemDescriber(Describer):
    model: Assembly  # type: ignore[assignment]

    def notes(self) -> list[str]:
        return [
            f"{name}: {part.model.name}, {part.records or 'as given'}."
            for name, part in self.model.parts.items()
        ]

    def preamble(self) -> list[str]:
        return [self.model.headline(), *self.notes(), ""]

    def findings(self, estimate: Any) -> Findings:
        """The reliability and the importances at the `mission` time, or else at about the B10 life."""
        life = cast(SystemProcess, estimate.thinned(1000).process).lifetime()
        age = self.model.mission or float(f"{np.median(life.rough_age_at(np.array(0.105))):.2g}")
        if math.isinf(age):
            return Findings({}, [])
        reliability, table = Summary.of(life.survival(age)), _importance(life, age)
        shown = sorted(table, key=lambda name: -table[name]["criticality"].mean)[:12]
        rows = [
            ["unit", "Birnbaum importance", "criticality"],
            *([name, *map(str, table[name].values())] for name in shown),
        ]
        lines = [
            f"Reliability at {duration(age, estimate.time_unit)}: "
            f"{reliability.written(_digits(reliability))}. The units that matter most then:",
            *(f"  {row}" for row in aligned(rows)),
        ]
        return Findings({"system": {"age": age, "reliability": reliability, "importance": table}}, lines)


class SystemPredictor(Predictor):
    model: Assembly  # type: ignore[assignment]

    def oldest(self, estimate: ParameterDraws) -> float:
        return min(part.oldest for part in self.model.parts.values())


class System(Estimate):
    """Under each draw the components fail independently. Copies of one component share its draw."""

    @property
    def _assembly(self) -> Assembly:
        return cast(Assembly, self.model)

    @property
    def point(self) -> dict[str, float]:
        return _prefixed(self.sources(), lambda part: part.point)

    def sources(self) -> Mapping[str, Estimate]:
        return self._assembly.parts

    def require_trust(self) -> None:
        for part in self.sources().values():
            part.require_trust()

    def importance(self, age: float) -> pd.DataFrame:
        """A row for each unit, with the mean and the 90% interval of two measures at this age.

        `birnbaum` is the system's reliability with the unit working, less that with it failed. `criticality` is
        the probability, given a failed system, that the unit has failed and that mending it would mend the system.
        """
        table = _importance(cast(SystemProcess, self.process).lifetime(), float(checked_ages("age", age)))
        ends = {"": "mean", "_lower": "lower", "_upper": "upper"}
        rows = {
            name: {
                key + end: getattr(summary, field)
                for key, summary in own.items()
                for end, field in ends.items()
            }
            for name, own in table.items()
        }
        return pd.DataFrame(rows).T.rename_axis("unit")

    def recipe(self) -> dict[str, Any]:
        assembly, each = self._assembly, {name: part.recipe() for name, part in self.sources().items()}
        if not all(each.values()):
            return {}
        sampling: Any = next((own["sampling"] for own in each.values() if "sampling" in own), {})
        parts = {name: {key: own[key] for key in ("data", "model", "use")} for name, own in each.items()}
        return {
            "data": {"time_unit": self.time_unit},
            "system": {"structure": assembly.structure, "mission": assembly.mission},
            "components": parts | {name: {"structure": text} for name, text in assembly.blocks.items()},
            "sampling": sampling,
        }


def system(structure: str, /, **components: Estimate | str) -> System:
    """A system, such as `system("series(pump, parallel(2 * valve))", pump=fit, valve=known)`.

    The structures are `series`, `parallel`, `k_out_of_n(k, ...)`, `standby` (cold) and `paths([a, b], [c, d])`.
    A name is one unit wherever it stands, and `2 * valve` is two further ones. A component that is text is
    itself a structure.
    """
    return assembled(structure, components)


def assembled(
    structure: str, components: Mapping[str, Estimate | str], mission: float | None = None
) -> System:
    blocks = {name: each for name, each in components.items() if isinstance(each, str)}
    parts = {name: each for name, each in components.items() if not isinstance(each, str)}
    for name, part in parts.items():
        if members := list(getattr(part, "members", ())):
            raise InputError(
                f"The component {name} is a mixture of models, which a system cannot take. Use one of them, such as "
                f"{members[0]}."
            )
        if not isinstance(part, Estimate) or isinstance(part, System):
            raise InputError(
                f"The component {name} must be one fit, given parameters, or a structure in words."
            )
    if len(units := {part.time_unit for part in parts.values()} - {None}) > 1:
        raise InputError(
            f"The components are in {' and '.join(sorted(map(str, units)))}. Fit them in one unit of time."
        )
    diagram = diagrams.parse(structure, parts, blocks)
    for name, part in parts.items():
        try:
            part.thinned(1).process.lifetime()
        except InputError as error:
            raise InputError(f"The component {name}: {error}") from None
    most = min(
        _MOST_WITH_STANDBY if any(unit.spares for unit in diagram.units) else _MOST_DRAWS,
        *(part.process.most_draws or _MOST_DRAWS for part in parts.values()),
    )
    places = _paired({id(part.draws): part.size for part in parts.values()}, most)
    draws = _prefixed(parts, lambda part: part.subset(places[id(part.draws)]).draws)
    warnings = tuple(f"{name}: {message}" for name, part in parts.items() for message in part.warnings)
    model = cast(Model, Assembly(structure, blocks, parts, diagram, mission))
    adequacy = worst(part.adequacy for part in parts.values())
    return System(model, draws, None, warnings, next(iter(units), None), adequacy=adequacy)


def _prefixed(parts: Mapping[str, Estimate], of: Callable[[Estimate], Values]) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, part in parts.items() for key, value in of(part).items()}


def _paired(sizes: Mapping[int, int], most: int) -> dict[int, Array]:
    """The draws of separate fits are independent: take every combination, or else shuffle.

    Fits with the same seed follow the same random numbers, so their draws must not be paired in order.
    """
    if math.prod(sizes.values()) <= most:
        return dict(zip(sizes, np.indices(list(sizes.values())).reshape(len(sizes), -1), strict=True))
    rng = np.random.default_rng(0)
    return {key: rng.permutation(np.arange(most) * size // most) for key, size in sizes.items()}


def _importance(life: Any, age: float) -> dict[str, dict[str, Summary]]:
    return {
        name: {"birnbaum": Summary.of(birnbaum), "criticality": Summary.of(criticality)}
        for name, (birnbaum, criticality) in life.importance(age).items()
    }


def _digits(share: Summary) -> int:
    return 3 - math.ceil(math.log10(max(1 - share.median, 1e-9)))
