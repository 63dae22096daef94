"""When a search has to stop: at its deadline, or on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import attrs


@attrs.frozen
class Clock:
    deadline: float
    interrupt: threading.Event = attrs.field(factory=threading.Event)

    @property
    def left(self) -> float:
        return 0.0 if self.interrupt.is_set() else max(0.0, self.deadline - time.monotonic())

    def share(self, fraction: float) -> "Clock":
        return Clock(time.monotonic() + self.left * fraction, self.interrupt)


@contextmanager
def running(seconds: float) -> Iterator[Clock]:
    """A clock that Ctrl-C runs out, so that no exception cuts through a solver at work."""
    clock = Clock(time.monotonic() + seconds)
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )

    def stop(*_: object) -> None:
        clock.interrupt.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second one quits

    if ours:
        signal.signal(signal.SIGINT, stop)
    try:
        yield clock
    except KeyboardInterrupt:
        if ours and clock.interrupt.is_set():
            raise
        clock.interrupt.set()
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
