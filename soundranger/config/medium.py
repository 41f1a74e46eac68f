"""The speed of sound in air and in water."""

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


def speed_in_water(temperature_c: float, salinity_ppt: float, depth_m: float) -> float:
    """m/s, from 0 to 35 °C, fresh to 45 ppt, and down to 4,000 m.

    A. B. Coppens, Simple equations for the speed of sound in Neptunian waters, J. Acoust. Soc. Am. 69, 862 (1981).
    """
    t, salt, km = temperature_c / 10, salinity_ppt - 35, depth_m / 1000
    surface = 1449.05 + 45.7 * t - 5.21 * t**2 + 0.23 * t**3 + (1.333 - 0.126 * t + 0.009 * t**2) * salt
    return surface + (16.23 + 0.253 * t) * km + (0.213 - 0.1 * t) * km**2 + (0.016 + 0.0002 * salt) * salt * t * km
