from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.selection.stacking import stacking_weights
from benchmarks import adequacy
from benchmarks.laws import LAWS
from tests.helpers import replacement, strict_json
from tests.processes import command


def table(law, seed=0, units=400):
    return (
        LAWS[law]
        .records(np.random.default_rng(seed), units)
        .assign(unit=[f"{seed}-{n}" for n in range(units)])
    )


@cache
def mixture():
    return br.Auto().fit(table("Weibull", units=120))


def test_stacking_recovers_the_shares_of_a_mixture_and_splits_a_tie():
    scores = np.log([[0.9, 0.1], [0.1, 0.9], [0.1, 0.9]])
    assert stacking_weights(scores, np.array([34e4, 66e4])) == pytest.approx([0.3, 0.35, 0.35], abs=1e-3)
    assert stacking_weights(np.array([[0.0], [-20.0]]), np.ones(1))[1] < 0.01


def test_it_leaves_out_what_the_records_contradict_and_says_so():
    fit = br.Auto().fit(table("weak batch"))
    assert fit.headline() == "auto uses spline 100%. Left out: weibull (contradicted)."
    assert (fit.to_dict()["model"], fit.adequacy.verdict, fit.warnings) == ("auto", "consistent", ())


def test_the_mixture_saves_and_loads_whole(tmp_path):
    assert len(mixture().weights) > 1
    mixture().save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.to_dict() == mixture().to_dict()
    pd.testing.assert_frame_equal(loaded.predict(horizon=5), mixture().predict(horizon=5))


def test_its_predictions_are_the_weighted_ones_of_its_parts():
    each = [weight * part.reliability(60).mean for part, weight in mixture().members.values()]
    assert mixture().reliability(60).mean == pytest.approx(sum(each), abs=1e-3)


def test_it_forecasts_and_updates():
    decision = br.decide(mixture(), replacement())
    assert br.forecast(decision, periods=2).units == mixture().records.totals()["right_censored"]
    later = decision.update(table("Weibull", 1, 60))
    assert (later.estimate.name, later.estimate.records.totals()["units"]) == ("auto", 180)


def test_a_comparison_ranks_its_candidates():
    ranking = br.compare(table("Weibull"), ["weibull", "exponential", "auto"], draws=300).table
    assert sorted(ranking.index) == ["exponential", "spline", "weibull"]


def test_it_goes_through_the_commands(tmp_path):
    mixture().save(tmp_path / "fit.nc")
    flags = ["--policy", "age-replacement", "--preventive-cost", 1, "--failure-cost", 5, "--model", "auto"]
    done = command("plan", "fit.nc", *flags, "--out", "plan", "--strict", cwd=tmp_path)
    assert (done.returncode, "auto uses" in done.stdout) == (0, True), done.stderr
    assert "auto uses" in (tmp_path / "plan" / "report.html").read_text(encoding="utf-8")
    done = command("predict", "plan/fit.nc", "--decision", "plan/result.json", "--json", cwd=tmp_path)
    assert strict_json(done.stdout)["model"] == "auto"


@pytest.mark.parametrize(
    ("records", "options", "names"),
    [
        (
            br.dataset("simulated_compressors"),
            {},
            ["power-law", "power-law", "virtual-age", "poisson", "power-law"],
        ),
        (
            br.dataset("simulated_pump_seals"),
            {"detection": 0.7},
            ["delay-time", "delay-time", "delay-time-system"],
        ),
        (br.dataset("alloy_a_cracks"), {}, ["path", "gamma-process", "path", "curved-path", "two-phase"]),
        (adequacy.inspected(np.random.default_rng(0)), {"group": "site"}, ["weibull", "spline"]),
    ],
)
def test_it_finds_the_kind_of_records_and_passes_its_options_on(records, options, names):
    auto = br.Auto(**options)
    models = auto._models(auto.read(records))
    assert [model.name for model in models] == names
    assert all(getattr(model, key) == value for model in models for key, value in options.items())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"shape": br.between(1, 4)}}, "belongs to one model"),
        ({"grup": "site"}, "Did you mean 'group'"),
        ({"kijima": 2}, "No model that auto tries on lifetimes has the option kijima"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.Auto(**options).fit(table("Weibull"))


@pytest.mark.calibration
def test_the_cells_are_replaced_near_the_age_that_their_real_lives_favour(reference_data):
    fit = br.Auto().fit(reference_data / "lithium_cells.csv")
    decision = br.decide(fit, br.AgeReplacement(preventive_cost=100, failure_cost=500, failure_level=0.95))
    assert 350 < decision.settings["age"] < 650
