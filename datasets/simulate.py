"""Make the simulated tables in this folder: `python datasets/simulate.py`.

These are plain event simulations, which share no code with bayesrel.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats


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


def bearing_log(rng):
    """The bearings of 12 pumps over four years, as a plant would log them: by date, in its own words."""
    history = component(rng, 12, 1460, (20, 40), (4, 300), (1, 80), 0.8, sudden_rate=0.0015)
    history = history[history["event"] != "end"].sort_values("time", kind="stable")
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(history["time"], "D")
    return pd.DataFrame(
        {
            "Equipment": "P-" + (100 + history["unit"]).astype(str),
            "Date": dates.dt.strftime("%Y-%m-%d %H:%M"),
            "Result": history["event"].map({"pass": "OK", "defect": "NOISY", "failure": "SEIZED"}),
        }
    )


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


def readings(rng, units, times, steps, start=0.0, sign=1, noise=0.0):
    """Each unit read at age 0 and at `times`. `steps(rng, ages)` gives one unit's wear between the ages."""
    ages, tables = np.append(0, times), []
    for unit in range(1, units + 1):
        level = start + sign * np.append(0, np.cumsum(steps(rng, ages)) + rng.normal(0, noise, len(times)))
        tables.append(pd.DataFrame({"unit": unit, "time": ages, "level": level}))
    return pd.concat(tables, ignore_index=True)


def gamma_steps(shape_rate, scale, rate_cv=0.0, power=1.0):
    def steps(rng, ages):
        shape = 2 + 1 / rate_cv**2 if rate_cv else None
        own = scale * (shape - 1) / rng.gamma(shape) if shape else scale
        return rng.gamma(shape_rate * np.diff(ages**power), own)

    return steps


def two_phase_steps(shape_rate, scale, acceleration, change, shocks=None):
    """Gamma wear or, with the shape of the damage of `shocks`, Poisson shocks at `shape_rate`."""

    def steps(rng, ages):
        clock = np.diff(ages + (acceleration - 1) * np.maximum(ages - weibull(rng, *change), 0))
        return rng.gamma(shocks * rng.poisson(shape_rate * clock) if shocks else shape_rate * clock, scale)

    return steps


def with_sudden_failures(rng, table, sudden, wear_effect):
    """Cut each unit's readings at a sudden failure, whose hazard is set by the last reading."""
    rows = []
    for unit, own in table.groupby("unit"):
        for time, level, after in zip(own["time"], own["level"], [*own["time"][1:], None], strict=True):
            rows.append((unit, time, level, 0))
            failure = time + weibull(
                rng, sudden[0], sudden[1] * np.exp(-wear_effect * level / sudden[0]), time
            )
            if after is not None and failure < after:
                rows.append((unit, failure, np.nan, 1))
                break
    return pd.DataFrame(rows, columns=["unit", "time", "level", "failed"])


def indicators(rng, units, count, margins, correlation):
    """Gamma indicators read at 0, 1, 2, ..., with a Gaussian copula. `margins` has each one's shape and scale."""
    tables = []
    for unit in range(1, units + 1):
        shares = stats.norm.cdf(rng.multivariate_normal(np.zeros(len(margins)), correlation, count))
        for (name, (shape, scale)), share in zip(margins.items(), shares.T, strict=True):
            level = np.append(0, np.cumsum(stats.gamma.ppf(share, shape, scale=scale)))
            tables.append(
                pd.DataFrame({"unit": unit, "time": range(count + 1), "indicator": name, "level": level})
            )
    return pd.concat(tables, ignore_index=True)


def stepped_seals(rng, rates, kelvins=(393, 408, 423)):
    """Four seals at three temperatures in turn, 20 readings at each: log level = log 1.05 - the sum of rate dt^0.38."""
    time = np.arange(1, 61)
    mean = np.log(1.05) - np.cumsum(np.repeat(rates, 20) * np.diff(np.append(0, time) ** 0.38))
    columns = {"time": time, "kelvin": np.repeat(kelvins, 20)}
    tables = [
        pd.DataFrame({"unit": unit, **columns, "level": np.exp(rng.normal(mean, 0.01))})
        for unit in range(1, 5)
    ]
    return pd.concat(tables, ignore_index=True)


def repaired(rng, units, end, life, repair, service, every):
    """Machines whose repairs and regular services each take away a share of the whole virtual age."""
    rows = []
    for unit in range(1, units + 1):
        time, age, due = 0.0, 0.0, every
        while time < end:
            gap = weibull(rng, *life, age)
            if time + gap < min(due, end):
                time, age = time + gap, (1 - repair) * (age + gap)
                rows.append((unit, time, "repair"))
            else:
                time, age, due = min(due, end), (1 - service) * (age + due - time), due + every
                rows.append((unit, time, "service" if time < end else "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def censored(ages, end, **columns):
    return pd.DataFrame({"time": np.minimum(ages, end), "failed": (ages < end).astype(int), **columns})


def sites(rng, count, units, life, sd, end):
    """Weibull lives, with a lognormal factor on the scale at each site."""
    site = np.repeat(np.arange(count), rng.integers(*units, count))
    ages = life[1] * rng.lognormal(0, sd, count)[site] * rng.weibull(life[0], len(site))
    return censored(ages, end, site=[chr(65 + each) for each in site])


def two_populations(rng, units, share, weak, strong, end):
    shape, scale = np.where(rng.random((units, 1)) < share, weak, strong).T
    return censored(scale * rng.weibull(shape), end)


def site_counts(rng, count, rate, cv):
    exposure = rng.integers(20, 600, count)
    counts = rng.poisson(rate * rng.gamma(cv**-2, cv**2, count) * exposure)
    return pd.DataFrame(
        {"site": [chr(65 + each) for each in range(count)], "exposure": exposure, "count": counts}
    )


def yearly_costs(rng, units, years, first, rise, unit_sd, noise_sd):
    unit, year = np.repeat(np.arange(units), years), np.tile(np.arange(1, years + 1), units)
    cost = (
        first + rise * (year - 1) + rng.normal(0, unit_sd, units)[unit] + rng.normal(0, noise_sd, len(unit))
    )
    return pd.DataFrame({"unit": unit + 1, "time": year, "cost": cost.round().astype(int)})


def banded(rng, units, step, end, bands, moves, life, effect):
    """Units that are read at every step until they fail, or are taken out at an age that is uniform on `end`."""
    rows = []
    for unit in range(1, units + 1):
        band, stop = 0, rng.uniform(*end)
        for age in np.arange(0, stop, step):
            rows.append((unit, age, bands[band], 0))
            left = weibull(rng, life[0], life[1] * np.exp(-effect * bands[band] / life[0]), age)
            if left < min(step, stop - age):
                rows.append((unit, age + left, None, 1))
                break
            band = rng.choice(len(bands), p=moves[band])
        else:
            rows.append((unit, stop, None, 0))
    return pd.DataFrame(rows, columns=["unit", "time", "level", "failed"])


def asset_classes(rng, classes, watched):
    """Each class has a number of units, a shape and a scale."""
    rows = []
    for name, (count, shape, scale) in classes.items():
        for unit in range(1, count + 1):
            life, age = weibull(rng, shape, scale), rng.uniform(1, watched)
            rows.append((name, f"{name[:2].upper()}-{unit}", min(life, age), int(life < age)))
    return pd.DataFrame(rows, columns=["class", "unit", "time", "failed"])


def graded(rng, units, stays, concrete_factor):
    """Culverts that are graded every two to five years. Most of those that are found in grade 3 are repaired to new.

    `stays` are the mean years in the grades 1 to 3. Grade 4 is a collapse, which is dated and brings a new culvert.
    """
    rows = []
    for unit in range(1, units + 1):
        material, end, time = rng.choice(["steel", "concrete"]), rng.uniform(10, 40), 0.0
        rows.append((unit, time, 1, "", material))
        while time < end:
            changes = time + np.cumsum(rng.exponential(stays)) / (
                concrete_factor if material == "concrete" else 1
            )
            event = ""
            while not event and (time := min(time + rng.uniform(2, 5), changes[-1])) < end:
                grade = 1 + np.sum(changes <= time)
                event = "failure" if grade == 4 else "repair" if grade == 3 and rng.random() < 0.6 else ""
                rows.append((unit, time, grade, event, material))
        rows.append((unit, end, None, "end", material))
    return pd.DataFrame(rows, columns=["unit", "time", "grade", "event", "material"]).astype(
        {"grade": "Int64"}
    )


def mains(rng, count, began, end):
    """A register of water mains, and a log of their breaks from the year `began` to the year `end`.

    A cast-iron pipe of 100 m has (age / 45)^1.8 breaks by an age, and a ductile one 0.3 times as many. Each pipe has
    a gamma factor of its own, with a coefficient of variation of 1.
    """

    def date(year):
        return (pd.Timestamp("1970-01-01") + pd.to_timedelta((year - 1970) * 365.25, "D")).strftime(
            "%Y-%m-%d"
        )

    register, log = [], []
    for pipe in range(1, count + 1):
        laid, length = rng.uniform(1935, 1995), max(round(rng.lognormal(4.2, 0.8)), 1)
        material = "cast" if laid < rng.normal(1965, 5) else "ductile"
        removed = rng.uniform(began, end) if rng.random() < 0.03 else None
        rate = length / 100 * (1 if material == "cast" else 0.3) * rng.gamma(1, 1)
        first, last = (((year - laid) / 45) ** 1.8 for year in (began, removed or end))
        ages = 45 * np.sort(rng.uniform(first, last, rng.poisson(rate * (last - first)))) ** (1 / 1.8)
        register.append((f"M{pipe:03}", date(laid), removed and date(removed), material, length))
        log += [(f"M{pipe:03}", date(laid + age), "repair", round(rng.lognormal(9, 0.6))) for age in ages]
    return (
        pd.DataFrame(register, columns=["unit", "installed", "removed", "material", "length"]),
        pd.DataFrame(log, columns=["unit", "date", "event", "cost"]).sort_values("date", kind="stable"),
    )


def drifting_repairs(rng, count, rates):
    """A dated log of machines that were new at unlike dates, watched for a month for each of the fleet's `rates`.

    A machine has a steady rate of repairs, times that of the fleet, and a gamma factor with a coefficient of variation
    of 0.5.
    """
    months = pd.date_range("2021-01-01", periods=len(rates) + 1, freq="MS")
    log = []
    for machine in range(1, count + 1):
        installed = months[0] - pd.Timedelta(days=rng.integers(30, 3000))
        counts = rng.poisson(rng.gamma(4, 1 / 4) * np.array(rates))
        starts = months[:-1].repeat(counts)
        days = starts + pd.to_timedelta(1 + rng.integers(0, starts.days_in_month - 1), "D")
        log += [(f"L{machine:02}", installed.date(), day.date(), "repair") for day in days.unique()]
    return pd.DataFrame(log, columns=["unit", "installed", "date", "event"]).sort_values(
        "date", kind="stable"
    )


def stops(rng, units, end, parts):
    """Machines that rest while a part is mended.

    A part has its rate, and the mean and sd of log of an outage.
    """
    rows = []
    for unit in range(1, units + 1):
        time = 0.0
        while True:
            wait, part = min((rng.exponential(1 / own[0]), name) for name, own in parts.items())
            _, mean, sd = parts[part]
            start, time = time + wait, time + wait + mean * rng.lognormal(-(sd**2) / 2, sd)
            if start >= end:
                break
            rows.append((f"line {unit}", part, round(start, 2), round(time, 2) if time < end else np.nan))
        rows.append((f"line {unit}", "end", end, np.nan))
    return pd.DataFrame(rows, columns=["unit", "part", "stopped", "restored"])


def states(rng, units, end, rates):
    """Units that start in the first state, and move by whichever clock rings first."""
    rows = []
    for unit in range(1, units + 1):
        time, state = 0.0, next(iter(rates))
        while time < end:
            rows.append((f"G{unit}", time, state))
            wait, state = min((rng.exponential(1 / rate), name) for name, rate in rates[state].items())
            time += wait
        rows.append((f"G{unit}", end, "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def starts(rng, units, probability):
    demands = rng.integers(60, 200, units)
    failures = [int(np.sum(rng.random(count) < probability)) for count in demands]
    return pd.DataFrame(
        {"unit": [f"D{at + 1}" for at in range(units)], "demands": demands, "failures": failures}
    )


def bent(share, curvature, steady):
    """From 0 to 1 as `share` goes from 0 to 1: a steady part, and a part that speeds up."""
    return steady * share + (1 - steady) * np.expm1(curvature * share) / np.expm1(curvature)


def batteries(rng, units):
    """Capacity in percent, every 50 cycles until it is under 78 or the test ends. Fuller ones last longer."""
    rows = []
    cycles = np.arange(50, 1001, 50)
    for unit in range(1, units + 1):
        start, scale = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
        worn = bent(cycles / (900 * np.exp(0.2 * scale)), rng.normal(5, 0.7), rng.normal(0.2, 0.04))
        wander = rng.normal(0, 0.015 * np.sqrt(50), len(cycles)).cumsum()
        levels = 100 + start - 20 * worn + wander + rng.normal(0, 0.2, len(cycles))
        is_on_test = np.append(True, np.minimum.accumulate(levels)[:-1] >= 78)
        rows.append(pd.DataFrame({"unit": f"B{unit:02}", "cycles": cycles, "level": levels})[is_on_test])
    return pd.concat(rows)


def blowers(rng, units):
    """Three signals that follow one hidden wear and one that does not, read every 10 days and at a failure."""
    rows = []
    for unit in range(1, units + 1):
        life = round(400 * rng.lognormal(0, 0.25))
        end = min(life, round(rng.uniform(150, 900)))
        days = np.append(np.arange(10, end, 10), end)
        start = rng.normal(0, 0.08)
        worn = bent(days / life, rng.normal(4, 0.7), rng.normal(0.1, 0.04))
        wear = start + (rng.normal(1, 0.06) - start) * worn
        signals = {
            "vibration": rng.normal(2.5 + 4 * wear, 0.35).round(2),
            "temperature": rng.normal(rng.normal(55, 1) + 18 * wear, 2).round(1),
            "flow": rng.normal(1200 - 90 * wear, 12).round(),
            "voltage": rng.normal(400, 3, len(days)).round(),
        }
        failed = (days == life).astype(int)
        rows.append(pd.DataFrame({"unit": f"F{unit:02}", "days": days, **signals, "failed": failed}))
    return pd.concat(rows)


def tables():
    rng = np.random.default_rng
    made = {
        "simulated_pump_seals": component(rng(1), 20, 1500, (10, 45), (1.5, 100), (2, 40), 0.7),
        "simulated_conveyors": machines(rng(2), [0.05] * 6, 1500, (20, 60), (2, 40), 0.7),
        "simulated_fan_bearings": three_stage(rng(3), 10, 100, (1, 3.5), [(2, 5), (2, 4), (2, 2)], 0.8),
        "simulated_brake_pads": readings(rng(4), 15, np.arange(4, 41, 4), gamma_steps(1, 0.15, 0.2), 12, -1),
        "simulated_diodes": with_sudden_failures(
            rng(5), readings(rng(5), 60, np.arange(0.5, 4.1, 0.5), gamma_steps(5, 0.05)), (1.4, 8), 1
        ),
        "simulated_gearboxes": readings(
            rng(6), 15, np.arange(8, 97, 8), two_phase_steps(0.6, 0.5, 4, (4, 65))
        ),
        "simulated_liners": readings(
            rng(7), 12, np.arange(8, 81, 8), two_phase_steps(0.15, 1, 4, (4, 50), 2)
        ),
        "simulated_couplings": indicators(
            rng(8), 10, 12, {"play": (3, 0.1), "runout": (2, 0.05)}, [[1, 0.6], [0.6, 1]]
        ),
        "simulated_seals": stepped_seals(rng(9), (0.1588, 0.2155, 0.2861)),
        "simulated_compressors": repaired(rng(10), 15, 60, (2.5, 10), 0.2, 0.7, 12),
        "simulated_impellers": sites(rng(11), 10, (4, 30), (2.5, 40), 0.35, 45),
        "simulated_relays": two_populations(rng(12), 300, 0.2, (1.5, 60), (4, 900), 1000),
        "simulated_relief_valves": site_counts(rng(13), 14, 0.02, 0.6),
        "simulated_turbines": banded(
            rng(15),
            70,
            30,
            (200, 800),
            (0, 35, 60),
            [[0.8, 0.18, 0.02], [0.04, 0.84, 0.12], [0, 0.1, 0.9]],
            (3, 1300),
            0.05,
        ),
        "simulated_plant": asset_classes(
            rng(16),
            {
                "pumps": (90, 2.6, 9),
                "valves": (160, 1.8, 22),
                "motors": (60, 3.5, 14),
                "sensors": (120, 1, 12),
            },
            18,
        ),
        "simulated_buses": yearly_costs(rng(14), 12, 9, 36000, 2000, 2500, 4000),
        "simulated_culverts": graded(rng(17), 120, (12, 8, 4), 0.5),
        "simulated_line_stops": stops(
            rng(19),
            3,
            8000,
            {"filler": (0.003, 2, 0.8), "capper": (0.0015, 1, 0.6), "gearbox": (0.0004, 30, 0.7)},
        ),
        "simulated_generators": states(
            rng(20),
            4,
            730,
            {
                "full": {"derated": 0.03, "down": 0.01},
                "derated": {"full": 0.2, "down": 0.05},
                "down": {"full": 0.4},
            },
        ),
        "simulated_looms": drifting_repairs(rng(27), 40, [0.5] * 20 + [0.4, 0.3] + [0.2] * 26),
        "simulated_pump_bearings": bearing_log(rng(22)),
        "simulated_batteries": batteries(rng(23), 20),
        "simulated_blowers": blowers(rng(24), 30),
        "simulated_diesel_starts": starts(rng(21), 12, 0.02),
    }
    made["simulated_mains"], made["simulated_mains_breaks"] = mains(rng(18), 600, 2005, 2024.99)
    return {name: table.round({"time": 3, "level": 4}) for name, table in made.items()}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False)
