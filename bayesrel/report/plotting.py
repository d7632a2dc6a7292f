"""The registry of plot functions, and the helpers that they share."""

import io
import textwrap
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import doubts, progress
from bayesrel.core.discovery import discover
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.filters import filtered
from bayesrel.core.summary import QUANTILES, Summary
from bayesrel.decision.result import Decision
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.report.fleet_result import FleetResult

MODEL, RECORDS, CHOICE, BASELINE = "#1f5fa8", "#222222", "#c4451c", "#6b6b6b"
SIZE = (7.0, 4.4)


class Plot(NamedTuple):
    draw: Callable[[Any, Any], None]
    applies: Callable[[Any], bool]
    rank: int


_plots: dict[str, Plot] = {}


def register(kind: str, applies: Callable[[Any], bool], rank: int = 0) -> Callable[[Any], Any]:
    """Add a function of (subject, axes) as a plot of each subject for which `applies` holds, in order of `rank`."""

    def decorate(draw: Any) -> Any:
        _plots[kind] = Plot(draw, applies, rank)
        return draw

    return decorate


def of_process(kind: type) -> Callable[[Any], bool]:
    return lambda subject: isinstance(subject, Estimate) and isinstance(subject.process, kind)


def estimate_of(result: Any) -> Any:
    """The estimate that a result comes from, or else the result itself."""
    if isinstance(result, Decision):
        return result.estimate
    return result._estimate if isinstance(result, FleetResult) else result


def available(subject: object) -> dict[str, Callable[[Any], None]]:
    """The plots of a decision, then of its estimate, then of the records, each as a function of the axes."""
    discover("plots")
    estimate = estimate_of(subject)
    subjects = [subject, *(subject.supplements.values() if isinstance(subject, Decision) else ()), estimate]
    if isinstance(estimate, Estimate):
        # A plot that needs one model is drawn for the weightiest.
        subjects += [*[member for member, _ in estimate.members.values()][:1], estimate.records]
    found: dict[str, Callable[[Any], None]] = {}
    for each in subjects:
        for kind, entry in sorted(_plots.items(), key=lambda pair: (pair[1].rank, pair[1].draw.__module__)):
            if kind not in found and entry.applies(each):
                found[kind] = partial(draw_on, entry.draw, each)
    return found


def _mark_doubt(subject: object, ax: Any) -> None:
    """A plot of a plan or a forecast may be passed on alone, so its title says if the result is in doubt."""
    if isinstance(subject, Decision | FleetResult) and doubts.reasons(subject.warnings):
        ax.set_title(f"In doubt: the records do not bear out the model\n{ax.get_title()}")


class Picture(NamedTuple):
    title: str
    png: bytes


def pictures(subject: object) -> dict[str, Picture]:
    return {kind: picture(draw) for kind, draw in progress.each("Plotting", available(subject).items())}


def picture(draw: Callable[[Any], None]) -> Picture:
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
    draw(ax := figure.add_subplot())
    with filtered("ignore", message="Glyph .* missing"):
        figure.savefig(image, format="png", dpi=130, pil_kwargs={"compress_level": 3})
    return Picture(ax.get_title(), image.getvalue())


def plot(subject: object, kind: str | None = None, *, ax: Any = None) -> Any:
    """Draw one plot of a result or of records.

    Args:
        subject: A decision, an estimate, records, or any other result.
        kind: A decision has "cost", "calendar" or "options". A lifetime fit has "survival" and "probability". A fit of
            histories has "events" and "timelines", and one of counts "totals". By default, the first that applies.
        ax: The Matplotlib axes on which to draw. By default, those of a new figure.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: The subject has no such plot. The message lists those that it has.

    Examples:
        >>> br.plot(br.Weibull().given(shape=2, scale=100), "hazard").savefig("hazard.png")
    """
    plots = available(subject)
    kind = kind or next(iter(plots), "")
    if kind not in plots:
        raise InputError(unknown(f"plot of a {type(subject).__name__}", kind, plots))
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    plots[kind](ax)
    return ax.figure


def band(
    ax: Any, x: Array, draws: Array, label: str, colour: str = MODEL, interval: str | None = "90% interval"
) -> Array:
    """The median and the 90% band of `draws`, of shape (len(x), draws). Returns the three curves."""
    lower, median, upper = curves = np.quantile(draws, QUANTILES, axis=1, method="inverted_cdf")
    if draws.shape[1] > 1:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0, label=interval)
    ax.plot(x, median, color=colour, label=label)
    return curves


def bars(ax: Any, summaries: Mapping[str, Summary], most: int = 15) -> None:
    """A bar for each of the greatest means, with its 90% interval."""
    names = sorted(summaries, key=lambda name: -summaries[name].mean)[:most]
    means, lower, upper = np.array(
        [[getattr(summaries[name], key) for name in names] for key in ("mean", "lower", "upper")]
    )
    ax.barh(range(len(names)), means, color=MODEL, alpha=0.5, label="mean" if (upper > lower).any() else None)
    if (upper > lower).any():
        ax.hlines(range(len(names)), lower, upper, color=RECORDS, label="90% interval")
        ax.legend(fontsize="small", edgecolor="none", loc="lower right")
    ax.set_yticks(range(len(names)), [textwrap.shorten(name, 40) for name in names], parse_math=False)
    ax.invert_yaxis()


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def draw_on(draw: Callable[[Any, Any], None], subject: object, ax: Any) -> None:
    with np.errstate(all="ignore"):
        draw(subject, ax)
    _mark_doubt(subject, ax)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend() is None and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", edgecolor="none", framealpha=0.9)
    # A dollar sign in a user's unit or name is not mathematics.
    for text in (
        ax.xaxis.label,
        ax.yaxis.label,
        ax.title,
        *ax.texts,
        *(ax.get_legend().get_texts() if ax.get_legend() else ()),
    ):
        text.set_parse_math(False)
