"""`Estimate`: summaries and predictions from a model's parameters, whether known or fitted."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.core import notebook, progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.summary import QUANTILES, Summary, jsonable
from bayesrel.core.wording import listed
from bayesrel.inference import reading
from bayesrel.inference.description import Describer
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.effects import Effects
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.prediction import Predictor, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes
from bayesrel.inference.remaining_life import predictions, ranked, repair_counts
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records import memory
from bayesrel.records.base import Records
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(ParameterDraws):
    """Draws of the parameters: known values, a prior or, as a `Fit`, a posterior.

    A question about one age gets a `Summary`. A question about several gets a DataFrame with a row for each. Ages and
    times are in the unit of the records. A question raises `InputError` if an age is negative, or if the model cannot
    answer it, as one of repairs has no lifetime.
    """

    def at(self, /, **conditions: Any) -> Self:
        """The same draws in stated conditions of use.

        Args:
            **conditions: The value in use of each covariate, the name of a group, or the `failure_level` of wear.

        Returns:
            An estimate whose answers hold in those conditions.

        Raises:
            InputError: The model has no such condition.

        Examples:
            >>> wear = br.GammaProcess().given(shape_rate=2, scale=0.5)
            >>> round(wear.at(failure_level=10).mean_life().mean)
            10
        """
        effects = Effects.of(self.model)
        stated = {**self.conditions, **effects.conditions(conditions)}
        self.model.process_at(self.thinned(1).draws, stated)
        earlier = effects.use_warnings(self.records, self.conditions)
        kept = [message for message in self.warnings if message not in earlier]
        return replace(self, conditions=stated, warnings=(*kept, *effects.use_warnings(self.records, stated)))

    @property
    def oldest(self) -> float:
        """The greatest age, in the conditions of use, at which the records say anything."""
        return Predictor.of(self.model).oldest(self)

    def require_trust(self) -> None:
        """Raise `UntrustedFitError` if the draws should not be acted on."""

    def parameters(self) -> dict[str, Summary]:
        """A summary of each parameter."""
        return {name: Summary.of(values) for name, values in self.draws.items() if values.ndim == 1}

    def groups(self) -> dict[str, dict[str, Summary]]:
        """For each group of a pooled model, a summary of each quantity that is its own."""
        return {
            group: {name: Summary.of(values) for name, values in own.items()}
            for group, own in Effects.of(self.model).by_group(self.draws).items()
        }

    def highlights(self) -> dict[str, Summary]:
        """A summary of the main quantities that follow from the parameters, such as the B10 life."""
        return {name: Summary.of(values) for name, values in self.process.highlights().items()}

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: mean, median, sd, and the 5% and 95% quantiles `lower` and `upper`."""
        return pd.DataFrame({name: asdict(summary) for name, summary in self.parameters().items()}).T

    def reliability(self, time: ArrayLike, *, age: float = 0) -> Summary | pd.DataFrame:
        """The probability that a working unit survives a further time.

        Args:
            time: The further time, or a list of times.
            age: The age that the unit has reached.

        Returns:
            The probability from 0 to 1, with its uncertainty.

        Raises:
            InputError: A time or the age is negative, or the model has no single lifetime.

        Examples:
            >>> pumps = br.Weibull().given(shape=2, scale=100)
            >>> round(pumps.reliability(50).mean, 3), round(pumps.reliability(50, age=50).mean, 3)
            (0.779, 0.472)
        """
        return self._each("time", time, self._life(age).survival)

    def hazard(self, age: ArrayLike) -> Summary | pd.DataFrame:
        """The failure rate of working units.

        Args:
            age: Their age, or a list of ages.

        Returns:
            The failures per unit time, with their uncertainty.

        Raises:
            InputError: An age is negative, or the model has no single lifetime.
        """
        return self._each("age", age, self._life(0).hazard)

    def b_life(self, percent: ArrayLike, *, age: float = 0) -> Summary | pd.DataFrame:
        """The further time in which a given percentage of working units fail.

        Args:
            percent: Above 0 and below 100, or a list of such numbers. 10 gives the B10 life.
            age: The age that the units have reached.

        Returns:
            The time, with its uncertainty.

        Raises:
            InputError: The percentage or the age is out of range, or the model has no single lifetime.

        Examples:
            >>> br.Weibull().given(shape=[1.8, 2, 2.2], scale=100).b_life(10).written(3)
            '32.5 (29.0 to 35.6)'
        """
        shares = checked_ages("percent", percent)
        if np.any((shares <= 0) | (shares >= 100)):
            raise InputError(f"percent must be above 0 and below 100, but is {percent!r}. B10 is b_life(10).")
        life = self._life(age)
        return self._each("percent", percent, lambda value: life.quantile(value / 100))

    def mean_life(self, *, age: float = 0) -> Summary:
        """The mean further life of working units: from new, the mean time to failure.

        Args:
            age: The age that the units have reached.

        Returns:
            The time, with its uncertainty.

        Raises:
            InputError: The age is negative, or the model has no single lifetime.
        """
        return Summary.of(self._life(age).mean())

    def remaining_life(self, age: ArrayLike) -> Summary | pd.DataFrame:
        """The further life of one working unit.

        Args:
            age: Its age, or a list of ages.

        Returns:
            The time, with a predictive interval: that holds the scatter between units as well as the doubt about the
            parameters. For the doubt alone, see `mean_life` and `b_life`.

        Raises:
            InputError: An age is negative, or the model has no single lifetime.

        Examples:
            >>> br.Weibull().given(shape=2, scale=100).remaining_life(50).written(2)
            '47 (4.9 to 130)'
        """
        life = self._life(0)
        return _tabulate("age", age, lambda value: predictive_summary(life.after(value)))

    def mean_repairs(self, age: ArrayLike) -> Summary | pd.DataFrame:
        """The mean cumulative function, of units that are repaired and never replaced.

        Args:
            age: An age, or a list of ages.

        Returns:
            The mean number of repairs of one unit by then, with its uncertainty.

        Raises:
            InputError: An age is negative, or the model does not count repairs.
        """
        warn(self.warnings)
        return self._each("age", age, self.process.view(lambda process: process.repairs()).mean_count)

    def repairs(self, horizon: ArrayLike, records: Source | Records | None = None) -> Summary | pd.DataFrame:
        """The number of repairs to come, of all the units in service.

        Args:
            horizon: The time from now, or a list of times.
            records: The units' records. By default, those of the fit.

        Returns:
            The count, with a predictive interval. The units share each draw, so the doubt does not average away.

        Raises:
            InputError: There are no records, a horizon is negative, or the model does not count repairs.
        """
        state = FleetState.of_records(self, self._records(records))
        warn(self.warnings)
        return self._each("horizon", horizon, lambda time: repair_counts(state, time)[1])

    def units_in_service(self, records: Records) -> UnitsInService:
        """The units in service at the end of the `records`."""
        return Predictor.of(self.model).units_in_service(records.current())

    def study_outcomes(self, time: float, units: int | None) -> StudyOutcomes:
        """What could be seen within `time`: of so many new `units` or, if None, of those in service."""
        return Predictor.of(self.model).study_outcomes(self, time, units)

    def unknowns(self) -> dict[str, Array]:
        """The draws of each parameter, for the value of information."""
        return {name: self.draws[name] for name in self.model.all_domains() if name in self.draws}

    def prior_scores(self) -> dict[str, Array]:
        """The draws of each quantity that has a prior, on the scale on which that prior is a standard normal."""
        return {}

    def predict(
        self,
        records: Source | Records | None = None,
        *,
        horizon: float | None = None,
        failure_level: float | Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Rank the units in service by their risk of failure.

        Args:
            records: The units' records; by default, those of the fit. They may be of new units: each unit's own history
                updates its state, with no refit.
            horizon: The time within which to give the probability of a failure.
            failure_level: For wear, the level at which a unit has failed, or one for each indicator.

        Returns:
            A row for each unit, the most at risk first: its `age` now, its `failure_probability` if left alone, and its
            median `remaining_life` with the 90% predictive interval. A model may add more, such as
            `defect_probability`. Now is the as-of date, or else the last date on record.

        Raises:
            InputError: There are no records, or the model predicts no single units.

        Examples:
            >>> running = pd.DataFrame({"unit": ["a", "b"], "time": [20, 80], "failed": [0, 0]})
            >>> table = br.Weibull().given(shape=2, scale=100).predict(running, horizon=10)
            >>> table["failure_probability"].round(2).to_dict()
            {'b': 0.16, 'a': 0.05}
        """
        if failure_level is not None:
            return self.at(failure_level=failure_level).predict(records, horizon=horizon)
        return ranked(self._predictions(records, horizon)[1])

    @progress.task("Predicting")
    def _predictions(
        self, records: Source | Records | None, horizon: float | None
    ) -> tuple[FleetState, pd.DataFrame]:
        """The units in service, and a row of predictions for each in their own order."""
        if horizon is not None and (checked_ages("horizon", horizon).ndim or not horizon):
            raise InputError(f"horizon must be one number above 0, but is {horizon!r}.")
        state = FleetState.of_records(self, self._records(records))
        table = predictions(self, state, horizon)
        warn([*self.warnings, *table.attrs["warnings"]])
        return state, table

    def _in_own_conditions(self, kept: Collection[str] = ()) -> Self:
        """With no stated value for any covariate or group but those `kept`, so that each unit is taken at its own."""
        columns = set(Effects.of(self.model).columns()) - set(kept)
        if columns.isdisjoint(self.conditions):
            return self
        return replace(
            self, conditions={name: value for name, value in self.conditions.items() if name not in columns}
        )

    @property
    def _runs(self) -> "list[Estimate]":
        """The draws of each model."""
        return [self]

    def log_likelihood(self, records: Source | Records | None = None) -> Array:
        """The log-likelihood of each observation under each draw, of shape (draws, observations).

        An observation is a row of lifetimes, with its count, or a cycle or machine of a history. The `records` are by
        default those of the fit.
        """
        data = self.model.prepare(self._records(records))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            rows = np.array([self.model.pointwise(draw, data) for draw in self.each_draw()])
            return np.where(data["weight"] > 0, rows * data["weight"], 0.0)

    def simulate(self, records: Source | Records | None = None, *, seed: int | None = None) -> Records:
        """Simulate records under one random draw of the parameters.

        Args:
            records: The new units are watched as these were. By default, those of the fit.
            seed: The same seed gives the same records.

        Returns:
            Records of the same kind, which can be fitted.

        Raises:
            InputError: There are no records to follow, or they do not suit the model.
        """
        rng = np.random.default_rng(seed)
        return self.model.replicate(self._draw(rng.integers(self.size)), self._records(records), rng)

    def to_dict(self) -> dict[str, Any]:
        """The result in the types of strict JSON."""
        result: dict[str, Any] = {"model": self.model.name, "time_unit": self.time_unit}
        result["options"] = {key: value for key, value in self.model.to_dict().items() if key != "name"}
        result["conditions"] = dict(self.conditions)
        if knowledge := self._knowledge():
            result["knowledge"] = knowledge
        if self.records is not None:
            counts = {**self.records.totals(), "in_service": self.records._count_in_service()}
            result["records"] = {**counts, "notes": self.records.notes}
        result |= {"parameters": self.parameters(), "highlights": self.highlights(), "diagnostics": None}
        result["adequacy"] = self.adequacy.to_dict()
        result |= Describer.of(self.model).findings(self).values | (
            {"groups": groups} if (groups := self.groups()) else {}
        )
        return jsonable({**result, "warnings": self.warnings})

    def _knowledge(self) -> dict[str, dict[str, Any]]:
        """How each option such as `mean_life` was read."""
        return self.model._knowledge(self.time_unit)

    def recipe(self) -> dict[str, Any]:
        """The tables of a study that gives this estimate."""
        model = {key: value for key, value in self.model.to_dict().items() if value not in (None, {}, (), [])}
        data: dict[str, Any] = {"time_unit": self.time_unit}
        if self.records is None:
            model["parameters"] = Describer.of(self.model).known(self.draws)
        else:
            data = {"file": self.records.name, **self.records.options, **data}
        return {"data": data, "model": model, "use": dict(self.conditions)}

    def _repr_html_(self) -> str:
        about = [] if self.records is None else [str(self.records)]
        rows = self.highlights() if self.members else self.parameters() | self.highlights()
        return notebook.card(f"{type(self).__name__} of {self.title}", about, rows, self.warnings)

    @property
    def name(self) -> str:
        """The name by which the model was asked for."""
        return self.model.name

    @property
    def title(self) -> str:
        """The name of the model, or those of the models that are averaged."""
        return listed(list(self.members)) if self.members else self.model.name

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name} {summary}" for name, summary in self.parameters().items())
        return f"<{type(self).__name__} of {self.model.name}: {parameters}>"

    def _with(self, draws: Mapping[str, Array]) -> "Estimate":
        about = self.records, self.warnings, self.time_unit, self.conditions
        return Estimate(self.model, draws, *about, adequacy=self.adequacy)

    def _records(self, records: Source | Records | None, **options: Any) -> Records:
        """The estimate's own records, or others. A table is read as its own were, but for these `options`."""
        if records is None:
            return self.own_records()
        if isinstance(records, Records) or self.records is None:
            return self.require_unit(self.model.read(records, **options))
        with reading.answered_by(self.model, options):
            table = memory.opened(self.records, records, ReadOptions.of(options), self.time_unit)
            return self.require_unit(self.model.read(table))

    def require_unit(self, records: Records) -> Records:
        """The same `records`. Raises `InputError` if their times are in another unit than the estimate's."""
        if self.time_unit and records.time_unit not in (None, self.time_unit):
            raise InputError(
                f"{records.source}: the times are in {records.time_unit}, but the fit is in {self.time_unit}. "
                "Convert them."
            )
        return records

    def _life(self, age: float) -> Lifetime:
        if checked_ages("age", age).ndim:
            raise InputError("age must be one number. Ask about each age in turn.")
        warn(self.warnings)
        life = self.process.lifetime()
        return life.thinned(life.most_draws).after(float(age))

    @staticmethod
    def _each(name: str, values: ArrayLike, draws: Callable[[float], Array]) -> Summary | pd.DataFrame:
        return _tabulate(name, values, lambda value: Summary.of(draws(value)))


def predictive_summary(life: Lifetime) -> Summary:
    """The lifetime of one unit, pooled over the draws."""
    lower, median, upper = life.pooled_age_at(-np.log1p(-np.array(QUANTILES)))
    with np.errstate(over="ignore"):
        mean, square = np.mean(life.mean()), np.mean(life.mean_square())
        sd = math.sqrt(max(square - mean**2, 0)) if np.isfinite(square) else math.inf
    return Summary(float(mean), float(median), sd, float(lower), float(upper))


def checked_ages(name: str, values: ArrayLike) -> Array:
    try:
        numbers = np.asarray(values, dtype=float)
    except OverflowError:
        raise InputError(f"{name} is too large. No number may be over 1e308.") from None
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if numbers.ndim > 1 or not np.all(np.isfinite(numbers) & (numbers >= 0)):
        raise InputError(
            f"{name} must be a finite number of 0 or more, or a list of them, but is {values!r}."
        )
    return numbers


def _tabulate(name: str, values: ArrayLike, summarise: Callable[[float], Summary]) -> Summary | pd.DataFrame:
    numbers = checked_ages(name, values)
    if not numbers.ndim:
        return summarise(float(numbers))
    return pd.DataFrame([asdict(summarise(value)) for value in numbers], index=pd.Index(numbers, name=name))
