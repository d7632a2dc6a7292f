"""What to advise when a model fails its check, and others have been tried beside it.

The check of a lone fit ends by advising auto, at times with an option. A choice among models has gone past that.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from bayesrel.inference.fit import Fit
from bayesrel.inference.model import Model

_ADVICE_OF_A_LONE_FIT = re.compile(r"Try (?!.*Try )(.*)--model auto\.$")
_COLUMN_FLAGS = {"covariates": "--covariate", "group": "--group"}
OTHERS_PASS = "Prefer one of the models that pass their check."


def advises_auto(message: str) -> bool:
    return _ADVICE_OF_A_LONE_FIT.search(message) is not None


def with_advice(fit: Fit, advice: str) -> Fit:
    """The `fit` with this `advice` in place of any to try auto."""

    def reworded(message: str) -> str:
        return _ADVICE_OF_A_LONE_FIT.sub(lambda _: advice, message)

    adequacy = replace(fit.adequacy, message=reworded(fit.adequacy.message))
    return replace(fit, adequacy=adequacy, warnings=tuple(map(reworded, fit.warnings)))


def untried_options(fit: Fit, tried: Sequence[Model]) -> list[str]:
    """The flags that the check of a `fit` suggests, such as --phases 2, and that none of the `tried` models has."""
    advice = _ADVICE_OF_A_LONE_FIT.search(fit.adequacy.message)
    untried = []
    for suggestion in advice[1].split(", ") if advice else ():
        flags = re.findall(r"--([a-z-]+)", suggestion)
        if flags and not _was_tried(flags[-1].replace("-", "_"), tried):
            untried.append(suggestion)
    return untried


def when_none_passes(fit: Fit, tried: Sequence[Model], untried: Sequence[str] = ()) -> str:
    sentences = ["No model that was tried passes its check."]
    if untried:
        sentences.append(f"Try {' or '.join(untried)}.")
    sentences.append("See how the table was read: missing rows or a wrong code can look like a wrong model.")
    options = type(fit.model).model_fields
    flags = [flag for key, flag in _COLUMN_FLAGS.items() if key in options and not _was_tried(key, tried)]
    if flags:
        sentences.append(f"If a column sets the units apart, add it with {' or '.join(flags)}.")
    sentences.append("Until a model passes, treat every result as rough, and back-test it.")
    return " ".join(sentences)


def _was_tried(key: str, models: Sequence[Model]) -> bool:
    return any(
        getattr(model, key) != field.get_default(call_default_factory=True)
        for model in models
        if (field := type(model).model_fields.get(key))
    )
