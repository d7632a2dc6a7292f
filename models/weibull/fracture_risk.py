"""The flight hours at which the risk of fracture at an airframe detail passes 1e-6 and 1e-3 an hour.

After Woch (2017), doi:10.17531/ein.2017.2.17. The peak stress and the length of a flight are from real flight records.
She takes the toughness and the initial flaw from other publications. Her crack-growth and geometry curves are only
drawn, so those here are INVENTED, and the hours apply to no aircraft. As in the paper, there is no inspection, and
the probability of fracture in a flight is not conditioned on survival of the earlier peak stresses.
"""

import numpy as np
from scipy import integrate, optimize, stats

import bayesrel as br

TOUGHNESS = stats.norm(36.7, 4.29)  # MPa m^0.5
MODAL_STRESS = 71.9  # MPa
PEAK_STRESS = stats.gumbel_r(MODAL_STRESS, 8.6)  # The greatest in one flight.
FLIGHT_HOURS = 43 / 60
CRITICAL_GEOMETRY = TOUGHNESS.mean() / MODAL_STRESS
GROWTH_RATE = 4e-4  # INVENTED: a crack grows by the factor exp(GROWTH_RATE * flight hours).


def geometry(size):
    """INVENTED: g(a), the stress intensity for each unit of stress, in m^0.5, at a crack of `size` mm."""
    return 1.12 * (1 + size / 30) * np.sqrt(np.pi * size / 1000)


def fracture_probability(g):
    """The probability that one flight's peak stress exceeds toughness / g, for each value of the geometry curve."""
    # From zero: small cracks break only the rare weak material, which the paper's mean +- 4 sd leaves out.
    toughness = np.linspace(0, TOUGHNESS.isf(1e-15), 501)
    exceeded = PEAK_STRESS.sf(toughness / np.asarray(g)[..., None])
    return integrate.simpson(exceeded * TOUGHNESS.pdf(toughness), x=toughness)


def critical_size():
    """The crack, in mm, that the modal stress breaks at the mean toughness."""
    return optimize.brentq(lambda size: geometry(size) - CRITICAL_GEOMETRY, 0, 1000)


def hazards(flaw, hours):
    """The hazards for a flight hour of reaching the critical size, and of fracture below it: each (hours, draws).

    `flaw` is the distribution of the initial flaw in mm. The second hazard times FLIGHT_HOURS is the probability of
    fracture in one flight.
    """
    sizes = np.geomspace(0.01, critical_size(), 201)[:, None]
    breaks, by_size, by_stress = fracture_probability(geometry(sizes)), [], []
    for time in hours:
        initial = sizes * np.exp(-GROWTH_RATE * time)
        larger = flaw.survival(initial)
        density = initial * flaw.hazard(initial) * larger  # Of the log of the size, which growth only shifts.
        by_size.append(GROWTH_RATE * density[-1] / (1 - larger[-1]))
        by_stress.append(integrate.simpson(breaks * density, x=np.log(sizes[:, 0]), axis=0) / FLIGHT_HOURS)
    return np.array(by_size), np.array(by_stress)


def hours_to(flaw, levels, horizon=15_000):
    """The flight hours at which the total hazard first passes each level, or inf beyond `horizon`: (levels, draws)."""
    hours = np.linspace(0, horizon, 151)
    highest = np.maximum.accumulate(np.log(sum(hazards(flaw, hours))))
    return np.transpose([np.interp(np.log(levels), draw, hours, right=np.inf) for draw in highest.T])


if __name__ == "__main__":
    # The paper's sensitivity range for the scale, 0.0891 mm +- 10%, is read here as a 90% interval.
    flaw = br.Weibull().given(shape=1.1204, scale=br.between(0.0802, 0.098)).thinned(200).process
    print("The growth and geometry curves are invented. Brackets hold 90% intervals.")
    print(f"Critical crack: {critical_size():.1f} mm, where g = {CRITICAL_GEOMETRY:.4f} m^0.5")
    for g in (0.1, 0.2, 0.3, 0.4):
        print(f"Probability of fracture in one flight at g = {g}: {fracture_probability(g):.3g}")
    hours = (6000, 8000, 10_000)
    for time, by_size, by_stress in zip(hours, *hazards(flaw, hours), strict=True):
        print(f"At {time:,} flight hours:")
        print(f"  probability of fracture in one flight: {br.Summary.of(by_stress * FLIGHT_HOURS)}")
        print(f"  hazard an hour from a peak stress: {br.Summary.of(by_stress)}")
        print(f"  hazard an hour from reaching the critical size: {br.Summary.of(by_size)}")
    levels = (1e-6, 1e-3)
    for level, times in zip(levels, hours_to(flaw, levels), strict=True):
        print(f"Flight hours until the hazard passes {level:.0e} an hour: {br.Summary.of(times)}")
