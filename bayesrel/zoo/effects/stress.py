"""How covariates such as temperature speed up wear or ageing, and whether one law explains every level of them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import optimize, special

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import Prior
from bayesrel.maths import Array
from bayesrel.records.base import Records, covariate_key

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit
    from bayesrel.inference.model import Model

Law = Literal["arrhenius", "arrhenius-kelvin", "inverse-power", "log-linear"]
Laws = Mapping[str, str]
_KELVIN_PER_EV = 11604.518
# The log of the rate is the effect times this function. Each needs its covariate to be above a floor.
_LAWS: dict[str, tuple[Any, float]] = {
    "arrhenius": (lambda celsius: -_KELVIN_PER_EV / (celsius + 273.15), -273.15),
    "arrhenius-kelvin": (lambda kelvin: -_KELVIN_PER_EV / kelvin, 0),
    "inverse-power": (np.log, 0),
    "log-linear": (np.asarray, -np.inf),
}
_EYRING = {"eyring": _LAWS["arrhenius"], "eyring-kelvin": _LAWS["arrhenius-kelvin"]}
_LAWS |= _EYRING
_MOST_LEVELS = 8


def listed(given: Any) -> Any:
    """A list of columns, each with the default law."""
    names = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
    return dict.fromkeys(given, "log-linear") if names else given


def effect_name(covariate: str) -> str:
    return covariate_key(covariate).removeprefix("covariate_") + "_effect"


def check(laws: Laws, records: Records) -> None:
    for name, law in laws.items():
        if records.covariate(name).dtype.kind != "f":
            raise InputError(
                f"{records.source}: column '{name}' holds words, but the {law} law needs numbers."
            )
        floor = _LAWS[law][1]
        fault = f"{name} must be above {floor:g} for the {law} law. Correct it, or choose another law."
        records.refuse_where(records[covariate_key(name)] <= floor, fault)


def reference(laws: Laws, given: Mapping[str, float], records: Records) -> dict[str, float]:
    for name in given.keys() - laws.keys():
        raise InputError(unknown("covariate", name, laws))
    levels = {name: np.unique(records[covariate_key(name)]) for name in laws}
    for name in (name for name, values in levels.items() if len(values) < 2):
        raise InputError(
            f"{records.source}: {name} has one value only, so its effect cannot be seen. Leave it out."
        )
    return {name: float(given.get(name, values[(len(values) - 1) // 2])) for name, values in levels.items()}


def stated(laws: Laws, use: Mapping[str, Any]) -> dict[str, float]:
    """The conditions of use, checked."""
    for name, law in laws.items():
        if not isinstance(use.get(name), float) or not use[name] > _LAWS[law][1]:
            floor = f" above {_LAWS[law][1]:g}" * (law != "log-linear")
            raise InputError(f"State the value of {name} in use, as a number{floor}.")
    return dict(use)


def scores(laws: Laws, reference: Mapping[str, float], values: Mapping[str, Array]) -> dict[str, Array]:
    """What each effect multiplies, by the effect's name."""
    if missing := [name for name in laws if name not in reference]:
        raise InputError(
            f"Say at which value of {missing[0]} the parameters hold, with the option reference."
        )
    stated(laws, reference)
    return {
        effect_name(name): _LAWS[law][0](values[name]) - _LAWS[law][0](reference[name])
        for name, law in laws.items()
    }


def offset(laws: Laws, reference: Mapping[str, float], values: Mapping[str, Array]) -> Array:
    """The part of the log rate that has no effect to fit: Eyring's is Arrhenius's times the absolute temperature."""
    zeros = {name: _LAWS[law][1] for name, law in laws.items() if law in _EYRING}
    return sum(np.log((values[name] - zero) / (reference[name] - zero)) for name, zero in zeros.items())


def log_pace(laws: Laws, parameters: Mapping[str, Array], scores: Mapping[str, Array]) -> Array:
    return sum(parameters[name] * scores[name] for name in map(effect_name, laws))


def priors(laws: Laws, records: Records) -> dict[str, Prior]:
    spreads = {name: float(np.std(_LAWS[law][0](records[covariate_key(name)]))) for name, law in laws.items()}
    return {
        effect_name(name): Prior("Normal", (0.0, 1.5 / (spread or 1))) for name, spread in spreads.items()
    }


def extrapolation(laws: Laws, records: Records | None, use: Mapping[str, Any]) -> list[str]:
    tested = {name: records[covariate_key(name)] for name in laws if records is not None and name in use}
    return [
        f"At {name} {use[name]:g}, the result rests on the {laws[name]} law holding outside the records, which run "
        f"from {values.min():g} to {values.max():g}."
        for name, values in tested.items()
        if not values.min() <= use[name] <= values.max()
    ]


@np.errstate(all="ignore")
def mechanism(model: "Model", fit: "Fit") -> dict[str, dict[str, float]]:
    """The likelihood-ratio test of a single law against a free rate at each level of the one covariate.

    With q levels it has q - 2 degrees of freedom (after Lu, Chen, Wang and Tan, 2017, who give q - 1).
    """
    names = [effect_name(name) for name in model.extra_columns()]
    if len(names) != 1:
        return {}
    data = model.prepare(fit.records)
    levels, which = np.unique(data[names[0]], return_inverse=True)
    if not 3 <= len(levels) <= _MOST_LEVELS:
        return {}
    domains = model.domains()
    draws = np.array([domain.unconstrain(fit.draws[name]) for name, domain in domains.items()])
    centre, axes = np.median(draws, axis=1), np.linalg.cholesky(np.cov(draws))

    def depth(z: Array) -> float:
        position, offsets = centre + axes @ z[: len(centre)], np.zeros(len(levels))
        offsets[1 : 1 + len(z) - len(centre)] = 0.1 * z[len(centre) :]
        values = {
            name: domain.constrain(x) for (name, domain), x in zip(domains.items(), position, strict=True)
        }
        return float(
            np.nan_to_num(-model.pointwise(values, data | {"log_pace": offsets[which]}).sum(), nan=1e100)
        )

    common = optimize.minimize(depth, np.zeros(len(centre)), options={"gtol": 0.01, "eps": 1e-5})
    free = optimize.minimize(
        depth, np.append(common.x, np.zeros(len(levels) - 2)), options={"gtol": 0.01, "eps": 1e-5}
    )
    statistic, freedom = max(2 * (common.fun - free.fun), 0), len(levels) - 2
    result = {
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": special.chdtrc(freedom, statistic),
    }
    return {"one_mechanism": {key: float(value) for key, value in result.items()}}


def mechanism_warnings(checks: Mapping[str, Mapping[str, float]]) -> list[str]:
    p_value = checks.get("one_mechanism", {}).get("p_value", 1)
    return [
        f"One law does not explain the rates at every level of stress (p = {p_value:.2g}). The mechanism of wear may "
        "change, so do not extrapolate. Try leaving out the highest level."
    ] * (p_value < 0.05)
