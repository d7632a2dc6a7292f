"""A fit as one NetCDF file. The format is described in docs/fit-file.md."""

import hashlib
import io
import json
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core import files, priors, released
from bayesrel.core.discovery import discover
from bayesrel.core.errors import InputError
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.inference.selection.advice import advises_auto
from bayesrel.inference.selection.stacking import Stack, stacked
from bayesrel.maths import Array

FORMAT_VERSION = 5
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DIMENSIONS = {
    "posterior": ("chain", "draw", "group"),
    "sample_stats": ("chain", "draw"),
    "auxiliary": ("sample",),
    "records": ("row",),
    "calendar": ("row",),
    "component": ("entry",),
}
# HDF5 can hang or crash on a damaged file, so the bytes are checked before it sees them. It ignores
# whatever follows its own end.
_SEAL = b"\nbayesrel sha256 "
_SEAL_LENGTH = len(_SEAL) + 64

Groups = Mapping[str, Mapping[str, Array]]
READERS: dict[str, Callable[[Any, Groups, files.PathLike], Any]] = {}
"""For what is saved other than a fit, by its key in the description. The modules called `saving` add them."""


def save(fit: Fit, path: files.PathLike) -> None:
    files.refuse_input(path, fit.own_records().source)
    files.write_bytes(path, encoded(fit))


def encoded(fit: Fit) -> bytes:
    records = fit.own_records()
    lead, *others = [part for part in fit.sources().values() if isinstance(part, Fit)]
    description, groups = _described(lead, fit.time_unit), _grouped(lead)
    groups["records"] = {name: records[name] for name in records.table}
    groups["calendar"] = (
        {} if records._days is None else {"day": records._days[records.table.index].to_numpy()}
    )
    if isinstance(fit, Stack):
        description["stack"] = {
            "model": fit.chooser.to_dict(),
            "weights": dict(fit.weights),
            "left_out": dict(fit.left_out),
            "sampling": fit.sampling.model_dump(),
            "warnings": fit.warnings,
            "others": [_described(part, fit.time_unit) for part in others],
        }
        for place, part in enumerate(others, 2):
            groups |= {f"{name}.{place}": arrays for name, arrays in _grouped(part).items()}
    return sealed(description, groups)


def sealed(description: Mapping[str, Any], groups: Groups) -> bytes:
    content = _netcdf(groups, {"bayesrel_format": FORMAT_VERSION, "bayesrel": json.dumps(description)})
    return content + _SEAL + hashlib.sha256(content).hexdigest().encode()


def _described(fit: Fit, time_unit: str | None) -> dict[str, Any]:
    records = fit.own_records()
    return {
        "model": fit.model.to_dict(),
        "records": {
            "kind": records.kind,
            "time_unit": time_unit,
            "source": records.source,
            "notes": records.notes,
            "options": dict(records.options),
            "settled": dict(records._settled),
            "warnings": records.warnings,
        },
        "sampling": fit.sampling.model_dump(),
        "diagnostics": asdict(fit.diagnostics),
        "adequacy": fit.adequacy.stored(),
        "priors": {name: prior.to_dict() for name, prior in fit.priors.items()},
        "mode": dict(fit.mode),
        "warnings": fit.warnings,
        "versions": dict(fit.versions),
        "checks": dict(fit.checks),
        "conditions": dict(fit.conditions),
    }


def _grouped(fit: Fit) -> dict[str, Mapping[str, Array]]:
    return {"posterior": fit.by_chain(), "sample_stats": fit.statistics, "auxiliary": fit.auxiliary}


def is_fit(path: files.PathLike) -> bool:
    """Whether a file is meant as a saved fit, whole or not."""
    # Peeking into a pipe would eat the start of the records.
    return Path(path).suffix == ".nc" or (
        files.is_file(path) and files.read_bytes(path, len(SIGNATURE)) == SIGNATURE
    )


def load(path: files.PathLike) -> Fit:
    """Read a saved fit or system.

    Args:
        path: A file that `Fit.save`, a report or `bayesrel fit --out` wrote, in this or any earlier version.

    Returns:
        The fit, with its records and its checks.

    Raises:
        InputError: The file is missing, damaged, or not a fit.

    Examples:
        >>> br.Weibull().fit(br.dataset("ball_bearings")).save("bearings.nc")
        >>> br.load("bearings.nc").name
        'weibull'
    """
    return decoded(files.read_bytes(path), path)


def decoded(content: bytes, path: files.PathLike) -> Fit:
    if not content.startswith(SIGNATURE):
        raise InputError(
            f"{path}: this is not a saved fit, or it is damaged. Make one with `bayesrel fit DATA --out FILE`."
        )
    damaged = InputError(
        f"{path}: the file is damaged, or is not a fit as bayesrel saved it. Restore it from a copy, or fit again."
    )
    body, seal = content[:-_SEAL_LENGTH], content[-_SEAL_LENGTH:]
    if not seal.startswith(_SEAL):
        # A later format may be sealed in another way.
        _require_known(_stated_version(content), path)
    if seal != _SEAL + hashlib.sha256(body).hexdigest().encode():
        raise damaged
    import h5netcdf

    try:
        with h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=True) as file:
            _require_known(int(file.attrs["bayesrel_format"]), path)
            description = json.loads(file.attrs["bayesrel"])
            groups = {group: _arrays(file[group]) for group in file.groups}
        if "model" not in description:
            discover("saving")
            ((key, about),) = description.items()
            return READERS[key](about, groups, path)
        return (_stack if "stack" in description else _fit)(description, groups, path)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError):
        raise damaged from None


def _stated_version(content: bytes) -> int:
    """The attribute `bayesrel_format`, found without the HDF5 library, or 0.

    An HDF5 attribute message has the sizes of its name, type and shape, then those three, then the value. Version
    1 of the message pads each to 8 bytes. Version 3 pads none, and has a byte for the encoding before the name.
    """
    found = re.search(rb"(?s)(?:\x01.(\x10\0.{4})|\x03.(\x10\0.{4}).)(bayesrel_format\0)", content)
    if found is None:
        return 0
    sizes = struct.unpack("<3H", found[1] or found[2])
    start = found.start(3) + sum(size + (-size % 8 if found[1] else 0) for size in sizes)
    return int.from_bytes(content[start : start + 2], "little")


def _require_known(version: int, path: files.PathLike) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: a newer bayesrel saved this fit (format {version}; this one reads up to {FORMAT_VERSION}). "
            "Upgrade bayesrel to open it."
        )


def _netcdf(groups: Groups, attributes: Mapping[str, Any]) -> bytes:
    import h5netcdf
    import h5py

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(attributes)
        for name, arrays in groups.items():
            group = file.create_group(name)
            for key, array in arrays.items():
                axes = _DIMENSIONS[name.partition(".")[0]][: array.ndim]
                if array.ndim == 3 and key != "group_effect":
                    axes = *axes[:2], key.removesuffix("_effect")
                for axis, length in zip(axes, array.shape, strict=True):
                    if axis not in group.dimensions:
                        group.dimensions[axis] = length
                if array.dtype.kind in "OU":
                    group.create_variable(key, axes, dtype=h5py.string_dtype(), data=array.astype(object))
                elif array.dtype.kind == "b":
                    group.create_variable(key, axes, data=array.astype("int8")).attrs["dtype"] = "bool"
                else:
                    group.create_variable(key, axes, data=array)
    return buffer.getvalue()


def _arrays(group: Any) -> dict[str, Array]:
    return {
        name: np.asarray(variable[...], dtype=variable.attrs.get("dtype"))
        for name, variable in group.variables.items()
    }


def model_of(stored: Mapping[str, Any], path: files.PathLike) -> Model:
    options = dict(stored)
    try:
        named = Model.named(options.pop("name"))
        former: dict[str, Any] = {
            key: value for key, value in released.FORMER_DEFAULTS.items() if key in named.model_fields
        }
        return named(**former | options)
    except InputError as error:
        raise InputError(
            f"{path}: {error} If the model is your own, import it first; otherwise upgrade bayesrel."
        ) from None


def _fit(description: Mapping[str, Any], groups: Groups, path: files.PathLike) -> Fit:
    model, about = model_of(description["model"], path), description["records"]
    kind = {kind.kind: kind for kind in model.reads}[about["kind"]]
    return Fit(
        model,
        {name: values.reshape(-1, *values.shape[2:]).T for name, values in groups["posterior"].items()},
        kind(
            pd.DataFrame(groups["records"]),
            about["time_unit"],
            about["source"],
            tuple(about["notes"]),
            about.get("options", {}),
            tuple(about.get("warnings", ())),
            _days=pd.Series(groups["calendar"]["day"]) if groups.get("calendar") else None,
            _settled=about.get("settled", {}),
        ),
        tuple(description["warnings"]),
        mode=description["mode"],
        diagnostics=Diagnostics(**description["diagnostics"]),
        sampling=Sampling(**description["sampling"]),
        statistics=groups["sample_stats"],
        priors={name: priors.distribution(entry) for name, entry in description["priors"].items()},
        versions=description["versions"],
        auxiliary=groups.get("auxiliary", {}),
        checks=description.get("checks", {}),
        conditions=description.get("conditions", {}),
        adequacy=Adequacy.restored(description.get("adequacy")),
    )


def _stack(description: Mapping[str, Any], groups: Groups, path: files.PathLike) -> Fit:
    about, fits = description["stack"], [_fit(description, groups, path)]
    for place, other in enumerate(about["others"], 2):
        own = {name: groups.get(f"{name}.{place}", groups.get(name, {})) for name in _DIMENSIONS}
        fits.append(_fit(other, own, path))
    options = dict(about["model"])
    chooser = Model.named(options.pop("name"))(**options)
    parts = dict(zip(about["weights"], fits, strict=True))
    stack = stacked(chooser, parts, about["weights"], about["left_out"], Sampling(**about["sampling"]))
    # An older file may advise the very choice of models that it holds.
    warnings = [stack.adequacy.message if advises_auto(text) else text for text in about["warnings"]]
    return replace(stack, warnings=tuple(warnings))
