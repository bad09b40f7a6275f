"""The exact evolution of a chain as a `ChainNetwork`, to whatever precision is asked for.

It is the state that an initial state evolves into or, without one, the operator exp(-iHt). Each
refinement takes shorter steps of a fourth-order formula and discards less, so that its infidelity
is about a sixteenth of the one before. Comparing two refinements tells how good the finer one is.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._runtime import Deadline, progress
from cirq_thrift._schedule.echo import pauli_gates
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation
from cirq_thrift._simulation.tensor_networks.chains import bond_stepper
from cirq_thrift._simulation.tensor_networks.matrix_product import Cells

LEAST_CUT = 1e-15
"""A smaller weight is lost in the rounding of a density matrix."""
LARGEST_DIMENSION = 512
"""The largest bond dimension of any network."""
_WIDEST_CELL = 2
"""Chains have cells of one qubit; rings, ladders and Hubbard chains have cells of two."""
_FIRST_LOSS = 2e-5
"""The weight that refinement zero may discard for each qubit, over all its gates."""
_GAIN = 16
"""The factor by which each refinement discards less. The formula's infidelity falls as much."""
_SHARE_OF_CHANGE = 1 / 9
"""The infidelity of a refinement, as a share of that between it and the one before. It follows
from distances that fall by a factor of four."""


class Outgrown(OutOfReach):
    """The network has become too large.

    Attributes:
        share: The share of the time up to which it was not.
    """

    def __init__(self, share: float) -> None:
        super().__init__(f"the matrix product grows too large after {share:.0%} of the time")
        self.share = share


class Evolved(NamedTuple):
    """One refinement of the evolution.

    Attributes:
        infidelity: An estimate of how far it is from the exact evolution.
        coarser: The refinement before it.
        change: The infidelity between the two.
    """

    network: ChainNetwork
    infidelity: float
    coarser: ChainNetwork
    change: float


class ChainEvolution:
    """Evolves a state, or the identity, for one time. It raises `OutOfReach` unless H is a chain.

    Args:
        seconds: The most predicted seconds for one refinement, if all its layers were as slow as
            the slowest.
        slowest: The most predicted seconds that one layer of gates may take for each qubit.
        first_share: The first two refinements may take only this share of that.
        butterfly: A Pauli string W, to evolve by the echo U^dagger W U.
        latest: For each refinement, the longest time so far and the network there. They are
            carried on from, and replaced.

    Attributes:
        start: The initial state, or the identity.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        state: State | None,
        *,
        seconds: float = math.inf,
        slowest: float = math.inf,
        first_share: float = 1.0,
        deadline: Deadline | None = None,
        butterfly: pauli.String = (),
        latest: dict[int, tuple[float, ChainNetwork]] | None = None,
    ) -> None:
        self._latest = {} if latest is None or butterfly else latest
        self._size, self._time, self._butterfly = hamiltonian.num_qubits, time, butterfly
        self._seconds, self._slowest, self._deadline = seconds, first_share * slowest, deadline
        cells = cells_of(hamiltonian)
        self._stepper = bond_stepper(hamiltonian, hamiltonian.terms, cells)
        self.start = ChainNetwork.identity(cells) if state is None else ChainNetwork.zeros(cells)
        preparation = [] if state is None else gates_for(state, hamiltonian.mode_order)
        layers = pack(self._size, list(cells.between_neighbours(preparation)))
        truncation = Truncation(1e3 * LEAST_CUT, LARGEST_DIMENSION)
        self.start = self.after(self.start, layers, len(layers), truncation)
        self._refinements = [self._computed(0)]
        self._finest, self._is_finest = self._refined(), False
        self._slowest = slowest

    def within(self, infidelity: float) -> Evolved:
        """Return the evolution to this infidelity, or else the finest that can be afforded."""
        while self._finest.infidelity > infidelity and not self._is_finest:
            try:
                self._finest = self._refined()
            except OutOfReach as reason:
                log.debug("the matrix product is refined no further: %s", reason)
                self._is_finest = True
        return self._finest

    def _refined(self) -> Evolved:
        """Compute the next refinement."""
        self._refinements.append(self._computed(len(self._refinements)))
        coarser, network = self._refinements[-2:]
        change = abs(1 - network.fidelity(coarser))
        infidelity = max(_SHARE_OF_CHANGE * change, network.discarded, self._size * LEAST_CUT)
        log.debug("a matrix product of dimension %d is within %.1g", network.dimension, infidelity)
        return Evolved(network, infidelity, coarser, change)

    def _computed(self, refinement: int) -> ChainNetwork:
        slices = self._stepper.slices(0.0, self._time, refinement)
        cut = _FIRST_LOSS / _GAIN**refinement / max(1, len(slices) / 2)
        if cut < LEAST_CUT:
            raise OutOfReach("rounding allows no finer matrix product")
        since, network = self._latest.get(refinement, (0.0, self.start))
        if not 0 <= since * self._time <= self._time**2:
            since, network = 0.0, self.start
        if since:
            slices = self._stepper.slices(since, self._time, refinement)
        layers: Iterable[Iterable[Gate]] = (self._stepper.gates([piece]) for piece in slices)
        if self._butterfly:
            back = (self._stepper.gates([p._replace(duration=-p.duration)]) for p in slices[::-1])
            layers = itertools.chain(layers, [pauli_gates(self._butterfly)], back)
        count = len(slices) * (2 if self._butterfly else 1)
        network = self.after(network, layers, count, Truncation(cut, LARGEST_DIMENSION))
        self._latest[refinement] = self._time, network
        return network

    def after(
        self,
        network: ChainNetwork,
        layers: Iterable[Iterable[Gate]],
        count: int,
        truncation: Truncation,
        patience: float = 1.0,
    ) -> ChainNetwork:
        """Return the network after `count` layers, or raise `Outgrown` once one is too slow.

        `patience` multiplies the time that the slowest layer may take for each qubit.
        """
        slowest = min(patience * self._slowest * self._size, self._seconds / max(1, count))
        for done, layer in enumerate(progress("matrix product", layers, count)):
            if self._deadline is not None and self._deadline.passed():
                raise OutOfReach("the time budget has run out")
            before, network = network.seconds, network.after(layer, truncation)
            if network.seconds - before > slowest or network.dimension == LARGEST_DIMENSION:
                raise Outgrown(done / count)
        return network


def cells_of(hamiltonian: Hamiltonian) -> Cells:
    """Return the row of cells of a chain, a ring or a ladder, or raise `OutOfReach`."""
    if hamiltonian.locality > 2:
        raise OutOfReach("terms must act on at most two qubits")
    if (cells := Cells(hamiltonian.num_qubits, hamiltonian.bonds)).width > _WIDEST_CELL:
        raise OutOfReach("the couplings form no chain, ring or ladder")
    return cells
