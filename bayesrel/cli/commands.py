"""The commands: parse, call the library, print."""

import logging
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel import catalogue, files
from bayesrel.cli import flags, listing, terminal
from bayesrel.decision import actions
from bayesrel.decision.result import Decision
from bayesrel.errors import InputError, UntrustedFitError
from bayesrel.estimate import Estimate
from bayesrel.inference import storage
from bayesrel.inference.fit import Fit
from bayesrel.options import split_commas
from bayesrel.policies.base import Policy
from bayesrel.report import folder, sheets, text
from bayesrel.study import Study

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
log = logging.getLogger("bayesrel")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]
Force = Annotated[bool, typer.Option("--force", help="Go on even if the sampler did not converge.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write result.json, fit.nc and the plots here.")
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

    Exit status: 0 done, 2 bad input, 3 the fit cannot be trusted.
    """


@app.command()
@flags.with_flags("data", "model", "use", "sampling")
def fit(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A table of records.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit, to plan from later.")
    ] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the plots here.")] = None,
    json: Json = False,
    force: Force = False,
    **given: Any,
) -> None:
    """Fit a model to records. The default model is weibull."""
    study = flags.study(data, given)
    if out is not None:
        files.refuse_input(out, data)
    estimate = study.estimate()
    assert isinstance(estimate, Fit)
    _print(estimate, json)
    if out is not None:
        estimate.save(out)
        _wrote([out])
    if plots is not None:
        _wrote(folder.write_plots(estimate, plots))
    if not force:
        estimate.require_trust()


@app.command()
@flags.with_flags("policy", "risk", "data", "model", "use", "sampling")
def plan(
    data: Annotated[
        str | None, typer.Argument(metavar="DATA_OR_FIT", help="A table of records, or a saved fit.")
    ] = None,
    out: Out = None,
    json: Json = False,
    force: Force = False,
    **given: Any,
) -> None:
    """Choose when to inspect or replace. The default model is weibull, and the default criterion mean."""
    if given["policy"] is None:
        raise InputError(f"Say what to plan with --policy: one of {', '.join(Policy.members())}.")
    _run(flags.study(data, given), out, json, force)


@app.command()
@flags.with_flags("data", "model", "use", "policy", "risk", "sampling")
def compare(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A table of records.")],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A candidate; repeat it, or use commas. By default, the usual ones."
        ),
    ] = None,
    out: Out = None,
    json: Json = False,
    **given: Any,
) -> None:
    """Rank models by how well they predict units that they have not seen. With --policy, decide over their mixture."""
    _run(
        flags.study(data, given, [name for names in model or () for name in split_commas(names)]),
        out,
        json,
        False,
    )


@app.command()
def run(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="A study file; `example` gives one to edit.")
    ],
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="Override the study's seed.")] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Run a study file."""
    _run(Study.read(study, seed), out, json, force)


@app.command()
@flags.with_flags("data", "use")
def predict(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit.")],
    data: Annotated[
        str | None, typer.Argument(metavar="DATA", help="The units' records; by default, those of the fit.")
    ] = None,
    horizon: Annotated[
        float | None, typer.Option(metavar="TIME", help="Give the probability of a failure within this time.")
    ] = None,
    failure_level: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="The level of wear at which a unit has failed.")
    ] = None,
    decision: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The JSON of a plan, to give each unit's next action.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the whole table here, as CSV or .xlsx.")
    ] = None,
    json: Json = False,
    force: Force = False,
    **given: Any,
) -> None:
    """Rank the units in service by their risk of failure, with the remaining life of each."""
    study = flags.study(data or str(fit), given)
    estimate: Estimate = storage.load(fit)
    source, stated = (
        study.data,
        {**study.use, **({} if failure_level is None else {"failure_level": failure_level})},
    )
    if decision is not None:
        estimate, policy, settings = actions.read_decision(decision, estimate)
    estimate = estimate.at(**stated)
    if not force:
        estimate.require_trust()
    if out is not None:
        files.refuse_input(out, source.file or fit)
    if data is None and (unused := source.model_fields_set - {"file"}):
        raise InputError(f"{' and '.join(sorted(unused))} would say how to read DATA, but none is given.")
    records = source.read(estimate.model) if data else estimate.records
    log.info("Predicting")
    table = estimate.predict(records, horizon=horizon)
    messages = [*estimate.warnings, *table.attrs["warnings"]]
    if decision is not None:
        table = actions.with_actions(table, estimate, policy, settings)
    if json:
        terminal.say([])
        about = {"model": estimate.model.name, "time_unit": estimate.time_unit, "horizon": horizon}
        about |= {"repairs": table.attrs["repairs"]} if "repairs" in table.attrs else {}
        print(
            folder.strict_json(
                about | {"units": table.reset_index().to_dict("records"), "warnings": messages}
            )
        )
    else:
        terminal.say(text.outlook_lines(table, records, horizon))
    terminal.say([f"Warning: {message}" for message in messages], sys.stderr)
    if out is not None:
        sheets.write(table.reset_index(), out)
        _wrote([out])


@app.command()
def models(name: Annotated[str | None, typer.Argument(help="One model or policy, in full.")] = None) -> None:
    """List the models, with the records that each needs and its priors, and the policies."""
    terminal.say(listing.everything() if name is None else listing.one(name))


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    directory: Annotated[
        Path | None, typer.Argument(help="Where to put it; by default, a folder of its name.")
    ] = None,
) -> None:
    """List the example studies, or copy one with its data to a folder to edit."""
    if name is None:
        terminal.say(listing.examples())
    else:
        paths = catalogue.copy_example(name, directory or Path(name.replace("/", "-")))
        terminal.say([f"Wrote {', '.join(map(str, paths))}.", f"Run it with: bayesrel run {paths[0]}"])


def _run(study: Study, out: Path | None, json: bool, force: bool) -> None:
    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    estimate = study.estimate()
    try:
        if not force:
            estimate.require_trust()
    except UntrustedFitError:
        _print(estimate, json)
        raise
    result = study.decide(estimate, force) or estimate
    _print(result, json)
    if out is not None:
        log.info("Drawing the plots")
        paths = [out / "result.json"]
        files.write_bytes(paths[0], f"{folder.as_json(result)}\n".encode())
        if isinstance(estimate, Fit) and not files.same(out / "fit.nc", study.data.file or ""):
            paths.append(out / "fit.nc")
            estimate.save(paths[-1])
        _wrote(paths + folder.write_plots(result, out))


def _print(result: Decision | Estimate, json: bool) -> None:
    if json:
        terminal.say([])
        print(folder.as_json(result), flush=True)
    elif isinstance(result, Decision):
        terminal.say([*text.estimate_lines(result.estimate), "", *result.lines()])
    else:
        terminal.say(text.estimate_lines(result))
    terminal.say([f"Warning: {message}" for message in result.warnings], sys.stderr)


def _wrote(paths: list[Path]) -> None:
    terminal.say([f"Wrote {', '.join(map(str, paths))}."], sys.stderr)
