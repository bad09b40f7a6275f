"""The competition between routers, which settles the placement and the first layout.

Each router that applies makes an offer on its own placement. If there are several, two
second-order steps are routed with each, and the lowest price in depth and gates wins.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq

from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._hardware.placement import Placer
from cirq_thrift._layout.layout import Layout, price
from cirq_thrift._layout.routers import ROUTERS
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._log import log
from cirq_thrift._methods import formula_names
from cirq_thrift._methods.method import Options
from cirq_thrift._planning.layouts import generic_step
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import two_qubit_cost

_STEPS_COMPARED = 2
"""Two steps show how the gates merge where one step meets the next."""


class Offer(NamedTuple):
    """What one router offers. Without a device there is no `wiring`."""

    router: str
    task: Task
    wiring: Wiring | None
    layout: Layout


def best_offer(
    task_for: Callable[[bool], Task | None],
    chip: Chip | None,
    qubits: Sequence[cirq.Qid] | None,
    gateset: Gateset | None,
    time: float,
) -> Offer:
    """Return the winner among the routers.

    Args:
        task_for: Returns the task in bare hops, or else in qubit terms; or None.
        chip: The device, if there is one.
        qubits: The caller's own placement on it, which every router must then keep.
        gateset: What depths are counted in.
        time: The evolution time.
    """
    task_for = functools.cache(task_for)
    placer = None if chip is None else Placer(chip, qubits)
    offers: list[Offer] = []
    has_a_place = chip is None
    for router in ROUTERS:
        if earlier := [c.router for c in offers if c.router in router.needless_after]:
            log.debug("router %s is needless after %s", router.name, earlier[0])
            continue
        if (task := task_for(router.takes_bare_hops)) is None:
            log.debug("router %s does not apply", router.name)
            continue
        wiring = None if placer is None else placer.wiring(task, router.place)
        if placer is not None and wiring is None:
            log.debug("router %s finds no placement", router.name)
            continue
        has_a_place = has_a_place or not router.takes_bare_hops
        if (layout := router.lay_out(task, wiring)) is None:
            log.debug("router %s has no layout", router.name)
        else:
            offers.append(Offer(router.name, task, wiring, layout))
    if not offers:
        task = task_for(False)
        assert task is not None
        raise _too_deep(task) if has_a_place or placer is None else placer.too_small(task)
    best = offers[0]
    if len(offers) > 1:
        best = min(offers, key=lambda offer: _price(offer, gateset, time))
    log.debug("router %s wins; routers with a layout: %d", best.router, len(offers))
    return best


def _price(offer: Offer, gateset: Gateset | None, time: float) -> float:
    """Return the price of two generic Strang steps on the offer's shallowest route."""
    layout, hamiltonian = offer.layout, offer.layout.partition.hamiltonian
    method = formula_names.from_pair("trotter", "strang").settled(layout.partition, Options())
    step = generic_step(hamiltonian, time or 1.0)
    schedule = layout.schedule(method, _STEPS_COMPARED * step, _STEPS_COMPARED)
    routed = (route(schedule, offer.task.ends) for route in layout.routes)
    depth, gates = min(two_qubit_cost(each, gateset) for each in routed)
    log.debug("router %s takes %d layers and %d gates for two steps", offer.router, depth, gates)
    return price(depth, gates)


def _too_deep(task: Task) -> ValueError:
    """Return the error to raise when H has a placement, but every layout is too deep."""
    return ValueError(
        f"the engine takes a two-qubit depth of at most {limits.MAX_DEPTH:,}, but one sweep over "
        f"these {len(task.partition.hamiltonian.terms):,} terms is deeper; drop small terms, or "
        "build without device="
    )
