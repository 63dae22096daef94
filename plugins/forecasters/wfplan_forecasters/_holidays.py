"""Public holidays, for forecasters with a `country` option such as "US" or "CA-QC"."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

import wfplan


def flags(times: pd.Index, country: str) -> np.ndarray:
    """True where a time falls on a public holiday, or on the day off given for one."""
    if not isinstance(times, pd.DatetimeIndex) or times.empty:
        return np.zeros(len(times), dtype=bool)
    days = times.to_numpy().astype("datetime64[D]")
    years = range(times.min().year, times.max().year + 1)
    return np.isin(days, np.concatenate([_days_off(country, year) for year in years]))


def check(country: str) -> Iterator[str]:
    """What is wrong with a country's code, if anything."""
    import holidays

    nation, region = _split(country)
    known = holidays.registry.EntityLoader.get_country_codes(include_aliases=True)
    if nation not in set(known):
        yield (
            f'unknown country \'{country}\'. Give an ISO 3166 code such as "US" or "DE", '
            'with a region if you need one: "CA-QC".'
        )
    elif region and region not in (regions := holidays.country_holidays(nation).subdivisions):
        hint = wfplan.suggest(region, regions) if regions else f'Use "{nation}" alone.'
        yield f"country '{nation}' has no region '{region}'. {hint}"


def _split(country: str) -> tuple[str, str]:
    nation, _, region = country.strip().partition("-")
    # A few regions go by name, such as "DE-Augsburg".
    return nation.upper(), region.upper() if len(region) <= 3 else region


@lru_cache(maxsize=1024)
def _days_off(country: str, year: int) -> np.ndarray:
    import holidays

    nation, region = _split(country)
    days = holidays.country_holidays(nation, subdiv=region or None, years=year)
    return np.array(list(days), dtype="datetime64[D]")
