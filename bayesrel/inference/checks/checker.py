"""The posterior predictive check of a fit: gather each family's evidence, and give one verdict."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import doubts, progress
from bayesrel.core.pieces import Piece
from bayesrel.core.wording import counted
from bayesrel.inference.checks.adequacy import Adequacy, Contrast
from bayesrel.inference.description import Describer
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array

SIGNIFICANCE = 0.05
REMEDY = "Try --model auto."
_TOO_FEW = 5
_FEW = 30
_OPTIONS_OR_AUTO = re.compile(r"Try (?:(?P<options>.*), or )?--model auto\.")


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
        comparisons = Checker.of(estimate.model).evidence(estimate, np.random.default_rng(seed))
    except (ArithmeticError, LookupError, ValueError) as error:
        # The fit stands without its check, but must not pass for one that had it.
        return Adequacy(message=f"The check of the {name} model could not be worked out ({error!r:.200}).")
    if not comparisons:
        return Adequacy(message=f"These records allow no check of the {name} model.")
    comparisons = _adjusted(comparisons)
    nearest = comparisons[0]
    misfits = [evidence for evidence in comparisons if evidence.misfit and evidence.p_value < SIGNIFICANCE]
    if misfits:
        message = _contradiction(name, misfits)
        return Adequacy("contradicted", nearest.p_value, message, misfits[0].title, misfits[0].contrasts)
    largest = max(comparisons, key=lambda evidence: evidence.size)
    few = f"With only {counted(round(largest.size), largest.noun)}, little could have been found."
    if largest.size < _TOO_FEW:
        return Adequacy(message=f"The {name} model could not be checked. {few}")
    message = f"The records are consistent with the {name} model."
    if nearest.p_value < SIGNIFICANCE:
        message = f"The records differ from the {name} model, but by too little to matter."
    if round(largest.size) < _FEW:
        message += f" {few}"
    return Adequacy("consistent", nearest.p_value, message, nearest.title, nearest.contrasts)


def _adjusted(comparisons: Sequence[Evidence]) -> list[Evidence]:
    """The comparisons with p-values that allow for their number, the most telling first."""
    total_weight = sum(evidence.weight for evidence in comparisons)
    adjusted = [
        evidence._replace(p_value=min(evidence.p_value * total_weight / evidence.weight, 1.0))
        for evidence in comparisons
    ]
    return sorted(adjusted, key=lambda evidence: evidence.p_value)


def _contradiction(model: str, misfits: Sequence[Evidence]) -> str:
    """Each misfit, and then each remedy, once."""
    sentences = dict.fromkeys(evidence.misfit for evidence in misfits)
    remedies = _merged([evidence.remedy for evidence in misfits])
    return " ".join([doubts.CONTRADICTION.format(model=model), *sentences, *remedies])


def _merged(remedies: Sequence[str]) -> list[str]:
    """Those that end by advising auto become one sentence. It comes last, where a choice among models rewords it."""
    sentences = []
    options: list[str] = []
    advises_auto = False
    for remedy in filter(None, dict.fromkeys(remedies)):
        match = _OPTIONS_OR_AUTO.fullmatch(remedy)
        if match is None:
            sentences.append(remedy)
            continue
        advises_auto = True
        if match["options"]:
            options += match["options"].split(", ")
    if options:
        sentences.append(f"Try {', '.join(dict.fromkeys(options))}, or --model auto.")
    elif advises_auto:
        sentences.append(REMEDY)
    return sentences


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
