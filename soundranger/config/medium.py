"""The speed of sound in air."""

from math import exp, sqrt

DRY_AT_FREEZING = 331.3  # m/s
FREEZING_K = 273.15
SEA_LEVEL_HPA = 1013.25


def speed_of_sound(temperature_c: float, humidity_percent: float = 0.0) -> float:
    """m/s in an ideal mixture of dry air and water vapour at sea-level pressure."""
    saturation_hpa = 6.112 * exp(17.62 * temperature_c / (243.12 + temperature_c))  # Magnus's formula
    vapour = humidity_percent / 100 * saturation_hpa / SEA_LEVEL_HPA  # share of the molecules
    # Water is lighter than air (18.02 against 28.96 g/mol), and has six degrees of freedom against five.
    mass = 1 - vapour * (1 - 18.02 / 28.96)
    adiabatic = (7 + vapour) / (5 + vapour) / 1.4
    return DRY_AT_FREEZING * sqrt((1 + temperature_c / FREEZING_K) * adiabatic / mass)
