"""`Model.from_idata`: a posterior that was sampled elsewhere, as an estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.switches import switches_for
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.checks.checker import checked
from bayesrel.inference.description import Describer
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.inference.effects import Effects
from bayesrel.inference.fit import Posterior
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.tables.sources import Source

_RECORDS = "Pass the records too, as in from_idata(idata, records)."
_REMEDY = "Check the units, names and options of the draws, or change the model."


def from_idata(
    model: Model, idata: Any, source: Source | Records | None, given: Mapping[str, Any]
) -> Posterior:
    groups = {name: getattr(idata, name, None) for name in ("posterior", "sample_stats")}
    if (posterior := groups["posterior"]) is None:
        raise InputError(
            f"A {type(idata).__name__} has no posterior. Call model.from_idata(pm.sample(), records)."
        )
    if not {"chain", "draw"} <= set(posterior.sizes):
        raise InputError(
            "The posterior needs the dimensions chain and draw. To keep one chain, select chain=[0]."
        )
    records, offered = None if source is None else model.read(source), [*posterior.data_vars, *given]
    switches = switches_for(model, records, offered)
    messages = [
        f"The posterior has a parameter that needs {key}, so that option is on. If the name means something else, "
        f"set {key}=False."
        for key in switches
    ]
    fixed = dict(getattr(model, "fixed", {}))
    model = model._without_knowledge()
    model = model.with_options(**switches, priors={}, **{"fixed": {}} if hasattr(model, "fixed") else {})
    if records is not None:
        stated, model = model, model.adapted(records)
        messages += _unconfirmed(stated, model, records, idata)
    domains, hidden = model.all_domains(), Describer.of(model).hidden
    for name in (name for name in given if name not in domains):
        raise InputError(unknown(f"{model.name} parameter", name, domains))
    for name, value in (model.fixed_values() | fixed).items():
        if name in posterior.data_vars and not np.allclose(posterior[name], value):
            raise InputError(
                f"The model fixes {name}, but the posterior has draws of it. Leave out that option."
            )
    for name in (
        name
        for name in offered
        if name.endswith("_effect") and name not in (*domains, "group_effect", "drift_effect")
    ):
        messages.append(
            f"The posterior's {name} is left out. If it is that of a covariate, give the model its covariates."
        )
    if not domains:
        raise InputError(
            f"The {model.name} model takes the names of its parameters from the records. {_RECORDS}"
        )
    names = [*domains, *(name for name in hidden if name in offered and name not in domains)]
    chains = {name: _chains(posterior, name, {**fixed, **given}.get(name, name)) for name in names}
    draws: Values = {name: values.ravel() for name, values in chains.items()}
    for name in (name for name, domain in domains.items() if not domain.holds(draws[name])):
        raise InputError(
            f"{name} must be a number {domains[name]}, but some of its draws are not. Check its prior."
        )
    diagnostics = _diagnostics(chains, groups["sample_stats"])
    messages += diagnostics.warnings("The sampler had trouble")
    if records is None:
        draws, messages = _alone(model, draws), [*messages, *Describer.of(model).assumed_without_records()]
        adequacy = Adequacy(
            message=f"The draws came with no records, so the model was not checked. {_RECORDS}"
        )
        result = Posterior(model, draws, None, tuple(messages), diagnostics=diagnostics, adequacy=adequacy)
    else:
        draws = _completed(model, draws, model.prepare(records), posterior)
        result = Posterior(model, draws, model.check(records), tuple(messages), diagnostics=diagnostics)
        result = checked(result, 0, _REMEDY)
    warn(result.warnings)
    return result


def _unconfirmed(stated: Model, settled: Model, records: Records, idata: Any) -> list[str]:
    """What the parameters mean depends on some options, which other records than those sampled settle otherwise."""
    changed = [
        key for key in ("reference", "knots") if getattr(stated, key, None) != getattr(settled, key, None)
    ]
    ours, sampled = settled.prepare(records)["observed"], getattr(idata, "observed_data", None)
    if sampled is not None and any(np.array_equal(each, ours) for each in sampled.data_vars.values()):
        return []
    return [
        f"These records may not be those that were sampled, and have settled {key} as {getattr(settled, key)}. "
        f"If the block had another, the results are wrong: give both the same {key}."
        for key in changed
    ]


def _chains(posterior: Any, name: str, source: Any) -> Array:
    """The draws of one parameter, of shape (chains, draws)."""
    if isinstance(source, str):
        if source not in posterior.data_vars:
            raise InputError(
                f"The posterior has no variable '{source}', but only {', '.join(list(posterior.data_vars)[:20])}. "
                f'Wrap it in pm.Deterministic("{name}", ...), or pass {name}="its name" or {name}=a number.'
            )
        source = posterior[source]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    if hasattr(source, "dims") and {"chain", "draw"} <= set(source.dims):
        if others := [dim for dim in source.dims if dim not in ("chain", "draw") and source.sizes[dim] > 1]:
            raise InputError(
                f"{name} differs along '{others[0]}', but a decision is for one kind of unit. Say which, as in "
                f'{name}=idata.posterior["{source.name}"].isel({others[0]}=0).'
            )
        source = source.transpose("chain", "draw", ...).to_numpy()
        source = source.reshape(source.shape[:2])
    if np.shape(source) not in ((), shape) or np.asarray(source).dtype.kind not in "iuf":
        raise InputError(f"{name} must be a variable's name, a number, or draws of the shape {shape}.")
    return np.broadcast_to(np.asarray(source, dtype=float), shape)


def _diagnostics(chains: Mapping[str, Array], statistics: Any) -> Diagnostics:
    """Those of the parameters in use. A single chain is judged by its two halves."""
    moving = [values for values in chains.values() if np.ptp(values)] or list(chains.values())
    positions = np.stack(moving, axis=-1)
    if len(positions) == 1:
        positions = positions[:, : positions.shape[1] // 2 * 2].reshape(2, -1, len(moving))
    diverging = (
        np.asarray(statistics["diverging"]) if statistics is not None and "diverging" in statistics else 0
    )
    return Diagnostics.of(positions, np.asarray(diverging))


def _alone(model: Model, draws: Values) -> Values:
    try:
        estimate = model.given(**{name: draws[name] for name in model.all_domains()})
        estimate.thinned(1).process  # noqa: B018
    except InputError as error:
        raise InputError(
            f"The {model.name} model needs more than these draws. {_RECORDS} ({error})"
        ) from None
    return {**draws, **estimate.draws}


def _completed(model: Model, draws: Values, data: Values, posterior: Any) -> Values:
    """With what the likelihood integrated out, and with any group effects, which `Model.build` names."""
    draws = {**draws, **model.derived(draws)}
    count = Effects.of(model).latent_count(data)
    if "is_period" in data:
        draws |= _of_drift(posterior, len(data["is_period"]))
        count = len(data["group_latent"])
    if count:
        if "group_effect" not in posterior.data_vars or posterior["group_effect"].shape[2:] != (count,):
            raise InputError(
                f"A pooled model needs the variable group_effect, with an entry for each of {count - 1} groups and "
                "one for a new group, as model.build gives it. Or leave the group out, and pass one group's draws."
            )
        draws["group_effect"] = posterior["group_effect"].to_numpy().reshape(-1, count).T
    return model.completed(draws, data, np.random.default_rng(0), seen=True)


def _of_drift(posterior: Any, count: int) -> Values:
    has_both = {"level_today", "drift_effect"} <= set(posterior.data_vars)
    if not has_both or posterior["drift_effect"].shape[2:] != (count,):
        raise InputError(
            "A model with drift needs the variables level_today and drift_effect, as its block gives them for these "
            "records. Pass the records that were sampled, or leave out drift."
        )
    effect = posterior["drift_effect"].to_numpy().reshape(-1, count).T
    return {"level_today": posterior["level_today"].to_numpy().ravel(), "drift_effect": effect}
