"""The classes of a fleet, ranked, as a table, as text and as a page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel.core import files
from bayesrel.core.wording import aligned, counted, number, per, probability
from bayesrel.report import folder, html, plotting, sheets
from bayesrel.report.html import Section, figures, table, text

FILES = ("ranking.csv", "report.html", "result.json")
_SHOWN = 30


@dataclass(frozen=True, repr=False)
class Fleet:
    """`groups` has, for each class, what `--json` would print for it alone, or else its `error`."""

    groups: Mapping[str, dict[str, Any]]
    warnings: tuple[str, ...] = ()
    source: str = ""

    @property
    def time_unit(self) -> str | None:
        return next((result["time_unit"] for result in self._done().values()), None)

    def to_dict(self) -> dict[str, Any]:
        return {"groups": dict(self.groups)}

    def table(self) -> pd.DataFrame:
        """A row for each class, the greatest `fleet_saving` first: the mean saving times the units in service.

        With no policy, the shortest B10 life comes first. Classes that failed come last.
        """
        rows = pd.DataFrame([_row(name, result) for name, result in self.groups.items()])
        order = {key: key == "b10_life" for key in ("fleet_saving", "saving", "b10_life") if key in rows}
        rows = rows.sort_values(list(order), ascending=list(order.values()), kind="stable") if order else rows
        last = [key for key in ("warnings", "error") if key in rows]
        counts = {key: "Int64" for key in ("units", "in_service") if key in rows}
        return rows[[*rows.columns.difference(last, sort=False), *last]].astype(counts).set_index("class")

    def lines(self) -> list[str]:
        head, *rows = self._cells()
        lines = [*self._notes()[:_SHOWN], self._headline(), *aligned([head, *rows[:_SHOWN]])]
        return lines + [f"... and {len(rows) - _SHOWN:,} more, which --out and --json give."] * (
            len(rows) > _SHOWN
        )

    def errors(self) -> dict[str, str]:
        return {name: result["error"] for name, result in self.groups.items() if "error" in result}

    def __repr__(self) -> str:
        return "\n".join(
            [*self.lines(), *(f"{name} failed: {error}" for name, error in self.errors().items())]
        )

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self.table().to_html(max_rows=60)}</div>'

    def _done(self) -> dict[str, dict[str, Any]]:
        return {name: result for name, result in self.groups.items() if "error" not in result}

    def _notes(self) -> list[str]:
        """How the records were read. A note that does not hold for all classes names its own."""
        classes: dict[str, list[str]] = {}
        for name, result in (done := self._done()).items():
            for note in result["records"].get("notes", ()):
                classes.setdefault(note, []).append(name)
        return [
            note if len(names) == len(done) else f"{', '.join(names[:5])}{', ...' * (len(names) > 5)}: {note}"
            for note, names in classes.items()
        ]

    def _headline(self) -> str:
        rows, failed = self.table(), len(self.errors())
        saving = (
            f" Their plans save {number(rows['fleet_saving'].sum())} {per(self.time_unit)} in all, "
            "over the units in service."
            if "fleet_saving" in rows
            else ""
        )
        done = counted(len(rows) - failed, "class", "classes")
        return f"{done} done{f', and {failed:,} failed' * bool(failed)}.{saving}"

    def _cells(self) -> list[list[str]]:
        rows = self.table()
        rows = rows[rows["error"].isna()] if "error" in rows else rows
        writers: dict[str, Any] = {
            "advice": str,
            "in_service": "{:,}".format,
            "fleet_saving": number,
            "probability_of_saving": probability,
        }
        writers = (
            writers
            if "advice" in rows
            else {key: number for key in ("b10_life", "median_life") if key in rows}
        )
        return [
            ["class", *(key.replace("_", " ") for key in writers), "warnings"],
            *(
                [
                    str(name),
                    *(write(row[key]) for key, write in writers.items()),
                    str(len(self.groups[str(name)]["warnings"])),
                ]
                for name, row in rows.iterrows()
            ),
        ]


def _row(name: str, result: Mapping[str, Any]) -> dict[str, Any]:
    def value(number: float | None) -> float:
        return math.inf if number is None else number

    if "error" in result:
        return {"class": name, "error": result["error"]}
    records, decision = result["records"], result.get("decision")
    running = records.get("right_censored", records["units"] - records.get("sudden_failures", 0))
    row = {"class": name, "units": records["units"], "in_service": running}
    if decision:
        row |= {"advice": decision["advice"], "feasible": decision["feasible"]}
        row |= {
            key: value(own) for key, own in decision["settings"].items() if not isinstance(own, list | dict)
        }
        row |= {key: value(decision[key]["mean"]) for key in ("cost_rate", "baseline_cost_rate", "saving")}
        row |= {f"saving_{end}": value(decision["saving"][end]) for end in ("lower", "upper")}
        row["fleet_saving"] = row["saving"] * running if running else 0.0
        row |= {
            key: value(decision[key]) for key in ("probability_of_saving", "value_of_perfect_information")
        }
    row |= {key: value(own["median"]) for key, own in result["highlights"].items()}
    return row | {"warnings": " ".join(result["warnings"])}


def write(fleet: Fleet, out: Path) -> None:
    paths, rows = [out / name for name in FILES], fleet.table()
    sheets.write(rows.reset_index(), paths[0])
    files.write_bytes(paths[2], f"{folder.strict_json(fleet.to_dict())}\n".encode())
    head, *cells = fleet._cells()
    pictures = (
        [plotting.picture(partial(plotting.draw_on, partial(_savings, fleet.time_unit), rows))]
        if "fleet_saving" in rows
        else []
    )
    notes = [(name, " ".join(own["warnings"])) for name, own in fleet.groups.items() if own.get("warnings")]
    sections = [
        Section(
            "Summary",
            [
                *text(fleet._headline(), kind="lead"),
                *text(*fleet.warnings, kind="warning"),
                *figures(pictures),
            ],
        ),
        Section("The classes, ranked", table(head, cells, wordy=1 + ("advice" in head))),
        Section("Classes that failed", table(["class", "why"], list(fleet.errors().items()), wordy=2)),
        Section("Warnings", table(["class", "warnings"], notes, wordy=2)),
        Section("How the records were read", text(*fleet._notes())),
    ]
    page = html.render(
        f"Fleet plan from {fleet.source}",
        "ranking.csv and result.json have the details.",
        [s for s in sections if s.blocks],
    )
    files.write_bytes(paths[1], page.encode(errors="replace"))


def _savings(unit: str | None, rows: pd.DataFrame, ax: Any) -> None:
    top = rows[rows["fleet_saving"].abs() < math.inf].head(20)
    places = range(len(top))
    ends = [top[f"saving_{end}"] * top["in_service"].astype(float) for end in ("lower", "upper")]
    ax.barh(places, top["fleet_saving"], color=plotting.MODEL, alpha=0.5, label="mean")
    ax.hlines(places, *ends, color=plotting.RECORDS, linewidth=1, label="90% interval")
    ax.set_yticks(places, [name[:30] for name in top.index], fontsize="small", parse_math=False)
    ax.set(xlabel=f"Saving {per(unit)}, over the units in service", title="Where planning saves most")
    ax.invert_yaxis()
