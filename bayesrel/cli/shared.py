"""What the commands share: the application, some flags, and the printing of results."""

import logging
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel.backtesting.scoring import Backtest
from bayesrel.cli import terminal
from bayesrel.core.errors import InputError, UntrustedFitError
from bayesrel.decision.result import Decision
from bayesrel.inference.estimate import Estimate
from bayesrel.report import folder, text
from bayesrel.report.folder import Result
from bayesrel.study import batches, ranking
from bayesrel.study.study import Study

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
log = logging.getLogger("bayesrel")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]
Force = Annotated[bool, typer.Option("--force", help="Go on even if the sampler did not converge.")]
Strict = Annotated[
    bool,
    typer.Option(
        "--strict", help="Exit with 4 if the records contradict the model, or no setting meets the limits."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write report.html, result.json, fit.nc and the plots here."),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"bayesrel {version('bayesrel')}")
        raise typer.Exit


@app.callback()
def bayesrel(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From failure and inspection records to a maintenance policy, with its uncertainty.

    Exit status: 0 done, 2 bad input, 3 the fit cannot be trusted, 4 a check failed under --strict.
    """


def finish(result: Result, out: Path | None, json: bool, source: str | None = None) -> None:
    show(result, json)
    if out is not None:
        wrote(folder.write_all(result, out, source))


def insist(strict: bool, *results: Result) -> None:
    """Under --strict, end with a status of its own if a check has failed. By now all has been shown and written."""
    for result in results if strict else ():
        if isinstance(result, Backtest):
            insist(strict, *(own.fit for own in result.rounds))
        elif isinstance(result, Decision):
            insist(strict, result.estimate)
            terminal.fail_if(not result.feasible, "no setting meets the limits")
        else:
            terminal.fail_if(result.adequacy.contradicted, "the records contradict the model")


def trusted(estimate: Estimate, json: bool, force: bool) -> Estimate:
    """A fit that cannot be trusted is shown, and goes no further."""
    try:
        if not force:
            estimate.require_trust()
    except UntrustedFitError:
        show(estimate, json)
        raise
    return estimate


def show(result: Result, json: bool) -> None:
    if json:
        terminal.say([])
        print(folder.as_json(result), flush=True)
    elif isinstance(result, Backtest):
        terminal.say([*text.records_lines(result.records, result.records.time_unit), *result.lines()])
    elif isinstance(result, Decision):
        terminal.say([*text.estimate_lines(result.estimate), "", *result.lines()])
    else:
        terminal.say(text.estimate_lines(result))
    terminal.say([f"Warning: {message}" for message in result.warnings], sys.stderr)


def wrote(paths: list[Path]) -> None:
    terminal.say([f"Wrote {', '.join(map(str, paths))}."], sys.stderr)


def run_study(study: Study, out: Path | None, json: bool, force: bool, strict: bool) -> None:
    if out is not None:
        folder.require_folder(out)
    result: Result
    if study.cuts is not None and study.policy is None:
        result = study.backtest(force)
    else:
        estimate = trusted(study.estimate(), json, force)
        result = study.decide(estimate, force) or estimate
    finish(result, out, json, study.data.file)
    insist(strict, result)


def run_classes(study: Path, out: Path | None, json: bool, strict: bool, **options: Any) -> None:
    result = batches.run_fleet(study, out=out, **options)
    terminal.say([] if json else result.lines())
    if json:
        print(folder.strict_json(result.to_dict()), flush=True)
    errors = [f"{name} failed: {error}" for name, error in result.errors().items()]
    terminal.say([f"Warning: {message}" for message in (*result.warnings, *errors[:20])], sys.stderr)
    if out is not None:
        wrote([out / name for name in ranking.FILES])
    if len(errors) == len(result.groups):
        raise InputError("Every class failed.")
    for name, own in result.groups.items() if strict else ():
        wrong = own.get("adequacy", {}).get("verdict") == "contradicted"
        terminal.fail_if(wrong, f"the records of {name} contradict the model")
        terminal.fail_if(
            not own.get("decision", {}).get("feasible", True), f"no setting meets the limits for {name}"
        )
