"""How results show themselves in a notebook."""

import importlib.metadata


class Displayed:
    __slots__ = ()

    def _repr_html_(self) -> str | None:
        # The core draws nothing: the page comes in through an entry point, like any plugin.
        for display in importlib.metadata.entry_points(group="wfplan.displays"):
            return str(display.load()(self))
        return None
