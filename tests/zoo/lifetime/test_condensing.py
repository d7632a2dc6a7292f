import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference import density, fitting
from bayesrel.inference.checks.checker import adequacy_of
from bayesrel.zoo.lifetime import condensing


@pytest.fixture(scope="module")
def records():
    """Exact, right-censored, left-censored and interval-censored rows, of which a third enter late."""
    rng, size = np.random.default_rng(0), 60_000
    life, kind, end = 5 + 100 * rng.weibull(2.5, size), rng.integers(0, 100, size), rng.uniform(60, 200, size)
    entry = np.where(kind > 66, rng.uniform(0, 50, size), 0)
    lower, upper = np.minimum(life, end), np.where(life < end, life, np.inf)
    lower[(kind < 10) & (life < end)], upper[(kind < 10) & (life < end)] = 0, end[(kind < 10) & (life < end)]
    wide = (kind == 10) & (life < end)
    lower[wide], upper[wide] = 0.9 * life[wide], 1.1 * life[wide]
    table = pd.DataFrame(
        {"lower": lower, "upper": upper, "entry": entry, "mode": np.where(kind % 2, "a", "b")}
    )
    return br.read_lifetimes(table.assign(mode=table["mode"].where(life < end, ""))[life > entry])


@pytest.mark.parametrize(
    "name",
    ["weibull", "lognormal", "gamma", "log-logistic", "spline", "failure-free", "mixture", "competing-modes"],
)
def test_a_few_rows_have_the_likelihood_of_all(records, name):
    model, merged = br.Model.named(name)().adapted(records), records.merged()
    whole, priors = model.prepare(merged), model.free_priors(merged)
    few = model._abridged(merged, whole)
    assert len(few["weight"]) < 3500
    for share in (0.3, 0.6):
        parameters = model.parameters({key: prior.quantile(share) for key, prior in priors.items()}, whole)
        logs = [data["weight"] @ model.pointwise(parameters, data) for data in (few, whole)]
        assert logs[0] == pytest.approx(logs[1], rel=1e-8)


def test_the_check_is_that_of_all_the_rows(records, monkeypatch):
    fit = br.Weibull().fit(records, draws=200)
    monkeypatch.setattr(condensing, "FEWEST", 10**9)
    whole = adequacy_of(fit)
    assert (fit.adequacy.p_value, fit.adequacy.message) == (
        pytest.approx(whole.p_value, abs=0.01),
        whole.message,
    )


def test_a_fit_whose_few_rows_are_too_rough_is_made_again_on_all(records, monkeypatch):
    sizes, sample = [], fitting.sampler.sample
    monkeypatch.setattr(density, "_ABRIDGED_ERROR", 0)
    monkeypatch.setattr(
        fitting.sampler,
        "sample",
        lambda target, *rest: sizes.append(len(target.data["weight"])) or sample(target, *rest),
    )
    br.Weibull().fit(records, draws=20, tune=20, chains=2)
    assert sizes[0] < 3500 and sizes[-1] == len(records.merged())
