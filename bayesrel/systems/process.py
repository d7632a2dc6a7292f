"""What a structure does under each draw: the probability of its top event, its output, and its life if it has one."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, cast

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Options, Positive, Share
from bayesrel.laws.copulas import Coupled
from bayesrel.laws.demand import Demand, FailedFromNew
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.output import Capacity, Repaired
from bayesrel.laws.process import Process
from bayesrel.laws.repairs import Repairs
from bayesrel.maths import Array
from bayesrel.systems import ordered
from bayesrel.systems.diagrams import Compiler, Diagram, Variable
from bayesrel.systems.language import Node
from bayesrel.systems.missions import Mission, load_on, spans_until
from bayesrel.systems.outputs import Layout
from bayesrel.systems.structures import Structure
from bayesrel.zoo.states.processes import Machine


class SystemUse(Options):
    """What is asked of a system."""

    mission: Positive | None = None
    """The age at which to state the reliability and the importances. About the B10 life unless given."""
    target: Share | None = None
    """A reliability or an availability, to give the probability that it is met."""
    demand: Positive | None = None
    """The output that is needed of repaired components, which adds up in parallel and is the least in series."""
    failure_cost: Positive | None = None
    """The cost of the system's failure, by which to weigh the importances."""
    repair_rates: Mapping[str, NonNegative] | None = None
    """The rate at which a failed unit of each of some components is mended, by which to weigh them too."""

    @classmethod
    def label(cls) -> str:
        return "system"


class Compilers(dict[Node, Compiler]):
    """The compiler of a structure, and of each input of a module. All the draws of a system share them."""

    def __missing__(self, node: Node) -> Compiler:
        return self.setdefault(node, Compiler(node))


@dataclass(frozen=True, eq=False)
class Assembled(Process):
    """The process of each component in `names`, and the structure of their units."""

    noun = "a fault tree, a mission or a repaired system"

    parts: tuple[Process, ...]
    names: tuple[str, ...]
    root: Node
    compilers: Compilers = field(metadata={"shared": True})
    use: SystemUse

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return min((part.most_draws for part in self.parts if part.most_draws), default=None)

    @cached_property
    def is_repaired(self) -> bool:
        """Whether it has an availability, and not a reliability."""
        return self.root.gates <= {"unit", "vote"} and all(isinstance(part, Repaired) for part in self.parts)

    @cached_property
    def mission(self) -> Mission | None:
        """The chain of a mission that a diagram cannot follow."""
        linked = "shared_load" in self.root.gates or any(isinstance(part, Repaired) for part in self.parts)
        return Mission(self.root, self._behaviour) if linked and self.root.gate == "phases" else None

    def diagrams(self, node: Node | None = None) -> list[Diagram]:
        return self.compilers[self.root].diagrams(node or self.root)

    def phases(self, age: float | None) -> list[float]:
        """The time spent in each phase that has begun by an age. It is empty if the structure has no phases."""
        return spans_until(self.root, age) if self.root.gate == "phases" else []

    def by_step(self, age: float | None, node: Node | None = None) -> list[Array]:
        """The probability of each faulty grade or worse at an age, or of a mission's loss by each phase's end."""
        if self.mission:
            return self.mission.losses(self.phases(age))
        diagrams, ones = self.diagrams(node)[: len(self.phases(age)) or None], np.ones(self.size)
        return [own.failure([self.failed(each, age) for each in own.variables]) * ones for own in diagrams]

    def failure(self, age: float | None) -> Array:
        """The probability of the top event. With no age, it is that in the long run, or at the end of the phases."""
        if self.use.demand:
            return self._output(age)["unavailability"]
        return self.steps(age)[-1]

    def steps(self, age: float | None) -> list[Array]:
        """`by_step` for the whole structure."""
        when = tuple(f"{span:.12g}" for span in self.phases(age)) or age
        return self._known(("steps", when), lambda: self.by_step(age))

    def highlights(self) -> dict[str, Array]:
        age = self.use.mission
        if not self.is_repaired:
            return {"failure_probability": self.failure(age)}
        settles = age is None or all(getattr(part, "has_long_run", True) for part in self.parts)
        early = {f"{key}_at_mission": own for key, own in self._output(age).items()} if age else {}
        return (self._output(None) if settles else {}) | early

    def failed(self, variable: Variable, age: float | None) -> Array:
        """The probability that a variable of the diagram is down."""
        node, step, row = variable
        if node.gate in ("graded", "effect"):
            shares = (
                [self.down(each, age) for each in node.inputs]
                if node.gate == "graded"
                else node.value[row][1:]
            )
            if np.any(sum(shares) > 1 + 1e-6):
                raise InputError(f"In {node.name}, the probabilities of the grades add up to more than 1.")
            return np.minimum(shares[step] / np.maximum(1 - sum(shares[step + 1 :]), 1e-300), 1)
        if self.root.gate != "phases":
            return self.down(node, age)
        spans = zip(self.phases(age), self.root.inputs, strict=False)
        ages = np.cumsum([0, *(span * load_on(node, phase) for span, phase in spans)])
        with np.errstate(divide="ignore", over="ignore"):
            before, after = np.minimum(self.life(node).cumulative_hazard(ages[step : step + 2, None]), 1e300)
        return -np.expm1(before * bool(step) - after)

    def down(self, node: Node, age: float | None) -> Array:
        """The probability that a unit or a module is down."""

        def worked_out() -> Array:
            if isinstance(own := self._behaviour(node), Repaired):
                return own.down(None if isinstance(own, Machine) and not self.is_repaired else age)
            if age is None and not all(isinstance(self._part(name), Demand) for name in node.components):
                raise InputError(
                    f"{node.name} ages, so the answer depends on the time. Give it as mission under [system] (in "
                    "Python, .at(mission=...))."
                )
            return np.where((age or 0) > own.end, 1.0, own.cdf(np.float64(age or 0)))

        return self._known(("down", node.kind, age), worked_out)

    def has_life(self, node: Node) -> bool:
        timeless = (isinstance(self._part(name), Demand | Repaired) for name in node.components)
        return node.gate != "graded" and not any(timeless)

    def life(self, node: Node) -> Lifetime:
        return self._known(("life", node.kind), lambda: self._built(node))

    def _known(self, key: tuple, work: Callable[[], Any]) -> Any:
        """Work a thing out once. Units of one kind share it."""
        known = vars(self).setdefault("_cache", {})
        return known[key] if key in known else known.setdefault(key, work())

    def _part(self, name: str) -> Process:
        return self.parts[self.names.index(name)]

    def _behaviour(self, node: Node) -> Lifetime | Repaired:
        part = self._part(node.kind) if node.gate == "unit" else None
        return part if isinstance(part, Repaired) else self.life(node)

    def _built(self, node: Node) -> Lifetime:
        if node.gate == "unit":
            if isinstance(part := self._part(node.kind), Repaired):
                raise InputError(
                    f"{node.name} is repaired, so it cannot stand under standby, PAND or a copula."
                )
            return FailedFromNew(part.probability) if isinstance(part, Demand) else part.lifetime()
        if node.gate == "vote":
            return self._structure(node)
        lives = [self.life(each) for each in node.inputs]
        if node.gate == "copula":
            return Coupled(
                tuple(lives), node.options["tau"], node.options["copula"], len(lives) + 1 - node.value
            )
        if node.gate == "PAND":
            return reduce(ordered.priority, lives)
        if node.gate != "standby":
            raise InputError(
                f"{node.name} has grades, and so no single lifetime. Keep it out of phases and such gates."
            )
        return reduce(
            lambda first, second: ordered.spare(first, second, node.options.get("dormancy", 0)), lives
        )

    def _structure(self, node: Node) -> Structure:
        (diagram,) = self.compilers[node].diagrams(node)
        kinds = {each.node.kind: each.node for each in diagram.variables}
        places = {kind: at for at, kind in enumerate(kinds)}
        lives = tuple(map(self.life, kinds.values()))
        return Structure(lives, tuple(places[each.node.kind] for each in diagram.variables), diagram)

    @cached_property
    def has_output(self) -> bool:
        """Outputs add up only where each unit stands once, in series or parallel."""
        inputs = [part for node in self.root.scope for part in node.inputs]
        plain = all(node.value in (1, len(node.inputs)) for node in self.root.scope if node.inputs)
        return self.is_repaired and plain and len(set(inputs)) == len(inputs)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.root, {name: part.levels() for name, part in self._repaired().items()})

    def capacities(self, age: float | None) -> Iterator[Capacity]:
        """The output under each batch of the draws in turn."""
        shares = {name: part.capacity(age).shares for name, part in self._repaired().items()}
        return self.layout.capacities(shares)

    def _repaired(self) -> dict[str, Repaired]:
        return {name: cast(Repaired, self._part(name)) for name in self.names}

    def _output(self, age: float | None) -> dict[str, Array]:
        """The measures of a repaired system."""
        if self.use.demand and not self.has_output:
            raise InputError(
                "A demand needs markov or availability components, each once, in series and parallel."
            )
        measures = self._known(("output", age), lambda: self._measures(age)) if self.has_output else {}
        if self.use.demand:
            return measures
        # A component may have a demand of its own, below which it is down.
        return measures | {"availability": 1 - self.failure(age), "unavailability": self.failure(age)}

    def _measures(self, age: float | None) -> dict[str, Array]:
        batches = [capacity.measures(self.use.demand) for capacity in self.capacities(age)]
        return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}


class SystemProcess(Assembled):
    """A system that is not repaired while it works, and so has a lifetime."""

    noun = "a system"

    def lifetime(self) -> Structure:
        return self._known(("lifetime",), lambda: self._structure(self.root))

    def repairs(self) -> Repairs:
        return self.lifetime().repairs()

    def highlights(self) -> dict[str, Array]:
        few = self.thinned(max(min(1000, 50_000 // len(self.diagrams()[0].nodes)), 100))
        return few.lifetime().highlights() | (super().highlights() if self.use.mission else {})

    def rough_b10(self) -> float | None:
        age = float(f"{np.median(self.thinned(100).lifetime().rough_age_at(np.array(0.105))):.2g}")
        return age if 1e-100 < age < math.inf else None

    def in_series(self, policy: str) -> dict[str, Process]:
        """The components, if the system is one of each in series."""
        (diagram,) = self.diagrams()
        if not diagram.in_series or sorted(each.node.kind for each in diagram.variables) != sorted(
            self.names
        ):
            raise InputError(
                f"{policy} needs a system of differently named components, such as series(a, b)."
            )
        return dict(zip(self.names, self.parts, strict=True))


def process_of(parts: Mapping[str, Process], root: Node, compilers: Compilers, use: SystemUse) -> Assembled:
    """An event on demand leaves the system a lifetime only within a standby, as a spare's failure to start."""
    events = {name for name, part in parts.items() if isinstance(part, Demand | Repaired)}
    timeless = any(
        events & leaf.components for leaf in root.leaves if leaf.gate != "standby"
    ) or events == set(parts)
    has_life = not (timeless or root.gates & {"phases", "graded", "effect", "grade", "PAND"})
    return (SystemProcess if has_life else Assembled)(
        tuple(parts.values()), tuple(parts), root, compilers, use
    )
