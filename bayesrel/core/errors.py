"""The errors and warnings that users are meant to read."""

import difflib
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The records, options or file cannot be used. The message says where, and what to do."""


class UntrustedFitError(RuntimeError):
    """The sampler did not converge, so a result from its draws could be wrong."""


class ResultWarning(UserWarning):
    """A result was computed, with a caveat that its user should read."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `ResultWarning`, attributed to the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("bayesrel.", "contextlib")):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[str], note: str = "") -> str:
    """A message for a name that is not known, with any `note` on it, and the nearest name that is known."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    choices = f" Choose from: {', '.join(names)}." if names else " There are none to choose from."
    opening = f"Unknown {what} '{name}'. {note}".strip()
    return f"{opening}{hint}{choices}"
