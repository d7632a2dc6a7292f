"""One script of each family from start to finish, with PyMC's default sampler on shorter chains."""

import runpy
from functools import partial

import numpy as np
import pymc as pm
import pytest

from bayesrel.study import catalogue
from tests.helpers import example

ONE_OF_EACH_FAMILY = ("weibull", "wiener-process", "delay-time", "power-law")
NAMES = [name for name in catalogue.examples() if "/" not in name]


def marks(name):
    if name == "weibull":
        return ()
    return pytest.mark.slow if name in ONE_OF_EACH_FAMILY else pytest.mark.calibration


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in NAMES])
def test_the_script_samples_and_decides(name, monkeypatch, capsys):
    short = {"draws": 250, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
    monkeypatch.setattr(pm, "sample", partial(pm.sample, **short))
    script = runpy.run_path(str(catalogue.examples()[name].with_name("model.py")), run_name="__main__")
    estimate, model = script["estimate"], script["model"]
    assert capsys.readouterr().out.strip()
    if name in ONE_OF_EACH_FAMILY:
        # The priors differ from those of the class, but the records outweigh both.
        for key, summary in example(name).parameters().items():
            assert summary.lower < np.median(estimate.draws[key]) < summary.upper, key
    few = script["idata"].isel(draw=slice(2))
    logs = pm.compute_log_likelihood(
        few,
        model=model,
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    assert logs[model.observed_RVs[0].name][0, 0].values == pytest.approx(
        estimate.subset([0]).log_likelihood()[0]
    )
