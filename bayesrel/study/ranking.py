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
from bayesrel.decision.money import money, times_a_year
from bayesrel.decision.today import TRIVIAL
from bayesrel.report import folder, html, plotting, sheets
from bayesrel.report.html import Section, figures, table, text

FILES = ("ranking.csv", "report.html", "result.json")
_SHOWN = 30
_LIFE_COLUMNS = ("b10_life", "median_life", "failure_probability", "unavailability", "lost_output")
_TODAY = "today"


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
        """A row for each class, the greatest saving first.

        `fleet_saving` is the mean saving over doing nothing, times the units in service. Where a class's practice of
        `today` is known, `fleet_saving_against_today` ranks it instead.
        With no policy, the shortest B10 life or the greatest risk comes first. Classes that failed come last.
        The `probability_of_saving` of a class is empty if its records put its model in doubt.
        """
        rows = pd.DataFrame([_row(name, result) for name, result in self.groups.items()])
        if "fleet_saving" in rows:
            rows["rank"] = _leading(rows, "fleet_saving")
        order = {
            key: key == "b10_life"
            for key in ("rank", "saving", "b10_life", *_LIFE_COLUMNS[2:])
            if key in rows
        }
        rows = rows.sort_values(list(order), ascending=list(order.values()), kind="stable") if order else rows
        rows = rows.drop(columns="rank", errors="ignore")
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
        lead = f"{doubt}<p>{escape(self._headline())}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{lead}{self.table().to_html(max_rows=60)}</div>'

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
        times, period = self._period(rows)
        saving = f"{money(times * _leading(rows, 'fleet_saving').sum(), self._currency())} {period}"
        total = f"Their plans save {saving} in all, over the units in service."
        return " ".join([headline, total, *self._baselines(rows)])

    def _currency(self) -> str | None:
        return next((result["decision"].get("currency") for result in self._finished().values()), None)

    def _period(self, rows: pd.DataFrame) -> tuple[float, str]:
        """The time for which savings are shown, in time units and in words. Against today, a year if it can be."""
        todays = [result["decision"].get(_TODAY) or {} for result in self._finished().values()]
        times = times_a_year(self.time_unit, is_dated=any(today.get("saving_per_year") for today in todays))
        if times and (_TODAY in rows or self._currency()):
            return times, "a year"
        return 1.0, per(self.time_unit)

    def _baselines(self, rows: pd.DataFrame) -> list[str]:
        """What the savings are against, if that is not always doing nothing."""
        if _TODAY not in rows:
            return []
        done = rows.loc[rows.index.isin(list(self._finished()))]
        unknown = done.index[done[_TODAY].isna()].tolist()
        sentences = ["That is against today's practice."]
        if unknown:
            sentences.append(f"Where that is not known, it is against no planned work: {some(unknown, 10)}.")
        todays = (result["decision"].get(_TODAY) for result in self._finished().values())
        if any(today and today["stated"] is None for today in todays):
            sentences.append(
                "Today's settings were read from the log, unless the study gives today under [policy]."
            )
        return sentences

    def _cells(self) -> list[list[str]]:
        """The header and the rows of the ranking, as text."""
        rows = self.table()
        rows = rows[rows["error"].isna()] if "error" in rows else rows
        columns = {"class": [str(name) for name in rows.index]}
        if "advice" in rows:
            columns |= self._plan_columns(rows)
        else:
            columns |= {
                key.replace("_", " "): [*map(number, rows[key])] for key in _LIFE_COLUMNS if key in rows
            }
        columns["warnings"] = [str(len(self.groups[name]["warnings"])) for name in rows.index]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def _plan_columns(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        times, period = self._period(rows)
        columns = {"advice": rows["advice"].tolist()}
        if _TODAY in rows:
            columns[_TODAY] = [_today_cell(self.groups[name]["decision"]) for name in rows.index]
        columns["in service"] = [f"{count:,}" for count in rows["in_service"]]
        heading = f"saving {period}" if period == "a year" else "fleet saving"
        columns[heading] = [number(times * saving) for saving in _leading(rows, "fleet_saving")]
        columns["probability of saving"] = [
            "in doubt" if math.isnan(share) else probability(share)
            for share in _leading(rows, "probability_of_saving")
        ]
        return columns


def _leading(rows: pd.DataFrame, key: str) -> pd.Series:
    """A column against today for the classes where that is known, and against doing nothing for the others."""
    if _TODAY not in rows:
        return rows[key]
    return rows[f"{key}_against_today"].where(rows[_TODAY].notna(), rows[key])


def _today_cell(decision: Mapping[str, Any]) -> str:
    today = decision.get(_TODAY)
    if not today:
        return "not known"
    is_trivial = abs(_or_infinity(today["relative_saving"]["mean"])) < TRIVIAL
    return f"{_written(today['settings'])} (about as good)" if is_trivial else _written(today["settings"])


def _written(settings: Mapping[str, Any]) -> str:
    """Settings from JSON, in a few words."""
    numbers = [
        f"{name} {number(value)}" for name, value in settings.items() if isinstance(value, int | float)
    ]
    if numbers:
        return ", ".join(numbers)
    return "as stated" if any(settings.values()) else "never"


def _or_infinity(value: float | None) -> float:
    return math.inf if value is None else value


def _savings(against: Mapping[str, Any], running: int, in_doubt: bool) -> dict[str, float]:
    """The columns of a saving, from the JSON of a decision or of its `today`."""
    saving = {end: _or_infinity(against["saving"][end]) for end in ("mean", "lower", "upper")}
    return {
        "saving": saving["mean"],
        "saving_lower": saving["lower"],
        "saving_upper": saving["upper"],
        "fleet_saving": saving["mean"] * running if running else 0.0,
        "probability_of_saving": math.nan if in_doubt else against["probability_of_saving"],
    }


def _row(name: str, result: Mapping[str, Any]) -> dict[str, Any]:
    if "error" in result:
        return {"class": name, "error": result["error"]}
    # A class that is a system counts as one unit.
    records, decision = result.get("records", {"units": 1}), result.get("decision")
    running = records["units"] if records.get("in_service") is None else records["in_service"]
    row = {"class": name, "units": records["units"], "in_service": running}
    if decision:
        row |= {"advice": decision["advice"], "feasible": decision["feasible"]}
        settings = decision["settings"].items()
        row |= {
            key: _or_infinity(setting) for key, setting in settings if not isinstance(setting, list | dict)
        }
        row |= {key: _or_infinity(decision[key]["mean"]) for key in ("cost_rate", "baseline_cost_rate")}
        in_doubt = bool(doubts.reasons(result["warnings"]))
        row |= _savings(decision, running, in_doubt)
        row["value_of_perfect_information"] = _or_infinity(decision["value_of_perfect_information"])
        if today := decision.get(_TODAY):
            row[_TODAY] = _written(today["settings"])
            row |= {f"{key}_against_today": cell for key, cell in _savings(today, running, in_doubt).items()}
    row |= {key: _or_infinity(own["median"]) for key, own in result["highlights"].items()}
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
        Section(
            "The classes, ranked", table(head, cells, wordy=len({"class", "advice", _TODAY} & set(head)))
        ),
        Section("Classes that failed", table(["class", "why"], list(fleet.errors().items()), wordy=2)),
        Section("Warnings", table(["class", "warnings"], notes, wordy=2)),
        Section("How the records were read", text(*fleet._notes())),
    ]
    title, subtitle = f"Fleet plan from {fleet.source}", "ranking.csv and result.json have the details."
    return html.render(title, subtitle, [section for section in sections if section.blocks])


def _plot_savings(fleet: Fleet, ax: Any) -> None:
    rows = fleet.table()
    doubted = set(fleet._doubted())
    times, period = fleet._period(rows)
    top = rows[_leading(rows, "fleet_saving").abs() < math.inf].head(20)
    places = range(len(top))
    ends = [
        times * _leading(top, f"saving_{end}") * top["in_service"].astype(float) for end in ("lower", "upper")
    ]
    ax.barh(places, times * _leading(top, "fleet_saving"), color=plotting.MODEL, alpha=0.5, label="mean")
    ax.hlines(places, *ends, color=plotting.RECORDS, linewidth=1, label="90% interval")
    labels = [f"{name[:30]} (in doubt)" if name in doubted else name[:30] for name in top.index]
    ax.set_yticks(places, labels, fontsize="small", parse_math=False)
    currency = f" in {fleet._currency()}" if fleet._currency() else ""
    ax.set_xlabel(f"Saving {period}{currency}, over the units in service", parse_math=False)
    ax.set_title("Where a change saves most" if _TODAY in rows else "Where planning saves most")
    ax.invert_yaxis()
