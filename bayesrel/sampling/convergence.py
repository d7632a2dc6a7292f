"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

They equal ArviZ's, whose import would double the time of a warm fit. Draws have the shape (..., chains, draws).
"""

import numpy as np
from scipy import special

from bayesrel.maths import Array


@np.errstate(all="ignore")
def convergence(draws: Array) -> tuple[Array, Array, Array]:
    """The rank-normalised split R-hat, the bulk ESS and the tail ESS. Under four draws a chain give NaN."""
    half = draws.shape[-1] // 2
    if half < 2:
        return (np.full(draws.shape[:-2], np.nan),) * 3
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)
    low, high = np.quantile(draws, [0.05, 0.95], axis=(-2, -1), keepdims=True)
    bulk = _normal_scores(split)
    folded = _normal_scores(abs(split - np.median(split, axis=(-2, -1), keepdims=True)))
    tail = np.minimum(_effective_size(1.0 * (split <= low)), _effective_size(1.0 * (split <= high)))
    return np.maximum(_r_hat(bulk), _r_hat(folded)), _effective_size(bulk), tail


def _normal_scores(draws: Array) -> Array:
    """Tied draws share their mean rank."""
    ranks = np.empty(draws.shape)
    for index in np.ndindex(draws.shape[:-2]):
        _, which, counts = np.unique(draws[index], return_inverse=True, return_counts=True)
        ranks[index] = (counts.cumsum() - (counts - 1) / 2)[which]
    return special.ndtri((ranks - 3 / 8) / (draws.shape[-2] * draws.shape[-1] + 1 / 4))


def _variances(draws: Array) -> tuple[Array, Array]:
    """Within the chains, and in all."""
    within = draws.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (1 - 1 / draws.shape[-1]) + draws.mean(axis=-1).var(axis=-1, ddof=1)


def _r_hat(draws: Array) -> Array:
    within, whole = _variances(draws)
    return np.sqrt(whole / within)


def _effective_size(draws: Array) -> Array:
    """By Geyer's initial monotone sequence of the sums of pairs of autocorrelations."""
    count, total = draws.shape[-1], draws.shape[-2] * draws.shape[-1]
    power = abs(np.fft.rfft(draws - draws.mean(axis=-1, keepdims=True), 2 * count)) ** 2
    covariances = np.fft.irfft(power.mean(axis=-2))[..., : max((count - 1) // 2, 1) * 2] / count
    within, whole = (each[..., None] for each in _variances(draws))
    correlations = 1 - (within - covariances) / whole
    correlations[..., 0] = 1
    pairs = correlations[..., ::2] + correlations[..., 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=-1)
    kept[..., -1] = False
    after = np.take_along_axis(correlations, 2 * kept.sum(axis=-1, keepdims=True), axis=-1)[..., 0]
    time = 2 * (kept * np.minimum.accumulate(pairs, axis=-1)).sum(axis=-1) - 1 + np.maximum(after, 0)
    return np.where(whole[..., 0] == 0, total, total / np.maximum(time, 1 / np.log10(total)))
