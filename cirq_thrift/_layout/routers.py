"""The table of routers. Each places the indices on a chip, and lays a Hamiltonian out there.

Every router that applies offers a layout on its own placement, and the cheapest wins
(`_planning/routing.py`). A router is skipped only where its row names one that has already
succeeded and that it cannot beat, since the searches for swaps and networks take seconds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cirq_thrift._layout import direct
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.fermions import fermion_router
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.paulis import detours, network
from cirq_thrift._layout.sets import set_router
from cirq_thrift._layout.swaps import swap_router
from cirq_thrift._layout.task import Task, Wiring


class Router(NamedTuple):
    """One way to run a Hamiltonian on couplers.

    Attributes:
        name: For the log.
        place: Returns the vertex of the host for each index and then any to borrow, or None.
        lay_out: Returns the layout on a wiring, or None if it has none. Without a wiring, gates
            may act on any pair.
        takes_bare_hops: Whether it is given hops without their Jordan-Wigner strings, and supplies
            those itself.
        needless_after: The earlier routers whose success makes it pointless to try this one.
        borrow: Given the vertices of the indices, whether from `place` or from the caller, returns
            them followed by those to borrow; or None if they do not suit this router.
    """

    name: str
    place: Callable[[Task, Host], Sequence[int] | None]
    lay_out: Callable[[Task, Wiring | None], Layout | None]
    takes_bare_hops: bool = False
    needless_after: tuple[str, ...] = ()
    borrow: Callable[[Task, Host, Sequence[int]], Sequence[int] | None] | None = None


def _place_for_network(task: Task, host: Host) -> Sequence[int] | None:
    """Return a placement with a coupler for every interaction, or else that for ladders."""
    return direct.embedding(task, host) or detours.place(task, host)


_FOR_FERMIONS = ("fermions", "Hubbard chain")
_WITHOUT_SEARCH = (*_FOR_FERMIONS, "direct")
ROUTERS = [
    Router(
        "fermions",
        fermion_router.place,
        fermion_router.lay_out,
        takes_bare_hops=True,
        borrow=fermion_router.borrow,
    ),
    Router("direct", direct.place, direct.lay_out, needless_after=("fermions",)),
    Router(
        "Hubbard chain",
        fermion_router.place,
        fermion_router.lay_out,
        needless_after=("fermions", "direct"),
    ),
    Router("swaps", swap_router.place, swap_router.lay_out, needless_after=_WITHOUT_SEARCH),
    Router("ladders", detours.place, detours.lay_out, needless_after=(*_WITHOUT_SEARCH, "swaps")),
    Router("sets", set_router.place, set_router.lay_out, needless_after=_FOR_FERMIONS),
    Router(
        "sets with ancillas",
        set_router.place_with_ancillas,
        set_router.lay_out_with_ancillas,
        needless_after=_FOR_FERMIONS,
        borrow=set_router.borrow_ancillas,
    ),
    # After the others, it still competes for each method, in `_planning/layouts.py`.
    Router(
        "network",
        _place_for_network,
        network.lay_out,
        needless_after=(*_WITHOUT_SEARCH, "swaps", "ladders"),
    ),
]
