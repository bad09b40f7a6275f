"""The sampled engine: a few state vectors through a simulator, against the exact evolution.

Let W = U_exact^dagger U, and v a vector of random phases. The mean infidelity of random states is
the weight of W v that is not along v.

For the mean over basis states, (W v)[x] / v[x] is W[x, x] plus a random part, whose variance is
1 - |W[x, x]|^2. So two such vectors sample the infidelity of every basis state x at once, and its
mean to about one part in the square root of the dimension.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach
from cirq_thrift._simulation.vectors import cirq_simulators, expectations, krylov
from cirq_thrift._simulation.vectors.evolution import Evolution

MAX_QUBITS = 28
"""The largest system that is sampled. One vector in double precision then takes 4 GiB."""
SIMULATORS = ("qsim", "cirq")
_SETTLED = 3e-3
"""The relative gain in three iterations at which the spectral norm is taken as found."""
_SECONDS_PER_AMPLITUDE = 3.9e-5
"""The time for all states or iterations of one error. With it, 16 qubits count as quick."""
_AMPLITUDES = 2**14
"""States are taken until they hold so many amplitudes, which leaves about 1% of noise."""
_MOST_STATES = 32
"""The most states that are taken by default, however few the qubits."""
_WIDEST_QSIM_GATE = 6
"""The most qubits of a gate that qsim takes."""
_LEAST_QSIM_FLOOR = 1e-6
"""The floor of qsim's single precision, however short the circuit."""
_SINGLE_OVER_DOUBLE = 2e8
"""The factor by which rounding is taken to be larger in single precision than in double."""
_TRUSTED = 5
"""A distance must be this many times qsim's floor before it counts as measured."""


class SampledEngine:
    """Samples the infidelity with random phases, or the spectral error by Arnoldi's iteration.

    Args:
        hamiltonian: The operator.
        time: The time.
        simulator: "qsim", "cirq", or None for qsim unless double precision is needed.
        samples: How many states; by default two, or more of few qubits.
        seed: Seeds the states.
        phase_blind: Whether the infidelity is the mean over basis states.
        butterfly: A Pauli string, to compare its echoes.
        echoes_given: Whether schedules are whole echoes already.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        *,
        simulator: str | None = None,
        samples: int | None = None,
        seed: int = 0,
        phase_blind: bool = False,
        butterfly: pauli.String = (),
        echoes_given: bool = False,
    ) -> None:
        self._size = hamiltonian.num_qubits
        if self._size > MAX_QUBITS:
            raise OutOfReach(f"state vectors stop at {MAX_QUBITS} qubits")
        self._hamiltonian, self._time = hamiltonian, time
        self._simulator, self._seed = simulator, seed
        self._phase_blind, self._butterfly = phase_blind, butterfly
        self._makes_echoes = bool(butterfly) and not echoes_given
        self._samples = samples or min(_MOST_STATES, max(2, _AMPLITUDES >> self._size))

    def cost(self, metric: str) -> Cost:
        """Return the cost of one error. Its memory is that of the vectors that it keeps."""
        vectors = 16 if self._hamiltonian.drives is None else 32
        if metric == "spectral":
            vectors += krylov.MOST_RESIDUAL_VECTORS
        seconds = (2 if self._butterfly else 1) * _SECONDS_PER_AMPLITUDE * 2**self._size
        return Cost(seconds, vectors * 16 * 2**self._size)

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """Return the sampled error of a schedule.

        qsim is tried first, if it is installed. If the error is too small for its single precision,
        Cirq measures it again in double precision; or, if qsim was asked for, a bound is returned.
        """
        fix = "use fewer qubits" + (" or metric='infidelity'" if metric == "spectral" else "")
        _checks.fits_in_memory("the sampled engine", self.cost(metric).bytes, fix)
        double_floor = rounding(schedule, self._hamiltonian, self._time)
        narrow = widest_gate(schedule) <= _WIDEST_QSIM_GATE and not schedule.on_modes
        if self._simulator == "qsim" and not narrow:
            raise OutOfReach(f"qsim takes gates on at most {_WIDEST_QSIM_GATE} qubits")
        if self._simulator == "qsim" and not cirq_simulators.HAS_QSIM:
            raise OutOfReach("qsimcirq is not installed")
        if self._simulator != "cirq" and narrow and cirq_simulators.HAS_QSIM:
            floor = _LEAST_QSIM_FLOOR + _SINGLE_OVER_DOUBLE * rounding(
                schedule, self._static, self._time
            )
            error = self._measure(schedule, metric, "qsim", floor)
            trusted = in_metric(_TRUSTED * floor, metric)
            if error.value >= trusted:
                return error
            if self._simulator == "qsim":
                limit = in_metric((_TRUSTED + 1) * floor, metric)
                return dataclasses.replace(error, value=limit, kind="bound", stderr=None)
        return self._measure(schedule, metric, "cirq", double_floor)

    @property
    def _static(self) -> Hamiltonian:
        return dataclasses.replace(self._hamiltonian, drives=None)

    def _measure(self, schedule: Schedule, metric: str, simulator: str, floor: float) -> Accuracy:
        """Return the error as one simulator, "qsim" or "cirq", measures it."""
        single, butterfly = simulator == "qsim", self._butterfly
        run = cirq_simulators.runner(schedule, single=single)
        evolve = Evolution(self._hamiltonian, np.float32 if single else np.float64)
        rng = np.random.default_rng(self._seed)
        if self._makes_echoes:
            run_back = cirq_simulators.runner(schedule.mirrored(), single=single)

        def residual(state: np.ndarray) -> np.ndarray:
            state = run(state)
            if self._makes_echoes:
                state = run_back(expectations.times_string(state, butterfly))
            if butterfly:
                state = evolve(state[None], 0.0, self._time)[0]
                state = expectations.times_string(state, butterfly)
            return evolve(state[None], self._time, 0.0)[0].astype(complex)

        if metric == "spectral":
            value, stderr = self._arnoldi(residual, rng, floor)
        elif self._phase_blind:
            value, stderr = self._random_phases(residual, rng)
        else:
            value, stderr = self._random_states(residual, rng)
        return Accuracy(value, "sampled", metric, simulator, in_metric(floor, metric), stderr)

    def _random_states(
        self, residual: krylov.LinearMap, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Return the mean infidelity of random states, and its standard error."""
        moments = np.zeros(2)
        for _ in progress("sampling", range(self._samples)):
            start = np.exp(2j * np.pi * rng.random(2**self._size)) / 2 ** (self._size / 2)
            image = residual(start)
            weights = np.abs(image - np.vdot(start, image) * start) ** 2
            moments += np.array([weights.sum(), np.square(weights).sum()]) / self._samples
        return min(1.0, float(moments[0])), float(np.sqrt(moments[1] / self._samples))

    def _random_phases(
        self, residual: krylov.LinearMap, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Return the mean infidelity of the basis states, and its standard error.

        `residual` applies W. The standard error allows for basis states not being independent: an
        entry of W and its mirror image vary together.
        """

        def diagonal(_: int) -> np.ndarray:
            phases = np.exp(2j * np.pi * rng.random(2**self._size))
            return residual(phases / 2 ** (self._size / 2)) * 2 ** (self._size / 2) / phases

        moments, pairs = np.zeros(2), self._samples - 1
        diagonals = map(diagonal, progress("sampling", range(self._samples)))
        for first, second in itertools.pairwise(diagonals):
            infidelities = np.abs(first - second) ** 2 / 2
            moments += np.array([infidelities.mean(), np.square(infidelities).mean()]) / pairs
        return min(1.0, float(moments[0])), float(np.sqrt(moments[1] / pairs / 2**self._size))

    def _arnoldi(
        self, residual: krylov.LinearMap, rng: np.random.Generator, floor: float
    ) -> tuple[float, float]:
        """Return the spectral error, and its standard error.

        The latter joins the last gains of the norm with the uncertainty of the global phase. One
        random state gives that phase to within the mean error over sqrt(2^n).
        """
        start = rng.normal(size=2 * 2**self._size).view(complex)
        norm, gain, mean = krylov.residual_norm(
            residual, start, floor, _SETTLED, functools.partial(progress, "iterating")
        )
        return norm, float(np.hypot(gain, mean / 2 ** (self._size / 2)))
