"""Writing a result's report, JSON, fit and plots into a folder."""

import base64
import contextlib
import json
import logging
import stat
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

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
    "allocation.csv",
    "remedies.csv",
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
        InputError: A file cannot be written.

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
    pictures, names = plotting.pictures(result), ["report.html", "result.json"]
    contents = [page.of(result, pictures).encode(errors="replace"), f"{as_json(result)}\n".encode()]
    if isinstance(result, FleetResult):
        names.append(f"{result._key}.csv")
        contents.append(sheets.as_csv(result.table().reset_index()))
    whole = isinstance(estimate, Fit) or getattr(estimate, "_can_be_saved", False)
    fit = estimate if whole and not files.same(folder / "fit.nc", source or "") else None
    make_room(folder, [*names, *["fit.nc"] * (fit is not None), *_png(pictures)], source or "")
    paths = [folder / name for name in names]
    for path, content in zip(paths, contents, strict=True):
        files.write_bytes(path, content)
    if fit is not None:
        paths.append(folder / "fit.nc")
        fit.save(paths[-1])
    return paths + _write(pictures, folder)


def require_folder(folder: Path) -> None:
    if (found := files.status(folder)) and not stat.S_ISDIR(found.st_mode):
        raise InputError(f"{folder} is a file. Give a folder to write into.")


def make_room(folder: Path, names: Collection[str], *inputs: files.PathLike) -> None:
    """Check that all these files may be written, and deal with those of another run that they will not replace.

    The plots of a report that is replaced go with it. Anything else may be the only copy, and is just named.
    """
    for name in names:
        files.refuse_input(folder / name)
    discover("plots")
    report = "report.html" in names
    others = [folder / name for name in (*_RESULTS * report, *_png(plotting._plots)) if name not in names]
    stale = [path for path in others if files.is_file(path) and not files.is_input(path, *inputs)]
    removed = [path for path in stale if report and _remove_plot(path, folder / "report.html")]
    if removed:
        log.warning("Removed from %s, as part of another run: %s.", folder, listed([p.name for p in removed]))
    if left := [path.name for path in stale if path not in removed]:
        log.warning(
            "Left in %s by another run, and no part of this result: %s. Delete what you do not need, or give "
            "each run its own folder.",
            folder,
            listed(left),
        )


def _remove_plot(path: Path, report: Path) -> bool:
    """Remove a picture if the report holds the very same, and say whether it is gone."""
    if path.suffix == ".png" and files.is_file(report) and not files.is_read_only(path):
        with contextlib.suppress(OSError):
            if b'base64,%b"' % base64.b64encode(path.read_bytes()) in report.read_bytes():
                path.unlink()
                return True
    return False


def write_plots(result: Result, folder: Path) -> list[Path]:
    """Every plot that applies, as a PNG named after it."""
    pictures = plotting.pictures(result)
    make_room(folder, _png(pictures))
    return _write(pictures, folder)


def _png(kinds: Iterable[str]) -> list[str]:
    return [f"{kind}.png" for kind in kinds]


def _write(pictures: Mapping[str, plotting.Picture], folder: Path) -> list[Path]:
    paths = [folder / name for name in _png(pictures)]
    for path, picture in zip(paths, pictures.values(), strict=True):
        files.write_bytes(path, picture.png)
    return paths
