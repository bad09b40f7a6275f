"""The table of routers. Each may place the indices on a chip, and lay a Hamiltonian out there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cirq_thrift._layout import detours, direct, hubbard_line, network, string_order, swaps
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring


class Router(NamedTuple):
    """One way to run a Hamiltonian on couplers.

    Attributes:
        place: The vertex of the host for each index, or None if this router finds none.
        lay_out: The layout on given couplers, or on any pair for None; None if there is none.
    """

    place: Callable[[Task, Host], Sequence[int] | None]
    lay_out: Callable[[Task, Wiring | None], Layout | None]


ROUTERS = (
    Router(direct.place, direct.lay_out),
    Router(hubbard_line.place, hubbard_line.lay_out),
    Router(string_order.place, string_order.lay_out),
    Router(swaps.place, swaps.lay_out),
    Router(detours.place, detours.lay_out),
    Router(detours.place, network.lay_out),
)
"""The first that succeeds is taken. The last is also held against it, where that has wide terms."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The placement of the first router that finds one."""
    if task.size > len(host.vertex_costs):  # Before any router makes a table of all pairs.
        return None
    return next(filter(None, (router.place(task, host) for router in ROUTERS)), None)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The layout of the first router that has one."""
    return next(filter(None, (router.lay_out(task, wiring) for router in ROUTERS)), None)
