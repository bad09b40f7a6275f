"""The cost of an ansatz on a whole chain, and its gradient, from matrix products.

The cost is -log |<target|circuit|start>|^2. For one state, the start is that state and the target
its evolution. For the operator they are the identity and exp(-iHt). The start is carried forward
through the layers, and the target backward:

    start --[ layer 0 ]--[ layer 1 ]-- A    B --[ layer 2 ]--[ layer 3 ]-- target

Turning a gate of layer 2 about a generator P changes the overlap by -i angle <B|P|A>. So one pass
in each direction gives the derivatives by all angles. The same A and B serve layer 1, whose
generators are moved to after its gates, so only every other place is contracted.

This is the environment method of Gibbs and Cincio (arXiv:2409.16361), and of Le, Sun and Mendl
(arXiv:2501.08872).
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._accuracy.networks import PRECISION, cost_between, truncation_for
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import Layer, dagger
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation
from cirq_thrift._tuning.ansatz import Ansatz, Shape

_COARSER = 3
"""A descent truncates this many times more than the final measurement of the error. On Heisenberg,
Ising and Hubbard chains of 50, a factor of 10 took longer to the same error, or ended higher."""
_COARSEST = 0.004
"""It never truncates more than for a final cost of this much for each qubit."""
_SINGLE_PRECISION_CUT = 1e-7
"""Networks are held in single precision while a gate may discard more than this, its rounding."""
_SPARE_DIMENSION = 1.5
"""The largest bond dimension within the circuit, as a multiple of the target's."""

Evaluated = tuple[float, Callable[[], np.ndarray]]
"""A cost, and a function for its pull. That takes twice as long, and is not always needed."""


def rough_costs(schedules: Sequence[Schedule], evolution: ChainEvolution) -> list[float]:
    """Return the cost of each schedule, from the coarsest networks and without a gradient.

    Layers with which a schedule begins like the one before it are not applied again.
    """
    target, costs = evolution.within(math.inf).network, []
    gates = schedules[0].total(lambda layer: len(layer.pairs))
    truncation = truncation_for(_COARSEST * schedules[0].size, gates, _most_dimension(target))
    networks, applied = [evolution.start.in_precision(np.complex64)], list[Layer]()
    for layers in map(list, schedules):
        shared = len(list(itertools.takewhile(bool, map(operator.is_, layers, applied))))
        networks[shared:] = networks[shared].after_each(layers[shared:], truncation)
        costs.append(cost_between(target, networks[-1]))
        applied = layers
    return costs


def _most_dimension(target: ChainNetwork) -> int:
    return math.ceil(_SPARE_DIMENSION * target.dimension) + 8


class NetworkCost:
    """The cost of ansatzes of one shape, which has no repeats.

    Attributes:
        seconds: The predicted time of all gates that it has applied so far.
        resolution: The infidelity of the latest target. A lower cost means nothing.
    """

    def __init__(self, shape: Shape, evolution: ChainEvolution) -> None:
        self._shape, self._evolution, self.seconds = shape, evolution, 0.0
        self.resolution = math.inf
        qubits = list(range(shape.start.size))
        self._slots = [list(shape.within(qubits, layer)) for layer in range(len(shape.rows))]

    def suited_to(self, cost: float) -> Callable[[Ansatz], Evaluated]:
        """Return a function for the cost and the pull, as precise as costs of this size need.

        The pull is minus half of the gradient. The `resolution` is updated.
        """
        exact = self._evolution.within(_COARSER * PRECISION * cost)
        self.resolution = exact.infidelity
        most = _most_dimension(exact.network)
        allowed = min(_COARSER * cost, _COARSEST * self._shape.start.size)
        truncation = truncation_for(allowed, len(self._shape.pairs), most)
        dtype = np.complex64 if truncation.cut > _SINGLE_PRECISION_CUT else complex
        start, target = (n.in_precision(dtype) for n in (self._evolution.start, exact.network))
        return functools.partial(self._evaluated, start, target, truncation)

    def _evaluated(
        self, start: ChainNetwork, target: ChainNetwork, truncation: Truncation, ansatz: Ansatz
    ) -> Evaluated:
        layers = [
            [(qubits, ansatz.gates[len(qubits) - 1][row]) for qubits, row in slots]
            for slots in self._slots
        ]
        forward = list(start.after_each(layers, truncation))
        self.seconds += forward[-1].seconds

        def pull() -> np.ndarray:
            inverses = [[(on, dagger(gate)) for on, gate in layer] for layer in layers[:0:-1]]
            backward = list(target.after_each(inverses, truncation))
            self.seconds += backward[-1].seconds - target.seconds
            found = self._pull(ansatz, forward, backward)
            forward.clear()  # They take most of the memory, and a pull is asked for only once.
            return found

        return cost_between(target, forward[-1]), pull

    def _pull(
        self, ansatz: Ansatz, forward: Sequence[ChainNetwork], backward: Sequence[ChainNetwork]
    ) -> np.ndarray:
        """Return the pull, given the start after each layer and the target before each."""
        count = len(self._slots)
        # The matrices of the singles and of the two-qubit gates, by their rows in the ansatz.
        transitions = [np.zeros_like(gates) for gates in ansatz.gates]

        def read_around(layer: int) -> None:
            """Find the matrices of this layer and of the one before, from between the two."""
            earlier = self._slots[layer - 1]
            slots = earlier + (self._slots[layer] if layer < count else [])
            bra, ket = backward[count - layer], forward[layer]
            for k, matrix in enumerate(bra.transitions(ket, [slot.qubits for slot in slots])):
                kind, row = len(slots[k].qubits) - 1, slots[k].row
                gate = ansatz.gates[kind][row]
                is_past = k < len(earlier)
                transitions[kind][row] = dagger(gate) @ matrix @ gate if is_past else matrix

        jobs = [functools.partial(read_around, layer) for layer in range(1, count + 1, 2)]
        in_threads(jobs, wanted=backward[0].is_worth_threads)
        pull = np.zeros(self._shape.count + 1)  # The last is for padding.
        for places, generators, of_gates in zip(
            self._shape.gate_angles, ansatz.gate_generators, transitions
        ):
            np.add.at(pull, places, np.einsum("gkij,gji->gk", generators, of_gates).imag)
        return pull[:-1]
