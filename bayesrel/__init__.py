"""Bayesian reliability: from failure and inspection records to a maintenance policy."""

import lazy_loader

from bayesrel.core import released as _released  # noqa: F401

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
