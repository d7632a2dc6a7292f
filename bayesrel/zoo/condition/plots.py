"""The mix of grades with age, the changes of grade beside their predictions, and the records."""

from typing import Any

import numpy as np

from bayesrel.inference.estimate import Estimate
from bayesrel.report.plots.histories import events
from bayesrel.report.plotting import register, with_unit
from bayesrel.zoo.condition.grading import FAILED
from bayesrel.zoo.condition.models.condition import Condition


def grade_colours(count: int) -> Any:
    """From blue for the best grade to red for failure."""
    from matplotlib import colormaps

    return colormaps["RdYlBu"](np.linspace(0.92, 0.05, count))


def _graded(subject: Any) -> bool:
    return isinstance(subject, Estimate) and isinstance(subject.model, Condition) and not subject.members


@register("grades", _graded, rank=-1)
def grades(estimate: Any, ax: Any) -> None:
    few = estimate.thinned(200).process
    process = getattr(few, "life", few)
    ages, scale = np.linspace(0, 2 * np.median(process.times_to_last[:, 0]), 80), process.scale
    shares = process.transitions(ages[:, None])[:, :, 0].mean(axis=1) @ np.eye(len(scale.names))[scale.ranks]
    labels = [*scale.grades, scale.failure + " (failed)" * (scale.failure != FAILED)]
    ax.stackplot(
        ages, shares.T, labels=labels, colors=grade_colours(len(labels)), edgecolor="white", linewidth=0.5
    )
    ax.set(
        xlabel=with_unit("Age", estimate.time_unit), ylabel="Share of units", xlim=(0, ages[-1]), ylim=(0, 1)
    )
    ax.set_title("Grades of new units that are left alone" + ", at the reference" * (process is not few))
    ax.legend(
        title="Grade", frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), reverse=True
    )


register("grade-changes", lambda subject: _graded(subject) and subject.records is not None)(events)
