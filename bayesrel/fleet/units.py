"""The units for which to forecast or plan: how they are given, and what to warn of."""

import logging
import math
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, duration, listed, some
from bayesrel.inference.description import Describer
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate, checked_ages
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.prediction import EXTRAPOLATION
from bayesrel.laws.demand import Demand
from bayesrel.laws.output import Repaired
from bayesrel.records import memory
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes, running
from bayesrel.tables import dates, sources
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

log = logging.getLogger("bayesrel")
_MOST_UNITS = limits.SIMULATED_UNITS // 10


def in_service(estimate: Estimate, given: Any) -> FleetState:
    """The units that are `given` as records, a table or ages, or else the fit's, each in its own conditions."""
    if isinstance(process := estimate.process, Repaired | Demand):
        raise InputError(
            f"There is no forecast or work plan for {process.noun}. Its own results give the rates."
        )
    if given is None and estimate.records is None:
        raise InputError("There are no records to say which units are in service. Give their ages.")
    if sources.is_source(given):
        given = read_units(estimate, given, ReadOptions())
    if given is None or isinstance(given, Records):
        state = _of_records(
            estimate, estimate.own_records() if given is None else estimate.require_unit(given)
        )
    else:
        ages = np.atleast_1d(checked_ages("units", given))
        state = FleetState.of_ages(estimate, pd.DataFrame({"unit": np.arange(1, len(ages) + 1), "age": ages}))
    if not 0 < state.counts.sum() <= _MOST_UNITS:
        raise InputError(
            f"{'units' if state.records is None else state.records.source}: {state.counts.sum():,} units are in "
            f"service. A forecast takes from 1 to {_MOST_UNITS:,}: give a table of their ages."
        )
    return state


def _of_records(estimate: Estimate, records: Records) -> FleetState:
    """A table of lifetimes can give the ages of the units of any model."""
    has_conditions = records.covariate_keys or not Effects.of(estimate.model).columns()
    if isinstance(records, Lifetimes) and not (_is_own_kind(estimate, records) and has_conditions):
        return FleetState.of_ages(estimate, running(records), records)
    return FleetState.of_records(estimate._in_own_conditions(), estimate.model.read(records))


def _is_own_kind(estimate: Estimate, records: Records) -> bool:
    return isinstance(records, getattr(estimate.model, "reads", ()))


def state_warnings(state: FleetState) -> list[str]:
    """What had to be assumed of the units as they are now."""
    records = state.records
    if records is None:
        return []
    assumed = list(records.warnings)
    if _is_own_kind(state.lead, records):
        assumed = Describer.of(state.lead.model).assumptions(records, of_state=True)
    return [*assumed, *_worn_out(state), *state.stale_warnings(), *_years_as_ages(state, records)]


def _worn_out(state: FleetState) -> list[str]:
    if "failure_level" not in state.lead.conditions or "level" not in state.units:
        return []
    names = state.units["unit"][state.risks(1e-9 * (state.ages.max() or 1), draws=20) > 0.5].tolist()
    if not names:
        return []
    return [
        f"Past the failure level already: {counted(len(names), 'unit')} ({some(names, 10)}). With no policy, each "
        "counts as a failure now. A policy replaces it at the planned cost, which overstates the gain."
    ]


def _years_as_ages(state: FleetState, records: Records) -> list[str]:
    if state.calendar is not None or "time" not in records.table:
        return []
    times = records.table["time"]
    if not times.between(1900, 2100).all() or (times % 1).any():
        return []
    return [
        "The times look like calendar years, but are taken as ages, so each unit's last row counts as now. "
        "If they are years, name their column with --column date=HEADER (in Python, date='HEADER')."
    ]


def horizon_warnings(state: FleetState, estimate: Estimate, horizon: float) -> list[str]:
    """Warnings for a result that has no decision to give its own."""
    warnings = []
    if overruled := [name for name in estimate.conditions if name not in state.lead.conditions]:
        warnings.append(
            f"Each unit is taken at its own {listed(overruled)}, and not at the value that was stated."
        )
    if estimate.records is None or math.isinf(estimate.oldest):
        return warnings
    # Units in their own conditions are held against the ages on record. Only its model knows those of a log.
    recorded = Effects.of(estimate.model).columns() and not isinstance(estimate.records, Histories)
    oldest = estimate.records.oldest if recorded else estimate.oldest
    if count := state.counts[state.ages + horizon > EXTRAPOLATION * oldest].sum():
        warnings.append(
            f"For {count:,} of {counted(state.counts.sum(), 'unit')}, the end of the horizon rests on extrapolation: "
            f"it is over {EXTRAPOLATION} times the oldest age on record, {duration(oldest, estimate.time_unit)}."
        )
    return warnings


def read_units(estimate: Estimate, source: Source, form: ReadOptions) -> Records:
    """Read the units in service, with any dates in the estimate's unit of time."""
    units = _read(estimate, _opened(estimate, source, form))
    is_by_date = units._days is not None and units.kind != "counts"
    convertible = is_by_date and form.time_unit is None and estimate.time_unit in dates.DAYS_IN
    if convertible and units.time_unit != estimate.time_unit:
        units = _read(estimate, _opened(estimate, source, form.with_options(time_unit=estimate.time_unit)))
    log.info(" ".join([f"Units in service, from {units.name}: {units}.", *units.notes]))
    return units


def _opened(estimate: Estimate, source: Source, form: ReadOptions) -> Table:
    return (
        Table(source, form)
        if estimate.records is None
        else memory.opened(estimate.records, source, form, None)
    )


def _read(estimate: Estimate, table: Table) -> Records:
    """If the table has no column about failure, all of its units are running."""
    probe, model = table.subset(), estimate.model
    wanted = Effects.of(model).columns()
    kinds = getattr(model, "reads", (Lifetimes,))
    other_kind = Lifetimes not in kinds
    if other_kind and (table.register is not None or max(kind.suits(table) for kind in kinds) > 2):
        return model.read(table)
    if other_kind and estimate.records is not None and len(table.frame.columns) > 2:
        return model.read(table)
    probe.assign(Lifetimes.roles, Lifetimes.named_roles, {}, {})
    if other_kind and probe.repeats_units:
        return model.read(table)
    outcomes = {"failed", "censored", "event", "upper", "mode"} | (
        set() if "time" in probe else {"failure_date", "date"}
    )
    if probe.has_any("time", "installed") and not outcomes & set(probe.columns):
        table.frame = table.frame.assign(failed="running")
    if table.register is None and not any(map(table.has, wanted)):
        return Lifetimes.read(table)
    return Lifetimes.read(table, wanted, Effects.of(model).label_columns())
