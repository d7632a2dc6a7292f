"""A result as files."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from bayesrel import files
from bayesrel.decision.result import Decision
from bayesrel.errors import InputError
from bayesrel.estimate import Estimate
from bayesrel.inference.fit import Fit
from bayesrel.report import page, plotting
from bayesrel.summary import jsonable

log = logging.getLogger("bayesrel")


def as_json(result: Decision | Estimate) -> str:
    return strict_json(result.to_dict())


def strict_json(value: object) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False)


def write_report(result: Decision | Estimate, folder: files.PathLike) -> list[Path]:
    """Write report.html, result.json, fit.nc and the plots into a folder, and return their paths."""
    return write_all(result, Path(folder))


def write_all(result: Decision | Estimate, folder: Path, source: str | None = None) -> list[Path]:
    """If the `source` of the result is the folder's own fit.nc, that stays as it is."""
    require_folder(folder)
    log.info("Writing the report")
    estimate = result.estimate if isinstance(result, Decision) else result
    paths = [folder / "report.html", folder / "result.json"]
    files.write_bytes(paths[1], f"{as_json(result)}\n".encode())
    if isinstance(estimate, Fit) and not files.same(folder / "fit.nc", source or ""):
        paths.append(folder / "fit.nc")
        estimate.save(paths[-1])
    pictures = plotting.pictures(result)
    files.write_bytes(paths[0], page.of(result, pictures).encode(errors="replace"))
    return paths + _write(pictures, folder)


def require_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to write into.")


def write_plots(result: Decision | Estimate, folder: Path) -> list[Path]:
    """Every plot that applies, as a PNG named after it."""
    return _write(plotting.pictures(result), folder)


def _write(pictures: Mapping[str, plotting.Picture], folder: Path) -> list[Path]:
    for kind, picture in pictures.items():
        files.write_bytes(folder / f"{kind}.png", picture.png)
    return [folder / f"{kind}.png" for kind in pictures]
