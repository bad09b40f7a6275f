"""The table of routers. Each may place the indices on a chip, and lay a Hamiltonian out there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cirq_thrift._layout import direct
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.fermions import fermion_router
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.paulis import detours, network
from cirq_thrift._layout.swaps import swap_router
from cirq_thrift._layout.task import Task, Wiring


class Router(NamedTuple):
    """One way to run a Hamiltonian on couplers.

    Attributes:
        place: The vertex of the host for each index and then any to borrow, or None for no place.
        lay_out: The layout on given couplers, or on any pair for None; None if there is none.
        takes_bare_hops: Whether it supplies the strings of bare hops.
    """

    place: Callable[[Task, Host], Sequence[int] | None]
    lay_out: Callable[[Task, Wiring | None], Layout | None]
    takes_bare_hops: bool = False


ROUTERS = (
    Router(direct.place, direct.lay_out),
    Router(fermion_router.place, fermion_router.lay_out, takes_bare_hops=True),
    Router(swap_router.place, swap_router.lay_out),
    Router(detours.place, detours.lay_out),
    Router(detours.place, network.lay_out),
)
"""The first that succeeds is taken. The last is also held against it, where that has wide terms."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The placement of the first router that finds one."""
    if task.size > len(host.vertex_costs):  # Before any router makes a table of all pairs.
        return None
    return next(filter(None, (router.place(task, host) for router in _routers(task))), None)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The layout of the first router that has one."""
    return next(filter(None, (router.lay_out(task, wiring) for router in _routers(task))), None)


def _routers(task: Task) -> list[Router]:
    return [router for router in ROUTERS if task.order is None or router.takes_bare_hops]
