"""What the gates are fitted to. A *fit* turns a start into an ansatz, and descends on its cost.

    StateFit      the evolved state of a small system, as a vector
    NetworkFit    the evolved state or the operator of a whole chain, as a matrix product
    PatchFit      the operator on patches: a whole small system, or windows of a large one

The first two give every gate its own angles. With `PatchFit` a deep circuit keeps its form. Several
repeats of its body are joined into one *repeated unit*, all copies of which have the same gates,
and the repeats that are left over join the tail:

    formula    head | body body body | body body body | body tail
    ansatz     head | repeated unit  | repeated unit  | tail
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cirq_thrift._accuracy.windows import chains
from cirq_thrift._accuracy.windows.running import state_within
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._layout.layout import Layout
from cirq_thrift._runtime import Deadline
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._tuning import covers, descent, quasi_newton, sharing
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.means import Means
from cirq_thrift._tuning.network_cost import NetworkCost, rough_costs
from cirq_thrift._tuning.one_state import StateCost, StateTarget
from cirq_thrift._tuning.patch import Aim

MOST_NETWORK_LAYERS = 80
"""The deepest circuit that is tuned against a matrix product. The curvature grows with the square
of the layers, and takes a few GB here on 50 qubits."""
_NETWORK_SECONDS = 0.1
"""A matrix product is used if the circuit's layers would take at most so many predicted seconds for
each qubit, at its finest refinement. A gradient on 50 qubits then takes a few seconds."""
_COARSE_OPERATOR_SHARE = 0.2
"""An operator must begin within this share of that, since it grows fast as it is refined. Beyond
it, on 20 Heisenberg spins, windows gave 8% more depth in a twelfth of the time."""
_STATE_WINDOW_QUBITS, _OPERATOR_WINDOW_QUBITS = 8, 6
"""The windows whose curvatures guide the descent on a matrix product. Larger ones gained little."""
_BYTES_PER_ENTRY = 50
"""The memory for each entry of those curvatures."""
_UNIT_LAYERS = 11
"""A repeated unit is about this deep: enough for fourth order, with a light cone of few sites."""
_PERTURBATION_COST = 0.1
"""A perturbation adds about this much to the cost."""
_MOST_PERTURBATION_RATIO = 500
"""A perturbation adds at most about so many times the cost of the start."""
_MOST_ENTRIES_FOR_ALL_STARTS = 5_000
"""The largest operator for which every start is followed to its end. Six qubits are within it."""
_MOST_ENTRIES_FOR_SECOND_START = 30_000
"""The largest operator that affords a second start. Eight qubits with a conserved number do."""


class Effort(NamedTuple):
    """The limits of a run, in steps of its descent.

    Attributes:
        steps: The most that it takes.
        patience: It has settled when so many in a row gain less than `gain` together.
        gain: A share of the cost.
        pace_steps: Its pace, which is the fall of log(cost) per step, is averaged over so many.
        horizon: It is given up if, at that pace, its target is more than so many away.
        searching: Above this cost it is still looking for its valley, and has no horizon.
        ample: It ends at this share of the cost that meets its target, however fast that falls.
        always_measures: Whether the true error takes so much less than a step that each has one.
    """

    steps: int
    patience: int
    gain: float
    pace_steps: int = 3
    horizon: int = 15
    searching: float = 0.3
    ample: float = 0.01
    always_measures: bool = False


_HIGH_EFFORT = Effort(steps=150, patience=15, gain=0.04, pace_steps=7)
_MEDIUM_EFFORT = Effort(steps=40, patience=4, gain=0.05)
_LOW_EFFORT = Effort(steps=15, patience=2, gain=0.08)
_STATE_EFFORT = Effort(steps=100, patience=5, gain=0.08)
_NETWORK_EFFORT = Effort(
    steps=20,
    patience=1,
    gain=0.05,
    pace_steps=1,
    horizon=6,
    searching=math.inf,
    ample=1.0,
    always_measures=True,
)
_POLISHING_EFFORT = Effort(steps=12, patience=2, gain=0.02)


class StartingCircuit(NamedTuple):
    """The circuit that a run starts from.

    Attributes:
        build: Returns its schedule, for the `layout` or an uncoupled copy of that.
        period: The time that the body of that schedule stands for.
        perturbed: Whether its gates are first turned by small random angles, where that helps.
    """

    layout: Layout
    build: Callable[[Layout], Schedule]
    period: float
    perturbed: bool = False


class Descent(NamedTuple):
    """The path of a run that has not begun.

    Attributes:
        path: Yields the start and then each improvement, with its cost.
        body_time: The time that one repeated unit stands for.
        is_of_whole: Whether the cost is of the whole system, whose error is cheap to measure.
    """

    path: Iterator[tuple[Ansatz, float]]
    effort: Effort
    body_time: float
    is_of_whole: bool


class Fit(Protocol):
    """One thing that gates can be fitted to."""

    def descent_from(self, start: StartingCircuit) -> Descent | None:
        """Return the descent from this start, or None if that would be too much work."""


@dataclasses.dataclass(frozen=True)
class StateFit:
    """Fits the circuit's state to the evolved one, as vectors."""

    time: float
    freedom: Freedom
    target: StateTarget
    pace_steps: int

    def descent_from(self, start: StartingCircuit) -> Descent | None:
        """Return the descent from this start, or None if it has too many angles."""
        schedule = start.build(start.layout)
        # The gates are counted first, so that a very deep circuit is never unrolled.
        if not self.target.affords(schedule.total(lambda layer: len(layer.pairs))):
            return None
        ansatz = Ansatz.of(schedule.unrolled(), self.freedom)
        if not self.target.affords(ansatz.shape.count):
            return None
        cost = StateCost(ansatz.shape, range(schedule.size), self.target, self.time)
        effort = _STATE_EFFORT._replace(pace_steps=self.pace_steps)
        return Descent(descent.descend(ansatz, [cost]), effort, self.time, True)


class NetworkFit:
    """Fits a chain's circuit to the `evolution` of the `state`, or else of the operator."""

    def __init__(
        self,
        partition: Partition,
        time: float,
        freedom: Freedom,
        state: State | None,
        evolution: ChainEvolution,
        deadline: Deadline,
    ) -> None:
        self.evolution = evolution
        self._hamiltonian, self._time, self._freedom = partition.hamiltonian, time, freedom
        self._state, self._deadline = state, deadline
        qubits = _OPERATOR_WINDOW_QUBITS if state is None else _STATE_WINDOW_QUBITS
        self._windows = chains.sliding(partition, self.evolution.start.cells.members, qubits)
        self._operators = covers.Operators(partition.hamiltonian, self._windows)

    def descent_from(self, start: StartingCircuit) -> Descent | None:
        """Return the descent from this start, or None if it is too deep."""
        schedule = start.build(start.layout)
        if schedule.layers > MOST_NETWORK_LAYERS:
            return None
        ansatz = Ansatz.of(schedule.unrolled(), self._freedom)
        cost = NetworkCost(ansatz.shape, self.evolution)
        path = quasi_newton.descend(ansatz, cost, self._guides(ansatz.shape), self._deadline)
        return Descent(path, _NETWORK_EFFORT, self._time, True)

    def costs(self, schedules: Sequence[Schedule]) -> list[float]:
        """Return about the cost of each schedule as it is, by which starts are compared."""
        return rough_costs(schedules, self.evolution)

    def _guides(self, shape: Shape) -> Sequence[descent.Costs]:
        """Return costs of the windows, whose curvatures add up to about the chain's.

        A curvature does not depend on what the circuit should match, so no time passes in them.
        """
        covers.check_memory(covers.curvature_entries(shape, self._windows), _BYTES_PER_ENTRY)
        if self._state is None:
            return self._operators.costs(shape, [Aim(0.0, repeats=0)])
        return [
            StateCost(shape, qubits, target, 0.0, weight)
            for (qubits, weight), target in zip(self._windows, self._initial_states)
        ]

    @functools.cached_property
    def _initial_states(self) -> list[StateTarget]:
        """The initial state within each window."""
        assert self._state is not None
        hamiltonian, targets = self._hamiltonian, []
        for qubits, _ in self._windows:
            order = [qubits.index(qubit) for qubit in hamiltonian.mode_order if qubit in qubits]
            vector = state_vector(state_within(self._state, qubits), order)
            targets.append(StateTarget.of(hamiltonian.restricted(qubits), vector))
        return targets


def as_network(
    partition: Partition,
    time: float,
    state: State | None,
    layers: int,
    deadline: Deadline,
    latest: dict[int, tuple[float, ChainNetwork]] | None = None,
) -> ChainEvolution:
    """Return the evolution of the state, or else the operator, as a matrix product.

    It carries on from the `latest` networks, as a `ChainEvolution` does.

    Raises:
        OutOfReach: A circuit of so many `layers` cannot be tuned against it.
    """
    if partition.bare_hops or layers > MOST_NETWORK_LAYERS:
        raise OutOfReach("the circuit is too deep, or its fermions are routed")
    slowest = _NETWORK_SECONDS / max(1, layers)
    first_share = _COARSE_OPERATOR_SHARE if state is None else 1.0
    return ChainEvolution(
        partition.hamiltonian,
        time,
        state,
        slowest=slowest,
        first_share=first_share,
        deadline=deadline,
        latest=latest,
    )


class PatchFit:
    """Fits the circuit to the exact evolution on the patches of a `Cover`, and to any `means`.

    Attributes:
        affords_all_starts: Whether a step is so quick that every start can be followed to its end.
        affords_second_start: Whether a step is quick enough for at least two starts.
    """

    def __init__(
        self,
        cover: covers.Cover,
        time: float,
        freedom: Freedom,
        metric: str,
        seed: int,
        means: Means | None = None,
    ) -> None:
        self.cover, self._time, self._freedom, self.means = cover, time, freedom, means
        self._metric, self._seed = metric, seed
        self.affords_all_starts = cover.entries <= _MOST_ENTRIES_FOR_ALL_STARTS
        self.affords_second_start = cover.entries <= _MOST_ENTRIES_FOR_SECOND_START
        self.effort = _MEDIUM_EFFORT if self.affords_second_start else _LOW_EFFORT
        if self.affords_all_starts:
            self.effort = _HIGH_EFFORT

    def descent_from(self, start: StartingCircuit) -> Descent | None:
        """Return the descent from this start, or None if it is too deep for the cover."""
        cover, schedule = self.cover, start.build(start.layout)
        if schedule.layers > cover.most_layers:
            return None
        bodies_per_unit = max(1, round(_UNIT_LAYERS / max(1, len(schedule.body))))
        if schedule.layers <= cover.unrolled_layers:
            bodies_per_unit = schedule.repeats + 1  # No unit is filled, so all go to the tail.
        schedule = _in_repeated_units(schedule, bodies_per_unit)
        if cover.shares_angles:
            uncoupled = start.build(sharing.uncoupled(start.layout))
            uncoupled = _in_repeated_units(uncoupled, bodies_per_unit)
            hamiltonian = cover.partition.hamiltonian
            ansatz = sharing.shared_ansatz(schedule, uncoupled, hamiltonian, self._freedom)
        else:
            ansatz = Ansatz.of(schedule, self._freedom)
        body_time = start.period * bodies_per_unit
        costs = list(cover.costs(ansatz.shape, self._time, body_time))
        if self.means is not None:
            costs += self.means.costs(ansatz, self._time)
        if start.perturbed:
            ansatz = self._perturbed(ansatz, costs)
        is_whole = isinstance(cover, covers.WholeSystem)
        return Descent(descent.descend(ansatz, costs), self.effort, body_time, is_whole)

    def polishing(self, ansatz: Ansatz) -> Descent | None:
        """Return a further descent on the largest eigenphases, or None.

        That is done only for the spectral error, on a system that affords a second start, and for a
        circuit without a repeated unit.
        """
        if self._metric != "spectral" or ansatz.shape.start.repeats:
            return None
        if not (self.affords_second_start and isinstance(self.cover, covers.WholeSystem)):
            return None
        path = descent.descend(ansatz, self.cover.worst_case(ansatz.shape, self._time))
        return Descent(path, _POLISHING_EFFORT, self._time, True)

    def _perturbed(self, ansatz: Ansatz, batches: Sequence[descent.Costs]) -> Ansatz:
        """Return the ansatz turned by small random angles, which depend only on the seed.

        Descent from a symmetric formula keeps the symmetry, and would end at a saddle.
        """
        shape = ansatz.shape
        cost = sum(batch.weights @ batch.measured(ansatz)[0] for batch in batches)
        added_cost = min(_PERTURBATION_COST, _MOST_PERTURBATION_RATIO * max(cost, 0))
        size = math.sqrt(added_cost / max(1, shape.count))
        angles = shape.random_angles(np.random.default_rng(self._seed))
        return ansatz.turned(size / max(1, shape.start.repeats) * angles)


def _in_repeated_units(schedule: Schedule, bodies_per_unit: int) -> Schedule:
    """Return the same layers, with so many bodies as one body and those left over in the tail."""
    repeats, left_over = divmod(schedule.repeats, bodies_per_unit)
    unit = schedule.body * bodies_per_unit if repeats else ()
    tail = schedule.body * left_over + schedule.tail
    return dataclasses.replace(schedule, body=unit, repeats=repeats, tail=tail)
