"""The sampled engine: a few state vectors through a simulator, against the exact evolution."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable

import cirq
import numpy as np
import qsimcirq

from cirq_thrift import _checks
from cirq_thrift._accuracy.evolution import Evolution
from cirq_thrift._accuracy.fock import FockSpace
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._accuracy.states import merge_gates
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._runtime import cores, progress
from cirq_thrift._schedule.schedule import Schedule

MAX_QUBITS = 28
SIMULATORS = ("qsim", "cirq")
_MAX_ITERATIONS, _SETTLED = 40, 3e-3
_CHUNK = 500
_WIDEST_QSIM_GATE = 6
_TRUSTED = 5
"""A distance must be this many times qsim's floor before it counts as measured."""

_Run = Callable[[np.ndarray], np.ndarray]


class SampledEngine:
    """Infidelity from random basis states; spectral error by Arnoldi from one random state.

    Args:
        hamiltonian: The operator.
        time: The time.
        simulator: "qsim", "cirq", or None for qsim unless double precision is needed.
        samples: How many basis states; by default fewer for more qubits.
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
        self._samples = samples or (32 if self._size <= 18 else 16 if self._size <= 22 else 8)

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """The error of `schedule`."""
        vectors = 16 + (_MAX_ITERATIONS if metric == "spectral" else 0)
        vectors += 16 * (self._hamiltonian.drives is not None)
        fix = "use fewer qubits" + " or metric='infidelity'" * (metric == "spectral")
        _checks.fits_in_memory("the sampled engine", vectors * 16 * 2**self._size, fix)
        double = rounding(schedule, self._hamiltonian, self._time)
        narrow = widest_gate(schedule) <= _WIDEST_QSIM_GATE and not schedule.fermionic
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
        if metric == "spectral":
            value, stderr = self._arnoldi(run, evolve, rng, floor)
        else:
            value, stderr = self._basis_states(run, evolve, rng, (_TRUSTED * floor) ** 2 * single)
        return Accuracy(value, "sampled", metric, simulator, in_metric(floor, metric), stderr)

    def _basis_states(
        self, run: _Run, evolve: Evolution, rng: np.random.Generator, unresolved: float
    ) -> tuple[float, float]:
        values = []
        for index in progress("sampling", rng.integers(2**self._size, size=self._samples)):
            state = np.zeros(2**self._size, dtype=np.float32)
            state[index] = 1
            wanted, actual = evolve(state[None], 0.0, self._time)[0], run(state)
            wanted, actual = wanted.astype(complex), actual.astype(complex)
            norm = np.vdot(actual, actual).real
            actual -= wanted * (np.vdot(wanted, actual) / np.vdot(wanted, wanted))
            values.append(np.vdot(actual, actual).real / norm)
            if len(values) == 3 and max(values) < unresolved / 4 and self._simulator is None:
                break  # Double precision will be needed.
        return float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values)))

    def _arnoldi(
        self, run: _Run, evolve: Evolution, rng: np.random.Generator, floor: float
    ) -> tuple[float, float]:
        """The standard error joins the last gains of the norm with the doubt in the phase.

        One random state gives that phase to within the mean error over sqrt(2^n).
        """
        start = rng.normal(size=2 * 2**self._size).view(complex)

        def residual(state: np.ndarray) -> np.ndarray:
            return evolve(run(state)[None], self._time, 0.0)[0].astype(complex)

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
    if schedule.fermionic:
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
