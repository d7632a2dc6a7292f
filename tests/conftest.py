import gc
import os
from pathlib import Path

# The workers of a run fill the cores already. This must come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As in the command: the libraries and the compiler make millions of lasting objects, which need no scanning.
gc.set_threshold(200_000, 50, 50)

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from bayesrel.sampling import libraries, native  # noqa: E402

# Compile into the checkout, so that a clean one starts cold and the user's own cache is left alone.
os.environ["BAYESREL_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache" / "bayesrel")
os.environ["MPLBACKEND"] = "agg"
# The PyMC scripts run short chains, so optimising their C would take longer than it saves.
os.environ.setdefault("PYTENSOR_FLAGS", "gcc__cxxflags=-O0")
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")
# ArviZ 0.23 writes a file at its first import of each day, and fails if two workers do so at once.
libraries.import_arviz()


def _folder(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture
def reference_data():
    """Public data sets whose licences keep them out of this repository."""
    return _folder("BAYESREL_REFERENCE_DATA")


@pytest.fixture
def reference_studies():
    return _folder("BAYESREL_REFERENCE_STUDIES")


@pytest.fixture(autouse=True)
def no_slower_route():
    """A fit that falls back gives the right answer, so no other test would notice."""
    yield
    given_up, native._given_up[:] = list(native._given_up), []
    assert not given_up
