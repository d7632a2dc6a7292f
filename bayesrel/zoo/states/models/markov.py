from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Finite, NonNegative, by_name, split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.core.wording import some
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.laws.moves import MOST_STATES, Moves
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers.spells import END
from bayesrel.records.states import States
from bayesrel.tables.questions import Remedy
from bayesrel.zoo.states.processes import NON_NEGATIVE, ChainUse, Name, StateProcess

_MOST_FITTED, _MOST_SIMULATED = 60, 20_000


_MAP = "Or say which it is, with --event WORD=STATE."


class Markov(Model):
    """Equipment that moves among states, each with its output, at rates that do not change with time.

        move from state a to state b ~ Poisson process(rate_a_b), while in a

    The first of the `states` is the start, and one with no output is down. An observation is a unit. State a `demand`,
    a `mission` time or a `target` for the availability as conditions of use.
    """

    name = "markov"
    reads: ClassVar[tuple[type[Records], ...]] = (States,)

    states: Annotated[Mapping[Name, NonNegative] | None, BeforeValidator(by_name)] = None
    """Each state with its output in unit time, as in full=100,derated=60,down=0."""
    moves: Annotated[tuple[Name, ...] | None, BeforeValidator(split_commas)] = None
    """The moves that can happen, as in full_down,down_full. Unless given, those that are seen or have a prior."""
    move_losses: Mapping[Name, Finite] = Field(default_factory=dict)
    """The output that is lost at each of some moves, as by a restart."""
    discrete: bool = False
    """Times count steps, and each rate is the probability of its move in one step."""

    @model_validator(mode="after")
    def _known_moves(self) -> Self:
        if len(self.states or ()) > MOST_STATES or END in (self.states or ()):
            raise InputError(f"A chain has at most {MOST_STATES:,} states, and none of them is called {END}.")
        for name in self.move_losses.keys() - set(self.moves or self.move_losses):
            raise InputError(unknown("move", name, self.moves or ()))
        if len(set(self.moves or ())) < len(self._ends.T):
            raise InputError("A move is listed twice. Keep one.")
        return self

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.states or ())}

    @property
    def _ends(self) -> Array:
        """The state from which each move starts, and the one to which it leads."""
        return np.array([self._split(move) for move in self.moves or ()], int).reshape(-1, 2).T

    def _split(self, move: str) -> tuple[int, int]:
        pairs = [(move[:at], move[at + 1 :]) for at, mark in enumerate(move) if mark == "_"]
        found = [pair for pair in pairs if pair[0] != pair[1] and self._places.keys() >= set(pair)]
        if len(found) != 1:
            raise InputError(
                f"'{move}' must name one move, as FROM_TO, between two of the states: {some(list(self._places))}."
                + " List them, each with its output, as states = { up = 1, down = 0 }." * (not self.states)
            )
        return self._places[found[0][0]], self._places[found[0][1]]

    @property
    def _free(self) -> str:
        return "odds_" if self.discrete else "rate_"

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "rate_a_b": "lognormal about the rate of moves out of a, 90% within a factor of 60",
            "odds_a_b, if discrete": "the same, for the odds of that move against staying in a",
        }

    def domains(self) -> dict[str, Domain]:
        return {
            f"rate_{move}": Domain(0, 1, (0, 1)) if self.discrete else NON_NEGATIVE
            for move in self.moves or ()
        }

    def prior_domain(self, name: str) -> Domain:
        if not name.startswith(self._free):
            raise InputError(f"Unknown markov prior '{name}'. Name it {self._free}FROM_TO.")
        if self._split(move := name.removeprefix(self._free)) and move not in (self.moves or [move]):
            raise InputError(unknown("move", move, self.moves or ()))
        return POSITIVE

    def given(self, /, **parameters: Any) -> Estimate:
        if not parameters:
            raise InputError("Give the rate of at least one move, as in rate_up_down.")
        if self.moves is None:
            return self.with_options(moves=[name.removeprefix("rate_") for name in parameters]).given(
                **parameters
            )
        return super().given(**parameters).at()

    def check(self, records: States) -> Records:
        names = pd.unique(records["state"])
        if not self.states:
            example = ",".join(f"{name}=..." for name in names[:8])
            raise InputError(
                f"{records.source}: give the output of each state, with --states {example} (in a study or Python, "
                "states). The first is the start, and one with an output of 0 is down."
            )
        strange = np.flatnonzero(~np.isin(records["state"], list(self.states)))
        faults = {
            at: f"{unknown('state', records['state'][at], self.states)} {_MAP}" for at in strange.tolist()
        }
        words = pd.unique(records["state"][strange])
        records._refuse_cells(faults, *(Remedy.words(words, state) for state in self.states))
        if self.moves is not None:
            barred = (records["next"] != "") & ~np.isin(records["state"] + "_" + records["next"], self.moves)
            records.refuse_where(barred, "the move out of this state is not one of the moves. Add it there.")
        instant = (records["length"] == 0) & (records["next"] != "")
        records.refuse_where(
            instant, "the unit enters another state at this time too. Give the times more exactly."
        )
        broken = self.discrete & (np.abs(records["length"] - np.round(records["length"])) > 1e-6)
        records.refuse_where(broken, "this stay is not a whole number of steps. Count the time in steps.")
        return records

    def adapted(self, records: States) -> Self:
        seen = (records["state"] + "_" + records["next"])[records["next"] != ""]
        moves = self.moves or sorted(
            {*seen, *(name.removeprefix(self._free) for name in self.priors)}, key=self._split
        )
        if not 0 < len(moves) <= _MOST_FITTED:
            raise InputError(
                f"{records.source}: a fit takes from 1 to {_MOST_FITTED} kinds of move, but there are {len(moves)}. "
                + ("Merge some states." if moves else "List the possible ones as moves.")
            )
        return self.with_options(moves=moves)

    def structure(self) -> dict[str, Any]:
        return {"moves": self.moves, "discrete": self.discrete}

    def prepare(self, records: States) -> dict[str, Array]:
        owners, units = pd.factorize(records["unit"])
        states, ended, sources = self.places(records["state"]), records["next"] != "", self._ends[0]
        moves = pd.Index(self.moves or ()).get_indexer((records["state"] + "_" + records["next"])[ended])
        counts, times = np.zeros((len(units), len(sources))), np.zeros((len(units), len(self._places)))
        np.add.at(counts, (owners[ended], moves), 1)
        np.add.at(times, (owners, states), records["length"])
        data = {"counts": counts, "times": times[:, sources], "rivals": 1.0 * (sources[:, None] == sources)}
        return data | {"observed": counts.sum(axis=1), "weight": np.ones(len(units))}

    def places(self, states: Array) -> Array:
        """The position of each of these `states` among the model's."""
        return pd.Index(list(self._places)).get_indexer(states)

    def free_priors(self, records: States) -> dict[str, Prior]:
        data = self.prepare(records)
        leaving, times = data["rivals"] @ data["counts"].sum(axis=0), data["times"].sum(axis=0)
        middles = (leaving + 0.5) / (times + (records["length"].mean() or 1)) / data["rivals"].sum(axis=0)
        pairs = zip(self.moves or (), middles, strict=True)
        return {self._free + move: log_normal(middle, 2.5) for move, middle in pairs} | self.stated_priors()

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        if not self.discrete:
            return dict(free)
        odds, sources = [free[f"odds_{move}"] for move in self.moves or ()], self._ends[0]
        totals = [1 + sum(odds[at] for at in np.flatnonzero(sources == own)) for own in sources]
        return {name: own / total for name, own, total in zip(self.domains(), odds, totals, strict=True)}

    def pointwise(self, parameters: Values, data: Values) -> Array:
        rates, counts, rivals = (
            maths.stack(*(parameters[name] for name in self.domains())),
            data["counts"],
            data["rivals"],
        )
        if not self.discrete:
            return (counts * maths.log(rates) - data["times"] * rates).sum(axis=1)
        # The steps in which a state was kept are shared out among its moves.
        kept = (data["times"] - (counts[:, None] * rivals).sum(axis=2)) / rivals.sum(axis=0)
        return (counts * maths.log(rates) + kept * maths.log1p(-(rivals * rates).sum(axis=1))).sum(axis=1)

    def process(self, parameters: Values) -> StateProcess:
        return self.process_at(parameters, {})

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> StateProcess:
        rates = np.array([np.atleast_1d(parameters[name]) for name in self.domains()])
        sources, targets = self._ends
        moves = Moves(rates, sources, targets, len(self._places), self.discrete)
        if self.discrete and (over := (moves.leaving > 1 + 1e-9).any(axis=1)).any():
            raise InputError(
                f"The moves out of {list(self._places)[over.argmax()]} have probabilities over 1 in all."
            )
        losses = np.array([self.move_losses.get(move, 0.0) for move in self.moves or ()])
        outputs = np.array(list((self.states or {}).values()))
        return StateProcess(moves, tuple(self._places), outputs, losses, ChainUse(**conditions))

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The number of moves, in the times that were spent in each state."""
        means = data["times"] @ np.ravel([parameters[name] for name in self.domains()])
        return rng.poisson(np.minimum(means, 1e15)).astype(float)

    @np.errstate(divide="ignore")
    def replicate(self, parameters: Values, records: States, rng: np.random.Generator) -> Records:
        """Each unit starts as it did, and is watched as long.

        One that ended in a final state is watched the longest.
        """
        moves, names, units = (
            self.process(parameters).moves,
            np.array(list(self._places)),
            records.table.groupby("unit", sort=False),
        )
        rates = np.zeros((len(names),) * 2)
        rates[moves.sources, moves.targets] = moves.rates[:, 0]
        leaving, spans = rates.sum(axis=1), units["length"].sum().to_numpy()
        spans = np.where(leaving[self.places(units["state"].last())] > 0, spans, spans.max())
        at, state, time, steps = (
            np.arange(len(spans)),
            self.places(units["state"].first()),
            0 * spans,
            list[Any](),
        )
        while len(at) and len(steps) < _MOST_SIMULATED:
            hazard = -np.log1p(-np.minimum(leaving[state], 1 - 1e-12)) if self.discrete else leaving[state]
            stay = rng.standard_exponential(len(at)) / hazard
            stay = np.ceil(stay) if self.discrete else stay
            following = np.argmax(np.log(rates[state]) + rng.gumbel(size=(len(at), len(names))), axis=1)
            ended = time + stay <= spans[at]
            steps.append(
                (at, time, state, np.minimum(stay, spans[at] - time), np.where(ended, names[following], ""))
            )
            at, state, time = at[ended], following[ended], (time + stay)[ended]
        at, time, state, length, later = map(np.concatenate, zip(*steps, strict=True))
        columns = {
            "unit": self.owners(records)[at],
            "time": time,
            "state": names[state],
            "length": length,
            "next": later,
        }
        table = pd.DataFrame(columns).iloc[np.argsort(at, kind="stable")].reset_index(drop=True)
        return replace(
            records, table=table.assign(row=table.index), source="simulated records", notes=(), warnings=()
        )
