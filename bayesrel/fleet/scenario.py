"""What one simulation of a fleet is asked to do."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.rule import Rule
from bayesrel.fleet.slots import Slots
from bayesrel.fleet.stakes import Stakes
from bayesrel.fleet.timeline import Timeline
from bayesrel.fleet.valuation import Valuation
from bayesrel.inference.fleet_state import FleetState
from bayesrel.maths import Array

Ranking = Callable[[Slots, Array, Array, Timeline, int], Array]
"""The priority of the next jobs of some slots, from those slots, the prices, the timeline and the period."""


class Scenario(NamedTuple):
    """What to simulate. Failures are dealt with as `on_failure` says. With no `rule`, no planned work is done.

    The `ranking` serves a limited `timeline`, and the `stakes` serve shutdowns. Any `valuation` gives what
    the units are worth at the horizon. `scatter` is the coefficient of variation of the bills for failures.
    """

    state: FleetState
    timeline: Timeline
    on_failure: Rule
    own_costs: Mapping[str, Array] = {}
    discount_rate: float = 0.0
    scatter: float = 0.0
    rule: FleetRule | None = None
    stakes: Stakes | None = None
    ranking: Ranking | None = None
    valuation: Valuation | None = None
    may_be_down: bool = False
    """Whether a unit may have failed unseen since its record ended. If not, it is taken to be working now."""
