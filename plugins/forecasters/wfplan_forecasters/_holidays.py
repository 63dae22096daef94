"""Public holidays, for forecasters with a `country` option such as "US" or "CA-QC"."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import wfplan


def flags(times: pd.Index, country: str) -> np.ndarray:
    """True where a time falls on a public holiday, or on the day off given for one."""
    if not isinstance(times, pd.DatetimeIndex) or times.empty:
        return np.zeros(len(times), dtype=bool)
    days = times.to_numpy().astype("datetime64[D]")
    dates = by_name(country, times.min().year, times.max().year).values()
    return np.isin(days, np.concatenate([days[:0], *dates]))


@lru_cache(maxsize=256)
def by_name(country: str, first_year: int, last_year: int) -> dict[str, np.ndarray]:
    """Each holiday's dates, in order. A day given in lieu has a name of its own."""
    calendar = _calendar(country, range(first_year, last_year + 1))
    dates = defaultdict(list)
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            dates[name].append(date)
    return {name: np.array(days, dtype="datetime64[D]") for name, days in dates.items()}


@lru_cache(maxsize=256)
def weekend(country: str) -> tuple[int, ...]:
    """The country's weekly days off, with Monday as 0."""
    return tuple(_calendar(country, ()).weekend)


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


def _calendar(country: str, years: Iterable[int]) -> Any:
    import holidays

    nation, region = _split(country)
    # With no language given, names would follow the machine's locale.
    return holidays.country_holidays(nation, subdiv=region or None, years=years, language="en_US")
