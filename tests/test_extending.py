"""A model and a policy from outside the package, through every stage."""

import inspect
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel import maths
from tests.helpers import missed


@dataclass(frozen=True, eq=False)
class FrechetLife(br.Lifetime):
    shape: maths.Array
    scale: maths.Array

    def cumulative_hazard(self, age):
        return -maths.log1mexp(-((self.scale / age) ** self.shape))

    def log_hazard(self, age):
        power = (self.scale / age) ** self.shape
        return maths.log(self.shape / age * power) - power + self.cumulative_hazard(age)


class Frechet(br.LifetimeModel):
    """The inverse Weibull."""

    name = "frechet"
    distribution = FrechetLife
    shape_prior = br.between(0.5, 8)


class TradeIn(br.Policy):
    """Age replacement in which a unit that still works is taken back for a refund."""

    name = "trade-in"

    new_cost: br.Cost
    damage_cost: br.Cost
    refund: float

    def space(self, life):
        return {"age": br.Span(life.typical_ages(30))}

    def outcomes(self, life, age):
        failed = life.cdf(age)
        cost = self.new_cost * (1 - self.refund * (1 - failed)) + self.damage_cost * failed
        return br.Outcomes(cost=cost, length=life.restricted_mean(age), failures=failed)


@pytest.mark.slow
def test_they_go_through_fit_save_load_decide_and_report(tmp_path):
    lines = [len(inspect.getsourcelines(each)[0]) for each in (FrechetLife, Frechet, TradeIn)]
    assert max(lines[0] + lines[1], lines[2]) < 40
    lives = 50 / np.random.default_rng(0).weibull(4, 80)
    Frechet().fit(pd.DataFrame({"time": np.minimum(lives, 70), "failed": lives < 70})).save(
        tmp_path / "own.nc"
    )
    fit = br.load(tmp_path / "own.nc")
    assert missed(fit, shape=4, scale=50) == []
    decision = br.decide(fit.thinned(300), TradeIn(new_cost=2, damage_cost=br.between(6, 6.001), refund=0.5))
    same = br.decide(fit.thinned(300), br.AgeReplacement(preventive_cost=1, failure_cost=8))
    assert decision.settings == pytest.approx(same.settings, rel=1e-3)
    page = br.write_report(decision, tmp_path)[0].read_text(encoding="utf-8")
    assert all(words in page for words in ("The inverse Weibull.", "damage cost doubled", decision.advice))
