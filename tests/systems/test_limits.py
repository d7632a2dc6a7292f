import pytest
from scipy import stats

import bayesrel as br

COPULA = "parallel(X, 1 * a, copula=clayton, tau=0.3)"


def nested(gate, depth):
    text = "a"
    for _ in range(depth):
        text = gate.replace("X", text)
    return text


def of_units(structure):
    return br.system(structure, a=br.Exponential().given(scale=100))


def test_gates_in_one_text_nest_up_to_their_limit():
    tree = br.system(nested("OR(1 * a,  # a remark :(\n X)", 200), a=br.Binomial().given(probability=0.001))
    assert tree.highlights()["failure_probability"].mean == pytest.approx(1 - 0.999**201)


@pytest.mark.parametrize(
    ("structure", "limit"),
    [
        (nested("series(X)", 201), "at most 200 gates"),
        (nested("series(X)", 5000), "at most 200 gates"),
        ("standby(400 * a)", "at most 300 inputs"),
        ("PAND(400 * a)", "at most 300 inputs"),
        ("series(standby(160 * a), standby(160 * a, dormancy=0.1))", "at most 300 inputs"),
        ("phases(phase(1, standby(400 * a)))", "at most 300 inputs"),
        (nested("standby(X, 2 * a)", 160), "at most 300 inputs"),
        (nested(COPULA, 30), "at most 20 deep"),
        (nested(COPULA.replace("X", "series(X, 1 * a)"), 30), "at most 20 deep"),
    ],
    ids=lambda text: text[:40],
)
def test_a_structure_past_a_limit_is_refused_with_it(structure, limit):
    with pytest.raises(br.InputError, match=limit):
        of_units(structure)


@pytest.mark.slow
@pytest.mark.parametrize(
    "structure", [nested(COPULA, 9), "standby(k_out_of_n(75, 150 * a), a)", "standby(150 * a)"]
)
def test_a_structure_that_takes_some_seconds_is_still_worked_out(structure):
    assert of_units(structure).reliability(100).mean > br.Exponential().given(scale=100).reliability(100).mean


def test_gates_that_are_alike_count_once():
    line = of_units("series(200 * standby(2 * a))")
    assert line.reliability(5).mean == pytest.approx(stats.gamma(2, scale=100).sf(5) ** 200, rel=1e-3)


def test_cold_spares_are_the_gamma_that_the_refusal_advises():
    spares = of_units("standby(12 * a)").reliability(1000).mean
    assert spares == pytest.approx(br.Gamma().given(shape=12, scale=100).reliability(1000).mean, rel=1e-3)
