"""The comfort indices of Simeunović and others, from °C, % humidity, hPa and km/h."""

import numpy as np

_CALM = 4.8  # km/h: the wind-chill formula holds only above this


def heat_index(temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    """Rothfusz's regression, a polynomial in °F and humidity, given back in °C."""
    coefficients = [
        [-42.379, 10.14333127, -5.481717e-2],
        [2.04901523, -0.22475541, 8.5282e-4],
        [-6.83783e-3, 1.22874e-3, -1.99e-6],
    ]
    felt = np.polynomial.polynomial.polyval2d(temperature * 1.8 + 32, humidity, coefficients)
    return (felt - 32) / 1.8


def wind_chill(temperature: np.ndarray, wind: np.ndarray) -> np.ndarray:
    """13.12 + 0.6215T - (11.37 - 0.3965T)V^0.16, or T in calm air."""
    chill = 13.12 + 0.6215 * temperature - (11.37 - 0.3965 * temperature) * wind**0.16
    return np.where(wind > _CALM, chill, temperature)


def temperature_index(
    temperature: np.ndarray, humidity: np.ndarray, wind: np.ndarray
) -> np.ndarray:
    """10 from 10 °C to 27 °C; above, 10 - (heat index - 27); below, the wind chill. At least 0.

    Where humidity or wind is unknown, the air's temperature stands for the felt one.
    """
    heat = np.where(np.isnan(humidity), temperature, heat_index(temperature, humidity))
    cases = [temperature > 27, temperature < 10, temperature >= 10]
    return np.select(cases, [37 - heat, wind_chill(temperature, wind), 10], np.nan).clip(0, 10)


def humidity_index(humidity: np.ndarray) -> np.ndarray:
    """H below 40%, 40 up to 60%, and 100 - H above."""
    return np.minimum(humidity, 100 - humidity).clip(0, 40)


def pressure_index(at_sea_level: np.ndarray) -> np.ndarray:
    return (at_sea_level - 998.25).clip(0, 15)


def at_sea_level(pressure: np.ndarray, elevation: float, temperature: np.ndarray) -> np.ndarray:
    """p(1 + 0.0065h/T)^5.257, with T in kelvin: the standard atmosphere's where it is unknown."""
    cooling = 0.0065 * elevation
    kelvin = 273.15 + np.where(np.isnan(temperature), 15 - cooling, temperature)
    return pressure * (1 + cooling / kelvin) ** 5.257
