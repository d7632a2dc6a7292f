"""What a model is: priors, a likelihood, a process and a way to simulate."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from bayesrel.core import priors
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Named
from bayesrel.core.priors import Between, Domain, Prior
from bayesrel.inference import reading
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.sampling import libraries
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

if TYPE_CHECKING:
    from bayesrel.inference.estimate import Estimate
    from bayesrel.inference.fit import Fit, Posterior

Values = Mapping[str, Array]
DEFAULT_SEED = 0


class Model(Named):
    """A generative model of one kind of records. Give its options as keywords, and the records to `fit`.

    Its *parameters* are the ones that users see. The sampler moves in the *free* parameters, which each have a
    prior, and from which the parameters follow. `parameters` and `pointwise` are written with
    `bayesrel.maths`, so that they serve both NumPy and PyMC. In its methods, `data` are the records as `prepare` gives
    them, and `rng` is a NumPy random generator.

    A subclass writes the seven abstract methods. What is done *with* a model lies in separate pieces, each with a
    default: `Checker`, `Predictor`, `Describer`, `CrossValidator`, `Backtester` and `Effects`.
    """

    family: ClassVar[str] = "model"
    package: ClassVar[str] = "models auto"
    reads: ClassVar[tuple[type[Records], ...]]
    ridge: ClassVar[str | None] = None
    """A free parameter along which the posterior tends to curve. The sampler's coordinates follow the curve."""
    fixable: ClassVar[tuple[str, ...]] = ()
    """Options that fix a parameter. `prepare` passes their values as data, so that one compilation serves all."""
    latent_sd: ClassVar[str] = "group_sd"
    """The free parameter that scales any latent group effects."""
    _elementwise: ClassVar[bool] = False
    """Whether `pointwise` and `draw` also take parameters with an entry for each observation."""

    priors: Mapping[str, Any] = Field(default_factory=dict)
    """Priors by name, each from `between`, or a PyMC distribution such as `pm.Gamma.dist(2, 1)`."""

    @abstractmethod
    def domains(self) -> dict[str, Domain]:
        """The parameters that define the process, and the values that each may take."""

    @abstractmethod
    def process(self, parameters: Values) -> Process:
        """How a unit behaves under these `parameters`: a `Lifetime`, say, or a process of wear."""

    @abstractmethod
    def prepare(self, records: Any) -> dict[str, Array]:
        """The `records` as arrays, with `observed` and `weight` holding an entry for each observation."""

    def _latent_widths(self, free: Values, data: Values) -> Array:
        """The sd of each latent effect's prior, for `sampling.correlated`. None if they are standard normals."""
        return None

    def _merged(self, records: Any) -> Records:
        """Records with the same likelihood under this model, in as few rows as possible."""
        return records.merged()

    def _abridged(self, records: Any, data: Values) -> Values | None:
        """Shorter `data` for the sampler, with nearly the same log-likelihood, if there are such."""
        return None

    @abstractmethod
    def free_priors(self, records: Any) -> dict[str, Prior]:
        """The prior of each free parameter: the user's, or a default on the scale of the `records`."""

    @abstractmethod
    def pointwise(self, parameters: Values, data: Values) -> Array:
        """The log-likelihood of each observation in `data`, before its weight, under one draw of `parameters`."""

    @abstractmethod
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """A counterpart of the observed values in `data`, simulated with `rng` under one draw of `parameters`."""

    @abstractmethod
    def replicate(self, parameters: Values, records: Any, rng: np.random.Generator) -> Records:
        """Records simulated with `rng` under one draw of `parameters`, of units watched as in `records`."""

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        """The default priors in words, by the name under which a user may replace each."""
        return {}

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        """The parameters, from the `free` ones and any reference ages in `data`."""
        return dict(free)

    def prior_widths(self, free: Values, data: Values) -> dict[str, Array]:
        """Factors on the sd of some normal priors. Each may depend on `data`, and on earlier `free` parameters."""
        return {}

    def all_domains(self) -> dict[str, Domain]:
        """`domains`, and those of any parameters that say how the process varies with its conditions."""
        return self.domains()

    def completed(
        self, draws: Values, data: Values, rng: np.random.Generator, seen: bool
    ) -> dict[str, Array]:
        """The `draws`, with any that the likelihood integrated out, drawn with `rng`: given `data` if `seen`."""
        return dict(draws)

    def derived(self, parameters: Values) -> dict[str, Array]:
        """Further quantities to report, from the `parameters`."""
        return {}

    def prior_domain(self, name: str) -> Domain:
        """The domain of the quantity `name`. Raises `InputError` unless a user may put a prior on it."""
        if name not in self.all_domains():
            raise InputError(unknown(f"{self.name} prior", name, self.all_domains()))
        return self.all_domains()[name]

    def prior_name(self, free: str) -> str:
        """The name under which a user would state the prior of a `free` parameter. A `position` is a scale."""
        if free == "position" and "scale" in self.domains() and free not in self.domains():
            return "scale"
        return free

    def check(self, records: Any) -> Records:
        """The `records`, perhaps with further notes. Raises `InputError` for what is impossible under this model."""
        return records

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        """The options with which this model enters a comparison on these `records`, unless the user lists models."""
        return []

    def owners(self, records: Any) -> Array:
        """The unit to which each observation in the `records` belongs."""
        return pd.unique(records["unit"])

    def adapted(self, records: Any) -> Self:
        """This model, with the options that were left to the `records` settled by them."""
        return self

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Process:
        """The process under `parameters`, in stated `conditions` of use. Raises `InputError` if one is unknown."""
        if conditions:
            raise InputError(
                f"{' and '.join(conditions)} does not apply to the {self.name} model. Leave it out."
            )
        return self.process(parameters)

    def fixed_values(self) -> dict[str, float]:
        """The parameters that options fix."""
        return {name: value for name in self.fixable if (value := getattr(self, name)) is not None}

    def structure(self) -> dict[str, Any]:
        """The options on which the compiled likelihood depends, by which it is cached."""
        return self.model_dump(exclude={"priors", *self.fixable})

    def stated_priors(self) -> dict[str, Prior]:
        """The user's priors, each kept within its quantity's domain. Raises `InputError` if one is outside."""
        stated = {}
        for name, prior in self.priors.items():
            domain = self.prior_domain(name)
            try:
                stated[name] = prior.within(domain)
            except InputError as error:
                raise InputError(f"The prior on {name}: {error}") from None
        return stated

    @property
    def _stated_names(self) -> set[str]:
        """The quantities whose priors are the user's."""
        return set(self.priors)

    def _knowledge(self, time_unit: str | None) -> dict[str, dict[str, Any]]:
        """How each option such as `mean_life` is read in `time_unit`: see `inference.knowledge`."""
        return {}

    def _without_knowledge(self) -> Self:
        return self

    def _given_in(self, time_unit: str | None, parameters: Mapping[str, Any]) -> "Estimate":
        """`given`, for `parameters` in a `time_unit` that is known."""
        return replace(self.given(**parameters), time_unit=time_unit)

    def read(
        self, source: Source | Table | Records, columns: Mapping[str, str] | None = None, **options: Any
    ) -> Records:
        """Read records of a kind that this model fits, with the covariates that it names.

        Args:
            source: The path of a CSV, .xlsx or Parquet file, a data frame, or records that have been read.
            columns: The header of the column that plays each role, where that is not recognised.
            **options: The keys of [data] in a study, such as `time_unit`, `events` and `as_of`.

        Returns:
            The checked records.

        Raises:
            InputError: The table cannot be read, or holds what is impossible under this model. The message names the
                rows.
        """
        if isinstance(source, Records):
            if not isinstance(source, self.reads):
                kinds = " or ".join(kind.kind for kind in self.reads)
                raise InputError(f"The {self.name} model fits {kinds}, but these records are {source.kind}.")
            return self.check(source)
        with reading.opened(self, source, columns, options) as table:
            return reading.checked(self, table)

    def build(self, records: Source | Records) -> Any:
        """The `pm.Model` that `fit` samples.

        Args:
            records: A path, a DataFrame, or records that have been read.

        Returns:
            The priors, and this model's block from `bayesrel.pymc` as the observed variable `records`.
            As with any `pm.Model`, one that is built inside another adds its variables to that one too.

        Raises:
            InputError: The records cannot be read, or do not suit the model or its priors.
        """
        libraries.prepare_for_pymc()
        from bayesrel.inference import graph

        read = self.read(records)
        model = self.adapted(read)
        return graph.build(model, model.free_priors(model._merged(read)), model.prepare(read), nested=True)

    def fit(
        self,
        records: Source | Records,
        *,
        seed: int = DEFAULT_SEED,
        draws: int = 1000,
        chains: int = 4,
        tune: int = 300,
    ) -> "Fit":
        """Sample the posterior, and check both the sampler and the model.

        Args:
            records: A path, a DataFrame, or records that have been read. Their unit of time is that of every result.
            seed: The same seed gives the same fit.
            draws: The number of draws kept from each chain.
            chains: The number of independent chains.
            tune: The steps of adaptation before the draws.

        Returns:
            The posterior, with its `diagnostics` and `adequacy`. A failed check is a `ResultWarning`, not an error.

        Raises:
            InputError: The records cannot be read, or do not suit the model or its priors.

        Examples:
            >>> fit = br.Weibull().fit(br.dataset("ball_bearings"))
            >>> round(fit.parameters()["shape"].median), fit.adequacy.verdict
            (2, 'consistent')
        """
        from bayesrel.inference import fitting

        return fitting.fit(self, records, seed=seed, draws=draws, chains=chains, tune=tune)

    def prior(self, records: Source | Records, *, draws: int = 4000, seed: int = DEFAULT_SEED) -> "Estimate":
        """Draw from the prior, to see what it implies before fitting.

        Args:
            records: They set only the time scale of the default priors.
            draws: The number of draws, at most 8,000,000.
            seed: The same seed gives the same draws.

        Returns:
            An estimate, which answers the same questions as a fit.

        Raises:
            InputError: The records cannot be read, or do not suit the model or its priors.
        """
        from bayesrel.inference import unfitted

        return unfitted.from_prior(self, self.read(records), draws, np.random.default_rng(seed))

    def given(self, /, **parameters: Any) -> "Estimate":
        """An estimate from parameters that are known or judged, with no records.

        Args:
            **parameters: Each of the model's, in any one unit of time: a number, a list of equally likely draws, or a
                judgement, which is `between(low, high)` or a distribution such as `{"distribution": "Beta", "alpha": 2,
                "beta": 38}`. Judgements are independent, and give 4,000 draws.

        Returns:
            An estimate, to predict and decide from as from a fit.

        Raises:
            InputError: A parameter is missing, unknown or out of range.

        Examples:
            >>> round(br.Weibull().given(shape=2, scale=100).mean_life().mean, 1)
            88.6
        """
        from bayesrel.inference import unfitted

        return unfitted.from_values(self, parameters)

    def from_idata(
        self, idata: Any, records: Source | Records | None = None, **parameters: Any
    ) -> "Posterior":
        """An estimate from a posterior that was sampled elsewhere, with its convergence checked.

        Args:
            idata: What `pm.sample` gives.
            records: The records that the draws describe. The model is then checked against them, and they settle its
                options as they do in `fit`.
            **parameters: For a parameter that is not the variable of its own name: another name, an array with the
                dimensions chain and draw, or a number.

        Returns:
            The posterior, to predict and decide from.

        Raises:
            InputError: A parameter is missing from the draws, or out of range.
        """
        from bayesrel.inference import external

        return external.from_idata(self, idata, records, parameters)

    @np.errstate(over="ignore", divide="ignore")
    def reported(self, free: Values, data: Values) -> dict[str, Array]:
        """The parameters and what is derived from them, from the `free` ones and the `data`."""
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
        from bayesrel.sampling import pymc_priors

        return pymc_priors.describe(prior)
    raise InputError(
        f"{prior!r} is not a prior. Give a range with between(low, high), or a PyMC distribution."
    )
