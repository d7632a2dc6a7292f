"""A chain of states with an output in each, and a machine whose parts stop it now and then."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options, Positive, Share
from bayesrel.core.priors import Domain
from bayesrel.core.wording import label, listed, slug, some
from bayesrel.decision.costs import Uncertain, quadrature_of
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.moves import Moves
from bayesrel.laws.output import Capacity, Repaired, is_down
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array

Name = Annotated[str, BeforeValidator(lambda name: slug(label(name)))]
NON_NEGATIVE = Domain(0, np.inf, (0,))


class Use(Options):
    """The conditions of use that both models take."""

    mission: Positive | None = None
    """A time from the start at which to give the results too."""
    target: Share | None = None
    """An availability, to give the probability that it is met: at any mission, or else in the long run."""

    @classmethod
    def label(cls) -> str:
        return "use"


class ChainUse(Use):
    demand: Positive | None = None
    """The output that is needed. A state with less is down."""


class MachineUse(Use):
    output: Positive = 1
    """The mean output in unit time, while the machine runs."""
    tolerance: Uncertain = 0.0
    """The length of outage that a buffer or a contract tolerates."""
    whole_outages: bool = False
    """Count the whole of an outage that outlasts the tolerance, and not just the excess."""
    part: Name | None = None
    """Take this part alone, as a component of a system."""


@dataclass(frozen=True, eq=False)
class StateProcess(Repaired):
    """A chain of `moves` between the states that `names` has, with `outputs` in each and `losses` at each move."""

    noun = "a chain of states"

    moves: Moves
    names: tuple[str, ...]
    outputs: Array = field(metadata={"shared": True})
    losses: Array = field(metadata={"shared": True})
    use: ChainUse

    @property
    def has_long_run(self) -> bool:
        return len(self.moves.closed_classes) == 1

    def chain(self) -> tuple[Moves, Array]:
        return self.moves, is_down(self.outputs, self.use.demand)

    def levels(self) -> Array:
        return self.outputs

    def capacity(self, time: float | None) -> Capacity:
        if time is None and not self.has_long_run:
            ends = [f"({some([self.names[at] for at in own], 4)})" for own in self.moves.closed_classes[:4]]
            raise InputError(
                f"The chain has no single long run: it may stay for good in each of {listed(ends)}. Add the moves that "
                "lead back, or ask about a time, with --use mission=TIME (in Python, .at(mission=...))."
            )
        return Capacity(self.outputs, self.moves.long_run if time is None else self.moves.after([time])[0])

    def down(self, time: float | None) -> Array:
        return self.capacity(time).measures(self.use.demand)["unavailability"]

    def highlights(self) -> dict[str, Array]:
        (moves, down), time, found = self.chain(), self.use.mission, {}
        if self.has_long_run or time is None:
            shares, found = self.capacity(None).shares, self.capacity(None).measures(self.use.demand)
            lumps = self.losses @ (shares[moves.sources] * moves.rates)
            found |= {
                "lost_output": found["lost_output"] + lumps,
                "mean_output": found["mean_output"] - lumps,
            }
            if (rate := moves.flow(shares, down)).all():
                found |= {"outage_rate": rate, "mean_outage": found["unavailability"] / rate}
        found["mean_time_to_failure"] = moves.time_to(down)
        if time is not None:
            found |= {
                f"{key}_at_mission": own for key, own in self.capacity(time).measures(self.use.demand).items()
            }
            found["downtime_in_mission"] = moves.accrued(time, 1.0 * down)
            found["output_in_mission"] = moves.accrued(time, self.outputs)
        return found

    def lifetime(self) -> Lifetime:
        return self._life

    @cached_property
    def _life(self) -> Lifetime:
        return self.until_down(0)

    @np.errstate(all="ignore")
    def until_down(self, state: int) -> Tabulated:
        """The time from a working state until the chain is first down."""
        moves, down = self.chain()
        if not 0 < (mean := np.median(moves.time_to(down))) < np.inf:
            raise InputError("This chain starts down, or may never be down, so it has no time to failure.")
        times = np.geomspace(
            1 if moves.discrete else 1e-3 / np.median(moves.leaving.max(axis=0)), 40 * mean, 100
        )
        times = np.unique(np.round(times)) if moves.discrete else times
        shares = moves.stopped(down).after(times, state)
        failed, working = shares[:, down].sum(axis=1), np.maximum(shares[:, ~down].sum(axis=1), 1e-300)
        hazards = np.maximum(np.where(failed < 0.5, -np.log1p(-failed), -np.log(working)), 1e-300)
        return Tabulated.through(times[:, None], hazards, moves.flow(shares, down) / working)


@dataclass(frozen=True, eq=False)
class Machine(Repaired):
    """Each of the `parts` fails at its row of `rates` in running time, and is then out for its row of `outages`.

    The other parts rest meanwhile, unless they are `independent`. `means` are those of the outages.
    """

    noun = "a machine that is repaired"

    rates: Array
    means: Array
    outages: Lifetime
    parts: tuple[str, ...]
    use: MachineUse
    independent: bool
    exponential: bool

    @cached_property
    def by_part(self) -> tuple[Array, Array]:
        """The share of time that is lost to each part, and the rate of its outages that count: (parts, draws).

        Time in which several independent parts are down is shared out in proportion.
        """
        loads = self.rates * self.means
        if self.independent:
            logs = np.log1p(loads)
            total = logs.sum(axis=0)
            return -np.expm1(-total) * logs / np.maximum(total, 1e-300), self.rates * np.exp(-total)
        lost, counting = np.zeros((2, *loads.shape))
        for time, weight in zip(*quadrature_of("tolerance", self.use.tolerance, NON_NEGATIVE), strict=True):
            longer = self.outages.survival(time)
            excess = np.maximum(self.means - self.outages.restricted_mean(time), 0) if time else self.means
            lost += weight * (excess + self.use.whole_outages * time * longer)
            counting += weight * longer
        running = self.rates / (1 + loads.sum(axis=0))
        return running * lost, running * counting

    def chain(self) -> tuple[Moves, Array]:
        if not self.exponential or self.use.tolerance or (self.independent and len(self.parts) > 1):
            raise InputError(
                "A machine is followed through a mission only if its outages are exponential, none is tolerated, and "
                "its parts rest during a stop. Give it outage='exponential', or ask about the long run."
            )
        return self._moves, np.arange(len(self.parts) + 1) > 0

    @property
    def _moves(self) -> Moves:
        parts = np.arange(1, len(self.parts) + 1)
        ends = np.append(0 * parts, parts), np.append(parts, 0 * parts)
        return Moves(np.vstack([self.rates, 1 / self.means]), *ends, len(parts) + 1)

    def down(self, time: float | None) -> Array:
        grace: Any = self.use.tolerance
        if time is None:
            return self.by_part[0].sum(axis=0)
        if not (self.exponential and isinstance(grace, float)) or self.independent or self.use.whole_outages:
            self.chain()
        # It was down by the same part one tolerance ago, and has not been mended since.
        return (self._moves.after([max(time - grace, 0)])[0, 1:] * np.exp(-grace / self.means)).sum(axis=0)

    def levels(self) -> Array:
        return np.array([self.use.output, 0])

    def capacity(self, time: float | None) -> Capacity:
        down = self.down(time)
        return Capacity(self.levels(), np.array([1 - down, down]))

    def highlights(self) -> dict[str, Array]:
        found, rate = self.capacity(None).measures(None), self.by_part[1].sum(axis=0)
        found |= {"outage_rate": rate, "mean_outage": found["unavailability"] / np.maximum(rate, 1e-300)}
        return found | (
            {"unavailability_at_mission": self.down(self.use.mission)} if self.use.mission else {}
        )

    def lifetime(self) -> Lifetime:
        """The running time to the next stop."""
        return Weibull(1.0, 1 / self.rates.sum(axis=0))
