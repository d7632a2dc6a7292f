"""A posterior, with all that is needed to judge and to repeat it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core import files, limits
from bayesrel.core.errors import InputError, UntrustedFitError, warn
from bayesrel.core.options import Options, refuse_bool
from bayesrel.core.priors import Prior
from bayesrel.core.summary import jsonable
from bayesrel.inference import reading
from bayesrel.inference.diagnostics import R_HAT_USABLE, Diagnostics
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records import memory
from bayesrel.records.base import Records
from bayesrel.records.joining import joined, require_joinable
from bayesrel.sampling import libraries
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source

Whole = Annotated[int, BeforeValidator(refuse_bool)]
_MOST_POINTWISE = 20_000_000


class Sampling(Options):
    """How the sampler is run."""

    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = 0
    """The same seed gives the same result."""
    draws: Annotated[Whole, Field(ge=10, le=1_000_000)] = 1000
    """Draws kept from each chain."""
    chains: Annotated[Whole, Field(ge=2, le=64)] = 4
    """Independent chains."""
    tune: Annotated[Whole, Field(ge=10, le=1_000_000)] = 300
    """Steps of adaptation before the draws."""

    @model_validator(mode="after")
    def _within_memory(self) -> "Sampling":
        if self.draws * self.chains > limits.DRAWS:
            raise InputError(
                f"draws times chains is at most {limits.DRAWS:,}. A few thousand are enough for a decision."
            )
        return self


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Estimate):
    """Draws from any sampler, with the chains end to end, and the `diagnostics` that say whether they converged.

    `priors` has the prior of each free parameter, and `checks` any further tests of the model, by name.
    """

    diagnostics: Diagnostics
    priors: Mapping[str, Prior] = field(default_factory=dict)
    checks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def require_trust(self) -> None:
        if not self.diagnostics.usable:
            raise UntrustedFitError(
                f"The chains disagree (R-hat {self.diagnostics.r_hat:.3f}, over {R_HAT_USABLE}), so this fit cannot "
                "be trusted. Fit again with more draws or a firmer prior, or insist with --force (force=True)."
            )

    def to_dict(self) -> dict[str, Any]:
        checks = {"checks": dict(self.checks)} if self.checks else {}
        return super().to_dict() | jsonable({"diagnostics": self.diagnostics, **self._settings(), **checks})

    def recipe(self) -> dict[str, Any]:
        """No study gives these draws."""
        return {}

    def _settings(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Posterior):
    """The posterior that `Model.fit` samples. It can be saved, repeated and updated.

    Attributes:
        mode: The posterior mode in the sampler's coordinates (logs, for positive parameters). Under the default priors
            it is close to the maximum-likelihood estimate that other tools report.
        sampling: The seed, draws, chains and tuning steps that were used.
        statistics: The sampler's own statistics of each draw.
        versions: The versions of the libraries that made the fit.
    """

    mode: Mapping[str, float]
    sampling: Sampling
    statistics: Mapping[str, Array]
    versions: Mapping[str, str]
    auxiliary: Mapping[str, Array] = field(default_factory=dict)
    """The draws of what has a prior but is not a parameter, such as `position`. Format 1 did not keep them."""

    def prior_scores(self) -> dict[str, Array]:
        """The draws as standard normal scores under their priors. Each rises with the parameter that names it."""
        known, scores = {**self.draws, **self.auxiliary}, {}
        for key in (key for key in self.priors if key in known):
            name, values = self.model.prior_name(key), self.priors[key].normal_scores(known[key])
            ranks = np.argsort(np.argsort(known[name if name in known else key]))
            scores[name if name not in scores else key] = (
                values if np.cov(values, ranks)[0, 1] >= 0 else -values
            )
        return scores

    def update(self, records: Source | Records, **options: Any) -> "Fit":
        """Fit again, on the old records and new ones together, with the same options, priors and seed.

        Args:
            records: The new records: only those since the old ones, or all of them again. A table is read as the old
                one was. A row that both have is counted once.
            **options: The keys of [data] in a study that differ for this table, such as `as_of`.

        Returns:
            A new fit. `Decision.update` also says whether a choice should change.

        Raises:
            InputError: The new records cannot be read, or cannot be joined to the old.
        """
        require_joinable(self.own_records())
        both = joined(self.own_records(), self._sequel(records, options))
        fit = self._refitted(both.records).at(**self.conditions)
        warn(both.warnings)
        return replace(
            fit, time_unit=fit.time_unit or self.time_unit, warnings=(*fit.warnings, *both.warnings)
        )

    def _sequel(self, records: Source | Records, options: Mapping[str, Any]) -> Records:
        if isinstance(records, Records):
            if options:
                raise InputError(
                    f"These records have been read, so {' and '.join(options)} would have no effect."
                )
            return self._records(records)
        with reading.answered_in("update(table, {})", options):
            table = memory.opened_as_sequel(
                self.own_records(), records, ReadOptions.of(options), self.time_unit
            )
            return self.require_unit(self.model.read(table))

    def _refitted(self, records: Records) -> "Fit":
        return self.model.fit(records, **self.sampling.model_dump())

    def recipe(self) -> dict[str, Any]:
        return Estimate.recipe(self) | {"sampling": self.sampling.model_dump()}

    @property
    def point(self) -> dict[str, float]:
        """One value for each parameter: the mode."""
        return dict(self.mode)

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: mean, median, sd, the 5% and 95% quantiles, and the mode."""
        return super().summary().assign(mode=pd.Series(self.mode))

    def by_chain(self) -> dict[str, Array]:
        """The draws, each of shape (chains, draws), or (chains, draws, groups)."""
        return {
            name: values.T.reshape(self.sampling.chains, -1, *values.shape[:-1])
            for name, values in self.draws.items()
        }

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ.

        It has a `log_likelihood` group, with a column for each unit, unless that would hold over 20 million
        numbers. `log_likelihood()` has no such limit.
        """
        groups = {"posterior": self.by_chain(), "sample_stats": dict(self.statistics)}
        assert isinstance(self.records, Records)
        weight = self.model.prepare(self.records)["weight"]
        if weight.sum() * self.size <= _MOST_POINTWISE:
            each = np.repeat(self.log_likelihood() / np.maximum(weight, 1), weight.astype(int), axis=1)
            groups["log_likelihood"] = {
                "records": each.reshape(self.sampling.chains, self.sampling.draws, -1)
            }
        return libraries.inference_data(groups)

    def save(self, path: files.PathLike) -> None:
        """Write the fit and its records to one NetCDF file, which `load` reads.

        Args:
            path: The file, such as "fit.nc". One that is there is replaced.

        Raises:
            InputError: The file cannot be written.
        """
        from bayesrel.inference import storage

        storage.save(self, path)

    def _settings(self) -> dict[str, Any]:
        return {"mode": dict(self.mode), "seed": self.sampling.seed}
