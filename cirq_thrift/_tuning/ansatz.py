"""A schedule whose gates can be turned, each within its own symmetry and cost class."""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians import pauli
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._schedule.layers import EYE2, Gate, Layer, dagger, exponential, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import GATESETS, Gateset

_WORDS = [a + "I" for a in "XYZ"] + ["I" + b for b in "XYZ"] + [a + b for a in "XYZ" for b in "XYZ"]
_BASIS = np.array([pauli.matrix(word) for word in _WORDS])
_BRACKET = np.einsum("aij,bjk,cki->abc", _BASIS, _BASIS, _BASIS).imag / 4


@dataclasses.dataclass(frozen=True, eq=False)
class Dial:
    """A gate that turns as matrix @ exp(-i sum of angle * generator).

    Attributes:
        qubits: One qubit, or two for a coupling.
        generators: Shape (angles, d, d).
        run: 0 in the head, 1 in the body, 2 in the tail.
        layer: Its layer within the run.
    """

    qubits: tuple[int, ...]
    generators: np.ndarray
    run: int
    layer: int


@dataclasses.dataclass(frozen=True, eq=False)
class Ansatz:
    """Dials in time order, and their present matrices.

    Every two-qubit gate is held as one-qubit gates and then a coupling. A window that cuts
    through a gate drops the coupling and keeps the rest.
    """

    start: Schedule
    dials: Sequence[Dial]
    matrices: Sequence[np.ndarray]

    @classmethod
    def of(cls, schedule: Schedule, hamiltonian: Hamiltonian, gateset: Gateset | None) -> Ansatz:
        """The schedule, with the freedom that the Hamiltonian's own terms generate."""
        freedom = _Freedom(hamiltonian, gateset or GATESETS["cz"])
        dials, matrices = [], []
        runs = (schedule.head, schedule.body if schedule.repeats else (), schedule.tail)
        for run, layers in enumerate(runs):
            for position, layer in enumerate(layers):
                layer = layer.only(layer.active)
                singles, cores = layer.singles.copy(), _without_locals(layer.gates)
                singles[layer.pairs] = cores[0]
                for qubit, matrix in enumerate(singles):
                    generators = (
                        freedom.local[qubit] if layer.partner[qubit] >= 0 else pauli.XYZ[:0]
                    )
                    dials.append(Dial((qubit,), generators, run, position))
                    matrices.append(matrix)
                for pair, generators, core in zip(
                    layer.pairs.tolist(), freedom.couplings(layer), cores[1]
                ):
                    dials.append(Dial(tuple(pair), generators, run, position))
                    matrices.append(core)
        return cls(schedule, dials, matrices)

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        """Where each dial's angles begin in the vector of all angles; then their number."""
        return np.cumsum([0, *(len(dial.generators) for dial in self.dials)])

    def turned(self, angles: np.ndarray) -> Ansatz:
        """The ansatz with every dial turned."""
        matrices, alike = list(self.matrices), defaultdict(list)
        for index, dial in enumerate(self.dials):
            alike[dial.generators.shape].append(index)
        for (count, _, _), members in alike.items():
            generators = np.array([self.dials[index].generators for index in members])
            own = angles[self.offsets[members][:, None] + np.arange(count)]
            turns = exponential(np.linalg.eigh(np.einsum("ka,kaij->kij", own, generators)), 1.0)
            for index, turn in zip(members, turns):
                matrices[index] = matrices[index] @ turn
        return Ansatz(self.start, self.dials, matrices)

    def schedule(self, qubits: Sequence[int] | None = None) -> Schedule:
        """The present gates, of all qubits or within the ascending `qubits`."""
        qubits = range(self.start.size) if qubits is None else qubits
        groups: dict[tuple[int, int, int], list[Gate]] = defaultdict(list)
        for index, local in self.within(qubits):
            dial = self.dials[index]
            groups[dial.run, dial.layer, len(local)].append((local, self.matrices[index]))
        runs: list[list[Layer]] = [[], [], []]
        for run, layer in sorted({key[:2] for key in groups}):
            singles, cores = (Layer.of(len(qubits), groups[run, layer, width]) for width in (1, 2))
            runs[run].append(singles.then(cores))
        head, body, tail = map(tuple, runs)
        return Schedule(len(qubits), head, body, self.start.repeats, tail, self.start.phase)

    def within(self, qubits: Sequence[int]) -> Iterator[tuple[int, tuple[int, ...]]]:
        """The index and the renumbered qubits of each dial within `qubits`, in time order."""
        place = {qubit: position for position, qubit in enumerate(qubits)}
        for index in sorted(index for qubit in qubits for index in self._starting_on[qubit]):
            if self.dials[index].qubits[-1] in place:
                yield index, tuple([place[qubit] for qubit in self.dials[index].qubits])

    @functools.cached_property
    def _starting_on(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for index, dial in enumerate(self.dials):
            found[dial.qubits[0]].append(index)
        return found


def _without_locals(gates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest one-qubit gates, with shape (k, 2, 2, 2), and the couplings that follow them."""
    first, _, second = np.linalg.svd(gates.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4))
    left, _, right = np.linalg.svd(np.stack([first[:, :, 0], second[:, 0]], 1).reshape(-1, 2, 2, 2))
    singles = left @ right
    far = np.abs(gates - kron(singles[:, 0], singles[:, 1])).max(axis=(1, 2)) > 0.7
    singles[far] = EYE2  # The nearest product could break a symmetry.
    return singles, gates @ dagger(kron(singles[:, 0], singles[:, 1]))


class _Freedom:
    """The Lie algebras that each qubit's and each bond's terms generate."""

    def __init__(self, hamiltonian: Hamiltonian, gateset: Gateset) -> None:
        self._gateset = gateset
        self._terms: dict[tuple[int, ...], np.ndarray] = defaultdict(
            lambda: np.zeros((hamiltonian.channels, len(_WORDS)))
        )
        for string, value in hamiltonian.terms.items():
            if string:
                word = "".join(letter for _, letter in string).ljust(2, "I")
                self._terms[pauli.support(string)][:, _WORDS.index(word)] = value
        fields = [_closure(self._terms[qubit,])[:, :3] for qubit in range(hamiltonian.num_qubits)]
        # A site with no field of its own may still turn about the axis that the others share.
        shared = _closure(np.pad(np.concatenate(fields), ((0, 0), (0, 12))))[:, :3]
        self._fields = [shared if len(shared) == 1 else own for own in fields]
        self.local = [np.tensordot(field, pauli.XYZ, 1) for field in self._fields]
        self._algebra = functools.cache(self._pair_algebra)

    def couplings(self, layer: Layer) -> list[np.ndarray]:
        """Each gate's two-qubit generators; none if turning them would cost more native gates."""
        counts = self._gateset.counts(kak.Canonical(layer.gates).coordinates())
        options = [self._algebra(*pair) for pair in layer.pairs.tolist()]
        return [
            generators[: len(generators) * (need <= count)]
            for (generators, need), count in zip(options, counts)
        ]

    def _pair_algebra(self, a: int, b: int) -> tuple[np.ndarray, int]:
        fields = [
            np.pad(self._fields[q], ((0, 0), (3 * k, 12 - 3 * k))) for k, q in enumerate((a, b))
        ]
        algebra = _closure(np.concatenate([self._terms[a, b], *fields]))
        generators = np.tensordot(_span(algebra * (np.arange(15) >= 6)), _BASIS, 1)
        mixture = np.tensordot(
            np.random.default_rng(0).normal(size=len(algebra)) @ algebra, _BASIS, 1
        )
        generic = exponential(np.linalg.eigh(mixture), 0.05)[None]
        return generators, int(self._gateset.counts(kak.Canonical(generic).coordinates())[0])


def _span(rows: np.ndarray) -> np.ndarray:
    _, weights, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[weights > 1e-9]


def _closure(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the Lie algebra that rows of Pauli coefficients generate."""
    norms = np.linalg.norm(rows, axis=1)
    basis = _span(rows[norms > 0] / norms[norms > 0, None])
    while True:
        brackets = np.einsum("ia,jb,abc->ijc", basis, basis, _BRACKET, optimize=True)
        larger = _span(np.concatenate([basis, brackets.reshape(-1, len(_WORDS))]))
        if len(larger) == len(basis):
            return basis
        basis = larger
