import numba
import numpy as np
import pytest

from bayesrel.sampling import elementary, libraries
from bayesrel.sampling.convergence import convergence


@pytest.mark.parametrize(
    ("correlation", "draws", "offset"), [(0, 1000, 0), (0.9, 501, 0), (-0.5, 200, 0), (0.5, 50, 1)]
)
def test_the_diagnostics_are_arviz(correlation, draws, offset):
    chains = np.random.default_rng(0).standard_t(5, (4, draws))
    for step in range(1, draws):
        chains[:, step] += correlation * chains[:, step - 1]
    chains[0] += offset
    arviz, data = libraries.import_arviz(), libraries.inference_data({"posterior": {"x": chains}})
    theirs = [
        arviz.rhat(data),
        arviz.ess(data, method="bulk"),
        arviz.ess(data, method="tail", prob=(0.05, 0.95)),
    ]
    assert convergence(chains) == pytest.approx([float(each["x"]) for each in theirs], rel=0.01)


@np.errstate(all="ignore")
def test_exp_and_log_are_numpys_to_the_last_places_and_at_the_ends():
    @numba.njit
    def both(values):
        return [elementary.exp(value) for value in values], [elementary.log(value) for value in values]

    rng, ends = (
        np.random.default_rng(0),
        [0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, 709.7, 709.8, -800],
    )
    values = np.concatenate(
        [ends, rng.uniform(-700, 700, 9999), np.exp(rng.normal(0, [[0.01], [200]], (2, 9999))).ravel()]
    )
    np.testing.assert_allclose(both(values), [np.exp(values), np.log(values)], rtol=5e-16)
