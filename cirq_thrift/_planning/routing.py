"""The competition between routers, which settles the placement and the first layout.

Each router that applies makes an offer on its own placement. If there are several, two second-order
steps are routed with each. The shallowest wins, and of equals the one with the fewest gates. Where
ancillas would save depth at the price of more gates, a plan for noise takes the least noisy offer.

A swap network must first sort the modes, so for a few steps on a short ring, Pauli strings can be
shallower. Where the caller fixes the method and the steps, the two are compared on that circuit,
on the same qubits.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.placement import Placer
from cirq_thrift._layout.routers import ROUTERS
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._log import log
from cirq_thrift._methods import formula_names
from cirq_thrift._methods.method import Method, Options
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.layouts import Layouts, generic_step, has_few_strings
from cirq_thrift._runtime import showing_time
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._synthesis.native import two_qubit_cost

_STEPS_COMPARED = 2
"""Two steps show how the gates merge where one step meets the next."""
_MOST_STEPS_COMPARED = 16
"""Beyond so many steps the depth of a step decides, and no longer the sorting of the modes."""


class Offer(NamedTuple):
    """What one router offers: its layout, with any network that competes, on its own qubits."""

    router: str
    layouts: Layouts
    backend: Backend


@showing_time("routing")
def best_offer(
    hamiltonian: Hamiltonian,
    time: float,
    task_for: Callable[[bool], Task | None],
    backend: Backend,
    *,
    is_placed: bool,
    by_noise: bool,
) -> Offer:
    """Return the winner among the routers.

    Args:
        hamiltonian: The caller's operator.
        time: The evolution time.
        task_for: Given True, returns the task in bare hops, and given False in qubit terms; None if
            H has no such form.
        backend: The device, if there is one, and the gateset that depths are counted in.
        is_placed: Whether every router must keep the backend's qubits on that device.
        by_noise: Whether an offer with ancillas is weighed against the others by its noise.
    """
    offers = _offers(hamiltonian, time, task_for, backend, is_placed=is_placed)
    best = offers[0]
    if len(offers) > 1:
        strang = formula_names.from_pair("trotter", "strang")
        span = _STEPS_COMPARED * generic_step(hamiltonian, time or 1.0)
        by_noise = by_noise and any(offer.layouts.first.on_chip for offer in offers)
        best = min(offers, key=lambda o: _cost(o, strang, span, _STEPS_COMPARED, by_noise=by_noise))
    log.debug("router %s wins; routers with a layout: %d", best.router, len(offers))
    return best


class PauliRivals:
    """Pauli strings on the qubits of routed fermions, which can win for a few steps on a ring.

    They keep those qubits, so that the method and the steps never change the placement. The
    arguments are those of `best_offer`, and its result.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        task_for: Callable[[bool], Task | None],
        usual: Offer,
    ) -> None:
        self._hamiltonian, self._time, self._task_for = hamiltonian, time, task_for
        self._usual = usual

    def winner(self, method: Method, steps: int) -> Offer | None:
        """Return the rival that makes this circuit shallowest, or None if the usual offer does."""
        on_modes = self._usual.layouts.first.partition.bare_hops
        if not (on_modes and method.suits_any_layout and has_few_strings(self._hamiltonian)):
            return None
        compared = min(steps, _MOST_STEPS_COMPARED)
        span = self._time * compared / steps
        best = min([self._usual, *self._rivals], key=lambda o: _cost(o, method, span, compared)[0])
        return None if best is self._usual else best

    def beat(self, method: Method, steps: int) -> bool:
        """Return whether naming this method and these steps would give Pauli strings."""
        return self.winner(method, steps) is not None

    @functools.cached_property
    def _rivals(self) -> list[Offer]:
        def in_qubit_terms(bare_hops: bool) -> Task | None:
            return None if bare_hops else self._task_for(False)

        _, layouts, backend = self._usual
        rivals = _offers(self._hamiltonian, self._time, in_qubit_terms, backend, is_placed=True)
        if (network := layouts.network_alone()) is not None:
            rivals.append(Offer("network beside fermions", network, backend))
        return rivals


def _offers(
    hamiltonian: Hamiltonian,
    time: float,
    task_for: Callable[[bool], Task | None],
    backend: Backend,
    *,
    is_placed: bool,
) -> list[Offer]:
    """Return the offer of each router that has one, or raise if none has."""
    chip = backend.chip
    placer = None if chip is None else Placer(chip, backend.qubits if is_placed else None)
    offers: list[Offer] = []
    has_a_place = chip is None
    for router in ROUTERS:
        if earlier := [offer.router for offer in offers if offer.router in router.needless_after]:
            log.debug("router %s is needless after %s", router.name, earlier[0])
            continue
        if (task := task_for(router.takes_bare_hops)) is None:
            log.debug("router %s does not apply", router.name)
            continue
        wiring = None if placer is None else placer.wiring(task, router)
        if placer is not None and wiring is None:
            log.debug("router %s finds no placement", router.name)
            continue
        has_a_place = has_a_place or not router.takes_bare_hops
        if (layout := router.lay_out(task, wiring)) is None:
            log.debug("router %s has no layout", router.name)
            continue
        layouts = Layouts(hamiltonian, layout, task, wiring, backend.gateset, time or 1.0)
        offers.append(Offer(router.name, layouts, _on_wiring(backend, wiring)))
    if not offers:
        task = task_for(False)
        assert task is not None
        raise _too_deep(task) if has_a_place or placer is None else placer.too_small(task)
    return offers


def _on_wiring(backend: Backend, wiring: Wiring | None) -> Backend:
    """Return the backend with the qubits of the wiring."""
    if backend.chip is None or wiring is None:
        return backend
    qubits, size = tuple(backend.chip.qubits[spot] for spot in wiring.spots), len(backend.qubits)
    return dataclasses.replace(backend, qubits=qubits[:size], borrowed=qubits[size:])


def _cost(
    offer: Offer, method: Method, time: float, steps: int, *, by_noise: bool = False
) -> tuple[float, ...]:
    """Return (depth, gates, is a network) for the best route; with `by_noise`, the loss first."""
    # Gates that only a special state would spare should not decide the placement.
    backend = dataclasses.replace(offer.backend, ends=Ends())
    method = method.settled(offer.layouts.first.partition, Options())
    layout = offer.layouts.of(method)
    routes = layout.routed(method, time, steps, offer.backend.ends)
    routed = min(routes, key=lambda route: two_qubit_cost(route, backend.gateset))
    depth, gates = two_qubit_cost(routed, backend.gateset)
    log.debug(
        "router %s takes %d layers and %d gates for %d steps", offer.router, depth, gates, steps
    )
    noise = backend.noise(routed) if by_noise else None
    # A network serves only plain formulas, so it loses a tie.
    cost = depth, gates, layout.partition.term_by_term
    return cost if noise is None else (noise.loss, *cost)


def _too_deep(task: Task) -> ValueError:
    """Return the error to raise when H has a placement, but every layout is too deep."""
    return ValueError(
        f"the engine takes a two-qubit depth of at most {limits.MAX_DEPTH:,}, but one sweep over "
        f"these {len(task.partition.hamiltonian.terms):,} terms is deeper; drop small terms, or "
        "build without device="
    )
