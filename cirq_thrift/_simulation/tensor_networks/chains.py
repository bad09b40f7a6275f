"""The approximate simulator for chains and ladders, by matrix product states.

The evolution by H sweeps over the even and the odd bonds between the cells. A term within one cell
is shared equally between the bonds that hold the cell.

    cells    0     1     2     3     4
    even     [-----]     [-----]
    odd            [-----]     [-----]

Each refinement takes shorter steps and truncates less. Fermions are put in the mode order of the
cells, so that the Jordan-Wigner string of a hop stays within one bond.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.echo import echo, pauli_gates
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import unrouting
from cirq_thrift._simulation.interface import (
    ApproximateSimulator,
    Approximation,
    OutOfReach,
    RefinableState,
    SimulatedState,
    Workload,
    require_memory,
)
from cirq_thrift._simulation.stepping import Part, Stepper, channel_matrices
from cirq_thrift._simulation.tensor_networks.matrix_product import Cells, MatrixProductState

_FIRST_STEP = 1.0
"""The step at refinement zero, in radians of the strongest bond."""
_FIRST_CUT = 3e-4
"""The norm of the Schmidt values that one gate may drop, at refinement zero."""
_FIRST_DIMENSION = 64
"""The largest bond dimension at refinement zero."""
_FINER_STEP = 0.7
"""The factor on the step for each refinement. The formula's error falls by about four."""
_FINER_CUT = 0.4
"""The factor on the cut for each refinement, so that truncation keeps pace with the formula."""
_FINER_DIMENSION = 2
"""The factor on the largest bond dimension for each refinement."""
_LEAST_CUT = 3e-8
"""The square of a smaller cut is lost in the rounding of a density matrix."""
_WIDEST_QUICK_CELL = 3
"""For Ising spins at T = 0.5, a 3x16 ladder takes 3 s, and a 4x12 one does not end in 30 s."""
_COPIES = 3
"""The memory that is asked for, in states: for the coarser ones that are kept, and for growth."""


class MatrixProductStates(ApproximateSimulator):
    """Simulates chains and ladders of spins or fermions."""

    name = "matrix product state"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        self._latest: dict[int, tuple[float, MatrixProductState]] = {}
        if workload.hamiltonian is not None:
            with contextlib.suppress(OutOfReach):  # A schedule may fit where H does not.
                self.is_slow = self._cells.width > _WIDEST_QUICK_CELL

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`. Each refinement is carried on from its latest time."""
        at = self._echo_at if self.workload.butterfly else self._at

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            network = at(time, refinement)
            moved, signs = jordan_wigner.carried(strings, self._hamiltonian.mode_order, self._order)
            return Approximation(signs * network.means(moved), discarded=network.discarded)

        return RefinableState(compute)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule on qubits, or a finished circuit."""
        if schedule.on_modes:
            raise OutOfReach(f"a {self.name} runs gates on qubits, not on modes")
        if self.workload.butterfly:
            schedule = echo(schedule, self.workload.butterfly)
        gates = [*self.preparation(), *schedule.gates()]
        if all(len(qubits) <= 2 for qubits, _ in gates):
            gates = unrouting.merged(schedule.size, gates)
            if self.workload.hamiltonian is None:
                gates = unrouting.merged(schedule.size, unrouting.unrouted(schedule.size, gates))
        cells = self._cells_for(schedule.size, [qubits for qubits, _ in gates])

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            network = self._zeros(cells, refinement)
            self._apply(network, gates, len(gates))
            return Approximation(network.means(strings), discarded=network.discarded)

        return RefinableState(compute)

    def _at(self, time: float, refinement: int) -> MatrixProductState:
        stepper = self._stepper
        if refinement not in self._latest:
            self._latest[refinement] = 0.0, self._start(refinement)
        since, network = self._latest.pop(refinement)  # If the gates are given up, it is lost.
        slices = stepper.slices(since, time, refinement)
        count = sum(len(stepper.parts[piece.part]) for piece in slices)
        self._apply(network, stepper.gates(slices), count)
        self._latest[refinement] = time, network
        return network

    def _echo_at(self, time: float, refinement: int) -> MatrixProductState:
        """Return the state after the echo, whose second half undoes the steps of the first."""
        stepper, mode_order = self._stepper, self._hamiltonian.mode_order
        slices = stepper.slices(0.0, time, refinement)
        back = [piece._replace(duration=-piece.duration) for piece in reversed(slices)]
        (string,), _ = jordan_wigner.carried([self.workload.butterfly], mode_order, self._order)
        butterfly = pauli_gates(string)
        count = 2 * sum(len(stepper.parts[piece.part]) for piece in slices) + len(butterfly)
        gates = itertools.chain(stepper.gates(slices), butterfly, stepper.gates(back))
        self._apply(network := self._start(refinement), gates, count)
        return network

    def _cells_for(self, size: int, couplings: Sequence[Sequence[int]]) -> Cells:
        """Return the cells of the couplings or, if narrower, those of the model's bonds."""
        model = self.workload.hamiltonian or self.workload.model
        options = [couplings]
        if model is not None and model.locality <= 2:
            options.append(model.bonds)
        rows = []
        for option in options:
            with contextlib.suppress(OutOfReach):
                rows.append(Cells(size, option))
        return min(rows, key=lambda row: row.width) if rows else Cells(size, couplings)

    def _zeros(self, cells: Cells, refinement: int) -> MatrixProductState:
        cut = _FIRST_CUT * _FINER_CUT**refinement
        if cut < _LEAST_CUT:
            raise OutOfReach(f"rounding allows no finer {self.name}")
        dimension = _FIRST_DIMENSION * _FINER_DIMENSION**refinement
        return MatrixProductState(cells, cut, dimension)

    def _start(self, refinement: int) -> MatrixProductState:
        network, preparation = self._zeros(self._cells, refinement), self.preparation()
        if any(len(qubits) > 1 for qubits, _ in preparation):
            self._apply(network, preparation, len(preparation))
        else:  # A product state needs no budget.
            for bond, matrix, _ in network.cells.bond_gates(preparation):
                network.apply(bond, matrix)
        return network

    def _apply(self, network: MatrixProductState, gates: Iterable[Gate], count: int) -> None:
        with self.budget.task(self.name, count) as done:
            for bond, matrix, merged in network.cells.bond_gates(gates):
                done(network.apply(bond, matrix), merged)
                if bond == len(network.cells.members) // 2:
                    require_memory(self.name, _COPIES * network.bytes)

    @property
    def _hamiltonian(self) -> Hamiltonian:
        assert self.workload.hamiltonian is not None
        return self.workload.hamiltonian

    @functools.cached_property
    def _is_reordered(self) -> bool:
        """Whether the mode order follows the cells."""
        return isinstance(self.state, tuple) and hopping.has_jordan_wigner_strings(
            self._hamiltonian
        )

    @functools.cached_property
    def _cells(self) -> Cells:
        terms = self._hamiltonian.terms
        if self._is_reordered:
            terms = hopping.without_jordan_wigner_strings(terms)
        return Cells(self.workload.size, filter(None, map(pauli.support, terms)))

    @functools.cached_property
    def _order(self) -> list[int]:
        """The mode order of the evolved state."""
        if self._is_reordered:
            return list(itertools.chain(*self._cells.members))
        return self._hamiltonian.mode_order

    @functools.cached_property
    def _stepper(self) -> Stepper:
        hamiltonian = self._hamiltonian
        strings, signs = jordan_wigner.carried(
            hamiltonian.terms, hamiltonian.mode_order, self._order
        )
        values = (sign * value for sign, value in zip(signs, hamiltonian.terms.values()))
        return bond_stepper(hamiltonian, dict(zip(strings, values)), self._cells)


def bond_stepper(hamiltonian: Hamiltonian, terms: pauli.Terms, cells: Cells) -> Stepper:
    """Return the stepper of the even and the odd bonds. `terms` are H's, in the cells' order."""
    parts: tuple[Part, Part] = {}, {}
    for string, value in terms.items():
        for bond in (bonds := cells.bonds(pauli.support(string)) if string else ()):
            parts[bond % 2].setdefault(tuple(cells.qubits(bond)), {})[string] = value / len(bonds)
    spectra = (
        np.linalg.eigvalsh(channel_matrices(*gate)) for part in parts for gate in part.items()
    )
    strongest = np.max([np.ptp(s, axis=1) / 2 for s in spectra] or [[0.0]], axis=0)
    return Stepper(hamiltonian, parts, strongest / _FIRST_STEP, _FINER_STEP)
