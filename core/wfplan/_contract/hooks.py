"""The hooks. They only register things; a module implements those it needs."""

from typing import Protocol

import pluggy

API_VERSION = 1

hookspec = pluggy.HookspecMarker("wfplan")
hookimpl = pluggy.HookimplMarker("wfplan")


class Register(Protocol):
    def __call__(self, name: str, plugin: type, *, api: int = 1) -> None:
        """Offers `plugin` as `use = name`. `api` is the hook version it was written for."""


@hookspec
def wfplan_sources(register: Register) -> None:
    """Register DataSource classes."""


@hookspec
def wfplan_forecasters(register: Register) -> None:
    """Register Forecaster and JointForecaster classes."""


@hookspec
def wfplan_planners(register: Register) -> None:
    """Register Planner classes."""
