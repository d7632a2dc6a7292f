import os
from pathlib import Path

import pytest
from hypothesis import settings

from bayesrel.sampling import libraries, native

# Compile into the checkout, so that a clean one starts cold and the user's own cache is left alone.
os.environ["BAYESREL_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache" / "bayesrel")
os.environ["MPLBACKEND"] = "agg"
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
