import pytensor
import pytest


@pytest.fixture
def uncompiled():
    """Each graph here is evaluated once or twice, so compiling it would be wasted."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield
