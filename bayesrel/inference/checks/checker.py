"""The posterior predictive check of a fit: gather each family's evidence, and give one verdict."""

import importlib
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from bayesrel.core.discovery import discover
from bayesrel.core.wording import counted
from bayesrel.inference.checks.adequacy import Adequacy, Contrast
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model

SIGNIFICANCE = 0.05
REMEDY = "Try --model auto."
_TOO_FEW, _FEW = 5, 30


class Evidence(NamedTuple):
    """One comparison of the records with replicates of them.

    `misfit` says in a sentence where they differ most, and is empty if no difference is large enough to matter. The
    comparison rests on `size` events or units, each a `noun`. `weight` is its share of the chance of a false alarm.
    """

    title: str
    p_value: float
    misfit: str
    contrasts: tuple[Contrast, ...]
    size: float
    noun: str
    weight: float = 1.0
    remedy: str = REMEDY


@singledispatch
def evidence(model: Model, estimate: Estimate, rng: np.random.Generator) -> list[Evidence]:
    """The comparisons that suit a model. Each module of `bayesrel.checks` registers those of one family."""
    return []


@np.errstate(all="ignore")
def adequacy_of(estimate: Estimate, seed: int = 0) -> Adequacy:
    """The verdict on a fit's own records. The comparisons are combined by Bonferroni's rule."""
    discover("checking")
    importlib.import_module("bayesrel.inference.checks.paths")
    name = estimate.model.name
    try:
        found = evidence(estimate.model, estimate, np.random.default_rng(seed))
    except (ArithmeticError, LookupError, ValueError) as error:
        # The fit stands without its check, but must not pass for one that had it.
        return Adequacy(message=f"The check of the {name} model could not be worked out ({error!r:.200}).")
    if not found:
        return Adequacy(message=f"These records allow no check of the {name} model.")
    whole = sum(each.weight for each in found)
    found = sorted(
        (each._replace(p_value=min(each.p_value * whole / each.weight, 1.0)) for each in found),
        key=lambda each: each.p_value,
    )
    first, largest = found[0], max(found, key=lambda each: each.size)
    few = f"With only {counted(round(largest.size), largest.noun)}, little could have been found."
    for each in (each for each in found if each.misfit and each.p_value < SIGNIFICANCE):
        message = f"The records contradict the {name} model. {each.misfit} {each.remedy}"
        return Adequacy("contradicted", first.p_value, message, each.title, each.contrasts)
    if largest.size < _TOO_FEW:
        return Adequacy(message=f"The {name} model could not be checked. {few}")
    message = (
        f"The records differ from the {name} model, but by too little to matter."
        if first.p_value < SIGNIFICANCE
        else f"The records are consistent with the {name} model."
    )
    message += f" {few}" * (round(largest.size) < _FEW)
    return Adequacy("consistent", first.p_value, message, first.title, first.contrasts)
