"""Stress laws: how a covariate such as temperature speeds up wear or ageing."""

from typing import Any, Literal

import numpy as np

from bayesrel.maths import Array
from bayesrel.records.base import covariate_key

Law = Literal["arrhenius", "arrhenius-kelvin", "inverse-power", "log-linear"]
_KELVIN_PER_EV = 11604.518
# The log of the acceleration factor is the effect times this score. Each needs its covariate to be above a floor.
_LAWS: dict[str, tuple[Any, float]] = {
    "arrhenius": (lambda celsius: -_KELVIN_PER_EV / (celsius + 273.15), -273.15),
    "arrhenius-kelvin": (lambda kelvin: -_KELVIN_PER_EV / kelvin, 0),
    "inverse-power": (np.log, 0),
    "log-linear": (np.asarray, -np.inf),
}
_EYRING = {"eyring": _LAWS["arrhenius"], "eyring-kelvin": _LAWS["arrhenius-kelvin"]}
EXPOSURE = "exposure"
"""The law of a column to which the rate of events is proportional. It has no effect to fit."""
_LAWS |= _EYRING | {EXPOSURE: _LAWS["inverse-power"]}


def listed(given: Any) -> Any:
    """A list of columns, each with the default law."""
    names = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
    return dict.fromkeys(given, "log-linear") if names else given


def effect_name(covariate: str) -> str:
    return covariate_key(covariate).removeprefix("covariate_") + "_effect"


def score(law: str, values: Array) -> Array:
    return _LAWS[law][0](values)


def floor(law: str) -> float:
    return _LAWS[law][1]


def offset(law: str, values: Array, reference: float) -> Array:
    """The part of the log acceleration that is not fitted: Eyring's is Arrhenius's times the absolute temperature."""
    return np.log((values - floor(law)) / (reference - floor(law))) if law in _EYRING else 0
