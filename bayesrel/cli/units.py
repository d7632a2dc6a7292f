"""The commands about the units in service."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel.cli import flags, terminal
from bayesrel.cli.shared import Force, Json, Out, Strict, app, insist, log, run_classes, run_study, wrote
from bayesrel.core import files
from bayesrel.core.errors import InputError
from bayesrel.decision import actions
from bayesrel.inference import storage
from bayesrel.inference.estimate import Estimate
from bayesrel.report import folder, sheets, text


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
    strict: Strict = False,
    **given: Any,
) -> None:
    """Rank the units in service by their risk of failure, with the remaining life of each."""
    study = flags.study(data or str(fit), given)
    estimate: Estimate = storage.load(fit)
    source = study.data
    stated = {**study.use, **({} if failure_level is None else {"failure_level": failure_level})}
    earlier = None if decision is None else actions.read_decision(decision, estimate)
    estimate = estimate.at(**{**(earlier.conditions if earlier else {}), **stated})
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
    if earlier is not None:
        table = actions.with_actions(table, estimate, earlier.policy, earlier.settings)
    if json:
        terminal.say([])
        about: dict[str, Any] = {"model": estimate.name, "time_unit": estimate.time_unit, "horizon": horizon}
        about |= {"adequacy": estimate.adequacy.to_dict()}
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
        wrote([out])
    insist(strict, estimate)


@app.command()
@flags.with_flags("forecast", "policy", "risk", "data", "model", "use", "sampling")
def forecast(
    data: Annotated[
        str | None, typer.Argument(metavar="DATA_OR_FIT", help="A table of records, or a saved fit.")
    ] = None,
    units: Annotated[
        str | None,
        typer.Argument(metavar="UNITS", help="The ages of the units in service; by default, those running."),
    ] = None,
    out: Out = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
    **given: Any,
) -> None:
    """Plan, and then forecast the failures, replacements, cost and spares of the units in service."""
    if data is not None and units is None and given["parameter"]:
        data, units = None, data
    run_study(flags.planned(data, given, forecast={"units": units}), out, json, force, strict)


@app.command()
def fleet(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="A study whose records hold many classes.")
    ],
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that names each row's class.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write ranking.csv, report.html and result.json here.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="The number of local processes; by default, one a core.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Override the study's seed.")] = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Fit and plan for each class in one table, and rank them. A run that was stopped resumes."""
    run_classes(study, out, json, strict, by=by, scheduler=scheduler, workers=workers, seed=seed, force=force)
