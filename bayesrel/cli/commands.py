"""The commands that fit and plan: parse, call the library, print."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel.cli import flags
from bayesrel.cli.shared import (
    Force,
    Json,
    Out,
    Strict,
    app,
    finish,
    insist,
    run_classes,
    run_study,
    show,
    trusted,
    wrote,
)
from bayesrel.core import files
from bayesrel.core.errors import InputError
from bayesrel.core.options import split_commas
from bayesrel.decision import actions
from bayesrel.inference import storage
from bayesrel.inference.fit import Fit
from bayesrel.report import folder
from bayesrel.study import sections
from bayesrel.study.study import Study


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
    strict: Strict = False,
    **given: Any,
) -> None:
    """Fit a model to records. The default model is weibull."""
    study = flags.study(data, given)
    if out is not None:
        files.refuse_input(out, data)
    estimate = study.estimate()
    assert isinstance(estimate, Fit)
    show(estimate, json)
    if out is not None:
        estimate.save(out)
        wrote([out])
    if plots is not None:
        wrote(folder.write_plots(estimate, plots))
    if not force:
        estimate.require_trust()
    insist(strict, estimate)


@app.command()
@flags.with_flags("policy", "risk", "data", "model", "use", "sampling", "trial")
def plan(
    data: Annotated[
        str | None, typer.Argument(metavar="DATA_OR_FIT", help="A table of records, or a saved fit.")
    ] = None,
    out: Out = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
    **given: Any,
) -> None:
    """Choose when to inspect or replace. The default model is weibull, and the default criterion mean."""
    run_study(flags.planned(data, given), out, json, force, strict)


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
    strict: Strict = False,
    **given: Any,
) -> None:
    """Rank models by how well they predict units that they have not seen. With --policy, decide over their mixture."""
    listed = [name for names in model or () for name in split_commas(names)]
    run_study(flags.study(data, given, compare={"models": listed or None}), out, json, False, strict)


@app.command()
@flags.with_flags("data", "model", "use", "policy", "risk", "sampling")
def backtest(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A table of records.")],
    cut: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGE_OR_DATE", help="Where to cut; repeat it, or use commas. By default, amid the events."
        ),
    ] = None,
    horizon: Annotated[
        float | None, typer.Option(metavar="TIME", help="Predict only this long after each cut.")
    ] = None,
    out: Out = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
    **given: Any,
) -> None:
    """Fit the past, predict what followed, and score it. With --policy, add that to the report of a plan."""
    tables = {
        "backtest": {"cuts": [each for cuts in cut or () for each in split_commas(cuts)], "horizon": horizon}
    }
    if given["policy"] is None and (level := given.pop("failure_level")) is not None:
        tables["use"] = {"failure_level": level}
    run_study(flags.study(data, given, **tables), out, json, force, strict)


@app.command()
def run(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="A study file; `example` gives one to edit.")
    ],
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="Override the study's seed.")] = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Run a study file."""
    tables = sections.read(study)
    if "fleet" in tables:
        run_classes(study, out, json, strict, seed=seed, force=force)
    else:
        run_study(Study.read(study, seed, tables), out, json, force, strict)


@app.command()
@flags.with_flags("data", "use", "policy", "risk")
def update(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit.")],
    data: Annotated[str, typer.Argument(metavar="DATA", help="The new records.")],
    decision: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The JSON of the plan in force, in place of --policy.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the new report, result and fit here; or to FILE.nc, the fit."
        ),
    ] = None,
    json: Json = False,
    force: Force = False,
    strict: Strict = False,
    **given: Any,
) -> None:
    """Fit again with new records added, and say whether the plan should change."""
    old = storage.load(fit)
    earlier = None if decision is None else actions.read_decision(decision, old)
    study = flags.study(data, given, **(earlier.tables if earlier else {}))
    if earlier and given["policy"]:
        raise InputError("Give either --decision or --policy, but not both.")
    if out is not None:
        files.refuse_input(out if out.suffix == ".nc" else out / "fit.nc")
    old = old.at(**{**(earlier.conditions if earlier else {}), **study.use})
    new = old.update(study.data.read(old.model))
    result = study.decide(trusted(new, json, force), force)
    if result is not None and (before := earlier or study.decide(old, force)):
        result = result.after(before.settings)
    finish(result or new, None if out and out.suffix == ".nc" else out, json)
    if out is not None and out.suffix == ".nc":
        new.save(out)
        wrote([out])
    insist(strict, result or new)
