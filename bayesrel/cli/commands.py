"""The commands. Each parses its arguments, calls the library and prints. Its docstring is its help.

Each imports the library itself, so that one command does not wait for the modules of another.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesrel.cli import flags, parsing, terminal
from bayesrel.cli.definition import Command
from bayesrel.core import files
from bayesrel.core.errors import InputError

if TYPE_CHECKING:
    from bayesrel.cli.output import Output

app = typer.Typer(
    cls=parsing.Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": list(parsing.HELP)},
)
COMMANDS: list[Command] = []


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Data = Annotated[str, argument("DATA", "A table of records.")]
DataOrFit = Annotated[str | None, argument("DATA_OR_FIT", "A table of records, or a saved fit.")]
Units = Annotated[
    str | None, argument("UNITS", "The units in service, as records or ages; by default, those of the fit.")
]
SavedFit = Annotated[Path, argument("FIT", "A saved fit.")]
Out = Annotated[Path | None, option("DIR", "Write report.html, result.json, fit.nc and the plots here.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler.")]
Workers = Annotated[int | None, option("N", "The number of local processes; by default, one a core.")]
Seed = Annotated[int | None, option("N", "Override the study's seed.")]


def command(
    *sections: str, example: str, switches: tuple[str, ...] = ("json", "force", "strict")
) -> Callable[[Any], Any]:
    """Add a command, whose `output` holds the switches, and whose `**given` holds the flags of these sections.

    A plug-in may have an option called output, so that parameter is positional only.
    """

    def add(function: Any) -> Any:
        COMMANDS.append(Command(function, sections, switches, example))
        parsing.register(app, COMMANDS[-1])
        return function

    return add


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bayesrel {version('bayesrel')}")
        raise typer.Exit


@app.callback()
def bayesrel(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From failure and inspection records to a maintenance policy, with its uncertainty.

    To start, run `bayesrel plan --help`, or `bayesrel example` for a study to edit.

    Exit status: 0 done, 2 bad input, 3 the fit cannot be trusted, 4 a check failed under --strict.
    """


@command("data", "model", "use", "sampling", example="fit generator_fans.csv --time-unit hours --out fit.nc")
def fit(
    output: "Output",
    /,
    data: Data,
    out: Annotated[Path | None, option("FILE", "Save the fit, to plan from later.")] = None,
    plots: Annotated[Path | None, option("DIR", "Write the plots here.")] = None,
    **given: Any,
) -> None:
    """Fit a model to records. The default model is weibull."""
    from bayesrel.cli import studies
    from bayesrel.cli.output import wrote
    from bayesrel.inference.fit import Fit

    study = studies.study(data, given)
    if out is not None:
        files.refuse_input(out, data)
    estimate = study.estimate()
    if not isinstance(estimate, Fit):
        raise InputError(f"{data} is a saved system. Use it with plan, or as the file of a study.")
    output.report(estimate)
    if out is not None:
        estimate.save(out)
        wrote([out])
    if plots is not None:
        from bayesrel.report import folder

        wrote(folder.write_plots(estimate, plots))
    if not output.force:
        estimate.require_trust()
    output.check(estimate)


@command(
    "policy",
    "risk",
    "data",
    "model",
    "use",
    "sampling",
    "trial",
    example="plan power_transformers.csv --model auto --policy age-replacement\n"
    "--preventive-cost 1 --failure-cost 5 --out report",
)
def plan(output: "Output", /, data: DataOrFit = None, out: Out = None, **given: Any) -> None:
    """Choose when to inspect or replace. The default model is weibull, and the default criterion mean."""
    from bayesrel.cli import studies

    output.run(studies.study_with_policy(data, given), out)


@command(
    "strategies",
    "risk",
    "data",
    "model",
    "use",
    "sampling",
    example="strategies ball_bearings.csv --preventive-cost 1 --failure-cost 10",
)
def strategies(
    output: "Output",
    /,
    data: DataOrFit = None,
    today: Annotated[
        list[str] | None,
        option("JOB=TIME", "What is done now: age, block, inspection or test, as in age=500; or never."),
    ] = None,
    out: Out = None,
    **given: Any,
) -> None:
    """Compare running to failure, replacing and inspecting, side by side. Each is planned on the same fit."""
    from bayesrel.cli import studies

    output.run(studies.study(data, given, strategies={"today": ",".join(today) if today else None}), out)


@command(
    "data",
    "model",
    "use",
    "policy",
    "risk",
    "sampling",
    switches=("json", "strict"),
    example="compare ball_bearings.csv --model weibull,lognormal",
)
def compare(
    output: "Output",
    /,
    data: Data,
    model: Annotated[
        list[str] | None, option("NAME", "A candidate; repeat it, or use commas. By default, the usual ones.")
    ] = None,
    out: Out = None,
    **given: Any,
) -> None:
    """Rank models by how well they predict units that they have not seen. With --policy, decide over their mixture."""
    from bayesrel.cli import studies

    output.run(studies.study(data, given, compare={"models": flags.items(model) or None}), out)


@command("data", "model", "use", "policy", "risk", "sampling", example="backtest ball_bearings.csv --cut 70")
def backtest(
    output: "Output",
    /,
    data: Data,
    cut: Annotated[
        list[str] | None,
        option("AGE_OR_DATE", "Where to cut; repeat it, or use commas. By default, amid the events."),
    ] = None,
    horizon: Annotated[float | None, option("TIME", "Predict only this long after each cut.")] = None,
    out: Out = None,
    **given: Any,
) -> None:
    """Fit the past, predict what followed, and score it. With --policy, plan too, and replay that on unseen units."""
    from bayesrel.cli import studies

    tables = {"backtest": {"cuts": flags.items(cut), "horizon": horizon}}
    output.run(studies.study(data, given, **tables, **_level_in_use(given)), out)


@command(example="run weibull/study.toml --out report")
def run(
    output: "Output",
    study: Annotated[Path, argument("STUDY.toml", "A study file; `example` gives one to edit.")],
    out: Out = None,
    seed: Seed = None,
) -> None:
    """Run a study file."""
    from bayesrel.study import sections
    from bayesrel.study.study import Study, with_seed

    tables = sections.read(study)
    if "review" in tables:
        from bayesrel.cli import reviews

        with sections.errors_at(study):
            reviews.run(output, with_seed(tables, seed), study.parent, out)
    elif "fleet" in tables:
        from bayesrel.study import batches

        output.report_fleet(batches.run_fleet(study, out=out, seed=seed, force=output.force), out)
    else:
        output.run(Study.read(study, seed, tables), out)


@command(
    "data", "use", "policy", "risk", example="update report/fit.nc new.csv --decision report/result.json"
)
def update(
    output: "Output",
    /,
    fit: SavedFit,
    data: Annotated[str, argument("DATA", "The new records, read as those of the fit were.")],
    decision: Annotated[
        Path | None, option("FILE", "The JSON of the plan in force, in place of --policy.")
    ] = None,
    out: Annotated[
        Path | None, option("DIR", "Write the new report, result and fit here; or to FILE.nc, the fit.")
    ] = None,
    **given: Any,
) -> None:
    """Fit again with new records added, and say whether the plan should change."""
    from bayesrel.cli import studies
    from bayesrel.cli.output import wrote
    from bayesrel.decision import actions
    from bayesrel.inference import storage
    from bayesrel.records.joining import require_joinable

    old = storage.load(fit)
    require_joinable(old.records)
    earlier = None if decision is None else actions.read_decision(decision, old)
    study = studies.study(data, given, **(earlier.tables if earlier else {}))
    if earlier and given["policy"]:
        raise InputError("Give either --decision or --policy, but not both.")
    fit_file = out if out and out.suffix == ".nc" else None
    if out is not None:
        files.refuse_input(fit_file or out / "fit.nc")
    old = old.at(**{**(earlier.conditions if earlier else {}), **study.use})
    assert study.data.file is not None
    new = old.update(study.data.file, **study.data.keywords)
    output.require_trust(new)
    result = study.decide(new, output.force)
    if result is not None and (before := earlier or study.decide(old, output.force)):
        result = result.after(before.settings)
    output.report(result or new, None if fit_file else out)
    if fit_file:
        new.save(fit_file)
        wrote([fit_file])
    output.check(result or new)


@command("data", "use", example="predict fit.nc --horizon 1000 --out ranking.csv")
def predict(
    output: "Output",
    /,
    fit: SavedFit,
    data: Annotated[str | None, argument("DATA", "The units' records; by default, those of the fit.")] = None,
    horizon: Annotated[
        float | None, option("TIME", "Give the probability of a failure within this time.")
    ] = None,
    failure_level: Annotated[
        str | None, option("LEVEL", "The level of wear at which a unit has failed.")
    ] = None,
    decision: Annotated[
        Path | None, option("FILE", "The JSON of a plan, to give each unit's next action.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "Write the whole table here, as CSV or .xlsx.")] = None,
    **given: Any,
) -> None:
    """Rank the units in service by their risk of failure, with the remaining life of each."""
    from bayesrel.cli import studies
    from bayesrel.cli.output import led_by_doubt, wrote
    from bayesrel.decision import actions
    from bayesrel.inference import storage
    from bayesrel.report import folder, sheets, text

    study, saved = studies.study(data or str(fit), given), storage.load(fit)
    earlier = None if decision is None else actions.read_decision(decision, saved)
    level = {} if failure_level is None else {"failure_level": failure_level}
    estimate = saved.at(**{**(earlier.conditions if earlier else {}), **study.use, **level})
    if not output.force:
        estimate.require_trust()
    if out is not None:
        files.refuse_input(out, study.data.file or fit)
    if data is None and (unused := study.data.model_fields_set - {"file", "currency"}):
        raise InputError(f"{' and '.join(sorted(unused))} would say how to read DATA, but none is given.")
    records = estimate._records(study.data.file, **study.data.keywords) if data else estimate.records
    if earlier is None:
        table = estimate.predict(records, horizon=horizon)
    else:
        table = actions.predict_actions(estimate, earlier.terms, records, horizon, kept=study.use)
    messages = [*estimate.warnings, *table.attrs["warnings"]]
    if output.json:
        result: dict[str, Any] = {"model": estimate.name, "time_unit": estimate.time_unit, "horizon": horizon}
        result |= {"adequacy": estimate.adequacy.to_dict()}
        result |= {"repairs": table.attrs["repairs"]} if "repairs" in table.attrs else {}
        result |= {"units": table.reset_index().to_dict("records"), "warnings": messages}
        terminal.print_json(folder.strict_json(result))
    else:
        terminal.say(led_by_doubt(text.prediction_lines(table, records, horizon), messages))
    terminal.warn(messages)
    if out is not None:
        sheets.write(table.reset_index(), out, **sheets.doubt(messages))
        wrote([out])
    output.check(estimate)
    output.check_premise(messages)


@command(
    "forecast",
    "policy",
    "risk",
    "data",
    "model",
    "use",
    "sampling",
    example="forecast generator_fans.csv --period 1000 --lead-time 500",
)
def forecast(
    output: "Output",
    /,
    data: DataOrFit = None,
    units: Units = None,
    out: Out = None,
    **given: Any,
) -> None:
    """Forecast the failures, work, cost and spares of the units in service: under --policy, or with no planned work."""
    from bayesrel.cli import studies

    data, units = _data_and_units(data, units, given)
    output.run(studies.study(data, given, forecast={"units": units}, **_level_in_use(given)), out)


@command(
    "schedule",
    "policy",
    "risk",
    "data",
    "model",
    "use",
    "sampling",
    example="schedule power_transformers.csv --model auto\n--policy age-replacement "
    "--preventive-cost 1 --failure-cost 5\n--budget 20 --out plan.csv",
)
def schedule(
    output: "Output",
    /,
    data: DataOrFit = None,
    units: Units = None,
    out: Annotated[
        Path | None,
        option(
            "DIR", "Write the report and the tables here; or to FILE.xlsx, or FILE.csv for the next jobs."
        ),
    ] = None,
    **given: Any,
) -> None:
    """Plan every job on the units in service, each from its own record, within a budget for each period."""
    from bayesrel.cli import studies

    data, units = _data_and_units(data, units, given)
    output.run(studies.study_with_policy(data, given, schedule={"units": units}), out)


@command(example="fleet study.toml --by class --out ranking")
def fleet(
    output: "Output",
    study: Annotated[Path, argument("STUDY.toml", "A study whose records hold many classes.")],
    by: Annotated[str | None, option("COLUMN", "The column that names each row's class.")] = None,
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep only these rows, or with != drop them.")
    ] = None,
    out: Annotated[Path | None, option("DIR", "Write ranking.csv, report.html and result.json here.")] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    seed: Seed = None,
) -> None:
    """Fit and plan for each class in one table, and rank them. A run that was stopped resumes."""
    from bayesrel.study import batches

    result = batches.run_fleet(
        study,
        by=by,
        where=where,
        out=out,
        scheduler=scheduler,
        workers=workers,
        seed=seed,
        force=output.force,
    )
    output.report_fleet(result, out)


@command(
    "review",
    "data",
    "sampling",
    example="review simulated_site_orders.csv --by Class\n--register simulated_site_assets.csv\n"
    "--event CM=failure --event PM=replacement --out review",
)
def review(
    output: "Output",
    /,
    log: Annotated[str, argument("LOG", "An export of dated work orders.")],
    out: Annotated[
        Path | None, option("DIR", "Write report.html, tasks.csv, programme.xlsx and result.json here.")
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    **given: Any,
) -> None:
    """Review a whole site: what hurts, which intervals should change, and what that saves against today."""
    from bayesrel.cli import reviews, studies

    section = {key: value for key in flags.fields("review") if (value := given.pop(key)) not in (None, [])}
    if "cost_table" in section:
        section["cost_table"] = studies.data_file(section["cost_table"])
    tables = studies.tables(log, given, review=section)
    reviews.run(output, tables, Path(), out, scheduler=scheduler, workers=workers)


@command(switches=(), example="models age-replacement")
def models(name: Annotated[str | None, argument("NAME", "One model or policy, in full.")] = None) -> None:
    """List the models, with the records that each needs and its priors, and the policies."""
    from bayesrel.cli import listing

    terminal.say(listing.overview() if name is None else listing.details(name))


@command(switches=(), example="example weibull mine")
def example(
    name: Annotated[str | None, argument("NAME", "The example to copy.")] = None,
    directory: Annotated[
        Path | None, argument("FOLDER", "Where to put it; by default, a folder of its name.")
    ] = None,
) -> None:
    """List the example studies, or copy one with its data to a folder to edit."""
    from bayesrel.cli import listing
    from bayesrel.study import catalogue

    if name is None:
        terminal.say(listing.examples())
    else:
        paths = catalogue.copy_example(name, directory or Path(name.replace("/", "-")))
        runner = "python" if paths[0].suffix == ".py" else "bayesrel run"
        terminal.say([f"Wrote {', '.join(map(str, paths))}.", f"Run it with: {runner} {paths[0]}"])


def _level_in_use(given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """With no policy to hold it, --failure-level is taken out of the flags, and is a condition of use."""
    if given["policy"] is None and (level := given.pop("failure_level", None)) is not None:
        return {"use": {"failure_level": level}}
    return {}


def _data_and_units(
    data: str | None, units: str | None, given: dict[str, Any]
) -> tuple[str | None, str | None]:
    """With known parameters there is nothing to fit, so a lone file holds the units."""
    return (None, data) if units is None and given["parameter"] else (data, units)
