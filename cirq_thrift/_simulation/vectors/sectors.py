"""The exact engine for small systems: dense matrices, one block for each symmetry sector."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import dagger, exponential, inverse_run
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.operator import Operator, flip_weights
from cirq_thrift._simulation.vectors.subspaces import FockSpace

MAX_QUBITS = 14
WIDEST = 2**12
"""The states in a sector whose dense matrix takes about a minute."""
_WORTH_PROBING = 200
"""In wider sectors it pays to test the symmetry on two states before evolving all."""
_GATE_COST = 10
"""Of a gate for each amplitude, against a multiplication; measured on chains and on molecules."""
_ITERATED = 300
"""From this size on, the norm of a matrix is found sooner by iteration."""
_MOST_ITERATIONS, _CHECKED_EVERY, _CONVERGED = 160, 8, 1e-8
"""It usually takes 30 to gain less than this share between two checks."""
Blocks = list[np.ndarray]


class Sectors:
    """A division of the basis states.

    A block-diagonal operator is read off from its action on `width` vectors, the j-th of which
    sums the j-th state of every sector. Sectors of equal size are stacked.
    """

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
        self.width = int(sizes.max())
        self.stacks = [
            order[sizes[labels[order]] == size].reshape(-1, size) for size in np.unique(sizes)
        ]

    @property
    def work(self) -> float:
        """The multiplications in one product of two block-diagonal operators."""
        return float(sum(len(stack) * stack.shape[1] ** 3 for stack in self.stacks))

    @property
    def entries(self) -> int:
        """The entries of a block-diagonal operator."""
        return sum(stack.size * stack.shape[1] for stack in self.stacks)

    def seed(self) -> np.ndarray:
        """The `width` vectors, as columns."""
        _checks.fits_in_memory(
            "the exact engine", 160 * len(self.labels) * self.width, "use engine='sampled'"
        )
        return self.columns([np.eye(stack.shape[1]) for stack in self.stacks])

    def columns(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        """What the operator with these blocks makes of the seed."""
        columns = np.zeros((len(self.labels), self.width), dtype=blocks[0].dtype)
        for stack, block in zip(self.stacks, blocks):
            columns[stack, : stack.shape[1]] = block
        return columns

    def blocks(self, columns: np.ndarray) -> Blocks:
        """The blocks of the operator that turned the seed into `columns`."""
        return [columns[stack, : stack.shape[1]] for stack in self.stacks]


class SectorEngine:
    """Both metrics, exactly. A circuit that breaks a symmetry of H is judged without it."""

    def __init__(
        self, hamiltonian: Hamiltonian, time: float, sectors: Sectors | None = None
    ) -> None:
        if hamiltonian.num_qubits > MAX_QUBITS:
            raise CannotJudge(f"exact matrices stop at {MAX_QUBITS} qubits")
        self._hamiltonian, self._time = hamiltonian, time
        channels = map(hamiltonian.channel, range(hamiltonian.channels))
        self.sectors = sectors or Sectors(connected_states(hamiltonian.num_qubits, channels))
        self._exact: Blocks = []
        self._spectra: list[tuple[np.ndarray, np.ndarray]] = []
        self._coarser_exact: dict[Sectors, Blocks] = {}

    @property
    def exact(self) -> Blocks:
        """The blocks of the exact evolution."""
        if not self._exact:  # cached_property would make threads wait for each other.
            self._exact = self._solve()
        return self._exact

    def work(self, *, fermionic: bool) -> float:
        """The cost of one figure, in multiplications for each product of two operators.

        Unless they are `fermionic`, the gates of wide terms keep only what each term keeps alone.
        """
        hamiltonian, sectors = self._hamiltonian, self.sectors
        if hamiltonian.wide_terms and not fermionic:
            sectors = next(iter(self._coarser), sectors)
        gates = len(hamiltonian.bonds) + hamiltonian.wide_terms // (1 + fermionic)
        return sectors.work + _GATE_COST * gates * len(sectors.labels) * sectors.width

    def _solve(self) -> Blocks:
        hamiltonian, sectors = self._hamiltonian, self.sectors
        if hamiltonian.drives is not None:
            rows = np.ascontiguousarray(sectors.seed().T)
            return sectors.blocks(Evolution(hamiltonian)(rows, 0.0, self._time).T)
        if not self._spectra:
            rows = np.ascontiguousarray(sectors.seed().T)
            energy = Operator(hamiltonian.num_qubits, hamiltonian.channel(0))(rows).T
            self._spectra[:] = [np.linalg.eigh(block) for block in sectors.blocks(energy)]
        return [exponential(spectrum, self._time) for spectrum in self._spectra]

    def at(self, time: float) -> SectorEngine:
        """The engine for another time. The two diagonalise H only once."""
        other = SectorEngine(self._hamiltonian, time, self.sectors)
        other._spectra = self._spectra
        return other

    def error(self, schedule: Schedule, metric: str, *, widest: int = WIDEST) -> Accuracy:
        """The error of `schedule`, in sectors of at most `widest` states."""
        floor = rounding(schedule, self._hamiltonian, self._time)
        for sectors in self._ever_coarser():
            if sectors is not self.sectors and sectors.width > widest:
                raise CannotJudge("the circuit breaks a symmetry that the exact engine needs")
            if (blocks := _blocks_of(schedule, sectors, floor)) is not None:
                if sectors not in self._coarser_exact and sectors is not self.sectors:
                    self._coarser_exact[sectors] = sectors.blocks(self.evolve(sectors.seed()))
                exact = self._coarser_exact.get(sectors) or self.exact
                value = distance(blocks, exact, metric)
                return Accuracy(value, "exact", metric, "sectors", in_metric(floor, metric))
        raise AssertionError("every operator is block diagonal in a single sector")

    def _ever_coarser(self) -> Iterator[Sectors]:
        yield self.sectors
        yield from self._coarser

    @functools.cached_property
    def _coarser(self) -> list[Sectors]:
        """The sectors that each term of H keeps alone, those of parity, and the whole space."""
        size, own = self._hamiltonian.num_qubits, self.sectors.labels
        flips = {
            tuple((q, "X") for q, letter in s if letter != "Z") for s in self._hamiltonian.terms
        }
        parity = np.bitwise_count(np.arange(len(own))).astype(int) % 2
        found, count = [], own.max()
        for labels in (connected_states(size, [dict.fromkeys(flips, 1.0)]), parity, 0 * parity):
            conserved = len(np.unique(len(own) * labels + own)) == own.max() + 1
            if conserved and labels.max() < count:
                found.append(Sectors(labels))
                count = labels.max()
        return found

    def evolve(self, columns: np.ndarray) -> np.ndarray:
        """The exact evolution of any states."""
        evolved = np.empty(columns.shape, dtype=complex)
        for stack, block in zip(self.sectors.stacks, self.exact):
            evolved[stack] = block @ columns[stack]
        return evolved


def connected_states(size: int, operators: Iterable[Mapping[pauli.String, float]]) -> np.ndarray:
    """Label basis states by what the operators can reach, which finds every diagonal symmetry."""
    states = np.arange(2**size)
    sources, targets = [states], [states]
    for terms in operators:
        for flipped, weights in flip_weights(size, terms).items():
            linked = np.broadcast_to(abs(weights) > 1e-13 * abs(weights).max(), [2] * size)
            sources.append(np.flatnonzero(linked))
            targets.append(sources[-1] ^ sum(1 << size - 1 - qubit for qubit in flipped))
    edges = np.concatenate(sources), np.concatenate(targets)
    graph = scipy.sparse.coo_array((np.ones(len(edges[0])), edges))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(int)


def _blocks_of(schedule: Schedule, sectors: Sectors, floor: float) -> Blocks | None:
    """The blocks of (tail head) (head^-1 body head)^repeats, or None if it has none.

    In that form native circuits keep their symmetry, although their one-qubit gates carry a
    change of basis from each layer into the next.
    """
    rng = np.random.default_rng(0)
    probe = np.exp(2j * np.pi * rng.random(len(sectors.labels))) / np.sqrt(len(sectors.labels))
    charge = np.exp(2j * np.pi * rng.random(sectors.labels.max() + 1))[sectors.labels]
    head, body, tail = schedule.head, schedule.body if schedule.repeats else (), schedule.tail
    shared = len(list(itertools.takewhile(lambda pair: pair[0] is pair[1], zip(body, tail))))
    runs = [tail[shared:]]
    if body:
        runs.append((*body[shared:], *inverse_run(head)))

    apply = FockSpace(schedule.size).apply if schedule.on_modes else apply_layers

    def images(columns: np.ndarray) -> list[np.ndarray] | None:
        columns = apply(head + body[:shared], np.column_stack([columns, probe, charge * probe]))
        found = []
        for run, count in zip(runs, (1, schedule.repeats)):
            found.append(apply(run, columns))
            leak = np.linalg.norm(found[-1][:, -1] - charge * found[-1][:, -2])
            if count * leak > 20 * floor + 1e-14 * count:
                return None
        return found

    if sectors.width > _WORTH_PROBING and images(np.zeros((len(probe), 0))) is None:
        return None
    if (found := images(sectors.seed())) is None:
        return None
    powers = [
        [np.linalg.matrix_power(block, count) for block in sectors.blocks(image)]
        for image, count in zip(found, (1, schedule.repeats))
    ]
    return [functools.reduce(np.matmul, factors) for factors in zip(*powers)]


def distance(actual: Blocks, exact: Blocks, metric: str) -> float:
    """The metric, from the blocks of two unitaries. It needs no product of the two."""
    overlaps = [np.einsum("sij,sij->sj", v.conj(), u) for u, v in zip(actual, exact)]
    if metric == "infidelity":
        leaked = (u - v * own[:, None] for u, v, own in zip(actual, exact, overlaps))
        return float(sum(np.vdot(w, w).real for w in leaked) / sum(own.size for own in overlaps))
    phase = np.exp(1j * np.angle(sum(own.sum() for own in overlaps)))
    return min(2.0, max(_norm(u - phase * v) for u, v in zip(actual, exact)))


def _norm(stack: np.ndarray) -> float:
    return (
        max(map(_lanczos_norm, stack))
        if stack.shape[1] > _ITERATED
        else _norm_by_eigenvalues(stack)
    )


def _norm_by_eigenvalues(stack: np.ndarray) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(dagger(stack) @ stack).max()))


def _lanczos_norm(matrix: np.ndarray) -> float:
    """On a growing Krylov space. ARPACK is slower, as its BLAS threads compete with NumPy's."""
    basis = np.zeros((_MOST_ITERATIONS, len(matrix)), dtype=complex)
    images, norm = np.zeros_like(basis), 0.0
    vector = np.random.default_rng(0).normal(size=len(matrix)).astype(complex)
    for k in range(_MOST_ITERATIONS):
        basis[k] = vector / np.linalg.norm(vector)
        images[k] = matrix @ basis[k]
        vector = (images[k].conj() @ matrix).conj()
        length = np.linalg.norm(vector)
        for _ in range(2):
            vector -= (basis[: k + 1].conj() @ vector) @ basis[: k + 1]
        exhausted = np.linalg.norm(vector) <= _CONVERGED * length
        if exhausted or k % _CHECKED_EVERY == 0:
            before, norm = norm, float(np.linalg.norm(images[: k + 1], 2))
            if exhausted or norm <= before * (1 + _CONVERGED):
                return norm
    return _norm_by_eigenvalues(matrix)
