"""Redundancy allocation: how many units of each make to fit, for each cost."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from bayesrel.core import progress
from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.options import NonNegative, Options, Positive, Share
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import aligned, listed, number
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.report.fleet_result import FleetResult
from bayesrel.systems.diagrams import Compiler, Diagram
from bayesrel.systems.language import Node
from bayesrel.systems.system import System

_MOST_DESIGNS, _MOST_FILLINGS, _MOST_CELLS, _MOST_WORK = 300_000, 20_000, 400_000, 100_000_000


class Design(Options):
    """The [allocation] table."""

    uses: Mapping[str, Mapping[str, NonNegative | tuple[NonNegative, ...]]]
    """For cost, and any other resource: what a unit of each component uses, or a list of the totals for 1, 2, ..."""
    limits: Mapping[str, Positive] = Field(default_factory=dict)
    """The most of each resource that a design may use."""
    most: Annotated[int, Field(ge=1, le=20)] = 4
    """The most units in a stage."""
    mixing: bool = True
    """Whether a stage may hold several makes."""
    target: Share | None = None
    """Choose the cheapest design with this mean reliability."""
    confidence: Share | None = None
    """Meet the target with this probability, and not just in the mean."""
    failure_cost: Positive | None = None
    """Choose the least sum of the cost and of this times the probability of failure."""

    @classmethod
    def label(cls) -> str:
        return "allocation"


class _Stage(NamedTuple):
    """Each way to fill a stage: its `counts` of the `makes`, what it `uses`, and the probability it has `failed`."""

    makes: list[str]
    counts: Array
    uses: Array
    failed: Array


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(FleetResult):
    """The `frontier` has the best design for each cost, and `chosen` is the position there of the one to take.

    A row has each resource; the mean `reliability`, or availability, with the ends of its 90% interval; and the
    `design`, as the number of each make in each stage. `exact` says whether the search is sure to have found the best.
    `notes` say how it searched, and `warnings` are caveats to read before acting.
    """

    _key, _title = "allocation", "Redundancy"

    frontier: pd.DataFrame
    chosen: int
    exact: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The `frontier`, by cost."""
        return self.frontier.set_index("cost")

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        rows = self.frontier.to_dict("records")
        return jsonable(
            {"best": rows[self.chosen], "exact": self.exact, "frontier": rows, "notes": self.notes}
        )

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        best, resources = self.frontier.iloc[self.chosen], list(self.frontier.columns[:-4])

        def share(value: float) -> str:
            return number(value, 3 - math.ceil(math.log10(max(1 - value, 1e-9))))

        used = listed([f"{key} {best[key]:,.10g}" for key in resources])
        doubt = f" (90% interval {share(best['lower'])} to {share(best['upper'])})" * bool(
            best["upper"] > best["lower"]
        )
        shown = self.frontier.iloc[np.union1d(evenly(len(self.frontier), 10), [self.chosen])]
        rows = [
            [*(f"{row[key]:,.10g}" for key in resources), share(row["reliability"]), row["design"]]
            for _, row in shown.iterrows()
        ]
        width = 3 if len(best["design"]) < 70 else 2
        table = aligned(
            [row[: len(resources) + width - 1] for row in ([*resources, "mean reliability", "design"], *rows)]
        )
        return [
            f"Fit {best['design']}: {used}, for a mean reliability of {share(best['reliability'])}{doubt}.",
            *self.notes,
            "Any other figures are for the structure as it was written.",
            f"The best design for {len(shown)} of {len(self.frontier)} costs; --out and --json give all:",
            *(f"  {row}" for row in table),
        ]


@progress.task("Allocating")
def allocate(
    system: System, uses: Mapping[str, Mapping[str, Any]], *, force: bool = False, **options: Any
) -> Allocation:
    """Find the most reliable design for each cost, and choose one.

    Args:
        system: Its structure names the makes. Each `parallel` or `k_out_of_n` of components that have a cost is a
            stage, as is any other such component. State the time with `system.at(mission=...)`.
        uses: For "cost" and any other resource, what one unit of each component uses: `{"cost": {"pump": 2}}`.
        force: Go on even from a fit whose chains disagree.
        options: The `limits` on the resources, the `most` units in a stage (4), and `mixing=False` to keep to one make
            in each. With a `target` reliability, and perhaps a `confidence` in it, the cheapest design that meets it is
            chosen; with a `failure_cost`, the least total; and otherwise the most reliable.

    Returns:
        The frontier of posterior mean reliability against cost, and the design chosen.

    Raises:
        InputError: The system has phases, grades or a demand, or no design is within the limits.
        UntrustedFitError: A component's fit did not converge.

    Examples:
        >>> pump = br.Binomial().given(probability=0.1)
        >>> designs = br.allocate(br.system("parallel(pump)", pump=pump), {"cost": {"pump": 2}}, most=3)
        >>> designs.table()["reliability"].round(3).to_dict()
        {2.0: 0.9, 4.0: 0.99, 6.0: 0.999}
    """
    design = Design(uses=uses, **options)
    if (
        not isinstance(system, System)
        or system._process.root.gates & {"phases", "graded", "effect"}
        or system._process.use.demand
    ):
        raise InputError(
            "Allocation needs a system with no phases, grades or demand, as from system('series(a, b)', ...)."
        )
    if not force:
        system.require_trust()
    resources, (diagram, stages, shared) = _resources(design, system), _stages(system, design)
    limits = np.array([design.limits.get(key, math.inf) for key in resources]) * (1 + 1e-9)
    picks, notes = _listed(stages, limits), list[str]()
    if picks is None and not diagram.in_series:
        raise InputError(
            f"Only stages in series can have over {_MOST_DESIGNS:,} designs. Lower most, or the limits."
        )
    if picks is None:
        picks, notes = _by_recursion(stages, limits)
        notes += ["Stages share a fit, so they were ranked as if they did not."] * shared
    elif shared and len(picks) * system.size > _MOST_WORK:
        notes += ["The designs were ranked on a part of the draws."]
    if not len(picks):
        raise InputError("No design is within the limits, even with the fewest units. Raise them.")
    draws: Array = evenly(system.size, max(_MOST_WORK // len(picks), 20)) if shared else None
    totals: Array = sum(stage.uses[own] for stage, own in zip(stages, picks.T, strict=True))
    batches = np.array_split(picks, math.ceil(len(picks) * (len(draws) if shared else 1) / 1e6))
    risks = np.concatenate([_failure(diagram, stages, own, draws).mean(axis=1) for own in batches])
    order = np.lexsort([risks, totals[:, 0].round(9)])
    order = order[risks[order] < np.minimum.accumulate(np.append(2, risks[order]))[:-1] * (1 - 1e-12)]
    shares = 1 - _failure(diagram, stages, picks[order], np.arange(system.size))
    frontier = pd.DataFrame(totals[order], columns=resources).assign(reliability=shares.mean(axis=1))
    frontier[["lower", "upper"]] = [[own.lower, own.upper] for own in map(Summary.of, shares)]
    frontier["design"] = ["; ".join(filter(None, map(_written, stages, own))) for own in picks[order]]
    notes += ["Only the designs that are best in the mean were held against the confidence."] * bool(
        design.confidence
    )
    chosen, missed = _chosen(design, frontier, shares)
    verdict = "The search was not exhaustive." if notes else "The search is exact."
    warn(warnings := (*system.warnings, *missed))
    tables = {"allocation": design.model_dump(exclude_unset=True)}
    return Allocation(
        frontier,
        chosen,
        not notes,
        (" ".join([verdict, *notes]),),
        warnings,
        _estimate=system,
        _tables=tables,
    )


def _resources(design: Design, system: System) -> list[str]:
    if (
        not design.uses.get("cost")
        or (design.target and design.failure_cost)
        or (design.confidence and not design.target)
    ):
        raise InputError(
            "Allocation needs uses.cost, and either a target, with any confidence, or a failure_cost."
        )
    for name in design.uses["cost"].keys() - system.sources().keys():
        raise InputError(unknown("component", name, system.sources()))
    for key in design.limits.keys() - design.uses.keys():
        raise InputError(unknown("resource", key, design.uses))
    for key, own in design.uses.items():
        for name in own.keys() ^ design.uses["cost"].keys():
            raise InputError(f"{name} has only one of cost and {key}. Give it both.")
    return list(dict.fromkeys(["cost", *design.uses]))


def _stages(system: System, design: Design) -> tuple[Diagram, list[_Stage], bool]:
    """The diagram over the stages; their fillings; and whether any two of them share draws."""
    process, priced = system._process, design.uses["cost"]
    inputs = [each for node in process.root.scope for each in node.inputs]
    groups = {
        node
        for node in process.root.scope
        if node.gate == "vote" and node.options.get("redundant")
        if all(
            each.gate == "unit" and each.kind in priced and inputs.count(each) == 1 for each in node.inputs
        )
    }
    (diagram,), stages, fits = Compiler(process.root, groups).diagrams(process.root), [], list[int]()
    for node in (each.node for each in diagram.variables):
        units = {each.kind: each for each in (node.inputs if node in groups else [node])}
        failed = [process.down(each, process.use.mission) * np.ones(system.size) for each in units.values()]
        if node in groups or node.kind in priced:
            stages.append(_filled(node, list(units), failed, design))
        elif node.components & priced.keys():
            raise InputError(f"The units of {node.name} cannot be allocated. Leave their costs out.")
        else:
            stages.append(
                _Stage([], np.zeros((1, 0), int), np.zeros((1, len(design.uses))), np.array(failed))
            )
        fits += {id(own.draws) for own in map(system.sources().__getitem__, node.components) if own.size > 1}
    return diagram, stages, len(set(fits)) < len(fits)


def _filled(node: Node, makes: list[str], failed: list[Array], design: Design) -> _Stage:
    needed = node.value or 1
    if math.comb(design.most + len(makes), len(makes)) > _MOST_FILLINGS or needed > design.most:
        raise InputError(
            f"For {node.name:.80}, most must be at least {needed}, and leave at most {_MOST_FILLINGS:,} ways to fill "
            "it."
        )
    sets = (
        own
        for size in range(needed, design.most + 1)
        for own in itertools.combinations_with_replacement(range(len(makes)), size)
    )
    counts = np.array(
        [np.bincount(own, minlength=len(makes)) for own in sets if design.mixing or own[0] == own[-1]]
    )

    def totals(use: Any) -> Array:
        listed = np.append([0, *use], np.full(design.most, np.inf)) if isinstance(use, tuple) else None
        return use * np.arange(design.most + 1) if listed is None else listed

    keys = dict.fromkeys(["cost", *design.uses])
    uses = np.array(
        [
            sum(totals(design.uses[key][make])[own] for make, own in zip(makes, counts.T, strict=True))
            for key in keys
        ]
    ).T
    counts, uses = (own[np.isfinite(uses).all(axis=1)] for own in (counts, uses))
    if not len(counts):
        raise InputError(
            f"{node.name:.80} needs {needed} units, but the lists of uses stop short of that. Extend them."
        )
    # The probabilities that 0, 1, ... of the units work, short of those that are needed.
    short = np.zeros((needed, len(counts), len(failed[0])))
    short[0] = 1
    for share, own in zip(failed, counts.T, strict=True):
        for rows in (own > unit for unit in range(design.most)):
            short[1:, rows] = short[1:, rows] * share + short[:-1, rows] * (1 - share)
            short[0, rows] *= share
    return _Stage(makes, counts, uses, short.sum(axis=0))


def _listed(stages: list[_Stage], limits: Array) -> Array:
    """Every design within the limits, as the filling of each stage; or None if there are too many."""
    picks, spare = np.zeros((1, 0), int), limits[None] - sum(stage.uses.min(axis=0) for stage in stages)
    for stage in stages:
        if len(picks) * len(stage.uses) > 10 * _MOST_DESIGNS:
            return None
        left = spare[:, None] - (stage.uses - stage.uses.min(axis=0))
        rows, own = np.nonzero((left >= 0).all(axis=2))
        picks, spare = np.column_stack([picks[rows], own]), left[rows, own]
    return picks if len(picks) <= _MOST_DESIGNS else None


@np.errstate(divide="ignore")
def _by_recursion(stages: list[_Stage], limits: Array) -> tuple[Array, list[str]]:
    """The best design of stages in series for each cost, by dynamic programming on a grid of the resources."""
    tops = np.minimum(limits, sum(stage.uses.max(axis=0) for stage in stages))
    kept = np.flatnonzero((tops == limits) | (np.arange(len(tops)) == 0))
    uses, tops = [stage.uses[:, kept] for stage in stages], tops[kept]
    steps = np.maximum(np.gcd.reduce(np.round(np.vstack(uses) * 1e6).astype(int), axis=0), 1) / 1e6
    exact = np.prod(tops / steps + 1) <= _MOST_CELLS
    steps = steps if exact else np.maximum(steps, tops / _MOST_CELLS ** (1 / len(tops)))
    shape, moves = (
        tuple((tops / steps + 1 + 1e-6).astype(int)),
        [np.ceil(own / steps - 1e-6).astype(int) for own in uses],
    )
    value, choices = np.zeros(shape), list[Array]()
    for stage, shifts in zip(stages, moves, strict=True):
        logs, best, choice = (
            np.log1p(-stage.failed.mean(axis=1)),
            np.full(shape, -np.inf),
            np.zeros(shape, np.int16),
        )
        for at, shift in enumerate(shifts):
            if np.all(shift < shape) and not np.any((logs > logs[at]) & (shifts <= shift).all(axis=1)):
                to = tuple(slice(own, None) for own in shift)
                trial = (
                    value[tuple(slice(size - own) for size, own in zip(shape, shift, strict=True))] + logs[at]
                )
                np.copyto(choice[to], at, where=trial > best[to])
                np.maximum(best[to], trial, out=best[to])
        value, choices = best, [*choices, choice]
    costs = np.unique(value.reshape(shape[0], -1)[:, -1], return_index=True)
    places = np.tile(np.subtract(shape, 1), (np.isfinite(costs[0]).sum(), 1))
    places[:, 0], picks = costs[1][np.isfinite(costs[0])], []
    for choice, shifts in zip(choices[::-1], moves[::-1], strict=True):
        picks.append(choice[tuple(places.T)])
        places = places - shifts[picks[-1]]
    rounded = f"What each stage uses was rounded up, in steps of {listed([number(own) for own in steps])}."
    return np.transpose(picks[::-1]), [rounded] * (not exact)


def _failure(diagram: Diagram, stages: list[_Stage], picks: Array, draws: Array) -> Array:
    """The probability that each design fails under some draws.

    For None it is the mean, if the stages are independent.
    """
    each = [
        stage.failed.mean(axis=1, keepdims=True) if draws is None else stage.failed[:, draws]
        for stage in stages
    ]
    return diagram.failure([failed[own] for failed, own in zip(each, picks.T, strict=True)])


def _written(stage: _Stage, pick: int) -> str:
    return " + ".join(
        f"{count} {make}" for make, count in zip(stage.makes, stage.counts[pick], strict=True) if count
    )


def _chosen(design: Design, frontier: pd.DataFrame, shares: Array) -> tuple[int, list[str]]:
    if design.failure_cost:
        return int(np.argmin(frontier["cost"] + design.failure_cost * (1 - frontier["reliability"]))), []
    if design.target is None:
        return len(frontier) - 1, []
    meets = (
        np.mean(shares >= design.target, axis=1) >= design.confidence
        if design.confidence
        else shares.mean(axis=1) >= design.target
    )
    missed = "No design within the limits meets the target, so the most reliable is shown. Raise most, or the limits."
    return (int(np.argmax(meets)), []) if meets.any() else (len(frontier) - 1, [missed])
