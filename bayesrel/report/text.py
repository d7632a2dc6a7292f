"""A fit in a few plain lines."""

from pathlib import Path

from bayesrel.estimate import Estimate
from bayesrel.inference.fit import Fit
from bayesrel.summary import Summary
from bayesrel.words import number


def estimate_lines(estimate: Estimate) -> list[str]:
    """What was read, the parameters with their intervals, and how the sampler fared."""
    lines, records = [], estimate.records
    if records is not None:
        unit = f"; times in {estimate.time_unit}" if estimate.time_unit else ""
        lines += [f"{Path(records.source).name}: {records}{unit}.", *records.notes, ""]
    rows: dict[str, Summary] = estimate.parameters()
    modes = estimate.mode if isinstance(estimate, Fit) else {}
    rows |= {name.replace("_", " "): summary for name, summary in estimate.highlights().items()}
    how = "median (90% interval)" if estimate.size > 1 else "as given"
    lines.append(f"Model {estimate.model.name}, {how}:")
    names, values = max(map(len, rows)), max(len(str(summary)) for summary in rows.values())
    for name, summary in rows.items():
        mode = f"  mode {number(modes[name], 4)}" if name in modes else ""
        lines.append(f"  {name:<{names}}  {summary!s:<{values}}{mode}".rstrip())
    if isinstance(estimate, Fit):
        lines.append(f"Sampler: {estimate.diagnostics}.")
    return lines
