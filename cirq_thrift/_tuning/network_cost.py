"""The cost of an ansatz on a whole chain, and its gradient, from matrix products.

The cost is -log |<target|circuit|start>|^2. For one state, the start is that state and the target
its evolution. For the operator they are the identity and exp(-iHt). The start is carried forward
through the layers, and the target backward:

    start --[ layer 0 ]--[ layer 1 ]-- A    B --[ layer 2 ]--[ layer 3 ]-- target

Turning a gate of layer 2 about a generator P changes the overlap by -i angle <B|P|A>. So one pass
in each direction gives the derivatives by all angles. This is the environment method of Gibbs and
Cincio (arXiv:2409.16361), and of Le, Sun and Mendl (arXiv:2501.08872).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._accuracy.networks import PRECISION, truncation_for
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import Gate, dagger
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation
from cirq_thrift._tuning.ansatz import Ansatz, Shape

_COARSER = 3
"""A descent truncates this many times more than the final measurement of the error."""
_SPARE_DIMENSION = 1.5
"""The largest bond dimension within the circuit, as a multiple of the target's."""
_WORTH_THREADS = 24
"""Networks with a smaller bond dimension spend their time in Python, and gain nothing."""


class NetworkCost:
    """The cost of ansatzes of one shape, which has no repeats.

    Attributes:
        seconds: The predicted time of all gates that it has applied so far.
    """

    def __init__(self, shape: Shape, evolution: ChainEvolution) -> None:
        self._shape, self._evolution, self.seconds = shape, evolution, 0.0
        qubits = list(range(shape.start.size))
        self._slots = [list(shape.within(qubits, layer)) for layer in range(len(shape.rows))]

    def suited_to(self, cost: float) -> Callable[[Ansatz], tuple[float, np.ndarray]] | None:
        """Return a function for the cost and the pull, as precise as costs of this size need.

        The pull is minus half of the gradient. The result is None if no target is so precise.
        """
        exact = self._evolution.within(_COARSER * PRECISION * cost)
        if exact.infidelity > cost:
            return None
        most = math.ceil(_SPARE_DIMENSION * exact.network.dimension) + 8
        truncation = truncation_for(_COARSER * cost, len(self._shape.pairs), most)
        return functools.partial(self._cost_and_pull, exact.network, truncation)

    def _cost_and_pull(
        self, target: ChainNetwork, truncation: Truncation, ansatz: Ansatz
    ) -> tuple[float, np.ndarray]:
        layers = [
            [(qubits, ansatz.gates[len(qubits) - 1][row]) for qubits, row in slots]
            for slots in self._slots
        ]
        inverses = [[(qubits, dagger(gate)) for qubits, gate in layer] for layer in layers[::-1]]
        passes = [
            functools.partial(_after_each, self._evolution.start, layers, truncation),
            functools.partial(_after_each, target, inverses, truncation),
        ]
        is_large = target.dimension >= _WORTH_THREADS
        forward, backward = in_threads(passes, wanted=is_large)
        self.seconds += forward[-1].seconds + backward[-1].seconds - target.seconds
        jobs = [
            functools.partial(bra.transitions, ket, [slot.qubits for slot in slots])
            for slots, ket, bra in zip(self._slots, forward, backward[::-1])
        ]
        # The matrices of the singles and of the two-qubit gates, by their rows in the ansatz.
        transitions = [np.zeros_like(gates) for gates in ansatz.gates]
        for slots, matrices in zip(self._slots, in_threads(jobs, wanted=is_large)):
            for (qubits, row), matrix in zip(slots, matrices):
                transitions[len(qubits) - 1][row] = matrix
        pull = np.zeros(self._shape.count + 1)  # The last is for padding.
        for places, generators, of_gates in zip(
            self._shape.gate_angles, ansatz.gate_generators, transitions
        ):
            np.add.at(pull, places, np.einsum("gkij,gji->gk", generators, of_gates).imag)
        return -math.log(max(target.fidelity(forward[-1]), 1e-300)), pull[:-1]


def _after_each(
    start: ChainNetwork, layers: Sequence[Sequence[Gate]], truncation: Truncation
) -> list[ChainNetwork]:
    """Return the start, and the network after each layer."""
    networks = [start]
    for layer in layers:
        networks.append(networks[-1].after(layer, truncation))
    return networks
