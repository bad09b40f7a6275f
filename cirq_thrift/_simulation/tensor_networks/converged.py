"""Means from matrix product states, trusted only where two settings agree.

The evolution by H is approximated by a fourth-order formula over the even and the odd bonds. The
settings are numbered by their *refinement*, from zero on: each has shorter steps and truncates less
than the one before. Two neighbouring refinements are evolved side by side. While their means differ
by more than `TOLERANCE`, the coarser is dropped and a finer one is begun. All of this must end
before a deadline.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import time as clock
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_thrift import _checks, _memory
from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.symmetries import Symmetry, all_symmetries
from cirq_thrift._methods.formulas import FORMULAS
from cirq_thrift._runtime import one_thread
from cirq_thrift._schedule.layers import Gate, exponential
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.matrix_product import (
    BondGate,
    Cells,
    MatrixProductState,
)

TOLERANCE = 1e-3
"""Two refinements must agree to this in every mean; the finer is then several times closer."""
SECONDS = 60.0
"""The default time budget."""
_FIRST_STEP = 1.0
"""The step at refinement zero, in radians of the strongest bond."""
_FIRST_CUT = 3e-4
"""The norm of the Schmidt values that one gate may drop, at refinement zero."""
_FIRST_BOND = 64
"""The largest bond dimension at refinement zero."""
_FINER_STEP = 0.7
"""The factor on the step for each refinement. The formula's error falls by about four."""
_FINER_CUT = 0.4
"""The factor on the cut for each refinement, so that truncation keeps pace with the formula."""
_FINER_BOND = 2
"""The factor on the largest bond dimension for each refinement."""
_BYTES_PER_ENTRY = 64
"""Two states of 16-byte complex numbers must fit in half of the memory."""
_WARMED_UP = 1.0
"""The seconds after which the pace of a run tells whether it can finish."""
_SWEEPS = FORMULAS["blanes_moan4"].sweeps
"""The lengths of the sweeps in one step."""

_BondGates = Callable[[float, float, int], tuple[Iterable[BondGate], int]]
"""Takes a start, an end and a refinement. Returns the bond gates, and about how many they are."""


class Converged:
    """The means of an evolving state, refined until two refinements agree.

    Args:
        cells: How the qubits are grouped into the tensors of the state.
        bits: The basis state at the start.
        symmetries: Those that all gates keep.
        opening: The gates that prepare the state at time zero from the bits.
        bond_gates: Gives the evolution between two times.
        seconds: The time budget, counted from now.
        reordered: Rewrites Pauli terms in the mode order that the bond gates use.

    Attributes:
        uncertainty: The most that the two refinements have differed, in the returned means.
        discarded: The weight that the finer had dropped by then.
    """

    def __init__(
        self,
        cells: Cells,
        bits: Sequence[int],
        symmetries: Sequence[Symmetry],
        opening: Sequence[Gate],
        bond_gates: _BondGates,
        seconds: float,
        reordered: Callable[[Mapping[pauli.String, float]], Mapping[pauli.String, float]] = dict,
    ) -> None:
        self._reordered = reordered
        self._cells, self._bits, self._symmetries = cells, bits, symmetries
        self._opening, self._bond_gates, self._seconds = opening, bond_gates, seconds
        self._deadline = clock.monotonic() + seconds
        self._states: dict[int, tuple[MatrixProductState, float]] = {}
        self._coarser, self.uncertainty, self.discarded = 0, 0.0, 0.0

    def means(self, time: float, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the mean of each Pauli string at `time`.

        Raises:
            OutOfReach: They do not converge within the time or the memory. The object must not
                be used again after that.
        """
        strings, signs = zip(*(term for s in strings for term in self._reordered({s: 1.0}).items()))
        with one_thread():
            coarse = self._state_at(self._coarser, time).means(strings)
            while True:
                state = self._state_at(self._coarser + 1, time)
                fine = state.means(strings)
                difference = float(np.abs(fine - coarse).max())
                if difference <= TOLERANCE:
                    self.uncertainty = max(self.uncertainty, difference)
                    self.discarded = state.discarded
                    return fine * signs
                del self._states[self._coarser]
                self._coarser, coarse = self._coarser + 1, fine

    def _state_at(self, refinement: int, time: float) -> MatrixProductState:
        """Return the state of one refinement at `time`, carried on from its latest time."""
        if refinement not in self._states:
            cut = _FIRST_CUT * _FINER_CUT**refinement
            max_dimension = _FIRST_BOND * _FINER_BOND**refinement
            physical_dimensions = sum(2 ** len(cell) for cell in self._cells.members)
            if max_dimension**2 > _memory.limit_bytes() / _BYTES_PER_ENTRY / physical_dimensions:
                raise OutOfReach("a matrix product state does not converge within the memory")
            state = MatrixProductState(
                self._cells, self._bits, self._symmetries, cut, max_dimension
            )
            self._run(state, self._cells.bond_gates(self._opening), 0)
            self._states[refinement] = state, 0.0
        state, now = self._states[refinement]
        self._run(state, *self._bond_gates(now, time, refinement))
        self._states[refinement] = state, time
        return state

    def _run(self, state: MatrixProductState, bond_gates: Iterable[BondGate], count: int) -> None:
        """Apply about `count` bond gates, or raise `OutOfReach` if they would miss the deadline.

        Gates only get slower as entanglement grows, so the run is given up as soon as its pace so
        far is too slow.
        """
        start = clock.monotonic()
        for done, (bond, matrix) in enumerate(bond_gates, start=1):
            state.apply(bond, matrix)
            spent = clock.monotonic() - start
            predicted = spent * max(1, count / done) if spent > _WARMED_UP else spent
            if start + predicted > self._deadline:
                raise OutOfReach(
                    f"a matrix product state does not converge within {self._seconds:g} seconds"
                )


def of_gates(gates: Sequence[Gate], bits: Sequence[int], seconds: float) -> Converged:
    """Return the means of the state that gates make from `bits`. They are the same at any time."""
    cells = Cells(len(bits), (qubits for qubits, _ in gates))
    return Converged(cells, bits, [], gates, lambda *_: ((), 0), seconds)


def of_evolution(hamiltonian: Hamiltonian, state: State, seconds: float) -> Converged:
    """Return the means of a state that evolves under H, with a time budget of `seconds`."""
    size, supports = hamiltonian.num_qubits, [pauli.support(s) for s in hamiltonian.terms if s]
    if isinstance(state, tuple) and hopping.has_jordan_wigner_strings(hamiltonian):
        return _of_hops(hamiltonian, state, seconds)
    if isinstance(state, tuple):
        bits, symmetries, opening = state, all_symmetries(hamiltonian, state), []
    else:
        bits, symmetries = (0,) * size, []
        opening = gates_for(state, hamiltonian.mode_order)
    cells = Cells(size, supports + [qubits for qubits, _ in opening])
    return Converged(
        cells, bits, symmetries, opening, _EvenOddEvolution(hamiltonian, cells), seconds
    )


def _of_hops(hamiltonian: Hamiltonian, bits: tuple[int, ...], seconds: float) -> Converged:
    """Return the means of an evolution of fermions, with the mode order following the cells.

    In that order the Jordan-Wigner string of a hop stays within two neighbouring cells.
    """
    bare = hopping.without_jordan_wigner_strings(hamiltonian.terms)
    cells = Cells(hamiltonian.num_qubits, (pauli.support(string) for string in bare if string))
    order = list(itertools.chain(*cells.members))

    def reordered(terms: Mapping[pauli.String, Any]) -> dict[pauli.String, Any]:
        return jordan_wigner.reordered(
            jordan_wigner.reordered(terms, hamiltonian.lattice.order), order
        )

    bond_gates = _EvenOddEvolution(
        dataclasses.replace(hamiltonian, terms=reordered(hamiltonian.terms)), cells
    )
    return Converged(
        cells, bits, all_symmetries(hamiltonian, bits), [], bond_gates, seconds, reordered
    )


class _EvenOddEvolution:
    """Makes the bond gates of an evolution, from sweeps over the even bonds and the odd ones.

        cells    0     1     2     3     4
        even     [-----]     [-----]
        odd            [-----]     [-----]

    A term within one cell is shared equally between the bonds that hold the cell.
    """

    def __init__(self, hamiltonian: Hamiltonian, cells: Cells) -> None:
        self._drives = hamiltonian.drives
        dimensions = [2 ** len(cells.qubits(bond)) for bond in range(len(cells.members) - 1)]
        self._terms = [np.zeros((hamiltonian.channels, n, n), dtype=complex) for n in dimensions]
        for string, value in hamiltonian.terms.items():
            if not string:
                continue
            bonds = cells.bonds(pauli.support(string))
            for bond in bonds:
                matrix = pauli.matrix(pauli.word(string, cells.qubits(bond)))
                self._terms[bond] += value[:, None, None] * matrix / len(bonds)
        # For each channel, half the spectral width of its strongest bond.
        self._strongest = np.max(
            [np.ptp(np.linalg.eigvalsh(x), axis=1) / 2 for x in self._terms], 0
        )
        self._spectra = functools.lru_cache(maxsize=1)(
            lambda weights: [
                np.linalg.eigh(np.tensordot(weights, terms, 1)) for terms in self._terms
            ]
        )

    def __call__(self, start: float, end: float, refinement: int) -> tuple[Iterator[BondGate], int]:
        """Return the bond gates from `start` to `end`, and about how many they are.

        Each step takes an equal share of the total phase. That is the angle by which the strongest
        bond turns, plus twice the relative changes of the drives.
        """
        knots, weights = np.array(sorted((start, end))), np.ones((2, 1))
        if self._drives is not None and start != end:
            knots = self._drives.knots(*knots)
            weights = np.array([self._drives.at(time) for time in knots])
        changes = np.abs(np.diff(weights, axis=0)) / np.maximum(np.abs(weights).max(axis=0), 1e-300)
        rates = np.abs(weights[1:]) @ self._strongest[: weights.shape[1]]
        phases = np.append(0, np.cumsum(rates * np.diff(knots) + 2 * changes.max(axis=1)))
        count = math.ceil(
            min(phases[-1] / (_FIRST_STEP * _FINER_STEP**refinement), _checks.MAX_STEPS)
        )
        inner = np.interp(np.linspace(0, phases[-1], count + 1)[1:-1], phases, knots).tolist()
        if start >= end:
            inner.reverse()
        edges = [start, *inner]
        if start != end:
            edges.append(end)
        return self._stepped(edges), count * len(_SWEEPS) * len(self._terms) // 2

    def _spectra_at(self, time: float) -> Sequence[tuple[np.ndarray, np.ndarray]]:
        """Return the eigenvalues and eigenvectors of each bond's terms at this time."""
        return self._spectra((1.0,) if self._drives is None else tuple(self._drives.at(time)))

    def _stepped(self, edges: Sequence[float]) -> Iterator[BondGate]:
        """Yield the bond gates of the steps between the times `edges`.

        A forward sweep takes H at its start, and a backward one at its end, so that it is the
        adjoint. Where two sweeps meet on the same bonds, their gates are multiplied together.
        """
        waiting: dict[int, np.ndarray] = {}
        for now, last in itertools.pairwise(edges):
            for number, length in enumerate(np.multiply(_SWEEPS, last - now)):
                spectra, now = self._spectra_at(now + number % 2 * length), now + length
                for half in (number % 2, 1 - number % 2):
                    if waiting and next(iter(waiting)) % 2 != half:
                        yield from waiting.items()
                        waiting = {}
                    for bond in range(half, len(spectra), 2):
                        gate = exponential(spectra[bond], length)
                        waiting[bond] = gate @ waiting[bond] if bond in waiting else gate
        yield from waiting.items()
