import pytest

from bayesrel.fleet import runs


@pytest.fixture
def few_runs(monkeypatch):
    """For a test that holds no simulated figure to a fine tolerance."""
    monkeypatch.setattr(runs, "_UNIT_FUTURES", 2e4)
    monkeypatch.setattr(runs, "_EVENTS", 1e5)
