"""Estimate how far the wrong angles of two-qubit gates move the means of a circuit.

A coupler repeats the same small unitary error at every gate. Such errors add up in amplitude, not
in probability, and turn the state. A turn hardly changes a spin that lies along the measured axis,
but moves one across it in proportion to the angle. So the effect depends on the circuit and on the
basis, and it is found by simulating the circuit with and without the errors.

The errors are the calibration's. If it has none, many sets are drawn at random, with the size that
the circuit's loss suggests. Twirls cancel the part of each error that they reach.

A chip has one set of errors, which moves all means of a circuit at once. So their typical shift is
no error bar: on one placement in twenty, many means would miss it together. Two bars are made to
hold the largest shift of all the sets instead. If the chip's set is like those drawn, it is no more
likely than any of them to give the largest, so it exceeds that with a chance of 1 in `_DRAWS` + 1.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._mitigation import circuit_means, frames
from cirq_thrift._mitigation.estimation import Products

_DRAWS = 64
"""The sets of angle errors that are drawn if they are unknown. They are simulated together."""
_COHERENT_SHARE = 0.34
"""The infidelity of a gate's unknown angle errors, as a share of the circuit's loss for each gate.
On the virtual Willow the first is 0.00107, averaged over all couplers, whose angles say little
of their calibrated errors. The second is 0.0032 for the `FITTED` of tools/error_bars.py."""
_WHOLE_UP_TO = 14
"""The most qubits that are simulated exactly. Larger circuits use windows, which are quicker."""
_NEGLIGIBLE = 1e-3
"""An error this close to the identity, as twirls leave that of a CZ gate, is not simulated."""


def shifts(
    circuit: cirq.Circuit,
    qubits: Sequence[cirq.Qid],
    noise: CircuitNoise,
    products: Products,
    *,
    twirled: bool,
) -> np.ndarray:
    """Return how much angle errors change each product's mean, of shape (rows, products).

    There is one row if the errors are known or negligible, and otherwise one for each random draw.
    `qubits` are those that `noise` refers to by number.
    """
    index = {qubit: k for k, qubit in enumerate(qubits)}
    entanglers = [op for op in circuit[:-1].all_operations() if len(op.qubits) == 2]
    known = {(a, b): angles for a, b, *angles in noise.angles or ()}
    infidelity = _COHERENT_SHARE * sum(noise.loss) / max(1, len(entanglers))

    @functools.cache
    def errors(operation: cirq.Operation) -> np.ndarray:
        a, b = sorted(operation.qubits)
        pair = index[a], index[b]
        sets = _drawn_angles(infidelity, pair) if noise.angles is None else [known.get(pair, [0.0])]
        unitaries = [cirq.unitary(cirq.PhasedFSimGate(*angles)) for angles in sets]
        if twirled:
            assert operation.gate is not None
            unitaries = [frames.averaged(operation.gate, error) for error in unitaries]
        return circuit_means.nearest_unitary(np.array([np.eye(4), *unitaries]))

    if all(_is_negligible(errors(operation)) for operation in set(entanglers)):
        return np.zeros((1, len(products)))
    means = circuit_means.means(circuit, products, errors, whole_up_to=_WHOLE_UP_TO)
    return np.asarray(means[1:] - means[0])


def _drawn_angles(infidelity: float, pair: tuple[int, int]) -> list[list[float]]:
    """Return `_DRAWS` random angle errors of a coupler, as arguments of `PhasedFSimGate`.

    Each has a swap angle theta and a controlled phase phi. Their infidelities are theta^2 / 2 and 3
    phi^2 / 16, and each makes half of `infidelity` on average. Half of each variance is common to
    all couplers, as Rainbow's stray phase is.
    """
    common = np.random.default_rng(0).normal(size=(2, _DRAWS))
    individual = np.random.default_rng((1, *pair)).normal(size=(2, _DRAWS))
    common /= np.sqrt(np.mean(common**2, axis=1, keepdims=True))
    theta, phi = (common + individual) * math.sqrt(infidelity / 2)
    return [[a, 0.0, 0.0, 0.0, b] for a, b in zip(theta, math.sqrt(8 / 3) * phi)]


def _is_negligible(errors: np.ndarray) -> bool:
    """Return whether every 4 x 4 matrix is nearly a multiple of the identity."""
    return bool(np.abs(errors - errors[:, :1, :1] * np.eye(4)).max() < _NEGLIGIBLE)
