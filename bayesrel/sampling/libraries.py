"""Importing ArviZ and PyMC on any machine, and the differences between ArviZ 0.23 and ArviZ 1."""

import atexit
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.core.filters import filtered
from bayesrel.maths import Array


def import_arviz() -> Any:
    """ArviZ, without the notice that version 0.23 prints."""
    with filtered("ignore"):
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
    flags = os.environ.get("PYTENSOR_FLAGS")
    if "pytensor" in sys.modules or "compiledir" in (flags or "") or _pytensor_can_write():
        return
    # PyTensor reads the variable as it is imported. The user's own child processes should not inherit it.
    os.environ["PYTENSOR_FLAGS"] = f"{flags or ''},base_compiledir='{_scratch_folder()}'"
    try:
        importlib.import_module("pytensor")
    finally:
        os.environ.pop("PYTENSOR_FLAGS", None)
        if flags is not None:
            os.environ["PYTENSOR_FLAGS"] = flags


def _pytensor_can_write() -> bool:
    try:
        base = _pytensor_folder()
        base.mkdir(exist_ok=True)
        for folder in (base, *base.glob("compiledir_*")):
            tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return False
    return True


def _pytensor_folder() -> Path:
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"]) / "PyTensor"
    return Path.home() / ".pytensor"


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
