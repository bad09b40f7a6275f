"""What planning for a noisy device minimises: the method's error and the noise's together.

For the whole state these add as logarithms of fidelities. For observables they add in squares.
Noise then damps a mean as `_hardware/damping.py` models it. Mitigation takes most of that bias
away, and amplifies the shot noise instead. The constants are fitted to the Willow virtual machine;
tools/validate_mitigation.py compares the plans with their neighbours.
"""

from __future__ import annotations

import dataclasses
import math

from cirq_thrift._accuracy.result import Accuracy, extensive
from cirq_thrift._hardware import damping
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.layouts import generic_step
from cirq_thrift._planning.problem import Problem

_SIGNAL = 0.6
"""The largest of a set of means, as a share of the most that it could be."""
_COST_OF_REMOVAL = 1.5
"""The factor by which removing the noise raises the statistical error."""
_LARGEST_OF_MANY = 2.0
"""The largest of a few dozen statistical errors, in standard deviations."""
_CLEARLY_BETTER = 0.8
"""Noise is left in only if that gives at most this share of the error that removing it gives, since
calibrations tend to understate it."""


@dataclasses.dataclass(frozen=True)
class Treatment:
    """How an experiment will mitigate the noise, and with how many shots.

    Attributes:
        twirled: Whether the circuits are twirled.
        postselected: Whether shots with a wrong particle number are dropped.
        removed: Whether the noise is extrapolated to zero, from a fold.
        shots: The shots for each time and basis.
    """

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
        """Return the noise's part of the total error, which grows with the steps."""
        return self._of_loss(self.problem.backend.noise_cost(self.problem.routed(method, steps)))

    def usual_noise(self, method: Method, steps: int, usual_depth: int) -> float:
        """Return `noise`, reusing the loss of the same method and steps at another time.

        A loss is remembered only if its circuit has at least `usual_depth`. At very short times,
        and above all at zero, gates drop out and the loss is not typical.
        """
        problem = self.problem
        key = "loss", method, steps, generic_step(problem.hamiltonian, problem.time)
        if (loss := problem.cache.get(key)) is None:
            routed = problem.routed(method, steps)
            loss = problem.backend.noise_cost(routed)
            if problem.backend.depth(routed) >= usual_depth:
                problem.cache[key] = loss
        return self._of_loss(loss)

    def _of_loss(self, loss: float) -> float:
        """Return the error that a loss causes: the loss itself, or its effect on observables."""
        if self.problem.observables is None:
            return loss
        return math.hypot(*self.bias_and_scatter(loss))

    def total(self, noise: float, error: Accuracy) -> float:
        """Return the sum of `noise` and the method's error: as losses, or else in squares."""
        if self.problem.observables is None:
            return noise + extensive(error.value, "infidelity")
        return math.hypot(noise, error.value)

    def removal_pays(self, loss: float) -> bool:
        """Return whether the shots are enough for extrapolating the noise to lower the error."""
        without = dataclasses.replace(self.treatment, removed=False)
        left_alone = math.hypot(*ExpectedError(self.problem, without).bias_and_scatter(loss))
        return left_alone > _CLEARLY_BETTER * math.hypot(*self.bias_and_scatter(loss))

    def bias_and_scatter(self, loss: float) -> tuple[float, float]:
        """Return the largest systematic and statistical errors of observables at this loss."""
        treatment, observables = self.treatment, self.problem.observables
        assert observables is not None
        per_qubit = loss / self.problem.hamiltonian.num_qubits
        damped = float(damping.of_products(per_qubit, observables.length))
        bias = _SIGNAL * damped * (1 if treatment.twirled else damping.UNTWIRLED)
        scatter = _LARGEST_OF_MANY / math.sqrt(treatment.shots)
        if treatment.postselected:
            crowded = damping.crowding([damping.flips_from_loss(loss)], [False])
            # Selection is relaxed about as far as errors crowd.
            bias *= damping.left_by_selection([False], crowded, leniency=crowded)
            scatter *= math.sqrt(1 + min(loss, 1.0))
        if treatment.removed:
            bias *= float(damping.left_by_extrapolation(damped))
            scatter *= _COST_OF_REMOVAL * (1 + damped)
        return observables.spread * bias, observables.spread * scatter
