"""Whole unitaries of small systems, as one dense matrix for each symmetry sector."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._runtime import interruptible
from cirq_thrift._schedule.layers import exponential, inverse_run
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach
from cirq_thrift._simulation.vectors import mode_gates, subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.operator import Operator
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors, connected_states

MAX_QUBITS = 14
"""The largest system whose unitaries are formed, whatever its symmetries."""
WIDEST = 2**12
"""The states in a sector whose dense matrix takes about a minute."""
_WORTH_PROBING = 200
"""In wider sectors it pays to test the symmetry on two states before evolving all."""
_WORTH_A_THREAD = 500
"""In wider sectors one product or diagonalisation would keep Ctrl-C waiting."""
_SECONDS_AT_LEAST = 1e-4
"""The fixed cost of a comparison, however small the system."""
_SECONDS_PER_MULTIPLICATION = 1e-9
"""The time for each multiplication in one product of two operators; an error takes a few."""
_GATE_COST = 10
"""The multiplications that a gate costs for each amplitude; measured on chains and molecules."""
_DRIVEN_COST = 10
"""Integrating a driven evolution takes about this many times as long as diagonalising."""


class Unitaries:
    """The exact evolution for one time, and the unitaries of schedules beside it.

    Args:
        hamiltonian: The operator.
        time: The evolution time.
        sectors: Any that H keeps; by default the finest.
    """

    def __init__(
        self, hamiltonian: Hamiltonian, time: float, sectors: Sectors | None = None
    ) -> None:
        if hamiltonian.num_qubits > MAX_QUBITS:
            raise OutOfReach(f"exact matrices stop at {MAX_QUBITS} qubits")
        self.hamiltonian, self.time = hamiltonian, time
        channels = map(hamiltonian.channel, range(hamiltonian.channels))
        self.sectors = sectors or Sectors(connected_states(hamiltonian.num_qubits, channels))
        self._exact: SectorMatrices = []
        self._spectra: list[tuple[np.ndarray, np.ndarray]] = []
        self._coarser_exact: dict[Sectors, SectorMatrices] = {}

    @property
    def exact(self) -> SectorMatrices:
        """The exact evolution."""
        if not self._exact:  # cached_property would make threads wait for each other.
            self._exact = interruptible(self._solve, wanted=self.sectors.width > _WORTH_A_THREAD)
        return self._exact

    def cost(self, *, on_modes: bool) -> Cost:
        """Return the cost of comparing one schedule, on modes or on qubits, with the evolution."""
        hamiltonian, sectors = self.hamiltonian, self.sectors
        if hamiltonian.wide_terms and not on_modes:
            # The gates of a wide term keep only the sectors that this term keeps alone.
            sectors = next(iter(self._coarser), sectors)
        gates = len(hamiltonian.bonds) + hamiltonian.wide_terms // (2 if on_modes else 1)
        entries = len(sectors.labels) * sectors.width
        work = sectors.work + _GATE_COST * gates * entries
        if hamiltonian.drives is not None:
            work *= _DRIVEN_COST
        seconds = _SECONDS_AT_LEAST + _SECONDS_PER_MULTIPLICATION * work
        return Cost(seconds, subspaces.BYTES_PER_SEED_ENTRY * entries)

    def at(self, time: float) -> Unitaries:
        """Return the unitaries for another time. The two diagonalise H only once."""
        other = Unitaries(self.hamiltonian, time, self.sectors)
        other._spectra = self._spectra
        return other

    def evolve(self, columns: np.ndarray) -> np.ndarray:
        """Return the exact evolution of the states in these columns."""
        evolved = np.empty(columns.shape, dtype=complex)
        for stack, matrix in zip(self.sectors.stacks, self.exact):
            evolved[stack] = matrix @ columns[stack]
        return evolved

    def beside_exact(
        self, schedule: Schedule, rounding: float, widest: int = WIDEST
    ) -> tuple[SectorMatrices, SectorMatrices]:
        """Return the schedule's unitary and the exact one, in the finest sectors that both keep.

        Args:
            schedule: It may break a symmetry of H.
            rounding: How much may leak between sectors by rounding alone.
            widest: The most states in a sector, if a symmetry has to be given up.
        """
        for sectors in self._ever_coarser():
            if sectors is not self.sectors and sectors.width > widest:
                raise OutOfReach("the circuit breaks a symmetry that the exact engine needs")
            job = functools.partial(_unitary_of, schedule, sectors, rounding)
            if (actual := interruptible(job, wanted=sectors.width > _WORTH_A_THREAD)) is not None:
                if sectors not in self._coarser_exact and sectors is not self.sectors:
                    self._coarser_exact[sectors] = sectors.matrices(self.evolve(sectors.seed()))
                return actual, self._coarser_exact.get(sectors) or self.exact
        raise AssertionError("every operator keeps the single sector of all states")

    def _solve(self) -> SectorMatrices:
        """Return the exact evolution, by diagonalising each sector or by integrating a driven H."""
        hamiltonian, sectors = self.hamiltonian, self.sectors
        if hamiltonian.drives is not None:
            rows = np.ascontiguousarray(sectors.seed().T)
            return sectors.matrices(Evolution(hamiltonian)(rows, 0.0, self.time).T)
        if not self._spectra:
            rows = np.ascontiguousarray(sectors.seed().T)
            energy = Operator(hamiltonian.num_qubits, hamiltonian.channel(0))(rows).T
            self._spectra[:] = [np.linalg.eigh(matrix) for matrix in sectors.matrices(energy)]
        return [exponential(spectrum, self.time) for spectrum in self._spectra]

    def _ever_coarser(self) -> Iterator[Sectors]:
        yield self.sectors
        yield from self._coarser

    @functools.cached_property
    def _coarser(self) -> list[Sectors]:
        """Ever coarser sectors, to fall back on if a schedule breaks a symmetry of H.

        They are those that each term keeps alone, those of parity, and the whole space, as far as
        they are unions of the finest sectors.
        """
        size, finest = self.hamiltonian.num_qubits, self.sectors.labels
        flips = {
            tuple((q, "X") for q, letter in s if letter != "Z") for s in self.hamiltonian.terms
        }
        parity = np.bitwise_count(np.arange(len(finest))).astype(int) % 2
        coarser, count = [], finest.max()
        for labels in (connected_states(size, [dict.fromkeys(flips, 1.0)]), parity, 0 * parity):
            conserved = len(np.unique(len(finest) * labels + finest)) == finest.max() + 1
            if conserved and labels.max() < count:
                coarser.append(Sectors(labels))
                count = labels.max()
        return coarser


def _unitary_of(schedule: Schedule, sectors: Sectors, rounding: float) -> SectorMatrices | None:
    """Return (tail head) (head^-1 body head)^repeats, or None if it does not keep the sectors.

    In that form native circuits keep their symmetry, although their one-qubit gates carry a
    change of basis from each layer into the next. The test is whether a random phase for each
    sector, the `charge`, commutes with both factors on a random `probe`.
    """
    rng = np.random.default_rng(0)
    probe = np.exp(2j * np.pi * rng.random(len(sectors.labels))) / np.sqrt(len(sectors.labels))
    charge = np.exp(2j * np.pi * rng.random(sectors.labels.max() + 1))[sectors.labels]
    head, tail = schedule.head, schedule.tail
    body = schedule.body if schedule.repeats else ()
    # The layers with which both the body and the tail begin are applied only once.
    shared = len(list(itertools.takewhile(lambda pair: pair[0] is pair[1], zip(body, tail))))
    runs = [tail[shared:]]
    if body:
        runs.append((*body[shared:], *inverse_run(head)))
    apply: Callable[..., np.ndarray] = apply_layers
    if schedule.on_modes:
        apply = functools.partial(mode_gates.apply_layers, subspaces.everything(schedule.size))

    def images(columns: np.ndarray) -> list[np.ndarray] | None:
        """Return each of the two factors applied to the columns, or None if one leaks."""
        columns = apply(head + body[:shared], np.column_stack([columns, probe, charge * probe]))
        run_images = []
        for run, count in zip(runs, (1, schedule.repeats)):
            image = apply(run, columns)
            run_images.append(image)
            leak = np.linalg.norm(image[:, -1] - charge * image[:, -2])
            if count * leak > 20 * rounding + 1e-14 * count:
                return None
        return run_images

    if sectors.width > _WORTH_PROBING and images(np.zeros((len(probe), 0))) is None:
        return None
    if (of_seed := images(sectors.seed())) is None:
        return None
    powers = [
        [np.linalg.matrix_power(matrix, count) for matrix in sectors.matrices(image)]
        for image, count in zip(of_seed, (1, schedule.repeats))
    ]
    return [functools.reduce(np.matmul, factors) for factors in zip(*powers)]
