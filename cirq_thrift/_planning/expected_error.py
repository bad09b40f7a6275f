"""What planning for a noisy device minimises: the method's error and the noise's together.

For the whole state these add as logarithms of fidelities. For observables they add in squares.
Noise then damps a mean by exp(-g), with g a few times the circuit's loss for each qubit. Mitigation
takes most of that bias away, and amplifies the shot noise instead. The constants are fitted to the
Willow virtual machine; tools/validate_mitigation.py compares the plans with their neighbours.
"""

from __future__ import annotations

import dataclasses
import math

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.windows import extensive
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.layouts import generic_step
from cirq_thrift._planning.problem import Problem

_DAMPING = 3.0
"""The g of a local observable, for each unit of loss on one qubit; measured as 2.2 to 4.3."""
_SIGNAL = 0.6
"""The largest of a set of means, as a share of the most that it could be."""
_COHERENT = 1.5
"""How much more harm noise does when it is not twirled."""
_UNDETECTED = 0.45
"""The share of the bias that post-selection leaves, while errors are rare."""
_LEFT_BY_REMOVAL = 0.15, 0.4
"""The share of the bias that its removal leaves: at first, and more for each unit of g."""
_COST_OF_REMOVAL = 1.5
"""The factor by which it raises the statistical error."""
_LARGEST_OF_MANY = 2.0
"""The largest of a few dozen statistical errors, in standard deviations."""
_CLEARLY_BETTER = 0.8
"""Removal is left out only at this share of its error, since calibrations tend to flatter."""


@dataclasses.dataclass(frozen=True)
class Treatment:
    """What will be done about the noise, and with how many shots."""

    twirled: bool = False
    postselected: bool = False
    removed: bool = False
    shots: float = math.inf


@dataclasses.dataclass(frozen=True)
class ExpectedError:
    """The total error of the circuits for one problem: of its observables, if it has any."""

    problem: Problem
    treatment: Treatment = Treatment()

    def noise(self, method: Method, steps: int) -> float:
        """The part of the total that no method avoids; it grows with the steps."""
        return self._of_loss(self.problem.backend.noise_cost(self.problem.routed(method, steps)))

    def usual_noise(self, method: Method, steps: int, usual_depth: int) -> float:
        """As `noise`, but from any other time at which the circuit had its usual depth.

        Times too short for that depth to show, zero above all, share nothing.
        """
        problem = self.problem
        key = "loss", method, steps, generic_step(problem.hamiltonian, problem.time)
        if (loss := problem.remembered.get(key)) is None:
            routed = problem.routed(method, steps)
            loss = problem.backend.noise_cost(routed)
            if problem.backend.depth(routed) >= usual_depth:
                problem.remembered[key] = loss
        return self._of_loss(loss)

    def _of_loss(self, loss: float) -> float:
        return (
            loss if self.problem.observables is None else math.hypot(*self.bias_and_scatter(loss))
        )

    def total(self, noise: float, error: Accuracy) -> float:
        """The noise together with the method's error."""
        if self.problem.observables is None:
            return noise + extensive(error.value, "infidelity")
        return math.hypot(noise, error.value)

    def removal_pays(self, loss: float) -> bool:
        """Whether the shots are enough for removing the noise to lower the error."""
        without = dataclasses.replace(self.treatment, removed=False)
        left_alone = math.hypot(*ExpectedError(self.problem, without).bias_and_scatter(loss))
        return left_alone > _CLEARLY_BETTER * math.hypot(*self.bias_and_scatter(loss))

    def bias_and_scatter(self, loss: float) -> tuple[float, float]:
        """The largest systematic and statistical errors of observables, for a circuit's loss."""
        assert self.problem.observables is not None
        treatment, damping = self.treatment, _DAMPING * loss / self.problem.hamiltonian.num_qubits
        bias = _SIGNAL * damping * (1 if treatment.twirled else _COHERENT)
        scatter = _LARGEST_OF_MANY / math.sqrt(treatment.shots)
        if treatment.postselected:
            # Errors that come in crowds hide each other.
            bias *= 1 - (1 - _UNDETECTED) * math.exp(-((loss / 3) ** 2))
            scatter *= math.sqrt(1 + min(loss, 1.0))
        if treatment.removed:
            bias *= min(1.0, _LEFT_BY_REMOVAL[0] + _LEFT_BY_REMOVAL[1] * damping)
            scatter *= _COST_OF_REMOVAL * (1 + damping)
        return self.problem.observables.spread * bias, self.problem.observables.spread * scatter
