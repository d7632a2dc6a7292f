"""The classes of a fleet, ranked, as a table, as text and as a page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel.core import doubts, files
from bayesrel.core.wording import aligned, counted, number, per, probability, some
from bayesrel.report import folder, html, plotting, sheets
from bayesrel.report.html import Section, figures, table, text

FILES = ("ranking.csv", "report.html", "result.json")
_SHOWN = 30
_LIFE_COLUMNS = ("b10_life", "median_life", "failure_probability", "unavailability", "lost_output")
_PLAN_FORMATS: dict[str, Any] = {
    "advice": str,
    "in_service": "{:,}".format,
    "fleet_saving": number,
    "probability_of_saving": lambda share: "in doubt" if math.isnan(share) else probability(share),
}


@dataclass(frozen=True, repr=False)
class Fleet:
    """The results of `run_fleet`, from the file `source`, with any `warnings`.

    `groups` has the JSON result of each class, or else its `error`.
    """

    groups: Mapping[str, dict[str, Any]]
    warnings: tuple[str, ...] = ()
    source: str = ""

    @property
    def time_unit(self) -> str | None:
        """The unit of the classes' times, if the records named one."""
        return next((result["time_unit"] for result in self._finished().values()), None)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {"groups": dict(self.groups)}

    def table(self) -> pd.DataFrame:
        """A row for each class, the greatest `fleet_saving` first: the mean saving times the units in service.

        With no policy, the shortest B10 life or the greatest risk comes first. Classes that failed come last.
        The `probability_of_saving` of a class is empty if its records put its model in doubt.
        """
        rows = pd.DataFrame([_row(name, result) for name, result in self.groups.items()])
        order = {
            key: key == "b10_life"
            for key in ("fleet_saving", "saving", "b10_life", *_LIFE_COLUMNS[2:])
            if key in rows
        }
        rows = rows.sort_values(list(order), ascending=list(order.values()), kind="stable") if order else rows
        last = [key for key in ("warnings", "error") if key in rows]
        counts = {key: "Int64" for key in ("units", "in_service") if key in rows}
        return rows[[*rows.columns.difference(last, sort=False), *last]].astype(counts).set_index("class")

    def lines(self) -> list[str]:
        """The ranking in words, without its warnings."""
        head, *rows = self._cells()
        lines = [*self._doubt(), *self._notes()[:_SHOWN], self._headline(), *aligned([head, *rows[:_SHOWN]])]
        if len(rows) > _SHOWN:
            lines.append(f"... and {len(rows) - _SHOWN:,} more, which --out and --json give.")
        return lines

    def errors(self) -> dict[str, str]:
        """The message of each class that failed, by name."""
        return {name: result["error"] for name, result in self.groups.items() if "error" in result}

    def __repr__(self) -> str:
        errors = [f"{name} failed: {error}" for name, error in self.errors().items()]
        return "\n".join([*self.lines(), *errors])

    def _repr_html_(self) -> str:
        doubt = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self._doubt())
        return f'<div class="tex2jax_ignore mathjax_ignore">{doubt}{self.table().to_html(max_rows=60)}</div>'

    def _doubted(self) -> list[str]:
        return [name for name, result in self._finished().items() if doubts.reasons(result["warnings"])]

    def _doubt(self) -> list[str]:
        """The line that leads the ranking, if any class is in doubt."""
        names = self._doubted()
        if not names:
            return []
        return [
            f"In doubt: the records do not bear out the model of {counted(len(names), 'class', 'classes')} "
            f"({some(names, 10)}). Treat the figures of each as rough, and read its warnings first."
        ]

    def _finished(self) -> dict[str, dict[str, Any]]:
        return {name: result for name, result in self.groups.items() if "error" not in result}

    def _notes(self) -> list[str]:
        """How the records were read. A note that holds for only some classes names them."""
        classes: dict[str, list[str]] = {}
        for name, result in (done := self._finished()).items():
            for note in result.get("records", {}).get("notes", ()):
                classes.setdefault(note, []).append(name)
        return [
            note if len(names) == len(done) else f"{some(names, 5)}: {note}"
            for note, names in classes.items()
        ]

    def _headline(self) -> str:
        rows, failed = self.table(), len(self.errors())
        done = counted(len(rows) - failed, "class", "classes")
        headline = f"{done} done{f', and {failed:,} failed' * bool(failed)}."
        if "fleet_saving" not in rows:
            return headline
        saving = f"{number(rows['fleet_saving'].sum())} {per(self.time_unit)}"
        return f"{headline} Their plans save {saving} in all, over the units in service."

    def _cells(self) -> list[list[str]]:
        """The header and the rows of the ranking, as text."""
        rows = self.table()
        rows = rows[rows["error"].isna()] if "error" in rows else rows
        formats = _PLAN_FORMATS if "advice" in rows else {key: number for key in _LIFE_COLUMNS if key in rows}
        cells = [["class", *(key.replace("_", " ") for key in formats), "warnings"]]
        for name, row in rows.iterrows():
            values = [write(row[key]) for key, write in formats.items()]
            cells.append([str(name), *values, str(len(self.groups[str(name)]["warnings"]))])
        return cells


def _row(name: str, result: Mapping[str, Any]) -> dict[str, Any]:
    def value(number: float | None) -> float:
        return math.inf if number is None else number

    if "error" in result:
        return {"class": name, "error": result["error"]}
    # A class that is a system counts as one unit.
    records, decision = result.get("records", {"units": 1}), result.get("decision")
    running = records.get("right_censored", records["units"] - records.get("sudden_failures", 0))
    row = {"class": name, "units": records["units"], "in_service": running}
    if decision:
        row |= {"advice": decision["advice"], "feasible": decision["feasible"]}
        settings = decision["settings"].items()
        row |= {key: value(setting) for key, setting in settings if not isinstance(setting, list | dict)}
        row |= {key: value(decision[key]["mean"]) for key in ("cost_rate", "baseline_cost_rate", "saving")}
        row |= {f"saving_{end}": value(decision["saving"][end]) for end in ("lower", "upper")}
        row["fleet_saving"] = row["saving"] * running if running else 0.0
        for key in ("probability_of_saving", "value_of_perfect_information"):
            row[key] = value(decision[key])
        if doubts.reasons(result["warnings"]):
            row["probability_of_saving"] = math.nan
    row |= {key: value(own["median"]) for key, own in result["highlights"].items()}
    return row | {"warnings": " ".join(result["warnings"])}


def write(fleet: Fleet, out: Path) -> None:
    """Write the `FILES` into a folder."""
    table_path, page_path, json_path = (out / name for name in FILES)
    rows = fleet.table()
    with folder.writing(out, FILES):
        sheets.write(rows.reset_index(), table_path)
        files.write_bytes(page_path, _page(fleet, rows).encode(errors="replace"))
        files.write_bytes(json_path, f"{folder.strict_json(fleet.to_dict())}\n".encode())


def _page(fleet: Fleet, rows: pd.DataFrame) -> str:
    head, *cells = fleet._cells()
    summary = text(*fleet._doubt(), kind="doubt")
    summary += [*text(fleet._headline(), kind="lead"), *text(*fleet.warnings, kind="warning")]
    if "fleet_saving" in rows:
        plot = partial(plotting.draw_on, _plot_savings, fleet)
        summary += figures([plotting.picture(plot)])
    notes = [(name, " ".join(own["warnings"])) for name, own in fleet.groups.items() if own.get("warnings")]
    sections = [
        Section("Summary", summary),
        Section("The classes, ranked", table(head, cells, wordy=1 + ("advice" in head))),
        Section("Classes that failed", table(["class", "why"], list(fleet.errors().items()), wordy=2)),
        Section("Warnings", table(["class", "warnings"], notes, wordy=2)),
        Section("How the records were read", text(*fleet._notes())),
    ]
    title, subtitle = f"Fleet plan from {fleet.source}", "ranking.csv and result.json have the details."
    return html.render(title, subtitle, [section for section in sections if section.blocks])


def _plot_savings(fleet: Fleet, ax: Any) -> None:
    rows = fleet.table()
    doubted = set(fleet._doubted())
    top = rows[rows["fleet_saving"].abs() < math.inf].head(20)
    places = range(len(top))
    ends = [top[f"saving_{end}"] * top["in_service"].astype(float) for end in ("lower", "upper")]
    ax.barh(places, top["fleet_saving"], color=plotting.MODEL, alpha=0.5, label="mean")
    ax.hlines(places, *ends, color=plotting.RECORDS, linewidth=1, label="90% interval")
    labels = [f"{name[:30]} (in doubt)" if name in doubted else name[:30] for name in top.index]
    ax.set_yticks(places, labels, fontsize="small", parse_math=False)
    ax.set(
        xlabel=f"Saving {per(fleet.time_unit)}, over the units in service", title="Where planning saves most"
    )
    ax.invert_yaxis()
