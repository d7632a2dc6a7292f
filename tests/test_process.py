"""The library leaves its user's process as it found it."""

import logging
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import threadpoolctl

import bayesrel as br
from bayesrel.core import cores
from bayesrel.inference import density
from tests.helpers import fitted, five_units

# Reading the default of `blas__ldflags` runs the C compiler, and itself changes the environment.
SETTINGS = sorted(set(pytensor.config._config_var_dict) - {"blas__ldflags"})


def state():
    return {
        "pytensor": {name: getattr(pytensor.config, name) for name in SETTINGS},
        "variables": dict(os.environ),
        "folder": Path.cwd(),
        "outputs": [os.fstat(descriptor)[:3] for descriptor in (1, 2)],
        "streams": (sys.stdout, sys.stderr),
        "ctrl-c": signal.getsignal(signal.SIGINT),
        "filters": list(warnings.filters),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "threads": [library["num_threads"] for library in blas().info()],
        "numpy": (np.geterr(), np.get_printoptions()),
        "matplotlib": dict(matplotlib.rcParams),
    }


def blas():
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """No model has been compiled, though all that a fit imports is in place."""
    fitted("ball_bearings")
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(density, "_in_process", {})


def test_first_fits_in_threads_change_no_setting(cold):
    models = [br.Exponential(), br.Weibull()]
    with pytensor.config.change_flags(floatX="float32", numba__cache=True):
        before = state()
        with ThreadPoolExecutor(2) as pool:
            fits = list(pool.map(lambda model: model.fit(five_units()), models))
        after = state()
    assert after | {"filters": None} == before | {"filters": None}
    assert fits[1].draws["scale"].mean() == pytest.approx(
        br.Weibull().fit(five_units()).draws["scale"].mean()
    )


def test_work_plans_in_threads_change_nothing_and_lose_no_output(capfd):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"time": rng.uniform(40, 120, 24), "failed": 0, "price": rng.uniform(1, 3, 24)})
    pumps = br.Weibull().given(shape=3, scale=100)
    units = br.read_lifetimes(table, costs=["price"])
    policy = br.AgeReplacement(preventive_cost="column(price)", failure_cost=20)

    def plan(budget):
        return br.schedule(pumps, policy, units=units, period=5, periods=3, budget=budget)

    plan(4)
    before = state()
    written = 0
    with ThreadPoolExecutor(2) as pool:
        plans = [pool.submit(plan, budget) for budget in (5, 6, 7, 8)]
        while not all(job.done() for job in plans):
            written += os.write(1, b"~")
            threading.Event().wait(0.002)
    assert [job.exception() for job in plans] == [None] * 4
    assert capfd.readouterr().out.count("~") == written
    assert state() == before


def test_the_last_thread_out_restores_the_threads_of_blas():
    with blas().limit(limits=2):
        before = state()
        first, second = cores.serial_algebra(), cores.serial_algebra()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(state()["threads"]) == {1}
        second.__exit__(None, None, None)
        assert state() == before


def test_an_open_pymc_model_gains_nothing(cold, tmp_path):
    with pm.Model() as mine:
        pm.LogNormal("scale", 0, 1)
        br.Exponential().fit(five_units()).save(tmp_path / "fit.nc")
        br.load(tmp_path / "fit.nc")
    assert list(mine.named_vars) == ["scale"]


def test_a_model_that_is_built_inside_another_joins_it():
    with pm.Model() as mine:
        br.Weibull().build(five_units())
    assert {"shape", "scale", "records"} <= set(mine.named_vars)
