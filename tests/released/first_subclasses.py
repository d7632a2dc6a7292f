"""A program written against the first release, with the names and imports of that time. It must never be edited."""

import json
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from bayesrel.chances import Chances
from bayesrel.outlook import Outlook, Prospect
from bayesrel.policies.base import Action
from bayesrel.priors import POSITIVE, Prior

import bayesrel as br
from bayesrel import maths
from bayesrel.inference.model import Findings, LeftOut


@dataclass(frozen=True, eq=False)
class Life(br.Lifetime):
    shape: maths.Array
    scale: maths.Array

    def cumulative_hazard(self, age):
        return (age / self.scale) ** self.shape

    def log_hazard(self, age):
        return maths.log(self.shape / self.scale) + (self.shape - 1) * maths.log(age / self.scale)

    def highlights(self):
        return {"own_life": self.scale}


class Spline(br.LifetimeModel):
    """Under a name that a later release has taken."""

    name = "spline"
    distribution = Life
    shape_prior = br.between(0.5, 8)

    def cautions(self, fit):
        return [*super().cautions(fit), "own caution"]

    def notes(self):
        return [*br.LifetimeModel.notes(self), "own note"]

    def findings(self, estimate):
        return Findings({"own": self.oldest(estimate)}, ["own finding"])

    def oldest(self, estimate):
        return 2 * super().oldest(estimate)

    def checks(self, fit):
        return {"own_test": {"p_value": 0.5}}

    def left_out(self, records):
        found = super().left_out(records)
        return LeftOut(found.counts, found.logs, target="own target")

    def use_cautions(self, records, conditions):
        return [*super().use_cautions(records, conditions), *["own use"] * bool(conditions)]

    @property
    def paced(self):
        return super().paced

    def use_pace(self, parameters, conditions):
        return 2 * super().use_pace(parameters, conditions)


class Constant(br.Model):
    """Failures at a constant rate."""

    name = "constant"
    reads = (br.Counts,)

    def domains(self):
        return {"rate": POSITIVE}

    def process(self, parameters):
        return Life(1.0, 1 / parameters["rate"])

    def under(self, parameters, conditions):
        return super().under({"rate": parameters["rate"] * conditions.get("load", 1)}, {})

    def prepare(self, records):
        return {
            "observed": 1.0 * records["count"],
            "time": records["exposure"],
            "weight": np.ones(len(records)),
        }

    def free_priors(self, records):
        return {"rate": Prior("Gamma", (1.0, 1.0))}

    def pointwise(self, parameters, data):
        return data["observed"] * maths.log(parameters["rate"]) - parameters["rate"] * data["time"]

    def draw(self, parameters, data, rng):
        return rng.poisson(parameters["rate"] * data["time"])

    def replicate(self, parameters, records, rng):
        return records

    def outlook(self, records):
        def given(estimate, rows):
            return Prospect(lambda places, times: times[:, None] * estimate.draws["rate"])

        return Outlook(pd.DataFrame({"unit": records["unit"], "age": 0.0}), given)

    def chances(self, estimate, time, units):
        return Chances("own results", time * estimate.draws["rate"][None, None], np.array([units]), True)

    def by_group(self, draws):
        return {"all": {"rate": draws["rate"]}}


class Swap(br.AgeReplacement):
    name = "swap"

    def advice(self, settings, time_unit):
        return f"Own advice. {super().advice(settings, time_unit)}"

    def cautions(self, process, settings):
        return ["own policy caution"]


class Renew(br.Policy):
    name = "renew"

    def space(self, life):
        return {"age": br.Span(life.typical_ages(30))}

    def outcomes(self, life, age):
        return br.Outcomes(
            cost=1 + 4 * life.cdf(age), length=life.restricted_mean(age), failures=life.cdf(age)
        )

    def action(self, process, settings, unit):
        return Action("inspect", 7.0)


warnings.simplefilter("ignore")
lives = pd.DataFrame({"time": [12, 25, 31, 44, 60, 50], "failed": [1, 1, 1, 1, 0, 0]})
fit = br.Model.named("spline")().fit(lives)
loaded = Spline(covariates=["load"], reference={"load": 0}).given(shape=2, scale=10, load_effect=1).at(load=0)
rate = Constant().given(rate=[0.1, 0.3])
counts = pd.DataFrame({"unit": ["a"], "count": [2], "exposure": [10]})
swap = br.decide(fit.taken(np.arange(50)), Swap(preventive_cost=1, failure_cost=5))
page = br.write_report(swap, "report")[0].read_text(encoding="utf-8")
seen = {
    "class": type(fit.model).__module__,
    "caution": "own caution" in fit.warnings,
    "page": [
        words in page
        for words in ("own note", "own finding", "own life", "Own advice. ", "own policy caution")
    ],
    "finding": fit.to_dict()["own"],
    "oldest": fit.oldest,
    "checks": fit.to_dict()["checks"],
    "target": "own target" in br.compare(lives, ["weibull", "weibull", "spline"], draws=300).failed["spline"],
    "use": [loaded.warnings, round(loaded.b_life(100 * (1 - np.exp(-1))).mean, 6)],
    "under": round(rate.at(load=2).hazard(1).mean, 6),
    "predict": round(rate.predict(counts, horizon=1)["failure_probability"].iloc[0], 6),
    "chances": rate.chances(1, 3).observes,
    "groups": list(rate.groups()),
    "action": br.decide(fit.thinned(50), Renew()).predict()["action"].tolist(),
}
print(json.dumps(seen))
