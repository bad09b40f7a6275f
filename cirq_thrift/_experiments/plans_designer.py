"""An experiment that runs the circuits of plans, exactly as they are.

The plans say what is evolved, prepared and measured. The call says where, with how many shots and
with what mitigation. Noise is that of the day's calibration, whatever they were planned on.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import TWIN, Run
from cirq_thrift._experiments.designer import Circuits, Designer, Measured
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results.method_errors import of_circuit
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware.chip import Chip, GatesetNotOffered, load_chip
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.noise.extrapolation import Combination
from cirq_thrift._planning.plan import Plan, RowErrors
from cirq_thrift._planning.request import Request
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._synthesis.gatesets import find_gateset
from cirq_thrift._synthesis.resources import distinct_moments

_OF_THE_CALL = ("seed", "device", "calibration", "avoid")
"""The arguments of a `Request` that may be given beside plans."""
_COMPARED_TIMES = 257
"""Two drives count as the same if they agree at so many times."""


def are_plans(given: Any) -> bool:
    """Return whether the first argument of an experiment is a plan, or a list with any."""
    listed = given if isinstance(given, list | tuple) else [given]
    return any(isinstance(entry, Plan) for entry in listed)


def checked_plans(given: Any) -> list[Plan]:
    """Return one plan or a list of them as a list, if they can be run as one experiment."""
    plans = list(given) if isinstance(given, list | tuple) else [given]
    for number, plan in enumerate(plans):
        if not isinstance(plan, Plan):
            raise TypeError(
                f"a list of plans must hold nothing else, got {_checks.show(plan)}; remove it"
            )
        setup = plan.purpose.setup
        if not setup.members or setup.basis is None:
            needs = {"initial_state='neel'": setup.members, "measure='Z'": setup.basis}
            missing = [argument for argument, present in needs.items() if not present]
            raise ValueError(
                f"a plan that is run must prepare a state and measure it, but plan {number} has no "
                f"{' and no '.join(m.partition('=')[0] for m in missing)}; plan again with, for "
                f"example, {' and '.join(missing)}"
            )
        setup.rows()  # It refuses a basis that has no rows.
    longest = max(plans, key=lambda plan: abs(plan.time))
    for plan in plans:
        if (difference := _difference(plan, longest)) is not None:
            raise ValueError(
                f"the plans of one experiment may differ only in their times and accuracy, but "
                f"those for t = {plan.time:g} and {longest.time:g} differ in their {difference}; "
                "make them with one call of plan_times, or run them apart"
            )
    return plans


def request_for(plans: Sequence[Plan], of_the_call: Request) -> Request:
    """Return the request that stands for the plans, or refuse arguments that would replan them."""
    given = of_the_call.given().keys() - {"hamiltonian", "time", "observables", *_OF_THE_CALL}
    if of_the_call.measure in ("Z", plans[0].purpose.setup.basis):  # The first is its default.
        given.discard("measure")
    if given:
        raise ValueError(
            f"plans are run as they are, got {min(given)}= beside them; leave it out, or pass it "
            "to plan_times"
        )
    longest = max(plans, key=lambda plan: abs(plan.time))
    purpose = longest.purpose
    return dataclasses.replace(
        of_the_call,
        hamiltonian=longest.hamiltonian,
        time=longest.time,
        measure=purpose.setup.basis,
        metric=longest.error.metric,
        gateset=purpose.gateset,
        start_time=purpose.start_time,
        device=of_the_call.device or purpose.device,
    )


class PlansDesigner(Designer):
    """Designs the experiment of its plans, on the device of `request` if there is one."""

    def __init__(self, experiment: Experiment, request: Request) -> None:
        first, chip = experiment.plans[0], None
        if request.device is not None:
            chip = _fitting_chip(experiment.plans, request)
        qubits, size = first.purpose.all_qubits, len(first.qubits)
        gateset = find_gateset(first.purpose.gateset)
        backend = Backend(qubits[:size], gateset, chip, Ends(), qubits[size:])
        if (string := bases.unmeasured(experiment.wanted, [experiment.spare_basis])) is not None:
            raise ValueError(
                f"every observable must be made of what the plans measure, {request.measure!r}, "
                f"got the term {pauli.label(string)}; leave it out, or plan with another measure"
            )
        super().__init__(experiment, backend, experiment.needed_bases())

    def check_circuits(self, check: Callable[[cirq.Circuit], None]) -> None:
        check(max(self._experiment.plans, key=lambda plan: plan.depth).circuit)

    def _circuits(self, number: int, time: float, member: int) -> Circuits:
        experiment = self._experiment
        plan = experiment.plans[number // len(experiment.members)]
        group: list[Measured] = [(Run(number), plan.circuits[member])]
        if experiment.butterfly:
            circuit, bits = plan.made.twins()[member]
            group.append((Run(number, role=TWIN, prepared=bits), circuit))
        combination = Combination({plan.steps: 1.0}, *self._row_errors(plan, member))
        return Circuits(plan.method, plan.candidates[0].blocks, combination, plan.depth, [group])

    def _row_errors(self, plan: Plan, member: int) -> RowErrors:
        """Return the sizes and the signed errors of the method, in the experiment's rows."""
        experiment = self._experiment
        if experiment.request.observables is None:
            return plan.made.row_errors()[member]
        return of_circuit(experiment, plan.time, member, plan.circuits[member])


def _fitting_chip(plans: Sequence[Plan], request: Request) -> Chip:
    """Return today's chip, or refuse plans that use what it lacks."""
    purpose = plans[0].purpose

    def refusal(reason: str) -> ValueError:
        return ValueError(
            f"plans must fit the chip that runs them, but {reason}; plan again with that device= "
            "and today's calibration, or pass a sampler that can run them"
        )

    if purpose.gateset is None or not isinstance(purpose.all_qubits[0], cirq.GridQubit):
        raise refusal("these were made without a device")
    try:
        chip = load_chip(request.device or "", purpose.gateset, request.calibration, request.avoid)
    except GatesetNotOffered as error:
        raise refusal(f"{error.offer}, and not {purpose.gateset}") from None
    if lost := sorted(set(purpose.all_qubits).difference(chip.qubits)):
        raise refusal(f"{chip.name} has no usable qubit {lost[0]}")
    moments = (m for plan in plans for c in plan.circuits for m in distinct_moments(c[:-1]))
    pairs = {tuple(sorted(op.qubits)) for moment in moments for op in moment if len(op.qubits) == 2}
    if broken := sorted(pairs.difference(chip.couplers)):
        raise refusal(f"{chip.name} has no usable coupler from {broken[0][0]} to {broken[0][1]}")
    return chip


def _difference(plan: Plan, longest: Plan) -> str | None:
    """Return the name of something that the two plans do not share, or None."""

    def described(of: Plan) -> dict[str, Any]:
        purpose, setup = of.purpose, of.purpose.setup
        rows = setup.observables.listed if setup.observables else None
        return {
            "start_time": purpose.start_time,
            "initial_state": identity.of_states(setup.mixture),
            "measure": setup.basis,
            "observables": rows,
            "probe": setup.probe,
            "butterfly": setup.butterfly,
            "gateset": purpose.gateset,
            "qubits": list(purpose.all_qubits),
        }

    if plan.purpose is longest.purpose:
        return None
    if not _are_alike(plan.hamiltonian, longest.hamiltonian, plan.time):
        return "Hamiltonian"
    own, other = described(plan), described(longest)
    return next((name for name in own if own[name] != other[name]), None)


def _are_alike(first: Hamiltonian, second: Hamiltonian, time: float) -> bool:
    """Return whether two Hamiltonians have the same terms, and the same drives up to `time`."""
    if dataclasses.replace(first, drives=None) != dataclasses.replace(second, drives=None):
        return False
    if first.drives is None or second.drives is None or not time:
        return first.sites == second.sites
    times = np.linspace(0, time, _COMPARED_TIMES)
    own, other = (drives.integrals(0 * times, times) for drives in (first.drives, second.drives))
    return np.allclose(own, other)
