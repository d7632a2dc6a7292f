"""A system of fitted or known components, as one estimate."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.core import files
from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.summary import Summary
from bayesrel.core.wording import some
from bayesrel.inference.checks.adequacy import worst
from bayesrel.inference.estimate import Estimate, checked_ages
from bayesrel.inference.fit import Fit
from bayesrel.inference.model import Model
from bayesrel.inference.unfitted import Judged
from bayesrel.laws.demand import Demand
from bayesrel.laws.output import Repaired
from bayesrel.maths import Array
from bayesrel.systems import effort, language
from bayesrel.systems.assembly import POSITION, Assembly, prefixed
from bayesrel.systems.description import age_of
from bayesrel.systems.importance import importances
from bayesrel.systems.process import Assembled, SystemProcess, SystemUse

_MOST_DRAWS, _MOST_WITH_ORDER, _MOST_RATES = 4000, 1000, 4_500_000
_FEWEST_DRAWS = 200
_MOST_PRODUCTS = 2_000_000_000
_MOST_INTEGRALS = 20_000


class System(Estimate):
    """The estimate that `system` returns.

    Under each draw the components fail independently. Copies of one component share its draw.
    """

    @property
    def _assembly(self) -> Assembly:
        return cast(Assembly, self.model)

    @property
    def _process(self) -> Assembled:
        return cast(Assembled, self.process)

    @property
    def point(self) -> dict[str, float]:
        return prefixed(self.sources(), lambda part: {POSITION: -1} if part.members else part.point)

    def sources(self) -> Mapping[str, Estimate]:
        return self._assembly.parts

    def require_trust(self) -> None:
        for part in self.sources().values():
            part.require_trust()

    def at(self, /, **conditions: Any) -> Self:
        """The same system, in `conditions` such as a `mission` time, a `target` or a `demand`.

        A `failure_cost`, and the `repair_rates` of some components by name, add to the measures of `importance`.
        """
        super().at(**{key: own for key, own in conditions.items() if key not in SystemUse.model_fields})
        use = self._assembly.use.with_options(**conditions)
        for name in (use.repair_rates or {}).keys() - self.sources().keys():
            raise InputError(unknown("component", name, self.sources()))
        return replace(self, model=cast(Model, replace(self._assembly, use=use))) if conditions else self

    def parameters(self) -> dict[str, Summary]:
        positions = {f"{name}.{POSITION}" for name, part in self.sources().items() if part.members}
        return {name: own for name, own in super().parameters().items() if name not in positions}

    def highlights(self) -> dict[str, Summary]:
        """The lives, the probability of failure or the availability. A tree's mean is exact where it can be."""
        found, process = super().highlights(), self._process
        if "failure_probability" not in found or process.root.gates & {"phases", "graded", "effect"}:
            return found
        # A rare top event owes its mean to few combinations of draws. Independent units give it by their means.
        (diagram,), parts = process.diagrams(), self.sources()
        owners = [
            owner
            for each in diagram.variables
            for owner in {id(parts[name].draws) for name in each.node.components if parts[name].size > 1}
        ]
        if len(set(owners)) == len(owners) > 1:
            means = [np.mean(process.failed(each, process.use.mission)) for each in diagram.variables]
            found["failure_probability"] = replace(
                found["failure_probability"], mean=float(diagram.failure(means))
            )
        return found

    def unknowns(self) -> dict[str, Array]:
        models = prefixed(self.sources(), lambda part: part.unknowns() if part.members else {})
        return super().unknowns() | {
            key: own[self.draws[key.replace(".model", f".{POSITION}")].astype(int)]
            for key, own in models.items()
        }

    def reliability(self, time: ArrayLike, *, age: float = 0) -> Summary | pd.DataFrame:
        """The probability that the system works after a `time`, given that it does at `age`.

        For a mission, it is that of no loss so far. A repaired component counts by the probability that it is up then.
        """
        if age or isinstance(self.process, SystemProcess):
            return super().reliability(time, age=age)
        warn(self.warnings)
        return self._each("time", time, lambda own: 1 - self._process.failure(own))

    def importance(self, age: float | None = None) -> pd.DataFrame:
        """A row for each unit, with the mean and the 90% interval of each measure at `age`, or at the mission.

        `birnbaum` is the system's reliability with the unit working, less that with it failed. `criticality` is
        the probability, given a failed system, that the unit has failed and that mending it would mend the system.
        `diagnosis` is the probability, given a failed system, that the unit has failed. With a `failure_cost`,
        `cost_rate` is how fast the unit's failures add to the mean cost. With its rate of repair, `repair_gain` is how
        fast mending it would take from that cost.
        """
        age = age_of(self._process) if age is None else float(checked_ages("age", age))
        ends = {"": "mean", "_lower": "lower", "_upper": "upper"}
        rows = {
            name: {
                key + end: getattr(cell, field, cell)
                for key, cell in own.items()
                for end, field in ends.items()
                if isinstance(cell, Summary) or not end
            }
            for name, own in importances(self._process, age).items()
        }
        return pd.DataFrame(rows).T.rename_axis("unit")

    def save(self, path: files.PathLike) -> None:
        """Write the structure, and each component's fit or parameters, to one file at `path`, which `load` reads."""
        from bayesrel.systems import saving

        saving.save(self, path)

    @property
    def _can_be_saved(self) -> bool:
        return all(map(savable, self.sources().values()))

    def recipe(self) -> dict[str, Any]:
        assembly, each = self._assembly, {name: part.recipe() for name, part in self.sources().items()}
        if not all(own and "compare" not in own for own in each.values()):
            return {}
        sampling: Any = next((own["sampling"] for own in each.values() if "sampling" in own), {})
        parts = {name: {key: own[key] for key in ("data", "model", "use")} for name, own in each.items()}
        return {
            "data": {"time_unit": self.time_unit},
            "system": {"structure": assembly.structure, **assembly.use.model_dump()},
            "components": parts | {name: {"structure": text} for name, text in assembly.blocks.items()},
            "sampling": sampling,
        }


def system(structure: str, /, **components: Estimate | str) -> System:
    """A system, such as `system("series(pump, parallel(2 * valve))", pump=fit, valve=known)`.

    Args:
        structure: A block diagram, of `series`, `parallel`, `k_out_of_n`, `standby`, `paths` and `cuts`; a fault
            tree, of `OR`, `AND`, `VOTE`, `PAND` and `graded` events; or the `phases` of a mission. A name is one unit
            wherever it stands, and `2 * valve` is two further ones that share its draw. A copy of a structure has new
            units throughout, so a warning names any of them that also stands elsewhere.
        **components: For each name, a fit or given parameters, all in one unit of time; or text, which is a structure.

    Returns:
        An estimate, whose `highlights` have the lives, the probability of failure or the availability. It also has
        `importance` and `save`. State the time of a mission with `at(mission=...)`.

    Raises:
        InputError: The structure cannot be read, a name has no component, or the units of time differ.

    Examples:
        >>> pump, valve = br.Exponential().given(scale=1000), br.Exponential().given(scale=200)
        >>> line = br.system("series(pump, parallel(2 * valve))", pump=pump, valve=valve)
        >>> round(line.reliability(100).mean, 3)
        0.765
    """
    blocks = {name: each for name, each in components.items() if isinstance(each, str)}
    parts = {name: each for name, each in components.items() if not isinstance(each, str)}
    for name, part in parts.items():
        if not isinstance(part, Estimate) or isinstance(part, System):
            raise InputError(
                f"The component {name} must be one fit, given parameters, or a structure in words."
            )
    if len(units := {part.time_unit for part in parts.values()} - {None}) > 1:
        raise InputError(
            f"The components are in {' and '.join(sorted(map(str, units)))}. Fit them in one unit of time."
        )
    assembly = Assembly(structure, blocks, parts, language.parse(structure, parts, blocks))
    for name, part in parts.items():
        try:
            if not isinstance(part.process, Demand | Repaired):
                part.thinned(1).process.lifetime()
        except InputError as error:
            raise InputError(f"The component {name}: {error}") from None
    _require_outputs(parts)
    places = _paired({id(part.draws): part.size for part in parts.values()}, _most_draws(assembly))
    warnings = tuple(f"{name}: {message}" for name, part in parts.items() for message in part.warnings)
    doubts = tuple(_doubts(assembly))
    warn(doubts)
    warnings += doubts
    adequacy = worst(part.adequacy for part in parts.values())
    return System(
        cast(Model, assembly),
        _draws(parts, places),
        None,
        warnings,
        next(iter(units), None),
        adequacy=adequacy,
    )


def _doubts(assembly: Assembly) -> Iterator[str]:
    for name in (name for name, part in assembly.parts.items() if "mission" in part.conditions):
        yield f"The mission of {name} is not used: a component counts at that of the system."
    yield from assembly.parsed.warnings
    root = assembly.parsed.root
    copying = [
        own.components for own in dict.fromkeys(root.inputs) if own.gate == "phase" and "*" in own.kind
    ]
    if again := sorted({name for one, other in itertools.combinations(copying, 2) for name in one & other}):
        yield (
            f"Copies of {some(again)} that are written in several phases are different units. If they are the same, "
            'make them a component, such as pair = "parallel(2 * pump)", and name that in each phase.'
        )


def _require_outputs(parts: Mapping[str, Estimate]) -> None:
    """An output that was left at 1 would cap those that were stated."""
    options = {
        name: part.model.to_dict() | dict(part.conditions)
        for name, part in parts.items()
        if isinstance(part.process, Repaired)
    }
    tops = {
        name: own.get("output") or max(own.get("states", {}).values(), default=None)
        for name, own in options.items()
    }
    for name in (name for name, own in options.items() if own.get("move_losses")):
        raise InputError(f"A system does not count the move_losses of {name}. Leave them out.")
    for name in (
        name
        for name, top in tops.items()
        if top is None and len(tops) == len(parts) and {*tops.values()} - {None, 1}
    ):
        raise InputError(
            f"Other components have an output, so state that of {name}, under its use (in Python, .at(output=...)). "
            "If it sets no limit, give it a large one."
        )


def savable(part: Estimate) -> bool:
    return isinstance(part, Fit) or (type(part) in (Estimate, Judged) and part.records is None)


def _most_draws(assembly: Assembly) -> int:
    """Try the structure on one draw, so that what is past a limit is refused at once."""
    first = {id(part.draws): np.zeros(1, int) for part in assembly.parts.values()}
    trial, root = assembly.process_at(_draws(assembly.parts, first), {}), assembly.parsed.root
    most = _MOST_WITH_ORDER if root.gates & {"standby", "PAND", "copula"} else _MOST_DRAWS
    effort.require_feasible(root)
    affordable = _MOST_INTEGRALS // max(effort.integrals(root), 1)
    most = min(most, max(affordable, _FEWEST_DRAWS))
    if trial.mission:
        most = min(most, max(_MOST_RATES // max(trial.mission.moves, 1), _FEWEST_DRAWS))
    else:
        trial.diagrams()
    if trial.has_output:
        # With too many levels there are still importances, so only a question about the output is refused.
        with contextlib.suppress(InputError):
            most = min(most, max(_MOST_PRODUCTS // trial.layout.work, _FEWEST_DRAWS))
    return min(most, trial.most_draws or most)


def _draws(parts: Mapping[str, Estimate], places: Mapping[int, Array]) -> dict[str, Array]:
    return prefixed(
        parts,
        lambda part: (
            {POSITION: places[id(part.draws)]} if part.members else part.subset(places[id(part.draws)]).draws
        ),
    )


def _paired(sizes: Mapping[int, int], most: int) -> dict[int, Array]:
    """The draws of separate fits are independent: take every combination, or else shuffle.

    Fits with the same seed follow the same random numbers, so their draws must not be paired in order.
    """
    if (count := math.prod(sizes.values())) <= most:
        strides = count // np.cumprod(list(sizes.values()))
        return {
            key: np.arange(count) // stride % sizes[key] for key, stride in zip(sizes, strides, strict=True)
        }
    rng = np.random.default_rng(0)
    return {key: rng.permutation(np.arange(most) * size // most) for key, size in sizes.items()}
