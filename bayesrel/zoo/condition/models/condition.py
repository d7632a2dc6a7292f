import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.grades import Grades
from bayesrel.tables.read_options import option
from bayesrel.zoo.condition import grading
from bayesrel.zoo.condition.futures import simulated
from bayesrel.zoo.condition.process import Grade, Graded, Scale
from bayesrel.zoo.condition.trellis import trellis
from bayesrel.zoo.condition.visits import (
    DATED_FAILURE,
    IN_SERVICE,
    Visits,
    first_weights,
    forward,
    repairs_give_results,
    visits_of,
)
from bayesrel.zoo.effects.options import ModelWithEffects

_MISREAD, _MISREAD_PRIOR, _STAY_PRIOR = (
    Domain(0, 1, closed=(0,)),
    Prior("Beta", (1.5, 15.0)),
    log_normal(1.0, 0.5),
)


class Condition(ModelWithEffects):
    """Condition grades at uneven inspections: a Markov chain that runs on between them, from the best grade to failure.

        a unit in grade r moves to grade s at the rate rate_r_s, times its acceleration factor
        with phases, the stay in r keeps its mean, and has the coefficient of variation stay_cv
        with misread, grade r is recorded as its neighbour s ~ Bernoulli(misread_r_s)

    The likelihood is that of Kalbfleisch and Lawless (1985). An observation is a unit. One that is first seen in
    service counts from its first grade.
    """

    name = "condition"
    reads: ClassVar[tuple[type[Records], ...]] = (Grades,)

    grades: Annotated[tuple[Grade, ...] | None, BeforeValidator(split_commas)] = None
    """The grades from the best to the worst, with commas between them. Inferred unless given."""
    failure_grade: Grade | None = None
    """The grade from which a unit has failed. The worst, unless given or failures are events of their own."""
    dated_failures: bool | None = None
    """A row at the failure grade gives the exact time of failure, and not that of an inspection which found it."""
    moves: Annotated[tuple[Grade, ...] | None, BeforeValidator(split_commas)] = None
    """The moves that can happen, such as 1-2,2-1,2-3. Each grade to the next, unless given."""
    sudden: bool = False
    """Add failures that give no warning: at a constant rate, or from every grade."""
    misread: bool = False
    """A grade may be recorded as the next better or the next worse one."""
    phases: Annotated[int, Field(ge=1, le=6)] = 1
    """With 2 or more, the stay in a grade need not be exponential. More phases allow a more regular stay."""
    known_start: bool | None = None
    """Every unit was in the best grade, or exactly at start_level, at age 0. Inferred unless given."""

    @cached_property
    def _scale(self) -> Scale:
        grades, failure = self.grades or (), self.failure_grade
        if len(set(grades)) < len(grades):
            raise InputError("A grade is listed twice in grades. Give each once, from the best to the worst.")
        if failure not in (*grades, grading.FAILED):
            raise InputError(unknown("failure_grade", failure, grades))
        if not (working := grades[: grades.index(failure)] if failure in grades else grades):
            raise InputError(
                f"No grade is better than the failure grade {failure}. Check the order of the grades."
            )
        return Scale(working, str(failure), self.phases)

    @cached_property
    def _moves(self) -> dict[str, tuple[int, int]]:
        """The ranks between which each rate acts."""
        names, count = self._scale.names, len(self._scale.grades)
        every = {(a, b): (names[a], names[b]) for a in range(count) for b in range(count + 1) if a != b}
        spelt = {mark.join(pair): move for move, pair in every.items() for mark in ("-", ">", ":", " to ")}
        for move in (move for move in self.moves or () if move not in spelt):
            raise InputError(unknown("move", move, list(map("-".join, every.values()))))
        moves = {spelt[move] for move in self.moves} if self.moves else {(a, a + 1) for a in range(count)}
        moves |= {(a, count) for a in range(count) if self.sudden}
        failing = {count}
        for _ in names:
            failing |= {a for a, b in moves if b in failing}
        for rank in set(range(count)) - failing:
            raise InputError(f"No move leads from grade {names[rank]} towards failure. Add one to moves.")
        return {self._key("rate", *move): move for move in sorted(moves)}

    @property
    def _misreadings(self) -> dict[str, tuple[int, int]]:
        pairs = [
            (a, b)
            for a in range(len(self._scale.grades))
            for b in (a - 1, a + 1)
            if 0 <= b < len(self._scale.grades)
        ]
        return {self._key("misread", *pair): pair for pair in pairs if self.misread}

    def _key(self, kind: str, *ranks: int) -> str:
        return "_".join([kind, *(re.sub(r"\W", "_", self._scale.names[rank]) for rank in ranks)])

    @property
    def _settled(self) -> bool:
        return bool(self.grades and self.failure_grade)

    def domains(self) -> dict[str, Domain]:
        if not self._settled:
            return {}
        stay = (
            {"stay_cv": Domain(self.phases**-0.5, math.inf, closed=(self.phases**-0.5,))}
            if self.phases > 1
            else {}
        )
        return dict.fromkeys(self._moves, POSITIVE) | stay | dict.fromkeys(self._misreadings, _MISREAD)

    def prior_domain(self, name: str) -> Domain:
        domain = {"rate": POSITIVE, "misread": _MISREAD, "stay": POSITIVE}.get(name.partition("_")[0])
        return (
            domain if domain and (name in self.domains() or not self._settled) else super().prior_domain(name)
        )

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "each rate": "lognormal about the rate at which grades change, or a tenth of it for a move that is not to "
            "the next grade; 90% within a factor of 12",
            "stay_cv": describe(_STAY_PRIOR),
            "each misreading": describe(_MISREAD_PRIOR),
        }

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}, {"phases": 2}, *[{"sudden": True}] * ("failure" in records["event"])]

    def structure(self) -> dict[str, Any]:
        return {"moves": list(self._moves.values()), "phases": self.phases}

    def adapted(self, records: Records) -> Self:
        assert isinstance(records, Grades)
        grades = self.grades or grading.order_in(records)
        failure = self.failure_grade or grading.failure_in(records, grades)
        dated = self.dated_failures
        dated = False if dated is None and "failure" not in records["event"] else dated
        return (
            super().adapted(records).with_options(grades=grades, failure_grade=failure, dated_failures=dated)
        )

    def given(self, /, **parameters: Any) -> Estimate:
        """As `Model.given`. The names of the rates among the `parameters` say which grades and moves there are."""
        parameters = {name.casefold(): value for name, value in parameters.items()}
        grades = self.grades or grading.from_rates(parameters)
        ended = any(name.endswith(f"_{grading.FAILED}") for name in parameters)
        model = self.with_options(
            grades=grades,
            failure_grade=self.failure_grade or (grading.FAILED if ended else grades[-1]),
            misread=self.misread or any(name.startswith("misread_") for name in parameters),
            phases=max(self.phases, 1 + ("stay_cv" in parameters)),
        )
        names = model._scale.names
        pairs = [
            (a, b)
            for a in range(len(names))
            for b in range(len(names))
            if model._key("rate", a, b) in parameters
        ]
        model = model.with_options(moves=self.moves or [f"{names[a]}-{names[b]}" for a, b in pairs])
        return super(Condition, model).given(**parameters)

    def _ranks(self, records: Grades) -> Array:
        """The rank of each row's grade, or -1 for none."""
        known = {name: min(rank, len(self._scale.grades)) for rank, name in enumerate(self.grades or ())}
        ranks = records.table["grade"].map({"": -1, self._scale.failure: len(self._scale.grades), **known})
        grading.refuse_strangers(records, ranks.isna().to_numpy(), f"is not one of {', '.join(known)}")
        return ranks.to_numpy(int)

    def _visits(self, records: Grades) -> Visits:
        options = self.misread, bool(self.dated_failures), bool(self.known_start)
        return visits_of(records, self._ranks(records), self._scale, *options)

    @cached_property
    def _trial(self) -> Graded:
        return self.process({name: 0.1 if name.startswith("misread") else 1.0 for name in self.domains()})

    def check(self, records: Grades) -> Grades:
        self._effects.check(records)
        if not self._settled:
            if self.grades:
                strangers = ~np.isin(records["grade"], ["", grading.FAILED, *self.grades])
                grading.refuse_strangers(records, strangers, f"is not one of {', '.join(self.grades)}")
            else:
                grading.refuse_codes(records)
            return records
        visits, names = self._visits(records), self._scale.names
        logs = forward(
            self._trial, visits._replace(gap=np.sign(visits.gap)), first_weights(visits, self._scale)
        ).logs

        def fault(row: int) -> str:
            was, now = names[visits.before[row]], records["grade"][row] or records["event"][row]
            if visits.reset[row] >= 0 or not visits.seen[row] < visits.before[row]:
                return (
                    f"{now} cannot follow grade {was}{' at the same time' * (not visits.gap[row])} under this model. "
                    "Correct the row, or allow the move with --moves or --sudden."
                )
            misread = "If graders differ by a step, use --misread. " * bool(
                not self.misread and visits.before[row] < len(names) - 1
            )
            return (
                f"the grade improves from {was} to {now} with no repair. If there was one, add its row, with repair in "
                f"a column 'event'. {misread}If units do recover, allow that with --moves."
                f"{grading.code_hint(records['grade'][[row - 1, row]])}"
            )

        records.refuse({row: fault(row) for row in np.flatnonzero(np.isinf(logs[:, 0])).tolist()})
        lone = np.isin(records["event"], ["repair", "replacement"]) & (records["grade"] != "")
        if repairs_give_results(records, self._ranks(records)):
            return records.noted("The grade in a repair's row is taken as that which the repair left.")
        note = "The grade in a repair's row is taken as that which was found, and the repair as making the unit new."
        return records.noted(*[note] * bool(np.any(lone & (visits.seen < len(names)))))

    def free_priors(self, records: Grades) -> dict[str, Prior]:
        visits = self._visits(records)
        watched = visits.gap[visits.before < len(self._scale.grades)].sum()
        if not watched:
            raise InputError(
                f"{records.source}: no working unit was seen twice. Add later inspections; or, if every unit was new "
                f"at time 0 and has had no work since, say so {option('known_start', True)}."
            )
        failure = len(self._scale.grades)
        ranks = np.where(visits.seen == failure + DATED_FAILURE, failure, visits.seen)
        rate = (np.abs(ranks - visits.before)[(ranks <= failure) & (visits.before >= 0)].sum() + 1) / watched
        priors = {
            name: log_normal(rate if b == a + 1 else rate / 10, 1.5) for name, (a, b) in self._moves.items()
        }
        priors |= dict.fromkeys(self._misreadings, _MISREAD_PRIOR) | {"stay_cv": _STAY_PRIOR}
        priors |= self._effects.priors(records) | self.stated_priors()
        limits = self.all_domains() | dict.fromkeys(self._misreadings, Domain(0, 0.5))
        return {name: priors[name].within(domain) for name, domain in limits.items()}

    def _matrices(self, parameters: Values, axes: tuple[Any, ...] = ()) -> tuple[Array, Array]:
        """The generator and the probabilities of the readings, with any further `axes` for the draws.

        A stay of n phases has the rate n q in each but the last, which only some units enter and which is slower, so
        that the mean is always 1 / q (Marie, 1980). With two phases and a stay_cv of 1 it is exponential.
        """
        n, scale, (states, ranks) = (
            self.phases,
            self._scale,
            (np.eye(len(each)) for each in (self._scale.ranks, self._scale.names)),
        )

        def shift(row: int, columns: Array, old: int, new: int) -> Array:
            return np.outer(states[row], columns[new] - columns[old])[(..., *axes)]

        entering = 2 / (n**2 * parameters["stay_cv"] ** 2 - n + 2) if n > 1 else 1.0
        generator, reading = 0.0, ranks[scale.ranks][(..., *axes)]
        for name, (a, b) in self._moves.items():
            last = a * n + n - 1
            moves = entering * shift(last, states, last, b * n)
            if n > 1:
                moves += entering * shift(last - 1, states, last - 1, last) + (1 - entering) * shift(
                    last - 1, states, last - 1, b * n
                )
                moves += sum(shift(row, states, row, row + 1) for row in range(a * n, last - 1))
            generator = generator + n * parameters[name] * moves
        for name, (a, b) in self._misreadings.items():
            reading = reading + parameters[name] * sum(
                shift(row, ranks, a, b) for row in range(a * n, a * n + n)
            )
        return generator, reading

    def process(self, parameters: Values) -> Graded:
        generator, reading = self._matrices(parameters, (None,))
        if np.any(reading < 0):
            raise InputError("A grade's two chances of being misread add up to over 1. Correct them.")
        dated = None if self.dated_failures is None else bool(self.dated_failures)
        return Graded(generator, reading * np.ones(generator.shape[-1]), self._scale, dated)

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Process:
        if not self._effects.present:
            return super().process_at(parameters, conditions)
        factor = self._effects.acceleration_in_use(parameters, conditions)
        return self._effects.in_use(self.process(parameters).faster(factor), conditions)

    def prepare(self, records: Grades) -> dict[str, Array]:
        """Gaps of one length, in the same conditions, share their probabilities."""
        visits, failure = self._visits(records), len(self._scale.grades)
        keys = {"gap": np.round(visits.gap / (visits.gap.max() or 1), 12)}
        keys |= {name: records.covariate(name)[visits.row] for name in self._effects.columns()}
        which = (
            pd.DataFrame(dict(enumerate(keys.values())))
            .groupby(list(range(len(keys))), sort=False)
            .ngroup()
            .to_numpy()
        )
        firsts, first = np.unique(which, return_index=True)[1], first_weights(visits, self._scale)
        exact = visits.seen == failure + DATED_FAILURE
        return {
            **self._effects.terms(records, visits.row[firsts]),
            **trellis(visits, which, self._trial, first),
            **{f"visit_{key}": each for key, each in visits._asdict().items()},
            "gaps": visits.gap[firsts],
            "which_gap": which,
            "exact_gap": which[exact],
            "exact_unit": visits.unit[exact],
            "observed": 1.0 + np.maximum(visits.after, 0)[np.roll(records.opens, -1)],
            "weight": np.ones(visits.unit[-1] + 1),
        }

    def _steps(self, parameters: Values, data: Values) -> tuple[Visits, Array]:
        """The visits, and the acceleration factor of each as a column."""
        visits = Visits(*(data[f"visit_{key}"] for key in Visits._fields))
        if not self._effects.present:
            return visits, np.ones((len(visits.gap), 1))
        return visits, np.exp(self._effects.log_acceleration(parameters, data))[data["which_gap"], None]

    def pointwise(self, parameters: Values, data: Values) -> Array:
        if not maths.symbolic(data["gaps"]):
            visits, factors = self._steps(parameters, data)
            logs = forward(self.process(parameters), visits, data["first_weights"], factors).logs
            return np.bincount(visits.unit, logs[:, 0])
        generator, reading = self._matrices(parameters)
        if not self._effects.present:
            return maths.SYMBOLIC["log_graded"](generator, reading, data["gaps"], data)
        log_factors = self._effects.log_acceleration(parameters, data)
        logs = maths.SYMBOLIC["log_graded"](generator, reading, data["gaps"] * maths.exp(log_factors), data)
        return maths.add_at(logs, data["exact_unit"], log_factors[data["exact_gap"]])

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """Each unit's last grade, counted from 1 for the best."""
        visits, factors = self._steps(parameters, data)
        ranks, *_ = simulated(self.process(parameters), visits, data["first_weights"], factors, False, rng)
        ranks = np.where(visits.reset >= 0, visits.reset, ranks)
        return 1.0 + ranks[np.append(np.diff(visits.unit) > 0, True)]

    def replicate(self, parameters: Values, records: Grades, rng: np.random.Generator) -> Grades:
        """Each unit keeps its first grade, and the times of its inspections and its repairs.

        Failures are dated if any were, and bring a new unit if any did. No unit is watched for longer than it was.
        """
        data, names = self.prepare(records), np.array(self._scale.names, dtype=object)
        (visits, factors), failure, dated = (
            self._steps(parameters, data),
            len(names) - 1,
            len(data["exact_gap"]) > 0,
        )
        exact = visits.seen == failure + DATED_FAILURE
        renews, visits = (
            bool(np.any(visits.reset[exact] >= 0)),
            visits._replace(reset=np.where(exact, -1, visits.reset)),
        )
        ranks, steps, early = simulated(
            self.process(parameters), visits, data["first_weights"], factors, renews, rng
        )
        table, graded = records._with_origins(), exact | (visits.seen <= failure) | (ranks == failure)
        graded |= (visits.gap == 0) & (visits.reset < 0) & (records["grade"] != "")
        failed = "found failed" if self._scale.failure == grading.FAILED else "pass"
        events = np.where(
            np.isin(records["event"], ["start", "end"]),
            records["event"],
            np.where(ranks == failure, failed, "pass"),
        )
        seen = (graded | (visits.reset < 0)) & (
            (ranks < failure) | (visits.start == IN_SERVICE) | (not dated)
        )
        parts = [
            table.iloc[steps].assign(time=records["time"][steps] - early, event="failure", grade=names[-1])[
                : None if dated else 0
            ],
            table.assign(event=events, grade=np.where(graded, names[ranks], ""))[seen],
            table.assign(event="repair", grade=names[visits.reset])[visits.reset >= 0],
        ]
        return records._of(
            pd.concat(parts).sort_index(kind="stable"), source="simulated records", notes=(), warnings=()
        )
