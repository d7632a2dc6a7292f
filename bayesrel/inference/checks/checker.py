"""The posterior predictive check of a fit: gather each family's evidence, and give one verdict."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import progress
from bayesrel.core.pieces import Piece
from bayesrel.core.wording import counted
from bayesrel.inference.checks.adequacy import Adequacy, Contrast
from bayesrel.inference.description import Describer
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array

SIGNIFICANCE = 0.05
REMEDY = "Try --model auto."
_TOO_FEW, _FEW = 5, 30


class Evidence(NamedTuple):
    """One comparison of the records with replicates of them.

    `p_value` is the share of replicates that are as extreme. `contrasts` are any rows for the plot under `title`, each
    a label, the value seen, the value expected and the ends of its 90% range. `remedy` is advice for a misfit.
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


class Expected(NamedTuple):
    """Events of one kind: at each of `times`, how many were `seen`, and their `means` under each draw."""

    times: Array
    seen: Array
    means: Array


class Checker(Piece):
    """The piece that tests a fitted `model` against its records. By default a model stays `unchecked`."""

    module = "checking"
    model: Model

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        """Posterior predictive comparisons of `estimate` with its records, simulated with `rng`.

        The verdict in `adequacy` follows from them.
        """
        return []

    def tests(self, fit: Any) -> dict[str, dict[str, float]]:
        """Further tests of a `fit` by name, each with a `p_value`, which the results list as `checks`."""
        return {}

    def warnings(self, fit: Any) -> list[str]:
        """Warnings about a `fit` that only this model can give."""
        return []

    def check_mode(self, parameters: Values, data: Values) -> None:
        """Refuse a posterior mode, `parameters`, from which no sampler would come back on these `data`."""

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        """The events in the records of `estimate` beside their predictions, if the model counts events."""
        return {}


@np.errstate(all="ignore")
def adequacy_of(estimate: Estimate, seed: int = 0) -> Adequacy:
    """The verdict on a fit's own records. The comparisons are combined by Bonferroni's rule."""
    name = estimate.model.name
    try:
        found = Checker.of(estimate.model).evidence(estimate, np.random.default_rng(seed))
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


def with_remedy(adequacy: Adequacy, remedy: str) -> Adequacy:
    """The same verdict, with other advice in place of the default `REMEDY`."""
    return replace(adequacy, message=adequacy.message.replace(REMEDY, remedy))


@progress.task("Checking the model")
def checked(fit: Any, seed: int, remedy: str = REMEDY) -> Any:
    """A posterior with the results of every check of its model, and their warnings."""
    checker = Checker.of(fit.model)
    fit = replace(fit, checks=checker.tests(fit), adequacy=with_remedy(adequacy_of(fit, seed), remedy))
    assumed = Describer.of(fit.model).assumptions(fit.records)
    return replace(fit, warnings=(*fit.adequacy.warnings, *fit.warnings, *assumed, *checker.warnings(fit)))
