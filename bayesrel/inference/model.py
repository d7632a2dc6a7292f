"""What a model is: priors, a likelihood, a process and a way to simulate."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from bayesrel.core import priors
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Level, Named, Options
from bayesrel.core.priors import Between, Domain, Prior
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.sampling import libraries
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit

Values = Mapping[str, Array]
DEFAULT_SEED = 0


class Expected(NamedTuple):
    """Events of one kind: at each of `times`, how many were `seen`, and their `means` under each draw."""

    times: Array
    seen: Array
    means: Array


class Findings(NamedTuple):
    """Further keys for the JSON, and the same in words."""

    values: dict[str, Any]
    lines: list[str]


class LeftOut(NamedTuple):
    """`counts` has an entry for each set of identical units, and `logs(parameters)` the log-likelihood of one of each.

    Models can be compared only if they predict the same `target`. Where the likelihood covers more than that,
    `scores(parameters)` gives the part that does.
    """

    counts: pd.Series
    logs: Callable[[Values], Array]
    scores: Callable[[Values], Array] | None = None
    target: str = "the records"


class Use(Options):
    conditions: Mapping[str, Level]

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        return f"{problem['loc'][1]} must be a finite number, but is {problem['input']!r}."


class Model(Named):
    """A generative model of one kind of records.

    Its *parameters* are the ones that users see. The sampler moves in the *free* parameters, which each have a
    prior, and from which the parameters follow. `parameters` and `pointwise` are written with
    `bayesrel.maths`, so that they serve both NumPy and PyMC.
    """

    family: ClassVar[str] = "model"
    package: ClassVar[str] = "models auto"
    reads: ClassVar[tuple[type[Records], ...]]
    ridge: ClassVar[str | None] = None
    """A free parameter along which the posterior tends to curve. The sampler's coordinates follow the curve."""
    fixable: ClassVar[tuple[str, ...]] = ()
    """Options that fix a parameter. `prepare` passes their values as data, so that one compilation serves all."""

    latent_sd: ClassVar[str] = "group_sd"

    priors: Mapping[str, Any] = Field(default_factory=dict)
    """Priors by name, each from `between`, or a PyMC distribution such as `pm.Gamma.dist(2, 1)`."""

    @abstractmethod
    def domains(self) -> dict[str, Domain]:
        """The parameters that define the process, and the values that each may take."""

    @abstractmethod
    def process(self, parameters: Values) -> Process:
        """What the parameters imply."""

    @abstractmethod
    def prepare(self, records: Any) -> dict[str, Array]:
        """The records as arrays, with `observed` and `weight` holding an entry for each observation."""

    @abstractmethod
    def free_priors(self, records: Any) -> dict[str, Prior]:
        """The prior of each free parameter: the user's, or a default on the scale of the records."""

    @abstractmethod
    def pointwise(self, parameters: Values, data: Values) -> Array:
        """The log-likelihood of each observation, before its weight, under one draw."""

    @abstractmethod
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """A random counterpart of `data["observed"]` under one draw."""

    @abstractmethod
    def replicate(self, parameters: Values, records: Any, rng: np.random.Generator) -> Records:
        """Random records under one draw, of units that are watched as those in `records` were."""

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        """The default priors in words, by the name under which a user may replace each."""
        return {}

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        """The parameters, from the free ones."""
        return dict(free)

    def prior_widths(self, free: Values, data: Values) -> dict[str, Array]:
        """Factors on the sd of some normal priors. Each may depend on the free parameters before its own."""
        return {}

    def all_domains(self) -> dict[str, Domain]:
        """`domains`, and those of any parameters that say how the process varies with its conditions."""
        return self.domains()

    def latent_count(self, data: Values) -> int:
        """The length of the free parameter `latent`: independent standard normals, which `latent_sd` scales."""
        return 0

    def completed(
        self, draws: Values, data: Values, rng: np.random.Generator, seen: bool
    ) -> dict[str, Array]:
        """The draws, with any that the likelihood integrated out: given the records if they have been `seen`."""
        return dict(draws)

    def derived(self, parameters: Values) -> dict[str, Array]:
        """Further quantities to report beside the parameters."""
        return {}

    def prior_domain(self, name: str) -> Domain:
        """The values of a quantity on which a user may put a prior."""
        if name not in self.all_domains():
            raise InputError(unknown(f"{self.name} prior", name, self.all_domains()))
        return self.all_domains()[name]

    def prior_name(self, free: str) -> str:
        """The name under which a user would state the prior of a free parameter."""
        return free

    def cautions(self, fit: "Fit") -> list[str]:
        """Warnings that only this model can give."""
        return []

    def check(self, records: Any) -> Records:
        """Refuse what is impossible under this model. The result may have further notes on the reading."""
        return records

    def extra_columns(self) -> tuple[str, ...]:
        """The columns that the model needs beside those of its kind of records."""
        return ()

    def label_columns(self) -> tuple[str, ...]:
        """Those of them that hold names, even if these look like numbers."""
        return ()

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        """Warnings about what is assumed of the records: for a fit, or else `of_state` of their units now."""
        return records.state_cautions() if of_state else records.cautions()

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Conditions of use, checked."""
        return dict(Use(conditions=given).conditions)

    def oldest(self, estimate: Estimate) -> float:
        """The greatest age, in the conditions of use, at which the records say anything."""
        return math.inf if estimate.records is None else estimate.records.oldest

    def _oldest_like(self, estimate: Estimate, records: Any) -> Array:
        """`oldest` for each unit in service in `records`, by the fitted records of the units that are like it."""
        return self.oldest(estimate)

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        """The draws of each group's own quantities."""
        return {}

    def findings(self, estimate: Estimate) -> Findings:
        """Results that only this kind of model has."""
        return Findings({}, [])

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        """The options with which this model enters a comparison on these records, unless the user lists models."""
        return []

    def owners(self, records: Any) -> Array:
        """The unit to which each observation belongs."""
        return pd.unique(records["unit"])

    def left_out(self, records: Any) -> LeftOut:
        """What is needed to predict each unit from the others."""
        data, (place, units) = self.prepare(records), pd.factorize(self.owners(records))

        def logs(parameters: Values) -> Array:
            return np.bincount(place, data["weight"] * self.pointwise(parameters, data))

        return LeftOut(pd.Series(1, units), logs)

    def adapted(self, records: Any) -> Self:
        """This model, with the options that were left to the records settled by them."""
        return self

    def notes(self) -> list[str]:
        """What the options of a fitted model say, where a reader needs to know."""
        return []

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Process:
        """The process in stated conditions of use."""
        if conditions:
            raise InputError(
                f"{' and '.join(conditions)} does not apply to the {self.name} model. Leave it out."
            )
        return self.process(parameters)

    def use_cautions(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        """Warnings about the conditions of use."""
        return []

    def checks(self, fit: "Fit") -> dict[str, dict[str, float]]:
        """Tests of the model against its records, by name."""
        return {}

    def outlook(self, records: Any) -> UnitsInService:
        """The units in the records that are still in service."""
        raise InputError(f"The {self.name} model makes no predictions for single units.")

    def chances(self, estimate: Estimate, time: float, units: int | None) -> StudyOutcomes:
        """What could be seen within a time: of so many new `units` or, if None, of those in service."""
        return failures(estimate, time, units)

    def expected(self, estimate: Any) -> dict[str, Expected]:
        """The events in the records beside their predictions, by kind, if the model counts events."""
        return {}

    def _coefficients(self) -> tuple[str, ...]:
        """The parameters that mean nothing one by one, and that text, plots and warnings therefore leave out."""
        return ()

    def fixed_values(self) -> dict[str, float]:
        """The parameters that options fix."""
        return {name: value for name in self.fixable if (value := getattr(self, name)) is not None}

    def structure(self) -> dict[str, Any]:
        """The options on which the compiled code depends."""
        return self.model_dump(exclude={"priors", *self.fixable})

    def stated_priors(self) -> dict[str, Prior]:
        """The user's priors, each kept within the domain of its quantity."""
        stated = {}
        for name, prior in self.priors.items():
            domain = self.prior_domain(name)
            try:
                stated[name] = prior.within(domain)
            except InputError as error:
                raise InputError(f"The prior on {name}: {error}") from None
        return stated

    def read(
        self, source: Source | Table | Records, columns: Mapping[str, str] | None = None, **options: Any
    ) -> Records:
        """Records of a kind that this model fits, from a path or a DataFrame, with the readers' `options`."""
        if isinstance(source, Records):
            if not isinstance(source, self.reads):
                kinds = " or ".join(kind.kind for kind in self.reads)
                raise InputError(f"The {self.name} model fits {kinds}, but these records are {source.kind}.")
            return self.check(source)
        table = (
            source
            if isinstance(source, Table)
            else Table(source, ReadOptions.of({**options, "columns": columns}))
        )
        kind = next((kind for kind in self.reads[1:] if kind.recognises(table)), self.reads[0])
        return self.check(kind.read(table, self.extra_columns(), self.label_columns()))

    def build(self, records: Source | Records) -> Any:
        """The `pm.Model`. Its observed variable is `records`, and data and prior constants are `pm.Data`."""
        libraries.prepare_for_pymc()
        from bayesrel.inference import graph

        read = self.read(records)
        model = self.adapted(read)
        return graph.build(model, model.free_priors(read.merged()), model.prepare(read))

    def fit(
        self,
        records: Source | Records,
        *,
        seed: int = DEFAULT_SEED,
        draws: int = 1000,
        chains: int = 4,
        tune: int = 300,
    ) -> "Fit":
        """Sample the posterior: `draws` in each of `chains`, after `tune` steps of adaptation."""
        from bayesrel.inference.fit import Sampling
        from bayesrel.inference.fitting import fit

        read = self.read(records)
        model = self.adapted(read)
        return fit(model, model.check(read), Sampling(seed=seed, draws=draws, chains=chains, tune=tune))

    def prior(self, records: Source | Records, *, draws: int = 4000, seed: int = DEFAULT_SEED) -> Estimate:
        """Draws from the prior. The records set only the time scale of the default priors."""
        read, rng = self.read(records), np.random.default_rng(seed)
        model, merged = self.adapted(read), read.merged()
        free = {name: prior.quantile(rng.random(draws)) for name, prior in model.free_priors(merged).items()}
        data = model.prepare(merged)
        free = priors.stretched(free, model.free_priors(merged), model.prior_widths(free, data))
        if count := model.latent_count(data):
            free["latent"] = rng.standard_normal((count, draws))
        return Estimate(model, model.completed(model.reported(free, data), data, rng, seen=False), read)

    def given(self, /, **parameters: ArrayLike) -> Estimate:
        """Known parameters in place of a fit. Lists are equally likely draws."""
        domains, draws = self.all_domains(), {}
        for name, values in parameters.items():
            if name not in domains:
                raise InputError(unknown(f"{self.name} parameter", name, domains))
            draws[name] = _numbers(name, values, domains[name])
        if missing := [name for name in domains if name not in draws]:
            raise InputError(f"The {self.name} model also needs a value for: {', '.join(missing)}.")
        if self.priors:
            raise InputError("Priors have no effect on known parameters. Give records, or drop the priors.")
        size = max(map(len, draws.values()))
        if any(len(values) not in (1, size) for values in draws.values()):
            raise InputError(
                "The lists of draws differ in length. Give each parameter one value, or one a draw."
            )
        full = {name: np.broadcast_to(draws[name], size) for name in domains}
        return Estimate(self, full | self.derived(full))

    def known(self, draws: Values) -> dict[str, Any]:
        """The inverse of `given`."""
        lists = {name: draws[name].tolist() for name in self.all_domains()}
        return {name: each if len(set(each)) > 1 else each[0] for name, each in lists.items()}

    @np.errstate(over="ignore", divide="ignore")
    def reported(self, free: Values, data: Values) -> dict[str, Array]:
        """The parameters and what is derived from them."""
        parameters = self.parameters(free, data)
        return parameters | self.derived(parameters)

    def to_dict(self) -> dict[str, Any]:
        """The options, as the `[model]` table of a study has them."""
        stated = {name: prior.to_dict() for name, prior in self.priors.items()}
        return {"name": self.name, **self.model_dump(exclude={"priors"}), "priors": stated}

    @field_validator("priors")
    @classmethod
    def _describe_priors(cls, given: Mapping[str, Any]) -> dict[str, Prior | Between]:
        described = {}
        for name, prior in given.items():
            try:
                described[name] = _described(prior)
            except InputError as error:
                raise InputError(f"The prior on {name}: {error}") from None
        return described

    @model_validator(mode="after")
    def _check_priors(self) -> "Model":
        self.stated_priors()
        return self


def _described(prior: Any) -> Prior | Between:
    if isinstance(prior, Prior | Between):
        return prior
    if isinstance(prior, Mapping):
        return priors.from_dict(prior)
    if hasattr(prior, "owner"):
        from bayesrel.inference import graph

        return graph.describe(prior)
    raise InputError(
        f"{prior!r} is not a prior. Give a range with between(low, high), or a PyMC distribution."
    )


def _numbers(name: str, values: ArrayLike, domain: Domain) -> Array:
    try:
        numbers = np.atleast_1d(np.asarray(values))
    except ValueError:
        numbers = np.empty(0)
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or not numbers.size or not domain.holds(numbers):
        raise InputError(f"{name} must be a number {domain}, or a list of such numbers, but is {values!r}.")
    return numbers.astype(float)
