"""The approximate simulator for any graph and any terms, by Pauli propagation.

An observable is followed backward through rotations about Pauli strings, as a sum of strings.
Those with a coefficient below a threshold are dropped (Begusic and Chan, arXiv:2409.03097). The
work depends on how far the observable spreads, and hardly on the size of the system. Each
refinement lowers the threshold. The sums are kept by the optional library monoprop.
"""

from __future__ import annotations

import functools
import itertools
import math
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import commuting, pauli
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
_LEAST_CHANGE_RATIO = 0.4
"""A refinement is not believed to shrink the change by more than this factor. On the 4x4 Hubbard
lattice, means stood still between two thresholds while they were off by ten times as much."""
_MOST_LOST = 0.1
"""If more of an observable's squared norm is dropped, agreement between refinements is no proof."""
_CHUNK = 200
"""The rotations between two looks at the time and the memory."""
_BYTES_PER_STRING = 400
"""The memory for a string of the sum, with room for the sum to grow fourfold within a chunk."""
_SECONDS_PER_ROTATION = 5e-6
"""The time to hand a rotation to the library."""
_SECONDS_PER_UPDATE = 5e-9
"""The time for a rotation and a string of the sum. Both are rough, from a system of 17 qubits."""
_SHELLS_EXPECTED = 3
"""The pace is judged as if correlations faded beyond this distance."""
_UNCORRELATED = 2e-4
"""If all pairs of two letters are less correlated at some distance, further ones count as
independent."""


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
        means: dict[pauli.String, float] = {}
        shells, faded = self._shells(strings), set[str]()
        with self.budget.task(self.name, sum(map(len, shells[:_SHELLS_EXPECTED]))) as done:
            for shell in shells:
                for string in shell:
                    if _letters(string) in faded:
                        means[string] = means[string[:1]] * means[string[1:]]
                        continue
                    sign, before = ending.before_clifford(string)
                    means[string] = sign * propagator.mean(before, done)
                    if propagator.lost > _MOST_LOST:
                        return Approximation(np.full(len(strings), np.nan), math.inf)
                    done(0.0)
                if shell is not shells[0]:
                    faded |= self._faded(shell, means, max(_UNCORRELATED, 2 * threshold))
        caution = 1.0 if refinement > 1 else math.inf
        found = np.array([means[string] for string in strings])
        return Approximation(found, caution, propagator.lost, _LEAST_CHANGE_RATIO)

    def _faded(
        self, pairs: Sequence[pauli.String], means: dict[pauli.String, float], least: float
    ) -> set[str]:
        """Return the letters, such as "ZZ", that many of these pairs have, all uncorrelated."""
        connected = defaultdict(list)
        for pair in pairs:
            connected[_letters(pair)].append(abs(means[pair] - means[pair[:1]] * means[pair[1:]]))
        size = self.workload.size
        return {
            word for word, found in connected.items() if len(found) >= size and max(found) < least
        }

    def _shells(self, strings: Sequence[pauli.String]) -> list[list[pauli.String]]:
        """Return the strings that are always propagated, and then distant pairs by distance."""
        hamiltonian, asked = self.workload.hamiltonian, set(strings)
        pairs: list[pauli.String]
        pairs = [s for s in strings if len(s) == 2 and s[:1] in asked and s[1:] in asked]
        if hamiltonian is None or any(len(qubits) > 1 for qubits, _ in self.preparation()):
            return [list(strings)]
        graph = nx.empty_graph(self.workload.size)
        for string in hamiltonian.terms:
            graph.add_edges_from(itertools.combinations(pauli.support(string), 2))
        lengths = functools.cache(lambda qubit: nx.shortest_path_length(graph, qubit))
        distance = {s: lengths(s[0][0]).get(s[1][0], len(graph)) for s in pairs}
        shells: dict[int, list[pauli.String]] = {}
        for string in strings:
            shells.setdefault(max(1, distance.get(string, 1)), []).append(string)
        return [shell for _, shell in sorted(shells.items())]


class _Propagator:
    """Propagates strings through rotations that act on all zeros.

    Attributes:
        lost: The most that has been dropped of a string's squared norm.
    """

    def __init__(self, size: int, rotations: Sequence[Rotation], threshold: float) -> None:
        self._size, self._threshold, self.lost = size, threshold, 0.0
        library = _monoprop()
        gate = functools.cache(lambda string: library.ExpGate(self._operator(string)))
        chunks = (rotations[k : k + _CHUNK] for k in range(0, len(rotations), _CHUNK))
        self._backward = [  # The library's gates are exp(+i angle string).
            library.Circuit([gate(s) for s, _ in chunk], size, [-angle for _, angle in chunk])
            for chunk in chunks
        ][::-1]

    def mean(self, string: pauli.String, done: Callable[[float, int], None]) -> float:
        """Return the mean of a string, telling `done` the predicted seconds as they pass."""
        followed = _monoprop().PauliPropagator(
            self._operator(string), [], cutoff=self._size, lower_atol=self._threshold
        )
        for chunk in self._backward:
            require_memory("Pauli propagation", _BYTES_PER_STRING * followed.size())
            followed.propagate(chunk)
            done(len(chunk) * (_SECONDS_PER_ROTATION + _SECONDS_PER_UPDATE * followed.size()), 0)
        coefficients = followed.contract_partially(inplace=False)
        self.lost = max(self.lost, 1 - float(np.vdot(coefficients, coefficients).real))
        return float(followed.expectation_value())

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
