"""Against maximum-likelihood fits by R's survreg, SciPy and lifelines."""

import json
import math

import pytest

import bayesrel as br
from tests.helpers import fitted

# For each set: the Weibull's shape, scale and log-likelihood, then the lognormal's mu, sigma and log-likelihood.
BUNDLED = {
    "generator_fans": (1.058446, 26296.85, -135.15272, 10.14324, 1.679593, -134.54965),
    "ball_bearings": (2.101847, 81.87456, -113.69196, 4.150383, 0.5216865, -113.12855),
    "turbine_part_cracks": (1.484768, 2182.004, -309.63118, 7.442418, 0.999, -311.88225),
    "turbine_wheels": (2.17578, 4677.723, -189.28719, 8.305078, 0.7198857, -190.73155),
    "power_transformers": (3.465972, 81.44324, -1698.2428, 4.370095, 0.5547142, -1746.6495),
    "ic_lfp1370": (0.200166, 9.475706e13, -303.03163, 42.93401, 14.46758, -301.95112),
    "electronics": (0.1537453, 6.189602e21, -144.61676, 68.67989, 20.48611, -144.2103),
}
FLAT_RIDGES = ("ic_lfp1370", "electronics")
KEYS = {"weibull": ("shape", "scale", "loglik"), "lognormal": ("mu", "sigma", "loglik")}


def check(fit, reference, flat_ridge=False, borderline=False):
    point = {name: reference[name] for name in KEYS[fit.model.name][:2]}
    known = {"shape": point["sigma"], "scale": math.exp(point["mu"])} if "mu" in point else point
    assert fit.model.given(**known).log_likelihood(fit.records).sum() == pytest.approx(
        reference["loglik"], abs=1e-3
    )
    assert fit.diagnostics.faults() == []
    vague = flat_ridge
    if borderline:
        life = fit.highlights()["median_life"]
        assert life.upper / life.lower == pytest.approx(100, rel=0.5)
        vague = life.upper > 100 * life.lower
    assert any("say little" in message for message in fit.warnings) == vague
    for name, value in () if flat_ridge else point.items():
        found = fit.parameters()[name]
        if fit.records.totals()["failures"] >= 50:
            assert abs(value - found.median) < found.sd / 2
        else:
            assert found.lower < value < found.upper


@pytest.mark.parametrize("model", KEYS)
@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_sets(name, model):
    values = BUNDLED[name][:3] if model == "weibull" else BUNDLED[name][3:]
    check(fitted(name, model), dict(zip(KEYS[model], values, strict=True)), name in FLAT_RIDGES)


@pytest.mark.parametrize("model", KEYS)
@pytest.mark.parametrize("name", ["bearing_cage", "shock_absorbers", "heat_exchanger_tubes"])
def test_external_sets(reference_data, name, model):
    reference = json.loads((reference_data / "reference.json").read_text(encoding="utf-8"))[name][model]
    # Six failures among 1,703 cages leave a lognormal's median open by a factor of about 100, where the warning starts.
    borderline = (name, model) == ("bearing_cage", "lognormal")
    check(br.Model.named(model)().fit(reference_data / f"{name}.csv"), reference, borderline=borderline)


def test_the_mode_is_close_to_the_maximum_likelihood_estimate():
    assert fitted("power_transformers").mode == pytest.approx({"shape": 3.466, "scale": 81.44}, rel=0.005)
