"""The arguments of `run_experiment`, checked as far as that needs neither a device nor a plan."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cirq
from cirq_google.engine.engine_validator import MAX_TOTAL_REPETITIONS

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments import bases
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.states import initial_states, observables, symmetries
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import techniques
from cirq_thrift._mitigation.techniques import MitigateLike
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request

_ONLY_IN_Z = "fermions and postselect need measure='Z', got {!r}; measure in Z"


class Member(NamedTuple):
    """One of the initial states, of which there are several only in a mixture.

    Attributes:
        symmetries: The numbers and parities that the evolution conserves from this state.
        selected: The symmetries that its shots are post-selected on.
    """

    state: initial_states.State
    symmetries: Sequence[Symmetry]
    selected: Sequence[Symmetry]


@dataclasses.dataclass(frozen=True)
class Experiment:
    """The checked description of what is to be measured.

    Attributes:
        request: The caller's planning arguments, for the longest time.
        acceptable_metrics: The metrics that saved circuits may have been planned for.
        mitigated: Whether `mitigate=` was used.
        techniques: Those of `mitigate=`, with those of `postselect=` and `correct_readout=`.
        qubits: The qubit of each index, unless a device places them.
        wanted: The observables in the table, which are its rows for one time.
        judged: The observables whose errors are computed, which leaves out distant pairs.
        spare_basis: A letter for each index, which is measured where no observable decides.
        must_select: Whether post-selection was asked for by itself, and so must be possible.
    """

    request: Request
    times: Sequence[float]
    repetitions: int
    acceptable_metrics: Sequence[str]
    mitigated: bool
    techniques: frozenset[str]
    hamiltonian: Hamiltonian
    qubits: Sequence[cirq.Qid]
    members: Sequence[Member]
    wanted: Observables
    judged: Observables
    spare_basis: str
    must_select: bool

    @classmethod
    def checked(
        cls,
        request: Request,
        times: Sequence[float],
        repetitions: int,
        mitigate: MitigateLike,
        *,
        postselect: bool,
        correct_readout: bool,
        names_metric: bool,
    ) -> Experiment:
        """Check the arguments of `run_experiment`, and return the experiment.

        `names_metric` says whether the caller passed `metric=`, which is then never replaced.
        """
        repetitions = _checks.whole("repetitions", repetitions, least=2, most=MAX_TOTAL_REPETITIONS)
        _checks.whole("seed", request.seed, least=0)
        from_mitigate = techniques.checked_techniques(mitigate)
        # The default metric depends on the observables, which may change between calls.
        metrics = [request.metric] if names_metric else [request.metric, OBSERVABLES]
        if not names_metric and (from_mitigate or request.observables is not None):
            request = dataclasses.replace(request, metric=OBSERVABLES)
        asked = set(from_mitigate)
        if _checks.flag("postselect", postselect):
            asked.add(techniques.POSTSELECT)
        if _checks.flag("correct_readout", correct_readout):
            asked.add(techniques.READOUT)
        operator, qubits = arguments.on_qubits(
            request.hamiltonian, request.qubits, start_time=request.start_time
        )
        basis = observables.checked_basis(request.measure, operator.num_qubits)
        if request.initial_state is None or basis is None:
            raise ValueError("an experiment needs initial_state and measure, got None; pass both")
        states = initial_states.members(request.initial_state, operator)
        if postselect and "Z" not in basis:
            raise ValueError(_ONLY_IN_Z.format(request.measure))
        wanted = judged = rows_of(operator, qubits, request.observables, basis)
        if request.observables is None:
            # A symmetry can keep every site and bond at zero, so that they would show no error.
            judged = observables.default_observables(operator, basis, reach=2)

        def member(state: initial_states.State) -> Member:
            conserved = selected = symmetries.all_symmetries(operator, state)
            if not from_mitigate:  # `postselect=` uses parities only where no number is conserved.
                selected = symmetries.conserved_numbers(operator, state) or conserved
            return Member(state, conserved, selected if techniques.POSTSELECT in asked else [])

        return cls(
            request=request,
            times=times,
            repetitions=repetitions,
            acceptable_metrics=metrics,
            mitigated=bool(from_mitigate),
            techniques=frozenset(asked),
            hamiltonian=operator,
            qubits=qubits,
            members=list(map(member, states)),
            wanted=wanted,
            judged=judged,
            spare_basis=observables.for_each_index(basis, operator.num_qubits),
            must_select=postselect or from_mitigate == {techniques.POSTSELECT},
        )

    @property
    def states(self) -> list[initial_states.State]:
        """The initial state of each member."""
        return [member.state for member in self.members]

    def needed_bases(self) -> list[str]:
        """Return the bases that a new design measures, and refuse an impossible selection."""
        needed = bases.needed_for(self.wanted, self.spare_basis)
        if self.must_select and not all(_visible(member, needed) for member in self.members):
            raise ValueError(
                "post-selection needs a number of ones, or its parity, that H conserves and that "
                "is measured in Z, and that the initial state has a definite value of, but there "
                "is none; leave it out"
            )
        return needed

    def selects_numbers(self, measured: Sequence[str]) -> bool:
        """Return whether shots in these bases are post-selected on a number of particles."""
        visible = (symmetry for m in self.members for symmetry in _visible(m, measured))
        return any(not symmetry.parity for symmetry in visible)

    def problem(self, request: Request, measured: Sequence[str]) -> Problem:
        """Return the first member's planning problem, laid out for all members and these bases."""
        letters = set("".join(measured))
        # A circuit that is laid out for X keeps the signs of fermions, so it suits any basis.
        letter = letters.pop() if len(letters) == 1 else "X"
        request = dataclasses.replace(request, measure=letter, observables=None)
        return request.problem(symmetric=self.selects_numbers(measured), states=self.states)


def rows_of(
    hamiltonian: Hamiltonian,
    qubits: Sequence[cirq.Qid],
    given: observables.ObservablesLike | None,
    basis: str,
) -> Observables:
    """Return the rows of a table for one time: the caller's observables, or those of the basis."""
    if given is not None:
        return observables.checked_observables(given, hamiltonian, qubits, None)
    if hamiltonian.fermionic and len(hamiltonian.sites[0]) > 1 and basis != "Z":
        raise ValueError(_ONLY_IN_Z.format(basis))
    return observables.default_observables(hamiltonian, basis, reach=None)


def _visible(member: Member, measured: Sequence[str]) -> list[Symmetry]:
    """Return the symmetries that the member's shots are post-selected on, in any of these bases."""
    return [symmetry for basis in measured for symmetry in bases.visible(basis, member.selected)]
