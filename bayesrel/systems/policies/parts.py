"""The costs and the processes of the parts, for the policies in which they share a stop."""

from collections.abc import Sequence

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options
from bayesrel.decision.costs import Cost
from bayesrel.laws.process import Process
from bayesrel.systems.process import SystemProcess


class Part(Options):
    """The costs of one component, without those of the stop."""

    name: str
    """The name of the component in the system."""
    preventive_cost: Cost
    """The cost of replacing it while it works."""
    failure_cost: Cost
    """The cost of replacing it once it has failed."""


def processes_of(parts: Sequence[Part], process: Process, policy: str) -> tuple[Process, ...]:
    """The process of each part, in order. A single part needs no system."""
    if not isinstance(process, SystemProcess):
        if len(parts) == 1:
            return (process,)
        raise InputError(
            f"{policy} needs a system of its parts in series. Add [system] and [components] to the study."
        )
    components = process.in_series(policy)
    if sorted(components) != sorted(part.name for part in parts):
        raise InputError(
            f"{policy} needs one entry in parts for each component, by name: {', '.join(components)}."
        )
    return tuple(components[part.name] for part in parts)
