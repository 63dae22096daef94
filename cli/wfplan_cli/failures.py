"""Turns failures into a message and an exit status."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_show_tracebacks = False


def set_debug(asked: bool) -> None:
    global _show_tracebacks
    _show_tracebacks |= asked


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        import wfplan

        if _show_tracebacks:
            # As the text of one of wfplan's errors, it shows no secret.
            print(wfplan.PluginError(traceback.format_exc()), file=sys.stderr)
        if isinstance(error, wfplan.InputError):
            for warning in getattr(error, "__notes__", ()):
                print(f"Warning: {warning}", file=sys.stderr)
            for problem in error.problems:
                print(f"Error: {problem}", file=sys.stderr)
            sys.exit(2)
        if isinstance(error, OSError):
            message = f"{error}. Check free space and permissions; earlier results are unchanged."
        else:
            kind = "" if isinstance(error, wfplan.PluginError) else f"{type(error).__name__}: "
            message = f"{kind}{error}\nRun again with --debug for the traceback."
        print(wfplan.PluginError(f"Error: {message}"), file=sys.stderr)
        sys.exit(1)
