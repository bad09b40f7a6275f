"""The approximate simulator for any graph and any terms, by Pauli propagation.

An observable is followed backward through rotations about Pauli strings, as a sum of strings.
Those with a coefficient below a threshold are dropped (Begusic and Chan, arXiv:2409.03097). The
work depends on how far the observable spreads, and hardly on the size of the system. Each
refinement lowers the threshold. The sums are kept by the optional library monoprop.

A pair A B whose factors are asked for too is not followed. Its mean is the overlap of the vectors
A(t)|0> and B(t)|0>, which the sums of those factors give at any distance.
"""

from __future__ import annotations

import functools
import math
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cirq_thrift._hamiltonians.operators import commuting, pauli
from cirq_thrift._runtime import checkpoint, interruptible
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import stepping, unrouting
from cirq_thrift._simulation.interface import (
    ApproximateSimulator,
    Approximation,
    OutOfReach,
    RefinableState,
    SimulatedState,
    require_memory,
)
from cirq_thrift._simulation.propagation.rotations import Rotation, Rotations

_FIRST_THRESHOLD = 1e-3
"""The least coefficient that is kept at refinement zero."""
_FINER_THRESHOLD = 0.3
"""The factor on it for each refinement, which takes about four times the work."""
_LEAST_CHANGE_RATIO = 0.5
"""A refinement is not believed to shrink the change by more than this factor. The dropped weight
falls to about a quarter, and what it takes from a mean as its square root, with either sign."""
_FIRST_CAUTIONS = (math.inf, math.inf, 10.0, 3.0)
"""Those of the first refinements, whose few changes may all be small by accident. Fitted on 100
single means of spin, Hubbard and gauge models of 10 to 16 qubits, which needed 9.5 and 2.4."""
_MOST_LOST = 0.1
"""If more of an observable's squared norm is dropped, agreement between refinements is no proof."""
_CHUNK = 200
"""The rotations between two looks at the time and the memory."""
_BYTES_PER_STRING = 400
"""The memory for a string of the sum, with room for the sum to grow fourfold within a chunk."""
_SECONDS_PER_ROTATION = 5e-6
"""The time to hand a rotation to the library."""
_SECONDS_PER_UPDATE, _SECONDS_PER_SHARED_UPDATE = 1e-9, 1e-7
"""The time for a rotation and a string of the sum is the first, plus the second over the number of
qubits, since few strings meet a rotation. All three are rough, from lattices of 16 to 100."""
_SECONDS_TO_READ = 1e-5
"""The time to fetch a string of the sum from the library."""
_MOST_UNSEEN = 2e-4
"""Rotations too small to pass the threshold may turn a qubit by so much in all. Beyond that,
refinements could agree only because they all leave the same rotations out."""


class PauliPropagation(ApproximateSimulator):
    """Simulates any Hamiltonian or circuit, as long as observables spread over few strings."""

    name = "Pauli propagation"
    is_last_resort = True
    follows_echoes = False

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`. Every time is simulated from the start."""

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            stepper, prepared = self._stepper, self._prepared
            rotations = list(prepared.rotations)
            for part, duration, weights in stepper.slices(0.0, time, refinement):
                checkpoint()
                for terms in stepper.parts[part].values():
                    for string, value in terms.items():
                        sign, axis = prepared.before_clifford(string)
                        rotations.append((axis, sign * duration * float(value @ weights)))
            return self._means(rotations, prepared, refinement, strings)

        return RefinableState(compute)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule on qubits, or a finished circuit."""
        if schedule.on_modes:
            raise OutOfReach("Pauli propagation runs gates on qubits, not on modes")
        circuit = self._rotations([*self.preparation(), *schedule.gates()])
        return RefinableState(functools.partial(self._means, circuit.rotations, circuit))

    def _rotations(self, gates: list[Gate]) -> Rotations:
        size = self.workload.size
        if size > _monoprop().MAX_NUM_MODES:
            raise OutOfReach(f"Pauli propagation takes {_monoprop().MAX_NUM_MODES} qubits at most")
        return Rotations(size, unrouting.unrouted(size, unrouting.merged(size, gates)))

    @functools.cached_property
    def _prepared(self) -> Rotations:
        return self._rotations(self.preparation())

    @functools.cached_property
    def _stepper(self) -> stepping.Stepper:
        hamiltonian = self.workload.hamiltonian
        assert hamiltonian is not None
        terms = {string: value for string, value in hamiltonian.terms.items() if string}
        if commuting.too_many_to_group(len(terms), hamiltonian.num_qubits):
            raise OutOfReach("H has too many terms for Pauli propagation")
        groups = commuting.commuting_groups(terms)
        return stepping.Stepper(hamiltonian, [stepping.by_support(g.items()) for g in groups])

    def _means(
        self,
        rotations: Sequence[Rotation],
        ending: Rotations,
        refinement: int,
        strings: Sequence[pauli.String],
    ) -> Approximation:
        """Return the means after the rotations on all zeros, and the Clifford of `ending`."""
        self.budget.require(self.name, 0.0)
        threshold = _FIRST_THRESHOLD * _FINER_THRESHOLD**refinement
        propagator = _Propagator(self.workload.size, rotations, threshold)
        asked = set(strings)
        pairs = {s for s in strings if len(s) == 2 and s[:1] in asked and s[1:] in asked}
        factors = {(factor,) for pair in pairs for factor in pair}
        means: dict[pauli.String, float] = {}
        vectors: dict[pauli.String, dict[int, complex]] = {}
        with self.budget.task(self.name, len(asked) - len(pairs)) as done:
            for string in dict.fromkeys(s for s in strings if s not in pairs):
                sign, before = ending.before_clifford(string)
                followed = propagator.followed(before, done)
                if propagator.lost > _MOST_LOST:
                    return Approximation(np.full(len(strings), np.nan), math.inf)
                means[string] = sign * float(followed.expectation_value())
                if string in factors:
                    done(_SECONDS_TO_READ * followed.size(), 0)
                    vectors[string] = _on_zeros(followed, sign)
                    require_memory(self.name, _BYTES_PER_STRING * sum(map(len, vectors.values())))
                done(0.0)
        for pair in pairs:
            checkpoint()
            first, second = vectors[pair[:1]], vectors[pair[1:]]
            shared = sorted(first.keys() & second.keys())
            means[pair] = sum(first[bits].conjugate() * second[bits] for bits in shared).real
        found = np.array([means[string] for string in strings])
        caution = _FIRST_CAUTIONS[refinement] if refinement < len(_FIRST_CAUTIONS) else 1.0
        if _unseen(rotations, threshold) > _MOST_UNSEEN:
            caution = math.inf
        return Approximation(found, caution, propagator.lost, _LEAST_CHANGE_RATIO)


def _unseen(rotations: Sequence[Rotation], threshold: float) -> float:
    """Return the most that a qubit is turned about axes whose rotations are all dropped at once."""
    angles: dict[pauli.String, list[float]] = defaultdict(list)
    for axis, angle in rotations:
        angles[axis].append(2 * abs(angle))
    turns: dict[int, float] = defaultdict(float)
    for axis, of_axis in angles.items():
        if max(of_axis) < threshold:
            for qubit, _ in axis:
                turns[qubit] += sum(of_axis)
    return max(turns.values(), default=0.0)


def _on_zeros(followed: Any, sign: float) -> dict[int, complex]:
    """Return `sign` times a sum of strings applied to all zeros, as amplitudes by their bits."""
    vector: dict[int, complex] = defaultdict(complex)
    for term, value in interruptible(followed.evolved_operator).terms.items():
        checkpoint()
        bits = sum(1 << qubit for qubit, letter in zip(term.qubits, term.string) if letter != "Z")
        vector[bits] += sign * value * 1j ** term.string.count("Y")
    return vector


class _Propagator:
    """Propagates strings through rotations that act on all zeros.

    Attributes:
        lost: The most that has been dropped of a string's squared norm.
    """

    def __init__(self, size: int, rotations: Sequence[Rotation], threshold: float) -> None:
        self._size, self._threshold, self.lost = size, threshold, 0.0
        library = _monoprop()
        gate = functools.cache(lambda string: library.ExpGate(self._operator(string)))
        self._backward = []
        for first in reversed(range(0, len(rotations), _CHUNK)):
            checkpoint()
            axes, angles = zip(*rotations[first : first + _CHUNK])
            # The library's gates are exp(+i angle string).
            self._backward.append(library.Circuit([*map(gate, axes)], size, [-a for a in angles]))

    def followed(self, string: pauli.String, done: Callable[[float, int], None]) -> Any:
        """Return the library's sum for a string, telling `done` the predicted seconds that pass."""
        followed = _monoprop().PauliPropagator(
            self._operator(string), [], cutoff=self._size, lower_atol=self._threshold
        )
        per_update = _SECONDS_PER_UPDATE + _SECONDS_PER_SHARED_UPDATE / self._size
        for chunk in self._backward:
            require_memory("Pauli propagation", _BYTES_PER_STRING * followed.size())
            followed.propagate(chunk)
            done(len(chunk) * (_SECONDS_PER_ROTATION + per_update * followed.size()), 0)
        coefficients = followed.contract_partially(inplace=False)
        self.lost = max(self.lost, 1 - float(np.vdot(coefficients, coefficients).real))
        return followed

    def _operator(self, string: pauli.String) -> Any:
        library, letters = _monoprop(), _letters(string)
        return library.PauliOperator({library.Pauli(letters, pauli.support(string)): 1}, self._size)


def _letters(string: pauli.String) -> str:
    return "".join([letter for _, letter in string])


def _monoprop() -> Any:
    os.environ.setdefault("monoprop_PARTITIONS", "off")  # With threads it prints, and pins them.
    try:
        import monoprop
    except ImportError:
        raise OutOfReach(
            "Pauli propagation needs monoprop, which pip install '.[propagation]' adds"
        ) from None
    return monoprop
