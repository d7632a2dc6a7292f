from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, split_commas
from bayesrel.core.priors import Domain, Prior
from bayesrel.core.wording import some
from bayesrel.inference import reading
from bayesrel.inference.model import Model, Values
from bayesrel.laws.wear import Gauge
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.signals import Signals, signal_key
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table
from bayesrel.zoo.degradation.curves import likelihood, population
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.population import PARTIAL, Extent, Layout
from bayesrel.zoo.degradation.health import simulation
from bayesrel.zoo.degradation.health.blend import Blend, Learning, learn
from bayesrel.zoo.degradation.processes.curves import IndexWear

LAYOUT = Layout("life", has_start=True, has_end=True)


class HealthIndex(Model):
    """Several signals, blended into one index, in lives that end in failure. No failure level need be known.

        index = sum of weight * (signal - baseline), which is about 0 when new and 1 at failure
        start, log life, curvature and end of a unit ~ MvNormal
        steady share s of a unit ~ Normal(steady_share, steady_share_sd)
        shape at u = age / life is s * u + (1 - s) * expm1(curvature * u) / expm1(curvature)
        index ~ Normal(start + (end - start) * shape + BrownianBridge(sigma), noise_sd)

    A unit fails at the age `life`, when its index is at its own `end`. The blend is the one whose reading at failure
    scatters least. A failed unit enters the likelihood by a blend that was learnt without it, so that the scatter
    includes the error of the blend. An observation is a unit.
    """

    name = "health-index"
    reads: ClassVar[tuple[type[Records], ...]] = (Signals,)

    signals: Annotated[tuple[str, ...] | None, BeforeValidator(split_commas)] = None
    """The columns to blend, as in a,b. Each may rise or fall with wear, in any unit."""
    weights: Mapping[str, Finite] = Field(default_factory=dict)
    """The weight of each signal in the index. Learnt unless given."""
    baselines: Mapping[str, Finite] = Field(default_factory=dict)
    """The value of each weighted signal in a usual new unit. Learnt unless given."""
    known_blend: bool | None = None
    """Keep the weights and baselines as they are, in an update too. True if you give them."""

    @model_validator(mode="after")
    def _consistent(self) -> "HealthIndex":
        if self.weights.keys() != self.baselines.keys() or not all(self.weights.values()):
            raise InputError("Give each signal in the index both a weight, which is not 0, and a baseline.")
        if self.signals and not set(self.weights) <= set(self.signals):
            raise InputError(
                "There is a weight for a column that is not among the signals. Correct one of them."
            )
        return self

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return population.DEFAULT_PRIORS

    def domains(self) -> dict[str, Domain]:
        return LAYOUT.domains()

    def structure(self) -> dict[str, Any]:
        return {}

    def prior_domain(self, name: str) -> Domain:
        population.require_free_prior(name)
        return super().prior_domain(name)

    def prior_name(self, free: str) -> str:
        return free.removeprefix(PARTIAL)

    @property
    def _names(self) -> list[str]:
        return list(dict.fromkeys(self.signals or self.weights))

    @property
    def _blend(self) -> Blend:
        if not self.weights:
            raise InputError("Without a fit, health-index needs the options weights and baselines.")
        return Blend(self.weights, self.baselines)

    def read(
        self, source: Source | Table | Records, columns: Mapping[str, str] | None = None, **options: Any
    ) -> Records:
        """As `Model.read`, from a `source` with a column for each signal, and its `columns` and `options`.

        For the model of a fit, the `level` of each row is its index.
        """
        if isinstance(source, Records):
            if not isinstance(source, Signals):
                raise InputError(
                    "health-index reads its own signals. Pass it the table, and not these records."
                )
            return self.check(source)
        with reading.opened(self, source, columns, options) as table:
            if not self._names:
                raise table.error(
                    "name the columns to blend, with --signals a,b (in Python, signals=[...]). The columns are: "
                    f"{some(table.frame.columns, 30)}."
                )
            return self.check(Signals.read(table, self._names))

    def check(self, records: Signals) -> Signals:
        return records.with_index(self._blend.index_of(records)) if self.weights else records

    def adapted(self, records: Signals) -> Self:
        is_known = bool(self.weights) if self.known_blend is None else self.known_blend
        if is_known:
            self._blend.require_fitting(records)
        blend = self._blend if is_known else learn(records, self._names).blend
        return self.with_options(signals=tuple(self._names), known_blend=is_known, **blend._asdict())

    def _learning(self, records: Signals) -> Learning | None:
        """How the blend was learnt, if it was from these `records`."""
        try:
            learning = learn(records, self._names)
        except InputError:
            return None
        weights = learning.blend.weights
        if weights.keys() != self.weights.keys():
            return None
        # Another machine may round the last digit the other way.
        is_same = np.allclose(
            [self.weights[name] for name in weights], list(weights.values()), rtol=2e-3, atol=0
        )
        return learning if is_same else None

    def _as_fitted(self, records: Signals) -> Signals:
        """The records with the index that the likelihood takes."""
        learning = self._learning(records)
        return self.check(records) if learning is None else records.with_index(learning.cross_fitted(records))

    def blocks(self, records: Signals) -> Blocks:
        """Those of the `level` of each unit in the `records`."""
        unit = np.cumsum(records.opens) - 1
        is_read = ~np.isnan(records["level"])
        return Blocks.of(unit[is_read], records["time"][is_read], records["level"][is_read], unit[-1] + 1)

    def _extent(self, records: Signals, blocks: Blocks) -> Extent:
        ages = records["time"][records.closes]
        return Extent.of(blocks, 1.0, float(np.quantile(ages, 0.6) or ages.max() or 1.0))

    def prepare(self, records: Signals) -> dict[str, Array]:
        blocks = self.blocks(self._as_fitted(records))
        ages = records["time"][records.closes]
        bounds = likelihood.life_bounds(ages, records.unit_failed)
        terms = likelihood.linearised(LAYOUT, blocks, bounds, self._extent(records, blocks))
        gauge = {"origin": 0.0, "sign": 1.0, "rise": 1.0}
        return terms | gauge | {"observed": ages, "weight": np.ones(len(ages))}

    def free_priors(self, records: Signals) -> dict[str, Prior]:
        extent = self._extent(records, self.blocks(self.check(records)))
        return LAYOUT.priors(extent, 0.0) | self.stated_priors()

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        return LAYOUT.parameters(free)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return likelihood.log_likelihood(LAYOUT, parameters, data)

    def process(self, parameters: Values) -> IndexWear:
        units = LAYOUT.population(parameters, 0.0, 1.0, 1.0)
        usual_end = max(round(float(np.median(parameters["end"])), 2), 1.0)
        return IndexWear(gauge=Gauge(failure=usual_end), population=units, noise=parameters["noise_sd"])

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Any:
        if "failure_level" in conditions:
            raise InputError("health-index learns the level at which units fail. Leave out failure_level.")
        return super().process_at(parameters, conditions)

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The life of a new unit in the place of each."""
        sd = np.sqrt(np.log1p(parameters["life_cv"] ** 2))
        return parameters["life"] * np.exp(sd * rng.standard_normal(len(data["weight"])))

    def replicate(self, parameters: Values, records: Signals, rng: np.random.Generator) -> Signals:
        """New units, read as these were until they fail. Each signal moves in step with the index."""
        table = simulation.lives(self.process(parameters), records, rng)
        signals = self._blend.signals_at(table["level"].to_numpy())
        unused = {signal_key(name): 0.0 for name in self._names}
        return Signals(table.assign(**unused | signals), records.time_unit, "simulated records")
