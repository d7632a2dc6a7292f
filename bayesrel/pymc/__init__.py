"""Each model's likelihood as a PyMC distribution, called a *block*, to use in a `pm.Model` of your own.

    import bayesrel.pymc as rel

    with pm.Model():
        shape = pm.LogNormal("shape", 0.5, 0.7)
        scale = pm.LogNormal("scale", 4, 1)
        rel.Weibull("lives", shape=shape, scale=scale, records=records)

A block has its model's class name and parameter names. Every subclass of `bayesrel.Model` with a `name` has one,
yours too. `Model.from_idata` takes the posterior back to a decision.
"""

from typing import Any

from bayesrel.sampling import libraries as _libraries

_libraries.prepare_for_pymc()

from bayesrel.pymc import blocks as _blocks  # noqa: E402


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if name.startswith("_") or name not in _blocks.models():
        raise AttributeError(f"bayesrel.pymc has no block '{name}'. Choose from: {', '.join(__dir__())}.")
    return _blocks.block_of(_blocks.models()[name])


def __dir__() -> list[str]:
    return sorted(_blocks.models())
