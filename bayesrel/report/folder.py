"""A result as files."""

import io
import json
from pathlib import Path

from bayesrel import files
from bayesrel.decision.result import Decision
from bayesrel.estimate import Estimate
from bayesrel.report import plotting
from bayesrel.summary import jsonable


def as_json(result: Decision | Estimate) -> str:
    return strict_json(result.to_dict())


def strict_json(value: object) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False)


def write_plots(result: Decision | Estimate, folder: Path) -> list[Path]:
    """Every plot that applies, as a PNG named after it."""
    from matplotlib.figure import Figure

    paths = []
    for kind, draw in plotting.available(result).items():
        figure, image = Figure(figsize=plotting.SIZE, layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(image, format="png", dpi=130)
        paths.append(folder / f"{kind}.png")
        files.write_bytes(paths[-1], image.getvalue())
    return paths
