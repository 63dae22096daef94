"""Checks each step's inputs against the ports of its plugin."""

from collections.abc import Mapping
from typing import Any

import attrs

from wfplan._contract.data import Forecast, History, Plan, Result, Table
from wfplan._contract.errors import InputError, suggest
from wfplan._contract.plugins import ANY_PORT, BaseForecaster, DataSource, Input, ports, tables
from wfplan._pipeline.registry import Entry


@attrs.frozen
class Link:
    """Where an input comes from. An empty `table` means the step's default."""

    step: str
    table: str = ""

    def __str__(self) -> str:
        return f"{self.step}.{self.table}" if self.table else self.step


def written_links(inputs: Any, steps: Mapping[str, Any], mistakes: list[str]) -> dict[str, Link]:
    if not isinstance(inputs, dict) or not all(
        isinstance(text, str | Result) for text in inputs.values()
    ):
        mistakes.append('write each input as inputs.PORT = "step" or "step.table".')
        return {}
    links = {}
    for port, text in inputs.items():
        if isinstance(text, Result):
            continue
        step, _, table = text.partition(".")
        if step in steps:
            links[port] = Link(step, table)
        else:
            mistakes.append(f"inputs.{port}: there is no step '{step}'. {suggest(step, steps)}")
    return links


def match_ports(
    entry: Entry, named: Any, links: dict[str, Link], entries: dict[str, Entry], mistakes: list[str]
) -> dict[str, Link]:
    declared = ports(entry.cls)
    named = named if isinstance(named, dict) else {}
    if free := declared.pop(ANY_PORT, None):
        chosen = [port for port in named if port not in declared]
        declared |= dict.fromkeys(chosen or ["NAME"], free)
    for port in named:
        if port not in declared:
            mistakes.append(f"'{entry.name}' has no input '{port}'. {suggest(port, declared)}")
    matched = {}
    for port, wanted in declared.items():
        if port not in named and not wanted.optional:
            mistakes.append(f'add inputs.{port} = "STEP". {wanted.help}')
        elif port in links and links[port].step in entries:
            try:
                matched[port] = _match(port, wanted, links[port], entries[links[port].step])
            except InputError as error:
                mistakes += error.within(f"inputs.{port}").problems
    return matched


def _match(port: str, wanted: Input, link: Link, giver: Entry) -> Link:
    cls = giver.cls
    offered = tables(cls)
    if link.table:
        if offered and link.table not in offered:
            raise InputError(
                f"'{link.step}' has no table '{link.table}'. {suggest(link.table, offered)}"
            )
        return link
    if port in [*offered][1:]:
        return Link(link.step, port)
    gives: type[Result] = Forecast if issubclass(cls, BaseForecaster) else Plan
    gives = cls.gives if issubclass(cls, DataSource) else gives
    stands_in = gives is Table or (gives, wanted.kind) == (History, Forecast)
    if not (stands_in or issubclass(gives, wanted.kind)):
        raise InputError(
            f"needs a {wanted.kind.__name__.lower()}, but '{link.step}' gives a "
            f'{gives.__name__.lower()}. Name another step, or one table as "{link.step}.TABLE".'
        )
    return link
