"""Intervals of the day: how a sentence names one, and how many people are on duty in it."""

import numpy as np
import pandas as pd

MINUTE = pd.Timedelta(minutes=1)


def when(time: object) -> str:
    """A period as a sentence names it."""
    if not isinstance(time, pd.Timestamp):
        return str(time)
    return f"{time:%a} {time.day} {time:%b %Y %H:%M}".removesuffix(" 00:00")


def counted(count: float, noun: str) -> str:
    """'1 shift', '1,200.5 hours'."""
    return f"{count:,.1f}".removesuffix(".0") + f" {noun}{'s' * int(count != 1)}"


def on_duty(
    spans: pd.DataFrame, times: pd.Series, length: int, held: np.ndarray | None = None
) -> np.ndarray:
    """The people present throughout each interval of `length` minutes that starts at `times`.

    `spans` has start, end and people, who are negative for a break. In an interval that is open
    for only `held` minutes, it is those present for that long.
    """
    origin = times.min()
    first = ((times - origin) // MINUTE).to_numpy()
    changes = np.zeros(first.max() + length + 1)
    for edge, sign in (("start", 1), ("end", -1)):
        minutes = ((spans[edge] - origin) // MINUTE).clip(0, len(changes) - 1)
        np.add.at(changes, minutes.to_numpy("int64"), sign * spans["people"].to_numpy(float))
    present = np.sort(changes.cumsum()[first[:, None] + np.arange(length)])
    closed = 0 if held is None else (length - held).clip(0, length - 1)
    return present[np.arange(len(first)), closed].clip(0).round().astype("int64")
