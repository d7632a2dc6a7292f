"""The prior of the fleet's log rate over the periods, in the form in which it is sampled.

    factor of period k = exp(level_k) * a lognormal factor of mean 1, which passes with the period
    level_k - level_(k-1) ~ Normal(0, drift_sd * sqrt(lasting_share))

`drift_sd` is the sd of the whole change in the log factor from one period to the next, and `lasting_share` the share
of its variance that lasts. Written as cosine waves, both parts have independent normal amplitudes, so one latent
effect for each wave serves for their sum. One more gives today's level, which the sum leaves in doubt.

The latent effects of any groups come first. Each latent is scaled so that it moves freely, whether its records
outweigh its prior or the reverse (Papaspiliopoulos, Roberts and Sköld, 2007). That changes the speed, and no result.
"""

import numpy as np

from bayesrel import maths
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.maths import Array

DOMAINS = {"drift_sd": POSITIVE, "lasting_share": Domain(0, 1)}
PRIORS = {"drift_sd": log_normal(0.003, 3.0), "lasting_share": Prior("Beta", (1.0, 1.0))}
"""That of the sd is wide in its log: it allows any drift that the records show, and otherwise next to none."""


def terms(by_period: Array, by_group: Array) -> dict[str, Array]:
    """The arrays for `widths` and `parameters`, from the numbers of events in each period and in any groups."""
    count = len(by_period)
    groups = len(by_group)
    frequencies = np.pi * np.arange(1, count) / count
    waves = np.sqrt(2 / count) * np.cos(np.outer(np.arange(count) + 0.5, frequencies))
    # The usual level is that amid the events, which the records fix best.
    usual = np.average(waves, axis=0, weights=by_period + 0.5)
    about_usual = waves - usual
    period, wave = np.indices(waves.shape).reshape(2, -1)

    def by_latent(of_groups: Array, of_waves: Array) -> Array:
        return np.concatenate([of_groups * np.ones(groups), of_waves * np.ones(count - 1), [0.0]])

    return {
        "group_sizes": np.zeros(groups + count, int),
        "group_latent": np.arange(groups),
        "latent_information": by_latent(by_group, by_period @ about_usual**2),
        "latent_of_group": by_latent(1, 0),
        "latent_of_wave": by_latent(0, 1),
        "latent_of_today": 1 - by_latent(1, 1),
        "latent_steps": by_latent(0, 1 / (2 - 2 * np.cos(frequencies))),
        "latent_now": by_latent(0, waves[-1]),
        "latent_usual": by_latent(0, usual),
        "wave_height": about_usual.ravel(),
        "wave_latent": groups + wave,
        "wave_period": period,
        "is_period": np.append(np.ones(count), 0.0),
    }


def sds(parameters: Values) -> tuple[Array, Array]:
    """Those of a step in the level, and of what passes. The change between two periods holds the second twice."""
    whole = parameters["drift_sd"]
    share = parameters["lasting_share"]
    return whole * maths.sqrt(share), whole * maths.sqrt((1 - share) / 2)


def widths(free: Values, data: Values) -> Array:
    """The sd of each latent effect's prior."""
    step_sd, passing_sd = sds(free)
    data = _beside_draws(data, step_sd)
    variances = data["latent_steps"] * step_sd**2 + data["latent_of_wave"] * passing_sd**2
    if "group_sd" in free:
        variances = variances + data["latent_of_group"] * free["group_sd"] ** 2
    return maths.sqrt(1 + data["latent_information"] * variances)


def parameters(free: Values, normals: Array, data: Values) -> dict[str, Array]:
    """From the latent effects as standard `normals`.

    `level_today` is today's rate over the usual one, at which the model's other parameters hold. `drift_effect` has the
    log of each period's rate over today's, and then a 0 for any later time.
    """
    step_sd, passing_sd = sds(free)
    data = _beside_draws(data, step_sd)
    lasting = data["latent_steps"] * step_sd**2
    variances = lasting + passing_sd**2
    amplitudes = maths.sqrt(variances) * normals
    of_level = lasting / variances
    likely = ((data["latent_now"] * of_level - data["latent_usual"]) * amplitudes).sum(axis=0)
    doubt = (data["latent_now"] ** 2 * of_level).sum(axis=0) + 1 / data["is_period"].sum()
    surprise = maths.sqrt(doubt) * (data["latent_of_today"] * normals).sum(axis=0)
    today = likely + passing_sd * (surprise + passing_sd / 2)
    heights = data["wave_height"] * amplitudes[data["wave_latent"]]
    effect = maths.add_at(-today * data["is_period"], data["wave_period"], heights)
    return {name: free[name] for name in DOMAINS} | {"level_today": maths.exp(today), "drift_effect": effect}


def _beside_draws(data: Values, parameter: Array) -> Values:
    """The `terms` as columns, if the `parameter` has several draws."""
    if maths.symbolic(parameter) or not np.ndim(parameter):
        return data
    keys = [key for key in data if key.startswith("latent_")] + ["wave_height", "is_period"]
    return {**data, **{key: data[key][:, None] for key in keys}}
