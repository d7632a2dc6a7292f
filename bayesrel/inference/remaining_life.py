"""The table of `Estimate.predict`: each unit's risk, remaining life and repairs to come."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.summary import QUANTILES, Summary
from bayesrel.core.wording import counted, duration
from bayesrel.inference.description import Describer
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.prediction import EXTRAPOLATION, Pooled, Predictor, UnitPrediction
from bayesrel.laws.lifetime import pooled_root
from bayesrel.maths import Array

LIVES = ("remaining_life", "remaining_life_lower", "remaining_life_upper")
REPAIRS = ("repairs", "repairs_lower", "repairs_upper")


def predictions(estimate: ParameterDraws, state: FleetState, horizon: float | None) -> pd.DataFrame:
    """A row for each row of the `state`, with the warnings that are its own in `attrs`."""
    records = state.records
    assert records is not None
    if not len(state):
        raise InputError(f"{records.source}: every unit has failed. Give the records of units in service.")
    table = state.with_facts.copy()
    if horizon is not None:
        table["failure_probability"] = state.risks(horizon)
    table[list(LIVES)] = remaining_lives(state, (estimate.records or records).oldest or 1.0)
    if horizon is not None and state.sample.prediction.counts is not None:
        table[list(REPAIRS)], total = repair_counts(state, horizon)
        table.attrs["repairs"] = Summary.of(total)
    assumed = Describer.of(estimate.model).assumptions(records, of_state=True)
    oldest = Predictor.of(estimate.model).oldest_by_unit(estimate, records)
    table.attrs["warnings"] = [
        *(message for message in assumed if message not in estimate.warnings),
        *state.stale_warnings(),
        *Predictor.of(estimate.model)._unused_rows(estimate, records),
        *_beyond_records(ranked(table.assign(oldest=oldest)), horizon, estimate.time_unit),
    ]
    return table


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The `predictions` by unit, the most at risk first."""
    table = table.sort_values("remaining_life_lower", kind="stable")
    if "failure_probability" in table:
        table = table.sort_values("failure_probability", ascending=False, kind="stable")
    return table.set_index("unit")


def remaining_lives(state: FleetState, time_scale: float) -> Array:
    """The `LIVES` of each unit. The scatter between units dwarfs what thinning the draws adds to them."""

    def lives(rows: Array, prediction: Pooled) -> Array:
        return remaining(prediction, np.arange(len(rows)), time_scale)[:, [1, 0, 2]]

    most = (state.lead.process.most_draws or 10_000) // 4
    return np.vstack(state.by_batch(lives, state.affordable_draws(4e5, 40, most), depth=30))


def remaining(prediction: UnitPrediction, places: Array, time_scale: float) -> Array:
    """The `QUANTILES` of the remaining life, of shape (places, 3)."""

    def hazards(times: Array, places: Array) -> Array:
        flat = np.broadcast_to(places, times.shape).ravel().astype(int)
        return prediction.hazard(flat, times.ravel()).reshape(*times.shape, -1)

    targets = -np.log1p(-np.array(QUANTILES))
    return pooled_root(hazards, targets, time_scale * targets**0.3 / 2, places[:, None], tolerance=1e-5)


@np.errstate(all="ignore")
def repair_counts(state: FleetState, horizon: float) -> tuple[Array, Array]:
    """Simulated repairs within the horizon: the `REPAIRS` of each unit, and draws of their total."""
    rng = np.random.default_rng(0)
    draws = int(np.clip(4_000_000 // len(state), 1000, 20_000))
    summaries = []
    total = np.zeros(draws)
    for _, prediction in state.batches(draws, depth=4):
        counts = prediction.counts(horizon, rng)
        ends = np.quantile(counts, QUANTILES[::2], axis=1, method="inverted_cdf")
        summaries.append(np.column_stack([counts.mean(axis=1), *ends]))
        total += counts.sum(axis=0)
    return np.vstack(summaries), total


def _beyond_records(table: pd.DataFrame, horizon: float | None, unit: str | None) -> list[str]:
    """A warning if some rows depend on ages past the `oldest` on record for such a unit."""
    reaches = {"remaining life": table["age"] + table[LIVES[0]]}
    if horizon is not None:
        reaches = {"chance of failure": table["age"] + np.minimum(horizon, table[LIVES[2]]), **reaches}
    counts = table["count"].to_numpy() if "count" in table else np.ones(len(table))
    for what, reach in reaches.items():
        beyond = (reach > EXTRAPOLATION * table["oldest"]).to_numpy()
        if beyond.any():
            row = int(np.argmax(beyond))
            return [
                f"For {counts @ beyond:,.0f} of {counted(counts.sum(), 'unit')}, the {what} rests on extrapolation. "
                f"That of '{table.index[row]}' depends on ages near {duration(reach.iloc[row], unit)}, and the records "
                f"of such units end at {duration(table['oldest'].iloc[row], unit)}."
            ]
    return []
