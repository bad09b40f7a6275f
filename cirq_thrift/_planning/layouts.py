"""Chooses, for each method, between the routers' layout and a Pauli network.

The routers settle the placement and a first layout, in which wide terms are evolved by parity
ladders or as routed fermions. A Pauli network on the same qubits may be shallower, depending on the
method. So one or two steps are built on both layouts, and their depths are compared.
"""

from __future__ import annotations

import dataclasses
import functools
import math

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.paulis import network
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._log import log
from cirq_thrift._methods.method import LADDERS, MODES, NETWORK, Method
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import two_qubit_cost

_GENERIC_ANGLE = 0.11
"""Radians of the strongest term in a step: too small for any gate to fall in a special class."""
_CLEARLY_SHALLOWER = 0.95
"""A network is the default if a further step adds at most this share of what it adds with ladders.
It is below one since depths are compared on Strang steps, and other formulas merge a little
differently."""
_WITHIN_REACH = 2
"""The deeper layout is also searched if its step is at most this many times as deep, since it
orders the terms differently and so may have a smaller error."""
_SETS = "sets"
_FEW_STRINGS = 32
"""With more wide terms than this, a network never beat routed fermions."""
_FEW_MODES = 10
"""With more modes than this a network is slow to judge, since its strings fit in no window."""


def has_few_strings(hamiltonian: Hamiltonian) -> bool:
    """Return whether its hops, as Pauli strings, could be shallower than a swap network."""
    return 0 < hamiltonian.wide_terms <= _FEW_STRINGS


def network_competes(hamiltonian: Hamiltonian) -> bool:
    """Return whether a Pauli network is tried beside routed fermions, on the same qubits."""
    few = hamiltonian.wide_terms <= _FEW_STRINGS and hamiltonian.num_qubits <= _FEW_MODES
    return few and not hamiltonian.lattice.order


def generic_step(hamiltonian: Hamiltonian, time: float) -> float:
    """Return a step length at which no gate has a special angle, so that depths are typical.

    It has the sign of `time`. Three such steps fit within `time`, where any drives are defined.
    For a piecewise Hamiltonian it is a whole cycle, if that fits, so that every stretch is seen.
    """
    clock = hamiltonian.drives and hamiltonian.drives.clock
    step = clock.period if clock else _GENERIC_ANGLE / hamiltonian.strongest
    return math.copysign(min(abs(time) / 3, step), time)


class Layouts:
    """The layout that the routers chose, and the network that competes with it."""

    def __init__(
        self,
        given: Hamiltonian,
        first: Layout,
        task: Task,
        wiring: Wiring | None,
        gateset: Gateset | None,
        time: float,
    ) -> None:
        self.first, self._task, self.wiring, self._gateset = first, task, wiring, gateset
        self._given = given
        self._step = generic_step(first.partition.hamiltonian, time)
        self._cached_depth = functools.cache(self._count_depth)

    @functools.cached_property
    def _named(self) -> dict[str, Layout]:
        """The layouts that exist, by name. The network is built on first use."""
        if not self.first.has_suffixes:
            return {_SETS: self.first}
        if self.first.partition.term_by_term:
            return {NETWORK: self.first}
        task, first_partition = self._task, self._task.partition
        if first_partition.bare_hops and network_competes(self._given):
            in_qubit_terms = partition(
                self._given, first_partition.on_qubits(pauli.add(*first_partition.h0))
            )
            task = dataclasses.replace(task, partition=in_qubit_terms, order=None)
        layouts = {MODES if first_partition.bare_hops else LADDERS: self.first}
        if (as_network := network.lay_out(task, self.wiring)) is not None:
            layouts[NETWORK] = as_network
        return layouts

    def of(self, method: Method) -> Layout:
        """Return the layout that the method names, or else its default one."""
        if method.layout == LADDERS:
            return self.first
        name = method.layout or self._default(method)
        if name not in self._named:
            needed = "wide terms that a network can shorten"
            if name == MODES:
                needed = "fermions that hop on a ring, a lattice or a graph"
            raise ValueError(
                f"{method.name} needs {needed}, but this Hamiltonian has none; leave '@{name}' out"
            )
        return self._named[name]

    def network_alone(self) -> Layouts | None:
        """Return these layouts with nothing but their Pauli network, or None if they have none."""
        if (only := self._named.get(NETWORK)) is None:
            return None
        return Layouts(self._given, only, self._task, self.wiring, self._gateset, 3 * self._step)

    def alternatives(self, method: Method) -> list[Method]:
        """Return the method on its other layout if that could win, and otherwise nothing."""
        if method.layout or len(self._named) == 1:
            return []
        if self.first.partition.bare_hops:
            return self._instead_of_fermions(method)
        usual = self._default(method)
        (other,) = self._named.keys() - {usual}
        ratio = self._depth_of_steps(other, method, 1) / max(
            1, self._depth_of_steps(usual, method, 1)
        )
        return [method.laid_out(other)] if ratio <= _WITHIN_REACH else []

    def _instead_of_fermions(self, method: Method) -> list[Method]:
        """Return the method on the Pauli network, if one step is shallower there.

        A network needs no sorting of the modes at the start, and gathers the hops that share a mode
        in parallel.
        """
        other = method.laid_out(NETWORK)
        if other.period > 1 or other.obstacle(self._named[NETWORK].partition):
            return []
        is_shallower = self._depth_of_steps(NETWORK, other, 1) < self._depth_of_steps(
            MODES, method, 1
        )
        return [other] if is_shallower else []

    def _default(self, method: Method) -> str:
        """Return the name of the layout for a method that names none.

        Routed fermions are always the default. A network replaces ladders if its first step is far
        shallower, or if that is shallower and each further step is clearly so.
        """
        if self.first.partition.bare_hops:
            return MODES
        if len(self._named) == 1:
            return next(iter(self._named))
        ladders, networks = (
            functools.partial(self._depth_of_steps, n, method) for n in (LADDERS, NETWORK)
        )
        if networks(1) >= ladders(1):
            return LADDERS
        if _WITHIN_REACH * networks(1) < ladders(1):
            return NETWORK
        each_step = networks(2) - networks(1) <= _CLEARLY_SHALLOWER * (ladders(2) - ladders(1))
        return NETWORK if each_step else LADDERS

    def _depth_of_steps(self, name: str, method: Method, steps: int) -> int:
        """Return the depth on the named layout of `steps` steps of the method's simplest form."""
        return self._cached_depth(name, method.simplest()[0], steps)

    def _count_depth(self, name: str, method: Method, steps: int) -> int:
        """Return the two-qubit depth of `steps` generic steps on the layout's best route."""
        routes = self._named[name].routed(method, steps * self._step, steps, Ends())
        depth = min(two_qubit_cost(routed, self._gateset)[0] for routed in routes)
        log.debug("layout %s takes %d layers for %d steps of %s", name, depth, steps, method.name)
        return depth
