import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.options import split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.core.summary import Summary
from bayesrel.core.wording import counted, listed, slug
from bayesrel.inference.description import Findings
from bayesrel.inference.model import Values
from bayesrel.inference.selection.validation import LeftOut
from bayesrel.laws.compound import Competing
from bayesrel.laws.copulas import TAU, Coupled, Family, require_copula
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects import groups
from bayesrel.zoo.lifetime import exposure
from bayesrel.zoo.lifetime.composite import CompositeChecker, CompositeModel
from bayesrel.zoo.lifetime.description import LifetimeDescriber
from bayesrel.zoo.lifetime.likelihood import by_key
from bayesrel.zoo.lifetime.selection import LifetimeValidator

_MOST_MODES = 12
_UNKNOWN = ("", "?", "-", "unknown", "masked", "na", "n/a", "nan")
_EARLY_PRIOR, _GAP_PRIOR = log_normal(0.9, 0.6), log_normal(3.0, 0.7)
_POSITION_PRIOR, _TAU_PRIOR = Prior("Normal", (-1.0, 1.5)), Prior("Uniform", (0.0, 0.9))
# A tanh-sinh rule on (0, 1), since a hazard may be infinite at age 0.
_STEPS = np.linspace(-3.4, 3, 96)
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_STEPS)))
_LOG_WEIGHTS = np.log(np.cosh(_STEPS) * _NODES / (1 + np.exp(math.pi * np.sinh(_STEPS))))


class CompetingModes(CompositeModel):
    """Several independent ways to fail, of which the first ends the life: the hazards add up.

        life of mode m ~ Weibull(m_shape, m_scale), or another component
        life = the least of these

    With a `mode` column, each mode has its `<mode>_shape` and `<mode>_scale`, and a failure with no mode may be of
    any. Without one, there are two Weibull modes, `early` and `late`, which can make a bathtub. The late one has
    the greater shape in every draw, so the labels cannot switch, unless you state a prior on that shape.

    With a `copula`, named modes depend on each other, by Kendall's `tau`. First failures say next to nothing of it, so
    fix it or give it a prior. The modes are fitted with it, since their own lives differ from one tau to the next.
    """

    name = "competing-modes"
    shape_by: ClassVar[None] = None  # type: ignore[misc]

    modes: Annotated[tuple[str, ...] | None, BeforeValidator(split_commas)] = None
    """The names of the failure modes, with commas between them. Taken from the records unless given."""
    copula: Family | None = None
    """How the modes depend on each other: gaussian, clayton (most in early failures), gumbel (in late) or frank."""

    def domains(self) -> dict[str, Domain]:
        return super().domains() | ({"tau": TAU} if self.copula else {})

    @property
    def prefixes(self) -> tuple[str, ...]:
        return tuple(f"{slug(mode)}_" for mode in self.modes or ("early", "late"))

    @property
    def unlabelled_parts(self) -> tuple[str, ...]:
        return () if self.modes else super().unlabelled_parts

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "each named mode": "the component's",
            "early_shape": describe(_EARLY_PRIOR),
            "late_shape": f"through its ratio to early_shape, less 1 ~ {describe(_GAP_PRIOR)}",
            "early_scale and late_scale": f"through each log cumulative hazard at the oldest age ~ {_POSITION_PRIOR}",
            "tau, with a copula": describe(_TAU_PRIOR),
        }

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * (len(_named(records)) > 1)

    def prior_domain(self, name: str) -> Domain:
        unsettled = self.modes is None and name not in self.all_domains() and not name.endswith("_effect")
        return POSITIVE if unsettled else super().prior_domain(name)

    def adapted(self, records: Any) -> Self:
        modes = _named(records) if self.modes is None else self.modes
        if modes and not (2 <= len(set(map(slug, modes))) == len(modes) <= _MOST_MODES):
            raise InputError(
                f"{records.source}: competing-modes takes 2 to {_MOST_MODES} modes, whose names differ in their "
                f"letters or digits, but there {'is' if len(modes) == 1 else 'are'} {listed(list(modes[:20]))}."
            )
        if not modes and self.component != "weibull":
            raise InputError(
                f"{records.source}: failures with no mode column are split into Weibull modes only."
            )
        if self.copula and not modes:
            raise InputError(
                f"{records.source}: a copula needs the mode of each failure. Add a column 'mode'."
            )
        return super().adapted(records).with_options(modes=modes)

    def mode_notes(self, records: Lifetimes) -> list[str]:
        if not self.modes:
            return []
        if strangers := [name for name in _named(records) if slug(name) not in map(slug, self.modes)]:
            raise InputError(
                f"{records.source}: the mode '{strangers[0]}' is not one of {listed(list(self.modes))}."
            )
        masked = records["count"][records.failed & (self._places(records) == len(self.modes))].sum()
        return [f"With no mode, and so of any: {counted(masked, 'failure')}."] * bool(masked)

    def process(self, parameters: Values) -> Competing | Coupled:
        modes = tuple(self.part(parameters, prefix) for prefix in self.prefixes)
        if self.copula:
            require_copula(self.copula, len(modes))
        return Coupled(modes, parameters["tau"], self.copula) if self.copula else Competing(modes)

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        return super().reference_ages(records) if self.modes else {"reference": records.oldest}

    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        position = None if self.modes else _POSITION_PRIOR
        priors: dict[str, Prior] = {}
        for prefix in self.prefixes:
            priors |= self.part_priors(stated, prefix, position)
        if not self.modes:
            priors["early_shape"] = stated.get("early_shape", _EARLY_PRIOR)
        if not self.modes and "late_shape" not in stated:
            del priors["late_shape"]
            priors["late_shape_gap"] = _GAP_PRIOR
        return priors | ({"tau": stated.get("tau", _TAU_PRIOR)} if self.copula else {})

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        free = dict(free)
        if "late_shape_gap" in free:
            free["late_shape"] = free["early_shape"] * (1 + free.pop("late_shape_gap"))
        parts = (self.part_parameters(free, prefix, ages["reference"]) for prefix in self.prefixes)
        own = {name: value for part in parts for name, value in part.items()}
        return own | ({"tau": free["tau"]} if self.copula else {})

    def prepare(self, records: Lifetimes) -> dict[str, Array]:
        data, places = super().prepare(records), self._places(records)
        own = [records.failed & (places == place) for place in range(len(self.modes or ()))]
        data |= {f"bounded_{place}": np.flatnonzero(rows & ~records.exact) for place, rows in enumerate(own)}
        data |= {f"labelled_{place}": 1.0 * rows[data["exact"]] for place, rows in enumerate(own)}
        # A copula's graph is large, so the terms that no row has are kept out of it.
        empty = (
            key
            for key in data
            if key.startswith(("left", "interval", "late", "bounded")) and not len(data[key])
        )
        return data | {f"no_{key}": 0.0 for key in empty if self.copula}

    def terms(self, life: Any, data: Values) -> dict[str, Array]:
        """A label adds the log of the chance that a failure then was of that mode."""
        terms, life = super().terms(life, data), by_key(life)
        for place in range(len(self.modes or ())):
            whole, age = _baseline(life("exact")), data["observed"][data["exact"]]
            share = whole.mode_hazards(age)[place] - whole.log_hazard(age)
            terms["exact"] = terms["exact"] + maths.where(data[f"labelled_{place}"] > 0, share, 0.0)
            key = f"bounded_{place}"
            lower, upper = (data[end][data[key]] for end in ("lower", "observed"))
            age, whole = lower + (upper - lower) * _NODES[:, None], _baseline(life(key))
            alive = _LOG_WEIGHTS[:, None] - life(key).cumulative_hazard(age)
            terms[key] = _log_sum(alive + whole.mode_hazards(age)[place]) - _log_sum(
                alive + whole.log_hazard(age)
            )
        return {key: term for key, term in terms.items() if f"no_{key}" not in data}

    @np.errstate(all="ignore")
    def replicate_labels(
        self, parameters: Values, terms: Values, ages: Array, rng: np.random.Generator
    ) -> Values:
        if not self.modes:
            return {}
        if self._effects.on_age:
            acceleration = np.exp(self._effects.log_acceleration(parameters, terms))
            ages = ages * acceleration + exposure.shifts(acceleration, terms)
        logs = np.array(self.process(parameters).mode_hazards(ages))
        return {
            "mode": np.array(self.modes, dtype=object)[np.argmax(logs + rng.gumbel(size=logs.shape), axis=0)]
        }

    def replicate(self, parameters: Values, records: Lifetimes, rng: np.random.Generator) -> Lifetimes:
        copy = super().replicate(parameters, records, rng)
        if self.modes:
            return replace(copy, table=copy.table.assign(mode=np.where(copy.failed, copy["mode"], "")))
        return copy

    def _places(self, records: Lifetimes) -> Array:
        labels = records["mode"] if "mode" in records.table else np.full(len(records), "", dtype=object)
        return groups.places(labels, self.modes or ())


def _baseline(life: Any) -> Competing | Coupled:
    """The modes without any hazard ratio, which is the same for all and so leaves their shares at each age."""
    return life if isinstance(life, Competing | Coupled) else life.life


def _log_sum(logs: Array) -> Array:
    top = maths.constant(logs.max(axis=0))
    return top + maths.log(maths.exp(logs - top).sum(axis=0))


def _named(records: Lifetimes) -> tuple[str, ...]:
    """The modes of the failures."""
    names = groups.names_in(records["mode"][records.failed]) if "mode" in records.table else ()
    return tuple(sorted(name for name in names if name.casefold() not in _UNKNOWN))


class CompetingModesChecker(CompositeChecker):
    model: CompetingModes

    def warnings(self, fit: Any) -> list[str]:
        unclear = (
            not self.model.modes
            and np.quantile(self.model.part(fit.draws, "late_").cumulative_hazard(fit.oldest), 0.05) < 0.03
        )
        second = "The records do not clearly show a second mode. See whether `compare` prefers this to one Weibull."
        tau = (
            "First failures cannot show how the modes depend on each other: what the fit says of tau comes from its "
            "prior and from the assumed form of their lives. Fit again with --fixed tau=VALUE, over the values that "
            "you credit."
        )
        open_tau = self.model.copula and "tau" not in {*self.model.fixed, *self.model.priors}
        return super().warnings(fit) + [second] * bool(unclear) + [tau] * bool(open_tau)


class CompetingModesValidator(LifetimeValidator):
    model: CompetingModes

    def left_out(self, records: Lifetimes) -> LeftOut:
        """Other models do not say by which mode a unit fails, so this one is scored on the ages alone."""
        unlabelled = super().left_out(replace(records, table=records.table.assign(mode="")))
        return super().left_out(records)._replace(scores=unlabelled.logs)


class CompetingModesDescriber(LifetimeDescriber):
    model: CompetingModes

    @np.errstate(all="ignore")
    def findings(self, estimate: Any) -> Findings:
        draws, effects = estimate.thinned(1000).draws, self.model._effects
        life = self.model.process(draws)
        ratio = np.exp(effects.log_ratio(draws, effects.scores_in_use(estimate.conditions)))
        # The mean over the quantiles of the life, of each mode's share in the hazard there.
        ages = life.age_at(-np.log1p(-_NODES[16:-16:2, None]) / ratio)
        weights, every = np.exp(_LOG_WEIGHTS[16:-16:2]), life.log_hazard(ages)
        shares = {
            name: Summary.of(weights @ np.nan_to_num(np.exp(own - every)) / weights.sum())
            for name, own in zip(self.model.modes or ("early", "late"), life.mode_hazards(ages), strict=True)
        }
        words = "; ".join(f"{name} {share.written(2)}" for name, share in shares.items())
        return Findings(
            {"mode_shares": shares}, [f"Share of failures, if all units ran until they failed: {words}."]
        )
