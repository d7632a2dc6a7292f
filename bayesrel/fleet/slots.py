"""Where each simulated unit stands: its age, its next jobs, and whether they are paid for."""

import math

import numpy as np

from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array

REPLACE, INSPECT, SERVICE = range(3)


class Slots:
    """Arrays with an entry for each slot of some `Futures`. All times count from now."""

    def __init__(self, state: FleetState, futures: Futures) -> None:
        copies, units, draws = futures.shape
        count = len(futures.slots)
        self.runs = copies * draws
        self.run = futures.flat(np.arange(self.runs).reshape(copies, 1, draws))
        """The simulated fleet to which each belongs."""
        self.unit = futures.flat(np.arange(units)[:, None])
        """Its place in `FleetState.rows`."""
        self.row = state.rows[self.unit]
        self.lag = state.lags[self.row]
        """What to add to a time, to get that of the futures."""

        self.installed = -state.ages[self.row]
        self.inspected_at = self.installed.copy()
        self.past_failures = state.present.past_failures[self.row]
        self.original = np.ones(count, bool)
        """Whether it is still the unit that is in service now."""
        self.untouched = np.ones(count, bool)
        """Whether it is, and has had no job yet."""
        self.down_since = np.full(count, math.inf)
        """For a hidden failure, the time up to which its downtime has been paid for."""
        self.costed_to = np.zeros(count)

        self.replace_at = np.full(count, math.inf)
        self.inspect_at = np.full(count, math.inf)
        self.service_at = np.full(count, math.inf)
        self.line = np.zeros(count, int)
        """The line of its plan that it is on, under a rule that remembers."""
        self.found_cost = np.full(count, np.nan)
        """The price of a replacement that a finding has called for."""
        self.found_risk = np.full(count, np.nan)
        """Its risk in a period, if the finding was simulated."""
        self.same_visit = np.zeros(count, bool)
        """Whether the work that was found follows at once, as a part of the same job."""

        self.job = np.full(count, REPLACE, np.int8)
        self.job_at = np.full(count, math.inf)
        self.booked = np.full(count, np.nan)
        """The money that is set aside for the next job."""
        self.waits = np.zeros(count, bool)
        """Whether that job has been refused in this period."""
        self.next_at = np.full(count, math.inf)
        """The time of the next job that may be done, or of the unit's own next event."""

    def renew(self, some: Array, time: Array) -> None:
        self.installed[some] = time
        self.inspected_at[some] = time
        self.original[some] = False
        self.untouched[some] = False
        self.down_since[some] = math.inf
        self.found_cost[some] = np.nan
        self.found_risk[some] = np.nan
