"""Make the simulated tables in this folder: `python datasets/simulate.py`.

These are plain event simulations, which share no code with bayesrel. Each row is (unit, time, event).
"""

from pathlib import Path

import numpy as np
import pandas as pd


def weibull(rng, shape, scale, age=0.0):
    """The further life of a Weibull unit of this age."""
    return scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape) - age


def component(rng, units, end, gaps, defect, delay, detection, sudden_rate=0.0):
    """Units that are renewed at a failure or a defect found. Each gap between inspections is uniform on `gaps`."""
    rows = []
    for unit in range(1, units + 1):
        time = 0.0
        while time < end:
            onset = time + weibull(rng, *defect)
            failure = onset + weibull(rng, *delay)
            if sudden_rate:
                failure = min(failure, time + rng.exponential(1 / sudden_rate))
            event = "pass"
            while event == "pass" and time < end:
                time = min(time + rng.uniform(*gaps), failure)
                found = time > onset and rng.random() < detection
                event = "failure" if time == failure else "defect" if found else "pass"
                rows.append((unit, time, event) if time < end else (unit, end, "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def three_stage(rng, units, end, gaps, stages, restoration):
    """Units that are serviced at a minor finding, and renewed at a severe one or a failure."""
    rows = []
    for unit in range(1, units + 1):
        time = renewed = 0.0
        while time < end:
            age = (1 - restoration) * (time - renewed)
            minor, severe, failure = time + np.cumsum([weibull(rng, *stage, age) for stage in stages])
            event = "pass"
            while event == "pass" and time < end:
                time = min(time + rng.uniform(*gaps), failure)
                event = ["pass", "minor", "severe", "failure"][
                    sum(time >= t for t in (minor, severe, failure))
                ]
                rows.append((unit, time, event) if time < end else (unit, end, "end"))
            if event != "minor":
                renewed = time
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def machines(rng, rates, end, gaps, delay, detection):
    """Machines with Poisson defects at these rates. A defect row has the number that one inspection found."""
    rows = []
    for unit, rate in enumerate(rates, 1):
        dates = np.cumsum(rng.uniform(*gaps, int(end / gaps[0])))
        found, own = dict.fromkeys(dates[dates < end], 0), []
        for onset in rng.uniform(0, end, rng.poisson(rate * end)):
            failure = onset + weibull(rng, *delay)
            date = next((date for date in found if onset < date < failure and rng.random() < detection), None)
            if date is not None:
                found[date] += 1
            elif failure < end:
                own.append((unit, failure, "failure", 1))
        own += [(unit, date, "defect" if count else "pass", count or 1) for date, count in found.items()]
        rows += [*sorted(own), (unit, end, "end", 1)]
    return pd.DataFrame(rows, columns=["unit", "time", "event", "count"])


def tables():
    rng = np.random.default_rng
    made = {
        "simulated_pump_seals": component(rng(1), 20, 1500, (10, 45), (1.5, 100), (2, 40), 0.7),
        "simulated_conveyors": machines(rng(2), [0.05] * 6, 1500, (20, 60), (2, 40), 0.7),
        "simulated_fan_bearings": three_stage(rng(3), 10, 100, (1, 3.5), [(2, 5), (2, 4), (2, 2)], 0.8),
    }
    return {name: table.round({"time": 3}) for name, table in made.items()}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False)
