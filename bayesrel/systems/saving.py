"""A system as one file, which holds the file of each fit and the draws of each given component."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core import files
from bayesrel.core.errors import InputError
from bayesrel.inference import storage
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit
from bayesrel.inference.unfitted import Judged
from bayesrel.systems.system import System, savable, system


def save(whole: System, path: files.PathLike) -> None:
    components, groups, known, first = dict[str, Any](), dict[str, Any](), dict[str, str](), dict[int, str]()
    for name, part in whole.sources().items():
        if not savable(part):
            raise InputError(
                f"The component {name} cannot be saved: it is neither a fit of bayesrel's nor given parameters."
            )
        files.refuse_input(path, *([part.records.source] if part.records else []))
        group = known.setdefault(repr((id(part.draws), part.conditions)), f"component.{len(known) + 1}")
        components[name] = {"group": group, "draws_of": first.setdefault(id(part.draws), name)}
        if not isinstance(part, Fit):
            groups[group] = {key: np.array(own) for key, own in part.draws.items()}
            components[name] |= {
                "model": part.model.to_dict(),
                "judgements": getattr(part, "judgements", None),
            }
            components[name] |= {
                "warnings": part.warnings,
                "time_unit": part.time_unit,
                "conditions": dict(part.conditions),
            }
        elif group not in groups:
            groups[group] = {"file": np.frombuffer(storage.encoded(part), np.uint8)}
    assembly = whole._assembly
    about: dict[str, Any] = {
        "structure": assembly.structure,
        "blocks": dict(assembly.blocks),
        "components": components,
    }
    about |= {"use": assembly.use.model_dump(exclude_none=True), "time_unit": whole.time_unit}
    files.write_bytes(path, storage.sealed({"system": about}, groups))


def _read(about: Mapping[str, Any], groups: storage.Groups, path: files.PathLike) -> System:
    parts: dict[str, Estimate] = {}
    for name, own in about["components"].items():
        arrays = groups[own["group"]]
        if "model" in own:
            fields = (
                storage.model_of(own["model"], path),
                arrays,
                None,
                tuple(own["warnings"]),
                own["time_unit"],
                own["conditions"],
            )
            parts[name] = (
                Judged(*fields, judgements=own["judgements"])
                if own["judgements"] is not None
                else Estimate(*fields)
            )
        else:
            parts[name] = storage.decoded(arrays["file"].tobytes(), path)
        parts[name] = replace(parts[name], draws=parts[own["draws_of"]].draws)
    whole = system(about["structure"], **parts, **about["blocks"]).at(**about["use"])
    return replace(whole, time_unit=about["time_unit"])


storage.READERS["system"] = _read
