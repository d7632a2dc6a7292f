"""The report on one decision or fit."""

import re
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from bayesrel.backtesting.scoring import Backtest
from bayesrel.core import doubts
from bayesrel.core.priors import describe
from bayesrel.core.wording import counted, listed, number
from bayesrel.decision.result import Decision
from bayesrel.inference.description import Describer
from bayesrel.inference.diagnostics import ESS_GOOD, R_HAT_GOOD
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Posterior
from bayesrel.inference.selection.stacking import Stack
from bayesrel.report import choice, html, plotting
from bayesrel.report.fleet_result import FleetResult
from bayesrel.report.html import Block, Section, figures, printed, table, text
from bayesrel.report.plotting import Picture
from bayesrel.report.text import adequacy_lines, shown_parameters, use_lines

_SHOWN_ROWS, _SHOWN_GROUPS = 8, 60


def of(result: Decision | Estimate | Backtest | FleetResult, pictures: Mapping[str, Picture]) -> str:
    if isinstance(result, Backtest):
        return _backtest(result, pictures)
    shared = _Shared.of(result, pictures)
    if isinstance(result, FleetResult):
        return _fleet_page(result, shared)
    if isinstance(result, Decision):
        return _decision_page(result, shared)
    return _estimate_page(result, shared)


class _Shared(NamedTuple):
    """What every page of an estimate has. `name` is that of its records, and `figures` are the result's own."""

    name: str
    about: str
    doubt: list[Block]
    warnings: list[Block]
    figures: list[Block]
    evidence: Section
    repeat: Section

    @classmethod
    def of(cls, result: Decision | Estimate | FleetResult, pictures: Mapping[str, Picture]) -> "_Shared":
        estimate = plotting.estimate_of(result)
        of_fit = plotting.available(estimate)
        names = dict.fromkeys(part.records.name for part in estimate.sources().values() if part.records)
        plots = figures([pictures[kind] for kind in of_fit])
        blocks = [*_records(estimate), *_model(estimate), *plots, *_components(estimate)]
        return cls(
            name=listed(list(names)) or "given parameters",
            about=f"Model: {estimate.title}.",
            doubt=text(*doubts.lead(result.warnings), kind="doubt"),
            warnings=[*text(*adequacy_lines(estimate)), *text(*result.warnings, kind="warning")],
            figures=figures([picture for kind, picture in pictures.items() if kind not in of_fit]),
            evidence=Section("The records and the model" if names else "The model", blocks),
            repeat=Section(
                "Diagnostics, and how to repeat this", [*_sampler(estimate), *_recipe(result, estimate)]
            ),
        )


def _fleet_page(result: FleetResult, shared: _Shared) -> str:
    headline, *rest = result.lines()
    blocks = [*shared.doubt, *text(headline, kind="lead"), *shared.warnings, *shared.figures, *printed(rest)]
    sections = [Section("The result", blocks), shared.evidence, shared.repeat]
    return html.render(f"{result._title} from {shared.name}", shared.about, sections)


def _estimate_page(estimate: Estimate, shared: _Shared) -> str:
    lead = [f"{key.replace('_', ' ').capitalize()}: {value}." for key, value in estimate.highlights().items()]
    if lead and estimate.time_unit:
        lead.append(f"Times are in {estimate.time_unit}.")
    first = text(" ".join(lead) or f"The {estimate.title} model was fitted.", kind="lead")
    sections = [Section("The result", shared.doubt + first + shared.warnings), shared.evidence, shared.repeat]
    return html.render(f"Reliability from {shared.name}", shared.about, sections)


def _decision_page(decision: Decision, shared: _Shared) -> str:
    lines = decision.own_lines()
    opening = 3 if decision.today else 2
    recommendation = [*text(*lines[:2], kind="lead"), *text(*lines[2:opening])]
    costs = [*shared.figures, *text(*lines[opening:]), *choice.rivals(decision)]
    sections = [
        Section("The recommendation", [*shared.doubt, *recommendation, *shared.warnings]),
        Section("The cost, and the other choices", costs),
        shared.evidence,
        Section("How robust the choice is", choice.robustness(decision)),
        shared.repeat,
    ]
    about = f"Policy: {decision.policy.name}. {shared.about}"
    return html.render(f"Maintenance plan from {shared.name}", about, sections)


def _backtest(test: Backtest, pictures: Mapping[str, Picture]) -> str:
    first, *lines = test.lines()
    result = text(first, kind="lead") + text(*test.warnings, kind="warning") + figures([*pictures.values()])
    fits = [
        Section(
            f"The fit up to {own.when}",
            [*text(*adequacy_lines(own.fit)), *text(*own.fit.warnings, kind="warning"), *_model(own.fit)],
        )
        for own in test.rounds
    ]
    about = f"{test.records}. {' '.join(test.records.notes)}"
    return html.render(
        f"Back-test on {test.records.name}", about, [Section("The result", result + printed(lines)), *fits]
    )


def _records(estimate: Estimate) -> list[Block]:
    records = estimate.records
    if records is None:
        return []
    shown = records.table.head(_SHOWN_ROWS).drop(columns="row", errors="ignore")
    rows = [
        [f"{cell:,.6g}".replace("nan", "") if isinstance(cell, float) else cell for cell in row]
        for row in shown.itertuples(index=False)
    ]
    unit = f" Times are in {estimate.time_unit}." if estimate.time_unit else ""
    return [
        *text(f"{records.name}: {records}.{unit}", " ".join(records.notes)),
        *text(f"The first {len(shown)} of {counted(len(records), 'row')}, as they were understood:"),
        *table([key.removeprefix("covariate_") for key in shown], rows, wordy=0),
    ]


def _components(estimate: Estimate) -> list[Block]:
    """The records and the checks of each fit in a system."""
    fits = {name: part for name, part in estimate.sources().items() if part.records and not estimate.records}
    blocks = []
    for name, fit in fits.items():
        blocks += text(f"The component {name}", kind="heading") + _records(fit)
        blocks += figures([*plotting.pictures(fit).values()])
    return blocks


def _model(estimate: Estimate) -> list[Block]:
    def summaries(rows: Mapping[str, Any]) -> list[Block]:
        if estimate.size == 1:
            return table(
                ["", "value"], [(name.replace("_", " "), number(own.median, 4)) for name, own in rows.items()]
            )
        cells = [
            (name.replace("_", " "), *map(number, (s.median, s.lower, s.upper))) for name, s in rows.items()
        ]
        return table(["", "median", "5%", "95%"], cells)

    if estimate.members:
        weights = [(name, f"{weight:.0%}") for name, (_, weight) in estimate.members.items()]
        comparison = getattr(estimate, "comparison", None)
        ranking = table(["model", "weight"], weights)
        ranking = text("\n".join(comparison.lines()), kind="code") if comparison else ranking
        ranking = text(estimate.headline()) if isinstance(estimate, Stack) else ranking
        heading = text("An average of models", kind="heading")
        return [*heading, *ranking, *text(*use_lines(estimate)), *summaries(estimate.highlights())]
    model, groups = estimate.model, list(estimate.groups().items())
    return [
        *text(f"The {model.name} model", kind="heading"),
        *text(" ".join([model.headline(), *Describer.of(model).notes()]), *use_lines(estimate)),
        *summaries(shown_parameters(estimate) | estimate.highlights()),
        *printed(Describer.of(model).findings(estimate).lines),
        *table(
            ["group", *(key.replace("_", " ") for _, own in groups[:1] for key in own)],
            [[name, *own.values()] for name, own in groups[:_SHOWN_GROUPS]],
        ),
        *text(f"result.json has all {len(groups):,} groups." * (len(groups) > _SHOWN_GROUPS)),
    ]


def _sampler(estimate: Estimate) -> list[Block]:
    fits = {name: part for name, part in estimate.sources().items() if isinstance(part, Posterior)}
    if not fits:
        return text("The parameters were given, so nothing was sampled.")
    if not isinstance(estimate, Fit) or list(fits.values()) != [estimate]:
        verdicts = [
            (name, "had trouble" if fit.diagnostics.faults() else "sound", fit.diagnostics)
            for name, fit in fits.items()
        ]
        return table(["fit", "sampling", "diagnostics"], verdicts, wordy=3)
    fit, found, sampling = estimate, estimate.diagnostics, estimate.sampling
    ess = min(found.ess, found.ess_tail)
    centre = {name: prior.quantile(0.5) for name, prior in fit.priors.items()}
    widths = fit.model.prior_widths(centre, fit.model.prepare(fit.own_records()))
    scaled = [name for name, factor in widths.items() if name in fit.auxiliary and factor != 1]
    return [
        *text(
            f"The {sampling.chains} chains of the sampler {'agree' if found.r_hat <= R_HAT_GOOD else 'do not agree'}: "
            f"R-hat is {found.r_hat:.3f}, and should be at most {R_HAT_GOOD}. Their {fit.size:,} draws are worth "
            f"{ess:,.0f} independent ones where they are fewest, which is "
            f"{'enough' if ess >= ESS_GOOD else 'too few'} for the intervals ({ESS_GOOD} are needed). "
            + (
                f"There were {counted(found.divergences, 'divergence')}, so part of the posterior may have been missed."
                if found.divergences
                else "No step diverged, which would have shown a region that the sampler could not explore."
            ),
            *(
                f"Test of {name.replace('_', ' ')}: p = {own['p_value']:.2g}."
                for name, own in fit.checks.items()
            ),
        ),
        *table(
            ["prior on", "source", "distribution"],
            [
                (
                    name,
                    "stated" if fit.model.prior_name(name) in fit.model._stated_names else "default",
                    describe(prior) + ", before its sd is scaled to suit the shape" * (name in scaled),
                )
                for name, prior in fit.priors.items()
            ],
            wordy=3,
        ),
    ]


def _recipe(result: Decision | Estimate | FleetResult, estimate: Estimate) -> list[Block]:
    sources = estimate.sources().values()
    checksums = {part.records.name: part.records.checksum() for part in sources if part.records}
    versions = next((dict(part.versions) for part in sources if isinstance(part, Fit)), {})
    recipe = _stated(
        estimate.recipe() | dict(result._tables) if isinstance(result, FleetResult) else result.recipe()
    )
    study = [
        *text("Save this as study.toml, beside any records, and run it with: bayesrel run study.toml"),
        *text(_toml(recipe), kind="code"),
    ]
    if not {"model", "compare", "system"} & set(recipe):
        study = text("This result was put together in Python.")
    lines = [f"SHA-256 of the records in {name}, as read: {each}." for name, each in checksums.items()]
    lines.append(f"Fitted with {', '.join(map(' '.join, versions.items()))}." * bool(versions))
    lines.append(f"Report by bayesrel {version('bayesrel')}.")
    return [*text("To repeat the run", kind="heading"), *study, *text(*lines)]


def _toml(tables: Mapping[str, Any]) -> str:
    """With each list of numbers on one line."""
    import tomli_w

    return re.sub(
        r"\[\n((?: +[-+.\de]+,\n)+) *\]",
        lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]",
        tomli_w.dumps(tables),
    )


def _stated(value: Any) -> Any:
    """TOML has no null, and an empty table says nothing."""
    if isinstance(value, Mapping):
        items = ((key, _stated(item)) for key, item in value.items() if item is not None)
        return {key: item for key, item in items if item != {}}
    return [_stated(item) for item in value] if isinstance(value, list | tuple) else value
