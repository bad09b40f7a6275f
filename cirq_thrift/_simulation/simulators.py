"""The table of simulators, and the one rule by which they are chosen.

Exact simulators come first if they are quick, then approximate ones, and last the exact ones that
are slow. Within each group the cheapest is first. Planning, `verify`, tuning and the reference of
an experiment differ only in their workload, and in how long they are willing to wait.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._simulation.free_fermions.simulator import FreeFermions
from cirq_thrift._simulation.interface import QUICK_SECONDS, OutOfReach, Simulator, Workload
from cirq_thrift._simulation.tensor_networks.simulator import MatrixProductStates
from cirq_thrift._simulation.vectors.simulator import FixedParticleVectors, StateVectors

Option = TypeVar("Option")
Answer = TypeVar("Answer")

SIMULATORS: list[type[Simulator]] = [
    FreeFermions,
    FixedParticleVectors,
    StateVectors,
    MatrixProductStates,
]


def ranked(workload: Workload, patience: float = QUICK_SECONDS) -> list[Simulator]:
    """Return the simulators that can carry out the workload, the best first.

    Args:
        workload: What they will be asked.
        patience: The most seconds that an exact simulator of exponential cost may need.

    Raises:
        OutOfReach: There is none. It gives the reason of the last in the table.
    """
    usable, reason = [], OutOfReach("no simulator applies")
    for simulator_class in SIMULATORS:
        try:
            if simulator_class.exact or workload.seconds is not None:
                usable.append(_affordable(simulator_class(workload), patience))
        except OutOfReach as refusal:
            log.debug("simulator %s is ruled out: %s", simulator_class.__name__, refusal)
            reason = refusal
    if not usable:
        raise reason
    return sorted(usable, key=_preference)


def reference(hamiltonian: Hamiltonian, state: State, seconds: float) -> Simulator:
    """Return the best simulator of an exact evolution. An approximate one may take `seconds`."""
    best = ranked(Workload(hamiltonian, state, seconds=seconds))[0]
    log.debug("the reference is by %s, predicted at %.2g s", best.name, best.cost.seconds)
    return best


def first_answer(options: Iterable[Option], question: Callable[[Option], Answer]) -> Answer:
    """Return the answer of the first option that does not refuse, or raise the first refusal."""
    refusals = []
    for option in options:
        try:
            return question(option)
        except OutOfReach as refusal:
            refusals.append(refusal)
    raise refusals[0] if refusals else OutOfReach("nothing applies")


def _affordable(simulator: Simulator, patience: float) -> Simulator:
    """Return the simulator, or raise `OutOfReach` if it needs too much time or memory."""
    cost = simulator.cost
    if simulator.exact and not cost.polynomial and cost.seconds > patience:
        raise OutOfReach(f"a {simulator.name} would take too long")
    try:
        _checks.fits_in_memory(f"a {simulator.name}", cost.bytes, "use fewer qubits")
    except ValueError as refusal:
        raise OutOfReach(str(refusal)) from None
    return simulator


def _preference(simulator: Simulator) -> tuple[int, float]:
    """Return a sort key: quick exact simulators, then approximate ones, then slow exact ones."""
    if not simulator.exact:
        group = 1
    elif simulator.cost.is_quick:
        group = 0
    else:
        group = 2
    return group, simulator.cost.seconds
