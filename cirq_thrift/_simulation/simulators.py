"""The table of simulators, and the one rule by which they are chosen.

Exact simulators come first if they are quick, the cheapest leading. The others follow in the order
of the table: matrix products, then the exact simulators that the caller will wait for, and then the
approximations for lattices and graphs. One that knows itself to be slow for a workload moves back.
Planning, `verify`, tuning and the exact values differ only in their workload, and in how long they
are willing to wait.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from cirq_thrift._log import log
from cirq_thrift._simulation.clusters.simulator import ClusterExpansion
from cirq_thrift._simulation.free_fermions.simulator import FreeFermions
from cirq_thrift._simulation.interface import (
    QUICK_SECONDS,
    OutOfReach,
    Simulator,
    Workload,
    require_memory,
)
from cirq_thrift._simulation.propagation.simulator import PauliPropagation
from cirq_thrift._simulation.tensor_networks.chains import MatrixProductStates
from cirq_thrift._simulation.two_species.simulator import TwoSpecies
from cirq_thrift._simulation.vectors.simulator import (
    FewParticleVectors,
    FixedParticleVectors,
    StateVectors,
)

Option = TypeVar("Option")
Answer = TypeVar("Answer")

SIMULATORS: list[type[Simulator]] = [
    FreeFermions,
    MatrixProductStates,
    TwoSpecies,
    FewParticleVectors,
    FixedParticleVectors,
    StateVectors,
    ClusterExpansion,
    PauliPropagation,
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
            if simulator_class.exact or workload.budget is not None:
                usable.append(_affordable(simulator_class(workload), patience))
        except OutOfReach as refusal:
            log.debug("simulator %s is ruled out: %s", simulator_class.__name__, refusal)
            reason = refusal
    if not usable:
        raise reason
    return sorted(usable, key=_rank)


def first_answer(options: Iterable[Option], question: Callable[[Option], Answer]) -> Answer:
    """Return the answer of the first option that does not refuse, or raise the first refusal."""
    refusals = []
    for option in options:
        try:
            return question(option)
        except OutOfReach as refusal:
            refusals.append(refusal)
    raise refusals[0] if refusals else OutOfReach("nothing applies")


def _rank(simulator: Simulator) -> tuple[float, bool, bool]:
    is_quick = simulator.exact and simulator.cost.is_quick
    seconds = simulator.cost.seconds if is_quick else math.inf
    return seconds, simulator.is_last_resort, simulator.is_slow


def _affordable(simulator: Simulator, patience: float) -> Simulator:
    """Return the simulator, or raise `OutOfReach` if it needs too much time or memory."""
    cost = simulator.cost
    if simulator.exact and not cost.polynomial and cost.seconds > patience:
        raise OutOfReach(f"a {simulator.name} would take too long")
    require_memory(simulator.name, cost.bytes)
    return simulator
