"""What planning for a noisy device minimises: the method's error and the noise's together.

For the whole state these add as logarithms of fidelities. For observables they add in squares.

All the circuits that compete come close to one evolution, so at equal loss they have about the same
bias. The model of noise is therefore run once for each time, on a *reference* circuit of the
default method. Any other circuit counts as that one, with its noise scaled by the ratio of their
losses. Mitigation then spends its shots as well as it can (`_mitigation/spending.py`).
"""

from __future__ import annotations

import dataclasses
import math

from cirq_thrift._accuracy.result import Accuracy, extensive
from cirq_thrift._methods.method import Method
from cirq_thrift._mitigation import spending
from cirq_thrift._mitigation.outlook import Outlook
from cirq_thrift._mitigation.spending import Treatment
from cirq_thrift._planning import families
from cirq_thrift._planning.layouts import generic_step
from cirq_thrift._planning.noise.bias import measured_circuits
from cirq_thrift._planning.problem import Problem
from cirq_thrift._schedule.schedule import Schedule

_RADIANS_IN_A_STEP = 0.5
"""A step of the reference lasts this long for the strongest term, unless that is too deep."""
_DEEPEST_REFERENCE = 200
"""The most layers of the reference, unless one step has more."""
_LEAST_HARM = 0.1
"""The least error for each unit of loss on a qubit. It ends the search where all means are zero,
which noise would leave as they are."""
_UNAFFORDABLE = 1e3
"""The error of a circuit that cannot even be loaded in the time given."""


@dataclasses.dataclass(frozen=True)
class ExpectedError:
    """The total error of the circuits for one problem: of its observables, if it has any."""

    problem: Problem
    treatment: Treatment = dataclasses.field(default_factory=Treatment)

    def noise(self, method: Method, steps: int) -> float:
        """Return the noise's part of the total error, which grows with the steps."""
        return self._of_loss(*self._loss_and_depth(self.problem.routed(method, steps)))

    def usual_noise(self, method: Method, steps: int, usual_depth: int) -> float:
        """Return `noise`, reusing the loss of the same method and steps at another time.

        A loss is remembered only if its circuit has at least `usual_depth`. At very short times,
        and above all at zero, gates drop out and the loss is not typical.
        """
        problem = self.problem
        key = "loss", method, steps, generic_step(problem.hamiltonian, problem.time)
        if (known := problem.cache.get(key)) is None:
            known = self._loss_and_depth(problem.routed(method, steps))
            if known[1] >= usual_depth:
                problem.cache[key] = known
        return self._of_loss(*known)

    def total(self, noise: float, error: Accuracy) -> float:
        """Return the sum of `noise` and the method's error: as losses, or else in squares."""
        if self.problem.observables is None:
            return noise + extensive(error.value, "infidelity")
        return math.hypot(noise, error.value)

    def bias_and_scatter(self, loss: float, depth: int) -> tuple[float, float]:
        """Return the largest systematic and statistical errors of the observables.

        A method's error is its largest in any observable, so these must be too. The largest of n
        normal errors is about sqrt(2 ln n) times their RMS.
        """
        problem, observables = self.problem, self.problem.observables
        assert observables is not None
        width = len(problem.backend.all_qubits)
        outlook, its_loss = self._reference() if loss and observables.strings else (None, 1.0)
        spent = spending.best(self.treatment, outlook, width, depth, loss / its_loss)
        if spent is None:
            return _UNAFFORDABLE * (1 + loss), 0.0
        largest = observables.spread * math.sqrt(
            max(1, 2 * math.log(min(len(observables.listed), width)))
        )
        bias = math.hypot(spent.systematic, _LEAST_HARM * loss / width)
        if len(spent.batches) > 1:  # What a fold leaves is independent from site to site.
            bias *= self.treatment.averaged
        return largest * bias, largest * self.treatment.averaged * spent.statistical

    def _loss_and_depth(self, routed: Schedule) -> tuple[float, int]:
        return self.problem.backend.noise_cost(routed), self.problem.backend.depth(routed)

    def _of_loss(self, loss: float, depth: int) -> float:
        """Return the error that a loss causes: the loss itself, or its effect on observables."""
        if self.problem.observables is None:
            return loss
        return math.hypot(*self.bias_and_scatter(loss, depth))

    def _reference(self) -> tuple[Outlook, float]:
        """Return the outlook of the reference circuit, in its commonest basis, and its loss."""
        problem, twirled = self.problem, self.treatment.twirled
        if (key := ("reference", problem.time, twirled)) not in problem.cache:
            default = families.default_method(problem.partition, problem.options)
            method = families.settle(default, problem.partition, problem.options)
            wanted = abs(problem.time) * problem.hamiltonian.strongest / _RADIANS_IN_A_STEP
            most = _DEEPEST_REFERENCE // max(1, problem.depth(method, 1))
            routed = problem.routed(method, max(1, min(math.ceil(wanted), most)))
            circuit, noise, _, products = next(measured_circuits(problem, routed))
            outlook = Outlook(circuit, problem.backend.all_qubits, noise, products, twirled=twirled)
            problem.cache[key] = outlook, problem.backend.noise_cost(routed)
        outlook, loss = problem.cache[key]
        return outlook, loss
