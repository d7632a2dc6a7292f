"""The lower limit on life from records with no failure, which for a Weibull is known as Weibayes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.core.wording import duration, number
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.lifetime.shape_scale import LifetimeModel

CONFIDENCE = 0.95


@np.errstate(all="ignore")
def lower_limit(model: LifetimeModel, estimate: Any) -> dict[str, float]:
    """If no unit in the conditions of use has failed: the scale at which that had a chance of 5%.

    It needs no prior on the scale, but takes the shape as known.
    """
    records = estimate.records
    if not isinstance(records, Lifetimes) or (records.failed.any() and not model._effects.label_columns()):
        return {}
    # The limit would rest on each row's hazard ratio, and not every family keeps a scale under one.
    if model._effects.multiplies_hazard:
        return {}
    # With no failure at all, nothing is known of the factor by which ages in other conditions would count.
    if model._effects.laws and not records.failed.any():
        return {}
    own, *others = model._effects.records_in_use(estimate)
    if others or own.totals()["failures"] or not np.any(own["lower"] > own["entry"]):
        return {}
    in_use = model._effects.own_parameters(estimate.draws, model._effects.scores_in_use(estimate.conditions))
    shape = {"shape": float(np.median(in_use["shape"]))} if "shape" in model.domains() else {}
    own = own.merged()

    def excess(log_scale: float) -> float:
        life = model.process({**shape, "scale": own.oldest * math.exp(log_scale)})
        spent = np.where(own["entry"] > 0, life.cumulative_hazard(own["entry"]), 0)
        hazard = own["count"] @ (life.cumulative_hazard(own["lower"]) - spent)
        return float(np.arctan(np.nan_to_num(hazard, nan=1e300) + math.log(1 - CONFIDENCE)))

    if excess(-100) * excess(100) >= 0:
        return {}
    from scipy import optimize

    scale = own.oldest * math.exp(optimize.brentq(excess, -100, 100))
    b10 = np.ravel(model.process({**shape, "scale": np.array([scale])}).quantile(0.1))[0]
    return {"confidence": CONFIDENCE, **shape, "scale": scale, "b10_life": float(b10)}


def in_words(model: LifetimeModel, estimate: Any, limit: Mapping[str, float]) -> str:
    effects = model._effects
    acceleration = effects.acceleration_in_use(estimate.draws, estimate.conditions) if effects.present else 1
    posterior = float(np.quantile(estimate.draws["scale"] / acceleration, 1 - CONFIDENCE))
    shape = f", at shape {number(limit['shape'])}" if "shape" in limit else ""
    advice = " If you know the shape, give it with --fixed shape=VALUE." * bool(
        shape and "shape" not in model.fixed
    )
    return (
        f"With no failure{' in these conditions' * model._effects.present}, the records alone support a scale of at "
        f"least {number(limit['scale'], 4)} and a B10 life of {duration(limit['b10_life'], estimate.time_unit)}, with "
        f"{CONFIDENCE:.0%} confidence (Weibayes{shape}). The posterior's lower limit on the scale is "
        f"{number(posterior)}.{advice}"
    )
