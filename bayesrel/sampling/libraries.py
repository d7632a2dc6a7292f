"""Importing ArviZ and PyMC on any machine, and the differences between ArviZ 0.23 and ArviZ 1."""

import atexit
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.maths import Array


def import_arviz() -> Any:
    """ArviZ, without the notice that version 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import arviz
        except OSError:
            # Version 0.23 fails unless it can note the day of that notice in the user's cache folder.
            from unittest import mock

            with mock.patch("platformdirs.user_cache_dir", return_value=_scratch_folder()):
                import arviz
    return arviz


def prepare_for_pymc() -> None:
    """Call this before importing PyMC. It imports ArviZ and PyTensor, and each needs a folder to write in."""
    import_arviz()
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or "compiledir" in flags:
        return
    try:
        (own := Path.home() / ".pytensor").mkdir(exist_ok=True)
        for folder in (own, *own.glob("compiledir_*")):
            tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{_scratch_folder()}'"


def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="bayesrel-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def inference_data(groups: Mapping[str, Mapping[str, Array]]) -> Any:
    """An `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1."""
    arviz = import_arviz()
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


@np.errstate(all="ignore")
def leave_one_out_weights(logs: Array) -> tuple[Array, Array]:
    """From log-likelihoods of shape (units, draws): the Pareto-smoothed log weights, and each unit's Pareto k."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.psislw(-logs)
    from arviz_stats.base import array_stats

    return array_stats.psislw(logs)
