"""Choosing between parity ladders and a Pauli network, for a Hamiltonian with wide terms."""

from __future__ import annotations

import functools
import math

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._layout import network
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring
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


def generic_step(hamiltonian: Hamiltonian, time: float) -> float:
    """A step that shows the usual depth. Three of them stay within the time, for drives' sake."""
    return math.copysign(min(abs(time) / 3, _GENERIC_ANGLE / hamiltonian.strongest), time)


class Layouts:
    """The layout that the routers chose, and the network that competes with it."""

    def __init__(
        self, first: Layout, task: Task, wiring: Wiring | None, gateset: Gateset | None, time: float
    ) -> None:
        self.first, self._task, self._wiring, self._gateset = first, task, wiring, gateset
        self._step = generic_step(first.partition.hamiltonian, time)
        self._depth = functools.cache(self._probe)

    @functools.cached_property
    def _named(self) -> dict[str, Layout]:
        if self.first.partition.term_by_term:
            return {NETWORK: self.first}
        found = network.lay_out(self._task, self._wiring)
        return {LADDERS: self.first} | ({NETWORK: found} if found else {})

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
        usual = self._default(method)
        (other,) = self._named.keys() - {usual}
        ratio = self._steps(other, method, 1) / max(1, self._steps(usual, method, 1))
        return [method.laid_out(other)] * (ratio <= _WITHIN_REACH)

    def _default(self, method: Method) -> str:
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
        (route,) = layout.routes
        return two_qubit_cost(route(method.schedule(layout, time, steps), Ends()), self._gateset)[0]
