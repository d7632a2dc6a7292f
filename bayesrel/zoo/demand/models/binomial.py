from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.core.priors import Domain, Prior, describe
from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.inference.description import Describer
from bayesrel.inference.model import Model, Values
from bayesrel.inference.prediction import OfLifetime, Predictor, UnitPrediction, UnitsInService
from bayesrel.laws.demand import Demand
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Demands

_JEFFREYS = Prior("Beta", (0.5, 0.5))


class Binomial(Model):
    """Failures on demand: each start, test or call fails with the same `probability`.

        failures ~ Binomial(demands, probability)

    An observation is a unit. In a fault tree this is a basic event, whose probability may also be given or judged.
    """

    name = "binomial"
    reads: ClassVar[tuple[type[Records], ...]] = (Demands,)
    _elementwise: ClassVar[bool] = True

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"probability": describe(_JEFFREYS)}

    def domains(self) -> dict[str, Domain]:
        return {"probability": Domain(0, 1, (0, 1))}

    def process(self, parameters: Values) -> Demand:
        return Demand(parameters["probability"])

    def prepare(self, records: Demands) -> dict[str, Array]:
        demands, count = records["exposure"], records["count"]
        ways = -special.betaln(count + 1, demands - count + 1) - np.log1p(demands)
        sums = (
            records.table[["count", "exposure"]].assign(ways=ways).groupby(records["unit"], sort=False).sum()
        )
        count, demands, ways = sums.to_numpy(float).T
        return {"observed": count, "demands": demands, "ways": ways, "weight": np.ones(len(sums))}

    def free_priors(self, records: Demands) -> dict[str, Prior]:
        return {"probability": _JEFFREYS} | self.stated_priors()

    def pointwise(self, parameters: Values, data: Values) -> Array:
        share, count = parameters["probability"], data["observed"]
        return data["ways"] + count * maths.log(share) + (data["demands"] - count) * maths.log1p(-share)

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        return rng.binomial(data["demands"].astype(int), parameters["probability"]).astype(float)

    def replicate(self, parameters: Values, records: Demands, rng: np.random.Generator) -> Records:
        table = records.table.assign(
            count=rng.binomial(records["exposure"].astype(int), parameters["probability"])
        )
        return replace(records, table=table, source="simulated records", notes=(), warnings=())


class BinomialChecker(Checker):
    model: Binomial

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        """The rarer outcome is counted, since its counts are the nearer to Poisson's."""
        records, share = estimate.records, estimate.thinned(400).draws["probability"]
        counts = records["count"]
        if share.mean() > 0.5:
            counts, share = records["exposure"] - counts, 1 - share
        found = dispersion(records["unit"], counts, np.outer(records["exposure"], share), rng)
        return [each._replace(remedy="Fit the units that differ apart.") for each in found]


class BinomialDescriber(Describer):
    model: Binomial

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        none = "No demand has failed, so the records give only an upper limit. The rest comes from the prior."
        return [*records.warnings, *[none] * (not (of_state or records["count"].any()))]


class BinomialPredictor(Predictor):
    """Ages, horizons and lives are numbers of demands."""

    model: Binomial

    def units_in_service(self, records: Demands) -> UnitsInService:
        units = records.table.groupby("unit", sort=False)["exposure"].sum().rename("age").reset_index()
        return UnitsInService(units, lambda estimate, rows: self.by_age(estimate, 0.0 * rows))

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        life = Weibull(1.0, -1 / np.log1p(-estimate.draws["probability"]))
        return OfLifetime(life, 0 * ages[:, None], estimate.size)

    def oldest(self, estimate: Any) -> float:
        return np.inf
