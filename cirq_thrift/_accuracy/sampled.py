"""The sampled engine: a few state vectors through a simulator, against the exact evolution.

Let W = U_exact^dagger U, and v a vector of random phases. Then (W v)[x] / v[x] is W[x, x] plus a
random part, whose variance is 1 - |W[x, x]|^2. So two such vectors sample the infidelity of every
basis state x at once, and its mean to about one part in the square root of the dimension.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable

import cirq
import numpy as np
import qsimcirq

from cirq_thrift import _checks
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._runtime import cores, progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import merge_gates
from cirq_thrift._simulation.vectors.subspaces import FockSpace

MAX_QUBITS = 28
SIMULATORS = ("qsim", "cirq")
_MAX_ITERATIONS, _SETTLED = 40, 3e-3
"""Arnoldi's iteration keeps a vector a step, and ends when three gain less than the share."""
_CHUNK = 500
"""Repeats are run in circuits of about so many layers, which outweigh the cost of a call."""
_AMPLITUDES, _MOST_STATES = 2**14, 32
"""States are taken until they hold so many amplitudes, which leaves about 1% of noise."""
_WIDEST_QSIM_GATE = 6
_TRUSTED = 5
"""A distance must be this many times qsim's floor before it counts as measured."""

_Run = Callable[[np.ndarray], np.ndarray]


class SampledEngine:
    """Infidelity from states of random phases; spectral error by Arnoldi from one random state.

    Args:
        hamiltonian: The operator.
        time: The time.
        simulator: "qsim", "cirq", or None for qsim unless double precision is needed.
        samples: How many states; by default two, or more of few qubits.
        seed: Seeds the states.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        *,
        simulator: str | None = None,
        samples: int | None = None,
        seed: int = 0,
    ) -> None:
        self._size = hamiltonian.num_qubits
        if self._size > MAX_QUBITS:
            raise CannotJudge(f"state vectors stop at {MAX_QUBITS} qubits")
        self._hamiltonian, self._time = hamiltonian, time
        self._simulator, self._seed = simulator, seed
        self._samples = samples or min(_MOST_STATES, max(2, _AMPLITUDES >> self._size))

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """The error of `schedule`."""
        vectors = 16 + (_MAX_ITERATIONS if metric == "spectral" else 0)
        vectors += 16 * (self._hamiltonian.drives is not None)
        fix = "use fewer qubits" + " or metric='infidelity'" * (metric == "spectral")
        _checks.fits_in_memory("the sampled engine", vectors * 16 * 2**self._size, fix)
        double = rounding(schedule, self._hamiltonian, self._time)
        narrow = widest_gate(schedule) <= _WIDEST_QSIM_GATE and not schedule.on_modes
        if self._simulator == "qsim" and not narrow:
            raise CannotJudge(f"qsim takes gates on at most {_WIDEST_QSIM_GATE} qubits")
        if self._simulator != "cirq" and narrow:
            floor = 1e-6 + 2e8 * rounding(schedule, self._static, self._time)
            found = self._measure(schedule, metric, "qsim", floor)
            trusted = in_metric(_TRUSTED * floor, metric)
            if found.value >= trusted:
                return found
            if self._simulator == "qsim":
                limit = in_metric((_TRUSTED + 1) * floor, metric)
                return dataclasses.replace(found, value=limit, kind="bound", stderr=None)
        return self._measure(schedule, metric, "cirq", double)

    @property
    def _static(self) -> Hamiltonian:
        return dataclasses.replace(self._hamiltonian, drives=None)

    def _measure(self, schedule: Schedule, metric: str, simulator: str, floor: float) -> Accuracy:
        single = simulator == "qsim"
        run = _runner(schedule, single=single)
        evolve = Evolution(self._hamiltonian, np.float32 if single else np.float64)
        rng = np.random.default_rng(self._seed)

        def residual(state: np.ndarray) -> np.ndarray:
            return evolve(run(state)[None], self._time, 0.0)[0].astype(complex)

        if metric == "spectral":
            value, stderr = self._arnoldi(residual, rng, floor)
        else:
            value, stderr = self._random_phases(residual, rng)
        return Accuracy(value, "sampled", metric, simulator, in_metric(floor, metric), stderr)

    def _random_phases(self, residual: _Run, rng: np.random.Generator) -> tuple[float, float]:
        """Basis states are not independent: an entry of W and its mirror image vary together."""

        def diagonal(_: int) -> np.ndarray:
            phases = np.exp(2j * np.pi * rng.random(2**self._size))
            return residual(phases / 2 ** (self._size / 2)) * 2 ** (self._size / 2) / phases

        moments, pairs = np.zeros(2), self._samples - 1
        diagonals = map(diagonal, progress("sampling", range(self._samples)))
        for first, second in itertools.pairwise(diagonals):
            losses = np.abs(first - second) ** 2 / 2
            moments += np.array([losses.mean(), np.square(losses).mean()]) / pairs
        return min(1.0, float(moments[0])), float(np.sqrt(moments[1] / pairs / 2**self._size))

    def _arnoldi(
        self, residual: _Run, rng: np.random.Generator, floor: float
    ) -> tuple[float, float]:
        """The standard error joins the last gains of the norm with the doubt in the phase.

        One random state gives that phase to within the mean error over sqrt(2^n).
        """
        start = rng.normal(size=2 * 2**self._size).view(complex)
        norm, gain, mean = arnoldi(
            residual, start, floor, _SETTLED, functools.partial(progress, "iterating")
        )
        return norm, float(np.hypot(gain, mean / 2 ** (self._size / 2)))


def arnoldi(
    residual: _Run,
    start: np.ndarray,
    floor: float,
    settled: float,
    watched: Callable[[range], Iterable[int]] = iter,
) -> tuple[float, float, float]:
    """The norm of W - exp(i phi) on a Krylov space of the residual W = U_exact^dagger U.

    It rises towards the true norm, until three iterations gain less than the share `settled`.
    Returns the norm, that last gain, and the error on the first state.
    """
    basis = [start / np.linalg.norm(start)]
    hessenberg = np.zeros((_MAX_ITERATIONS + 1, _MAX_ITERATIONS), dtype=complex)
    norms: list[float] = []
    for k in watched(range(min(_MAX_ITERATIONS, len(start)))):
        image = residual(basis[-1])
        for _ in range(2):
            for row, vector in enumerate(basis):
                overlap = np.vdot(vector, image)
                hessenberg[row, k] += overlap
                image -= overlap * vector
        hessenberg[k + 1, k] = length = np.linalg.norm(image)
        shift = np.exp(1j * np.angle(hessenberg[0, 0])) * np.eye(k + 2, k + 1)
        norms.append(float(np.linalg.norm(hessenberg[: k + 2, : k + 1] - shift, 2)))
        gain = norms[-1] - norms[max(0, k - 3)]
        if length <= floor or (k >= 7 and gain < settled * norms[-1]):
            break
        basis.append(image / length)
    return min(2.0, norms[-1]), gain, norms[0]


class _Block(cirq.MatrixGate):
    """A matrix gate that `cirq.Simulator` applies through BLAS instead of `einsum`."""

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        front = range(len(args.axes))
        state, matrix = np.moveaxis(args.target_tensor, args.axes, front), self._unitary_()
        product = (matrix @ state.reshape(len(matrix), -1)).reshape(state.shape)
        np.moveaxis(args.available_buffer, args.axes, front)[...] = product
        return args.available_buffer


def _runner(schedule: Schedule, *, single: bool) -> _Run:
    """A function that sends one state through the schedule."""
    if schedule.on_modes:
        space = FockSpace(schedule.size)
        return lambda state: space.run(schedule, state[:, None])[:, 0]
    qubits = cirq.LineQubit.range(schedule.size)
    simulator: qsimcirq.QSimSimulator | cirq.Simulator
    if single:
        # On small states qsim's threads only wait for each other, badly so on a busy machine.
        threads = cores() if schedule.size >= 20 else 1
        options = qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=threads)
        simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=3)
    else:
        simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    together = max(1, min(schedule.repeats, _CHUNK // max(1, len(schedule.body))))
    rounds, rest = divmod(schedule.repeats, together)
    runs = [(schedule.head, 1), (schedule.body * together, rounds)]
    runs.append((schedule.body * rest + schedule.tail, 1))
    if rounds <= 1:
        runs = [(tuple(schedule), 1)]
    circuits = []
    for layers, count in runs:
        operations = [
            (cirq.MatrixGate if single else _Block)(matrix, unitary_check=False).on(
                *(qubits[q] for q in targets)
            )
            for targets, matrix in merge_gates(layers, 2**12)
        ]
        circuits += [cirq.Circuit(operations)] * (count if operations else 0)

    def run(state: np.ndarray) -> np.ndarray:
        for circuit in circuits:
            state = np.ascontiguousarray(state, np.complex64 if single else np.complex128)
            result = simulator.simulate(circuit, qubit_order=qubits, initial_state=state)
            state = result.final_state_vector
        return state

    return run
