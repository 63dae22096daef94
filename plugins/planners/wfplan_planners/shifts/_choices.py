"""The shifts that may be worked, and where their breaks may fall. Times are in minutes."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from wfplan import option

DAY = 24 * 60
# A pause in the need this long, around this time of night, is a closing. No shift runs through it.
CLOSED, _NIGHT = 4 * 60, 3 * 60


@attrs.frozen
class Break:
    """A paid break, which every shift of `from_hours` or more has."""

    from_hours: float = option(0.0, "The shortest shift that has this break.", min=0, max=24)
    minutes: int = option(help="Its length.", min=5, max=240)


@attrs.frozen
class Window:
    """A break of `minutes`, which may begin at any of these times after its shift has."""

    minutes: int
    offsets: tuple[int, ...]


@attrs.frozen(eq=False)
class Stretch:
    """One series' need from an opening to a closing, in steps from `start`."""

    series: str
    start: int
    need: np.ndarray


@attrs.frozen
class Rules:
    """`step` divides every length, start and break, and the need's intervals."""

    lengths: tuple[int, ...]
    starts_every: int
    breaks: Sequence[Break]
    step: int
    max_short: float

    def full_length(self, stretch: Stretch) -> int:
        """The longest shift that fits the opening. Any shorter one counts as short."""
        opening = len(stretch.need) * self.step
        return max((length for length in self.lengths if length <= opening), default=0)

    def windows(self, length: int) -> list[Window]:
        """k breaks cut a shift into k + 1 like parts, give or take a third of a part each."""
        due = [each.minutes for each in self.breaks if length >= round(each.from_hours * 60)]
        part = length / (len(due) + 1)
        windows = []
        for number, minutes in enumerate(due, 1):
            # The second bound keeps a long break clear of its neighbours.
            leeway = min(part / 3, (part - minutes) / 2) + 1e-9
            offsets = range(0, length, self.step)
            near = (at for at in offsets if abs(at + minutes / 2 - number * part) <= leeway)
            windows.append(Window(minutes, tuple(near)))
        return windows

    def shifts(self, stretch: Stretch) -> list[tuple[int, int]]:
        """Each (start, length) in order, from the last start before opening to the closing."""
        every, closes = self.starts_every, stretch.start + len(stretch.need) * self.step
        first = stretch.start // every * every
        shifts = []
        for length in self.lengths:
            last = math.ceil((closes - length) / every) * every
            starts = list(range(first, last + 1, every))
            if not starts:  # longer than the opening: best kept within its day
                inside = [at for at in (first, last) if at // DAY == (at + length - 1) // DAY]
                starts = [at for at in inside if at // DAY == first // DAY] or [first]
            shifts += [(start, length) for start in starts]
        return sorted(shifts)


def stretches(
    series: str, starts: np.ndarray, counts: np.ndarray, interval: int, step: int
) -> Iterator[Stretch]:
    """The need of these intervals, which are in order, cut at each closing."""
    starts, counts = starts[counts > 0], counts[counts > 0]
    pauses, ends = np.diff(starts) - interval, starts[:-1] + interval
    cuts = np.flatnonzero((pauses >= CLOSED) & ((_NIGHT - ends) % DAY <= pauses)) + 1
    for times, people in zip(np.split(starts, cuts), np.split(counts, cuts), strict=True):
        if len(times):
            need = np.zeros((times[-1] - times[0]) // interval + 1)
            need[(times - times[0]) // interval] = people
            yield Stretch(series, int(times[0]), np.repeat(need, interval // step))
