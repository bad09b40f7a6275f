"""Means from matrix product states, trusted only where two settings agree.

The exact evolution is a fourth-order splitting into even and odd bonds. Each level of refinement
has shorter steps and truncates less. Two levels are carried along together; while their means
differ, the coarser is dropped and a finer one is begun. All of it is held to a deadline.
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
from cirq_thrift._schedule.orbitals import preparation
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.matrix_product import Block, Cells, MatrixProductState

TOLERANCE = 1e-3
"""Two levels must agree to this in every mean; the finer is then several times closer."""
SECONDS = 60.0
_FIRST_STEP, _FIRST_CUT, _FIRST_BOND = 1.0, 3e-4, 64
"""At level zero: a step in radians of the strongest bond, and the limits of truncation."""
_FINER_STEP, _FINER_CUT, _FINER_BOND = 0.7, 0.4, 2
"""From each level to the next, which makes both errors about four times smaller."""
_WARMED_UP = 1.0
"""The seconds after which the pace of a run tells whether it can finish."""
_SWEEPS = FORMULAS["blanes_moan4"].sweeps

_Blocks = Callable[[float, float, int], tuple[Iterable[Block], int]]
"""From two times and a level to the blocks that lead from one to the other, and about how many."""


class Converged:
    """The means of an evolving state.

    Attributes:
        uncertainty: The most that the two levels have differed, in the means that were returned.
        discarded: The weight that the finer had dropped by then.
    """

    def __init__(
        self,
        cells: Cells,
        bits: Sequence[int],
        symmetries: Sequence[Symmetry],
        opening: Sequence[Gate],
        blocks: _Blocks,
        seconds: float,
        moved: Callable[[Mapping[pauli.String, float]], Mapping[pauli.String, float]] = dict,
    ) -> None:
        """`moved` takes terms to the order of the Jordan-Wigner string that the blocks have."""
        self._moved = moved
        self._cells, self._bits, self._symmetries = cells, bits, symmetries
        self._opening, self._blocks, self._seconds = opening, blocks, seconds
        self._deadline = clock.monotonic() + seconds
        self._levels: dict[int, tuple[MatrixProductState, float]] = {}
        self._coarser, self.uncertainty, self.discarded = 0, 0.0, 0.0

    def means(self, time: float, strings: Sequence[pauli.String]) -> np.ndarray:
        """Raises `OutOfReach` if they do not settle in time, and must then not be asked again."""
        strings, signs = zip(*(term for s in strings for term in self._moved({s: 1.0}).items()))
        with one_thread():
            coarse = self._at(self._coarser, time).means(strings)
            while True:
                state = self._at(self._coarser + 1, time)
                fine = state.means(strings)
                if (difference := float(np.abs(fine - coarse).max())) <= TOLERANCE:
                    self.uncertainty, self.discarded = (
                        max(self.uncertainty, difference),
                        state.discarded,
                    )
                    return fine * signs
                del self._levels[self._coarser]
                self._coarser, coarse = self._coarser + 1, fine

    def _at(self, level: int, time: float) -> MatrixProductState:
        if level not in self._levels:
            cut, most = _FIRST_CUT * _FINER_CUT**level, _FIRST_BOND * _FINER_BOND**level
            # Two states of complex numbers, in half of the memory.
            room = _memory.limit_bytes() / 64 / sum(2 ** len(c) for c in self._cells.members)
            if most**2 > room:
                raise OutOfReach("a matrix product state does not converge within the memory")
            state = MatrixProductState(self._cells, self._bits, self._symmetries, cut, most)
            self._run(state, self._cells.blocks(self._opening), 0)
            self._levels[level] = state, 0.0
        state, now = self._levels[level]
        self._run(state, *self._blocks(now, time, level))
        self._levels[level] = state, time
        return state

    def _run(self, state: MatrixProductState, blocks: Iterable[Block], count: int) -> None:
        """Gates only get slower, so the run ends as soon as its pace so far would be too slow."""
        start = clock.monotonic()
        for done, block in enumerate(blocks, start=1):
            state.apply(*block)
            spent = clock.monotonic() - start
            if start + spent * (max(1, count / done) if spent > _WARMED_UP else 1) > self._deadline:
                raise OutOfReach(
                    f"a matrix product state does not converge within {self._seconds:g} seconds"
                )


def of_gates(gates: Sequence[Gate], bits: Sequence[int], seconds: float) -> Converged:
    """The state that gates make from these bits; the time at which it is read does not matter."""
    cells = Cells(len(bits), (qubits for qubits, _ in gates))
    return Converged(cells, bits, [], gates, lambda *_: ((), 0), seconds)


def of_evolution(hamiltonian: Hamiltonian, state: State, seconds: float) -> Converged:
    """The exact evolution of a state."""
    size, supports = hamiltonian.num_qubits, [pauli.support(s) for s in hamiltonian.terms if s]
    if isinstance(state, tuple) and hopping.has_jordan_wigner_strings(hamiltonian):
        return _of_hops(hamiltonian, state, seconds)
    if isinstance(state, tuple):
        bits, symmetries, opening = state, all_symmetries(hamiltonian, state), []
    else:
        bits, symmetries, opening = (
            (0,) * size,
            [],
            preparation(state.density, hamiltonian.mode_order),
        )
    cells = Cells(size, supports + [qubits for qubits, _ in opening])
    return Converged(cells, bits, symmetries, opening, _Splitting(hamiltonian, cells), seconds)


def _of_hops(hamiltonian: Hamiltonian, bits: tuple[int, ...], seconds: float) -> Converged:
    """The Jordan-Wigner string is led through the cells in turn, so that hops stay short."""
    bare = hopping.without_jordan_wigner_strings(hamiltonian.terms)
    cells = Cells(hamiltonian.num_qubits, (pauli.support(string) for string in bare if string))
    order = list(itertools.chain(*cells.members))

    def moved(terms: Mapping[pauli.String, Any]) -> dict[pauli.String, Any]:
        return jordan_wigner.reordered(
            jordan_wigner.reordered(terms, hamiltonian.lattice.order), order
        )

    blocks = _Splitting(dataclasses.replace(hamiltonian, terms=moved(hamiltonian.terms)), cells)
    return Converged(cells, bits, all_symmetries(hamiltonian, bits), [], blocks, seconds, moved)


class _Splitting:
    """Sweeps over the even bonds and the odd ones."""

    def __init__(self, hamiltonian: Hamiltonian, cells: Cells) -> None:
        self._drives = hamiltonian.drives
        sides = [2 ** len(cells.qubits(bond)) for bond in range(len(cells.members) - 1)]
        self._terms = [np.zeros((hamiltonian.channels, n, n), dtype=complex) for n in sides]
        for string, value in hamiltonian.terms.items():
            for bond in (bonds := cells.bonds(pauli.support(string))) if string else ():
                matrix = pauli.matrix(pauli.word(string, cells.qubits(bond)))
                self._terms[bond] += value[:, None, None] * matrix / len(bonds)
        self._strongest = np.max(
            [np.ptp(np.linalg.eigvalsh(x), axis=1) / 2 for x in self._terms], 0
        )
        self._spectra = functools.lru_cache(maxsize=1)(
            lambda weights: [np.linalg.eigh(np.tensordot(weights, own, 1)) for own in self._terms]
        )

    def __call__(self, start: float, end: float, level: int) -> tuple[Iterator[Block], int]:
        """Steps take equal shares of the phase, to which the changes of the drives add."""
        knots, weights = np.array(sorted((start, end))), np.ones((2, 1))
        if self._drives is not None and start != end:
            knots = self._drives.knots(*knots)
            weights = np.array([self._drives.at(time) for time in knots])
        changes = np.abs(np.diff(weights, axis=0)) / np.maximum(np.abs(weights).max(axis=0), 1e-300)
        rates = np.abs(weights[1:]) @ self._strongest[: weights.shape[1]]
        phases = np.append(0, np.cumsum(rates * np.diff(knots) + 2 * changes.max(axis=1)))
        count = math.ceil(min(phases[-1] / (_FIRST_STEP * _FINER_STEP**level), _checks.MAX_STEPS))
        inner = np.interp(np.linspace(0, phases[-1], count + 1)[1:-1], phases, knots).tolist()
        edges = [start, *inner[:: 1 if start < end else -1], *[end] * (start != end)]
        return self._stepped(edges), count * len(_SWEEPS) * len(self._terms) // 2

    def _at(self, time: float) -> Sequence[tuple[np.ndarray, np.ndarray]]:
        return self._spectra((1.0,) if self._drives is None else tuple(self._drives.at(time)))

    def _stepped(self, edges: Sequence[float]) -> Iterator[Block]:
        """A forward sweep holds H at its start and a backward one at its end, as its adjoint."""
        waiting: dict[int, np.ndarray] = {}
        for now, last in itertools.pairwise(edges):
            for number, length in enumerate(np.multiply(_SWEEPS, last - now)):
                spectra, now = self._at(now + number % 2 * length), now + length
                for half in (number % 2, 1 - number % 2):
                    if waiting and next(iter(waiting)) % 2 != half:
                        yield from waiting.items()
                        waiting = {}
                    for bond in range(half, len(spectra), 2):
                        gate = exponential(spectra[bond], length)
                        waiting[bond] = gate @ waiting[bond] if bond in waiting else gate
        yield from waiting.items()
