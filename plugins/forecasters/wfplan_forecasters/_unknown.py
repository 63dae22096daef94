"""Unknown periods, for forecasters that need a value in every one."""

import attrs
import numpy as np
import pandas as pd

import wfplan


def bridged(past: wfplan.Series, season: int) -> wfplan.Series:
    """The series with each unknown value taken from the season before, or else the one after."""
    if not past.filled.any():
        return past
    places = np.arange(len(past)) % season
    known = pd.Series(past.values).mask(past.filled)
    known = known.groupby(places).ffill().groupby(places).bfill()
    return attrs.evolve(past, values=np.where(known.isna(), past.values, known))
