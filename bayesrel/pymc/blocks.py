"""The distributions that users call, such as `rel.Weibull`, and the checks of their arguments."""

import inspect
import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.options import members_of
from bayesrel.core.switches import switches_for
from bayesrel.maths import Array
from bayesrel.pymc.distribution import observe, unobserved
from bayesrel.pymc.entries import Entries
from bayesrel.pymc.likelihood import Likelihood, UnitLikelihood, Values, shared_variables
from bayesrel.records.base import Records
from bayesrel.tables.read_options import ReadOptions

_unnamed = itertools.count(1)


class Block(pm.Distribution):
    """Call it inside `with pm.Model()`, as `Block(name, records=records, **parameters)`.

    Args:
        name: What the observed variable is called.
        records: A path, a DataFrame, or records that have been read.
        dims: Optionally, the name of the dimension along the observations.
        **parameters: Each of the model's, as a number or a PyMC variable. It is a scalar, or has an entry for each row
            of lifetimes or each unit of other records, in the order in which they first appear in your table. The
            model's options may be given here too.

    Returns:
        An observed variable with an entry for each observation, as has its log-likelihood.

    Raises:
        InputError: A parameter is missing or unknown, or the records do not suit the model.
    """

    model_class: ClassVar[Any]

    def __new__(
        cls, name: str, /, *others: Any, records: Any = None, dims: Any = None, **parameters: Any
    ) -> Array:
        if others or records is None:
            raise InputError(
                f'Give the records and each parameter by keyword: {cls.__name__}("{name}", records=...).'
            )
        context = pm.modelcontext(None)
        likelihood, values = _bound(cls.model_class, context.name_for(name), records, parameters)
        values = _with_drift(name, likelihood, values)
        count = len(likelihood.observed.get_value())
        for dim in (dims,) if isinstance(dims, str) else dims or ():
            if dim in context.dim_lengths and context.dim_lengths[dim].eval(mode="FAST_COMPILE") != count:
                raise InputError(
                    f"The dimension '{dim}' needs an entry for each of the {count:,} observations."
                )
        return observe(name, likelihood, values, dims)

    @classmethod
    def dist(cls, *, records: Any, **parameters: Any) -> Array:
        """The distribution of `records` under `parameters` outside any model, for `pm.draw` or `pm.logp`.

        The log-probability is at the observed values.
        """
        likelihood, values = _bound(cls.model_class, f"block_{next(_unnamed)}", records, parameters)
        if getattr(likelihood.model, "drift", False):
            raise InputError("A block with drift has latent variables, so it must be named, inside a model.")
        return unobserved(likelihood, values)


def models() -> dict[str, Any]:
    """The classes of the models that have a likelihood, by class name."""
    return {
        each.__name__: each for each in members_of("model", "models").values() if hasattr(each, "pointwise")
    }


@cache
def block_of(model_class: Any) -> type[Block]:
    about = f"{inspect.getdoc(model_class)}\n\n{inspect.getdoc(Block)}".replace(
        "`Block(", f"`{model_class.__name__}("
    )
    members = {"model_class": model_class, "__doc__": about, "__module__": "bayesrel.pymc"}
    return type(model_class.__name__, (Block,), members)


def _bound(model_class: Any, prefix: str, source: Any, given: Mapping[str, Any]) -> tuple[Likelihood, Values]:
    model, records, values = _settled(model_class, source, given)
    data, domains, entries = model.prepare(records), model.all_domains(), Entries(model, records, source)
    parameters = {name: entries.parameter(name, values[name], domain) for name, domain in domains.items()}
    likelihood = Likelihood(model, shared_variables(prefix, data), domains)
    if not (varying := [name for name, value in parameters.items() if value.ndim]):
        return likelihood, parameters
    if getattr(model, "drift", False):
        raise InputError(
            f"With drift, {varying[0]} must be a scalar. Let units differ by the option covariates."
        )
    units = entries.of_observations
    if model._elementwise and np.array_equal(units, np.arange(len(entries.labels))):
        return likelihood, parameters
    return UnitLikelihood(
        likelihood, varying, units, _parts(model, records, data, units, entries.of_rows)
    ), parameters


def _with_drift(name: str, likelihood: Likelihood, values: Values) -> Values:
    """With drift, a block adds its latent walk to the model, and the variables `level_today` and `drift_effect`."""
    model = likelihood.model
    widths = model._latent_widths(values, likelihood.data)
    if widths is None:
        return values
    latent = pm.Normal(f"{name}_walk", 0, widths, shape=likelihood.data["group_sizes"].get_value().shape)
    effects = model._all_effects({**values, "latent": latent}, likelihood.data)
    return {**values, **{key: pm.Deterministic(key, effects[key]) for key in effects if key not in values}}


def _settled(model_class: Any, source: Any, given: Mapping[str, Any]) -> tuple[Any, Records, dict[str, Any]]:
    """The model with its options, its records, and the values of its parameters."""
    fields, title = model_class.model_fields, f"The {model_class.__name__} block"
    options = {
        key: value
        for key, value in given.items()
        if key in fields and not (key in model_class.fixable and (maths.symbolic(value) or np.ndim(value)))
    }
    for key in options.keys() & {"priors", "fixed", "pf_interval", "mean_life", "failure_rate"}:
        raise InputError(f"{title} takes no {key}. Give each parameter as a PyMC variable or a number.")
    for key in given.keys() & ReadOptions.model_fields.keys() - fields.keys():
        raise InputError(
            f"{key} is an option of the reader. Pass records=br.{model_class.__name__}().read(table, {key}=...)."
        )
    values, model = {key: value for key, value in given.items() if key not in options}, model_class(**options)
    if options.get("group") and "group_sd" in model.all_domains():
        raise InputError(
            f"{title} takes no group. Index a parameter by group instead, as in scale=scale[site]."
        )
    records = model.read(source)
    model = model.with_options(**switches_for(model, records, values)).adapted(records)
    records, domains = model.check(records), model.all_domains()
    if getattr(model, "shared_bursts", False):
        raise InputError(f"{title} has no effects of periods. Give shared_bursts=False.")
    for name in (name for name in values if name not in domains):
        raise InputError(unknown(f"parameter of the {model_class.__name__} block", name, domains))
    if missing := [name for name in domains if name not in values]:
        raise InputError(f"{title} also needs {', '.join(missing)}, as a PyMC variable or a number.")
    warn(records.cautions())
    return model, records, values


@np.errstate(all="ignore")
def _parts(
    model: Any, records: Records, data: Values, units: Array, rows: Array
) -> dict[int, tuple[Values, Array]]:
    """Each unit's own arrays, if at some trial parameters they give the same likelihood. Otherwise those of all."""
    places = {unit: np.flatnonzero(units == unit) for unit in np.unique(units).tolist()}
    whole = {unit: (data, own) for unit, own in places.items()}
    try:
        trial = next(model.prior(records, draws=101).at_point().each_draw())
        parts = {unit: model.prepare(replace(records, table=records.table[rows == unit])) for unit in places}
    except (ValueError, LookupError):
        return whole
    logs = model.pointwise(trial, data)
    for unit, own in places.items():
        alone = model.pointwise(trial, parts[unit]) if parts[unit].keys() == data.keys() else np.empty(0)
        if alone.shape != own.shape or not np.allclose(alone, logs[own], rtol=1e-9, atol=1e-9):
            return whole
    return {unit: (parts[unit], np.arange(len(own))) for unit, own in places.items()}
