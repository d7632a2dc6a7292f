"""Writing a result's report, JSON, fit and plots into a folder."""

import base64
import contextlib
import json
import logging
import stat
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from bayesrel.backtesting.scoring import Backtest
from bayesrel.core import files, progress
from bayesrel.core.discovery import discover
from bayesrel.core.errors import InputError
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import listed
from bayesrel.decision.result import Decision
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit
from bayesrel.report import page, plotting, sheets
from bayesrel.report.fleet_result import FleetResult

log = logging.getLogger("bayesrel")
Result = Decision | Estimate | Backtest | FleetResult
_RESULTS = (
    "report.html",
    "result.json",
    "fit.nc",
    "ranking.csv",
    "forecast.csv",
    "schedule.csv",
    "jobs.csv",
    "periods.csv",
    "sorts.csv",
    "allocation.csv",
    "remedies.csv",
    "strategies.csv",
)


def as_json(result: Result) -> str:
    if isinstance(result, FleetResult):
        return strict_json(
            result._estimate.to_dict() | {result._key: result.to_dict(), "warnings": result.warnings}
        )
    return strict_json(result.to_dict())


def strict_json(value: object) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False)


def write_report(result: Result, folder: files.PathLike) -> list[Path]:
    """Write report.html, result.json, the plots, and any fit.nc or table.

    Args:
        result: An estimate, a decision, a back-test, a forecast or a plan.
        folder: Where to write them. It is made if need be.

    Returns:
        The paths of the files, the page first.

    Raises:
        InputError: A file cannot be written. The folder is then as it was.

    Examples:
        >>> br.write_report(br.Weibull().given(shape=2, scale=100), "pumps")[0].name
        'report.html'
    """
    return write_all(result, Path(folder))


@progress.task("Writing the report")
def write_all(result: Result, folder: Path, source: str | None = None) -> list[Path]:
    """If the `source` of the result is the folder's own fit.nc, that stays as it is."""
    require_folder(folder)
    estimate = plotting.estimate_of(result)
    pictures = plotting.pictures(result)
    contents = {
        "report.html": page.of(result, pictures).encode(errors="replace"),
        "result.json": f"{as_json(result)}\n".encode(),
    }
    if isinstance(result, FleetResult):
        contents[f"{result._key}.csv"] = sheets.as_csv(result.table().reset_index())
        contents |= {f"{name}.csv": sheets.as_csv(table) for name, table in result._more_tables().items()}
    whole = isinstance(estimate, Fit) or getattr(estimate, "_can_be_saved", False)
    fit: Any = estimate if whole and not files.same(folder / "fit.nc", source or "") else None
    plots = _plot_files(pictures)
    names = [*contents, *plots] if fit is None else [*contents, "fit.nc", *plots]
    with writing(folder, names, source or ""):
        _write(contents | plots, folder)
        if fit is not None:
            fit.save(folder / "fit.nc")
    return [folder / name for name in names]


def require_folder(folder: Path) -> None:
    if (found := files.status(folder)) and not stat.S_ISDIR(found.st_mode):
        raise InputError(f"{folder} is a file. Give a folder to write into.")


@contextlib.contextmanager
def writing(folder: Path, names: Collection[str], *inputs: files.PathLike) -> Iterator[None]:
    """A block that writes all of these files or none, and then deals with those of another run that remain.

    The plots of a report that is replaced go with it. Anything else may be the only copy, and is just named.
    """
    stale = _stale(folder, names, inputs)
    report = folder / "report.html"
    superseded = [path for path in stale if report.name in names and _is_plot_of(report, path)]
    with files.together():
        yield
    for path in superseded:
        with contextlib.suppress(OSError):
            path.unlink()
    if removed := [path.name for path in stale if not files.is_file(path)]:
        log.warning("Removed from %s, as part of another run: %s.", folder, listed(removed))
    if left := [path.name for path in stale if files.is_file(path)]:
        log.warning(
            "Left in %s by another run, and no part of this result: %s. Delete what you do not need, or give "
            "each run its own folder.",
            folder,
            listed(left),
        )


def _stale(folder: Path, names: Collection[str], inputs: Collection[files.PathLike]) -> list[Path]:
    """The files of another run that these names will not replace."""
    discover("plots")
    results = _RESULTS if "report.html" in names else ()
    plots = [f"{kind}.png" for kind in plotting._plots]
    others = [folder / name for name in (*results, *plots) if name not in names]
    return [path for path in others if files.is_file(path) and not files.is_input(path, *inputs)]


def _is_plot_of(report: Path, path: Path) -> bool:
    """Whether it is a picture that may be removed, and the report holds the very same."""
    if path.suffix == ".png" and files.is_file(report) and not files.is_read_only(path):
        with contextlib.suppress(OSError):
            return b'base64,%b"' % base64.b64encode(path.read_bytes()) in report.read_bytes()
    return False


def write_plots(result: Result, folder: Path) -> list[Path]:
    """Every plot that applies, as a PNG named after it."""
    plots = _plot_files(plotting.pictures(result))
    with writing(folder, plots):
        _write(plots, folder)
    return [folder / name for name in plots]


def _plot_files(pictures: Mapping[str, plotting.Picture]) -> dict[str, bytes]:
    return {f"{kind}.png": picture.png for kind, picture in pictures.items()}


def _write(contents: Mapping[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        files.write_bytes(folder / name, content)
