"""How a command prints its results, writes its files and sets its exit status."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bayesrel.backtesting.scoring import Backtest
from bayesrel.cli import terminal
from bayesrel.core import doubts
from bayesrel.core.errors import InputError, UntrustedFitError
from bayesrel.decision.result import Decision
from bayesrel.fleet.work_plan import WorkPlan
from bayesrel.inference.estimate import Estimate
from bayesrel.report import folder, sheets, text
from bayesrel.report.fleet_result import FleetResult
from bayesrel.report.folder import Result
from bayesrel.report.plotting import estimate_of
from bayesrel.strategy.result import Strategies
from bayesrel.study import ranking
from bayesrel.study.study import Study


@dataclass(frozen=True)
class Output:
    """The switches --json, --force and --strict, and the steps that obey them."""

    json: bool
    force: bool
    strict: bool

    def run(self, study: Study, out: Path | None) -> None:
        """Run a study, and report its result. A work plan may go to a table in place of a folder."""
        sheet = out if study.work and out and out.suffix.lower() in (".csv", ".xlsx") else None
        if study.work and out and out.suffix.lower() in (".xls", ".ods", ".tsv"):
            raise InputError(f"{out}: the table is written as .csv or .xlsx. Name such a file, or a folder.")
        if out is not None and sheet is None:
            folder.require_folder(out)
        result = study.run(self.force, self.require_trust)
        self.report(result, None if sheet else out, study.data.file)
        if sheet and isinstance(result, FleetResult):
            sheets.write(
                result.table().reset_index(), sheet, **result._more_tables(), **sheets.doubt(result.warnings)
            )
            wrote([sheet])
        self.check(result)

    def require_trust(self, estimate: Estimate) -> None:
        """Stop at a fit that did not converge, after showing it."""
        try:
            if not self.force:
                estimate.require_trust()
        except UntrustedFitError:
            self.report(estimate)
            raise

    def report(self, result: Result, out: Path | None = None, source: str | None = None) -> None:
        """Print a result, and write its files into the folder `out`. `source` is the file that it came from."""
        if self.json:
            terminal.print_json(folder.as_json(result))
        else:
            terminal.say(led_by_doubt(_lines(result), result.warnings))
        terminal.warn(result.warnings)
        if out is not None:
            wrote(folder.write_all(result, out, source))

    def check(self, result: Result) -> None:
        """Apply --strict. This comes last, so that a result which fails is still shown and written."""
        if isinstance(result, Backtest):
            for each in result.rounds:
                self.check(each.fit)
        elif isinstance(result, Decision):
            self.check(result.estimate)
            self.check_premise(result.warnings)
            self._fail_if(not result.feasible, "no setting meets the limits")
        elif self.strict:
            self._fail_if(estimate_of(result).adequacy.contradicted, "the records contradict the model")
            self.check_premise(result.warnings)
            self._fail_if(isinstance(result, WorkPlan) and not result.feasible, "the plan breaks a limit")
            self._fail_if(
                isinstance(result, Strategies) and not result.best.feasible, "no strategy meets the limits"
            )

    def check_premise(self, warnings: Iterable[str]) -> None:
        """Apply --strict to the test of what an inspection plan rests on, which shows in its warnings."""
        self._fail_if(doubts.lacks_growth(warnings), doubts.NO_GROWTH_REASON)

    def report_fleet(self, fleet: ranking.Fleet, out: Path | None) -> None:
        """Print the ranking of a fleet's classes, and apply --strict to each."""
        if self.json:
            terminal.print_json(folder.strict_json(fleet.to_dict()))
        else:
            terminal.say(fleet.lines())
        errors = [f"{name} failed: {error}" for name, error in fleet.errors().items()]
        terminal.warn([*fleet.warnings, *errors[:20]])
        if out is not None:
            wrote(out / name for name in ranking.FILES)
        if len(errors) == len(fleet.groups):
            raise InputError("Every class failed.")
        for name, result in fleet.groups.items():
            verdict, decision = result.get("adequacy", {}).get("verdict"), result.get("decision", {})
            self._fail_if(verdict == "contradicted", f"the records of {name} contradict the model")
            no_growth = doubts.lacks_growth(result.get("warnings", ()))
            self._fail_if(no_growth, f"for {name} {doubts.NO_GROWTH_REASON}")
            self._fail_if(not decision.get("feasible", True), f"no setting meets the limits for {name}")

    def _fail_if(self, failed: bool, why: str) -> None:
        if self.strict and failed:
            terminal.say([f"Error: --strict was asked for, and {why}."], sys.stderr)
            sys.exit(terminal.FAILED_CHECK)


def _lines(result: Result) -> list[str]:
    if isinstance(result, Backtest):
        return [*text.records_lines(result.records, result.records.time_unit), *result.lines()]
    if isinstance(result, Decision | FleetResult):
        return [*text.estimate_lines(estimate_of(result)), "", *result.lines()]
    return text.estimate_lines(result)


def led_by_doubt(lines: list[str], warnings: Sequence[str]) -> list[str]:
    """The lines of a result, after what its warnings put in doubt."""
    lead = doubts.lead(warnings)
    return [*lead, "", *lines] if lead else lines


def wrote(paths: Iterable[Path]) -> None:
    terminal.say([f"Wrote {', '.join(map(str, paths))}."], sys.stderr)
