"""Chooses what the gates are fitted to.

The first fit that applies is used:

1. the initial state, as a vector on a few qubits;
2. on a longer chain, the initial state or else the operator, as a matrix product that stays small;
3. the initial state, as a vector on up to 16 qubits;
4. the operator on patches, together with any observables of routed fermions. It also takes the
   circuits that are too deep for a vector.

The first three give gates that are right only as a whole, and so need an engine that can judge the
whole system. Windows can judge shared angles and, unless only one state matters, a chain's own.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_fermions
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.search import Search
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._tuning import covers, one_state
from cirq_thrift._tuning.fits import Fit, NetworkFit, PatchFit, StateFit, as_network
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.means import Means

_QUICK_VECTOR_QUBITS = 12
"""Up to this size, a vector is quicker to tune for than a matrix product state."""
_LEAST_PRECISION = 0.2
"""A matrix product is used only if its infidelity is within this share of the target."""


@dataclasses.dataclass(frozen=True)
class Approach:
    """How one problem is tuned.

    Attributes:
        fits: A run uses the first of these that can take it.
        judges: What measures the tuned gates.
        for_state: Whether the circuits hold for the initial state alone.
        patches: The fit on patches, unless a matrix product is used.
    """

    fits: Sequence[Fit]
    freedom: Freedom
    judges: Judges
    for_state: bool
    patches: PatchFit | None = None

    @property
    def uses_network(self) -> bool:
        """Whether the gates are fitted to a matrix product."""
        return self.patches is None

    @property
    def shares_angles(self) -> bool:
        """Whether the gates of a layer share their angles."""
        return self.patches is not None and self.patches.cover.shares_angles and not self.for_state

    @property
    def has_own_angles(self) -> bool:
        """Whether a long chain is fitted on windows, with separate angles for every gate."""
        cover = None if self.patches is None or self.for_state else self.patches.cover
        return isinstance(cover, covers.ChainWindows)

    @property
    def error_follows_cost(self) -> bool:
        """Whether the error falls steadily with the cost, and so can end a run."""
        judge = self.judges.judge
        return self.unrolls or judge.engine is not None or judge.question.metric != OBSERVABLES

    @property
    def fits_means(self) -> bool:
        """Whether the errors of the observables on small windows are a part of the cost."""
        return self.patches is not None and self.patches.means is not None

    @property
    def unrolls(self) -> bool:
        """Whether no gates repeat, however deep the circuit."""
        return self.for_state or self.uses_network

    @property
    def affords_all_starts(self) -> bool:
        """Whether a step is so quick that every start can be followed to its end."""
        return self.patches is not None and self.patches.affords_all_starts

    @property
    def affords_second_start(self) -> bool:
        """Whether a step is quick enough for at least two starts."""
        return self.patches is not None and self.patches.affords_second_start


def approach_for(search: Search, state: State | None, layers: int) -> Approach:
    """Return how to tune circuits of about so many `layers`, which need hold only for `state`."""
    problem, goal, judge = search.problem, search.goal, search.judges.judge
    partition, time, size = problem.partition, problem.time, problem.hamiltonian.num_qubits
    # Beyond state vectors, the engine that judges free fermions takes no other gates.
    stays_free = size > one_state.MAX_QUBITS and find_free_fermions(problem.hamiltonian) is not None
    if (freedom := problem.cache.get("freedom")) is None:
        freedom = Freedom(partition.hamiltonian, problem.backend.gateset, stays_free)
        problem.cache["freedom"] = freedom
    vector = None
    if (
        judge.simulates_whole
        and state is not None
        and size <= one_state.MAX_QUBITS
        and not partition.bare_hops
    ):
        vector = state_vector(state, problem.hamiltonian.mode_order)

    wanted: list[State | None] = []  # What matrix products are tried for; None is the operator.
    can_be_judged = judge.simulates_whole and (vector is not None or not goal.certified)
    if state is not None and size > _QUICK_VECTOR_QUBITS and can_be_judged:
        wanted.append(state)
    is_of_operator = judge.question.state is None and not problem.butterfly
    if (
        vector is None
        and is_of_operator
        and judge.simulates_whole
        and not covers.fits_whole(partition)
    ):
        wanted.append(None)
    for start in wanted:
        latest = judge.question.latest_networks(start)
        try:
            evolution = as_network(partition, time, start, layers, search.deadline, latest)
            _require_precision(evolution, goal, is_operator=start is None)
        except OutOfReach as reason:
            kind = "operator" if start is None else "state"
            log.debug("gates are not tuned against a matrix product %s: %s", kind, reason)
            continue
        network = NetworkFit(partition, time, freedom, start, evolution, search.deadline)
        return Approach([network], freedom, search.judges.beside(evolution), start is not None)

    judges = search.judges
    must_share = judge.engine is None and judge.question.state is not None
    cover = covers.cover_for(
        partition, must_share=must_share, phase_blind=judge.question.phase_blind
    )
    means = None
    if goal.metric == OBSERVABLES and partition.bare_hops and isinstance(state, tuple):
        assert problem.observables is not None
        means = Means(partition, state, problem.observables)
    metric = "infidelity" if goal.metric == OBSERVABLES else goal.metric
    patches = PatchFit(cover, time, freedom, metric, goal.seed, means)
    if vector is None:
        return Approach([patches], freedom, judges, False, patches)
    target = one_state.StateTarget.of(partition.hamiltonian, vector)
    of_state = StateFit(time, freedom, target, patches.effort.pace_steps)
    return Approach([of_state, patches], freedom, judges, True, patches)


def _require_precision(evolution: ChainEvolution, goal: Goal, *, is_operator: bool) -> None:
    """Raise `OutOfReach` if the matrix product cannot be refined well beyond the error target."""
    if goal.error is not None:
        infidelity = goal.error if goal.metric == "infidelity" else goal.error**2
        if is_operator and goal.metric == "spectral":  # Small errors of all cells add in its norm.
            infidelity /= len(evolution.start.tensors)
        wanted = _LEAST_PRECISION * infidelity
        if evolution.within(wanted).infidelity > wanted:
            raise OutOfReach("it cannot be made precise enough for the target")
