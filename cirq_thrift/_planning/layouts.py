"""Holding a Pauli network against the first layout: parity ladders, or routed fermions."""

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
from cirq_thrift._methods.method import LADDERS, NETWORK, Method
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import two_qubit_cost

_GENERIC_ANGLE = 0.11
"""Radians of the strongest term in a step: too small for any gate to fall in a special class."""
_CLEARLY_SHALLOWER = 0.95
"""Depths are compared on Strang steps, and other formulas merge a little differently."""
_WITHIN_REACH = 2
"""The other order of terms is also searched if a step is at most this many times as deep, since
its error may be smaller."""
_FERMIONS = "fermions"
_FEW_STRINGS, _FEW_MODES = 32, 10
"""With more wide terms a network never beat routed fermions. With more modes it is slow to judge,
since its strings fit in no window."""


def network_competes(hamiltonian: Hamiltonian) -> bool:
    """Whether routed fermions have a network beside them, on the same qubits."""
    few = hamiltonian.wide_terms <= _FEW_STRINGS and hamiltonian.num_qubits <= _FEW_MODES
    return few and not hamiltonian.lattice.order


def generic_step(hamiltonian: Hamiltonian, time: float) -> float:
    """A step that shows the usual depth. Three of them stay within the time, for drives' sake."""
    return math.copysign(min(abs(time) / 3, _GENERIC_ANGLE / hamiltonian.strongest), time)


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
        self.first, self._task, self._wiring, self._gateset = first, task, wiring, gateset
        self._given = given
        self._step = generic_step(first.partition.hamiltonian, time)
        self._depth = functools.cache(self._probe)

    @functools.cached_property
    def _named(self) -> dict[str, Layout]:
        if self.first.partition.term_by_term:
            return {NETWORK: self.first}
        task, bare = self._task, self._task.partition
        if bare.bare_hops and network_competes(self._given):
            strung = partition(self._given, bare.on_qubits(pauli.add(*bare.h0)))
            task = dataclasses.replace(task, partition=strung, order=None)
        found = network.lay_out(task, self._wiring)
        return {_FERMIONS if bare.bare_hops else LADDERS: self.first} | (
            {NETWORK: found} if found else {}
        )

    def of(self, method: Method) -> Layout:
        """The layout that the method names, or else the shallower one."""
        if method.layout == LADDERS:
            return self.first
        name = method.layout or self._default(method)
        if name not in self._named:
            raise ValueError(
                f"{method.name} needs wide terms that a network can shorten, but this Hamiltonian "
                f"has none; leave '@{name}' out"
            )
        return self._named[name]

    def alternatives(self, method: Method) -> list[Method]:
        """The method on the layout that it does not get by default, if that could win."""
        if method.layout or len(self._named) == 1:
            return []
        if self.first.partition.bare_hops:
            return self._instead_of_fermions(method)
        usual = self._default(method)
        (other,) = self._named.keys() - {usual}
        ratio = self._steps(other, method, 1) / max(1, self._steps(usual, method, 1))
        return [method.laid_out(other)] * (ratio <= _WITHIN_REACH)

    def _instead_of_fermions(self, method: Method) -> list[Method]:
        """A network needs no entrance, and gathers the hops of a star in parallel."""
        other = method.laid_out(NETWORK)
        if other.period > 1 or other.obstacle(self._named[NETWORK].partition):
            return []
        return [other] * (self._steps(NETWORK, other, 1) < self._steps(_FERMIONS, method, 1))

    def _default(self, method: Method) -> str:
        if self.first.partition.bare_hops:
            return _FERMIONS
        if len(self._named) == 1:
            return next(iter(self._named))
        ladders, networks = (functools.partial(self._steps, n, method) for n in (LADDERS, NETWORK))
        if networks(1) >= ladders(1):
            return LADDERS
        if _WITHIN_REACH * networks(1) < ladders(1):
            return NETWORK
        each_step = networks(2) - networks(1) <= _CLEARLY_SHALLOWER * (ladders(2) - ladders(1))
        return NETWORK if each_step else LADDERS

    def _steps(self, name: str, method: Method, steps: int) -> int:
        return self._depth(name, method.simplest()[0], steps)

    def _probe(self, name: str, method: Method, steps: int) -> int:
        layout = self._named[name]
        time = steps * self._step
        schedule = layout.schedule(method, time, steps)
        depth = min(two_qubit_cost(r(schedule, Ends()), self._gateset)[0] for r in layout.routes)
        log.debug("layout %s takes %d layers for %d steps of %s", name, depth, steps, method.name)
        return depth
