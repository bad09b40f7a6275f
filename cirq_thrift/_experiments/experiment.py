"""The arguments of `run_experiment`, checked as far as that needs neither a device nor a plan."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import cirq
from cirq_google.engine.engine_validator import MAX_TOTAL_REPETITIONS

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments import bases
from cirq_thrift._experiments.members import Member, members_of
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import initial_states, observables
from cirq_thrift._hamiltonians.states.observables import Observables, SignedString
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import lattice_symmetries, techniques
from cirq_thrift._mitigation.conserved import Conserved, conserved_in, in_z
from cirq_thrift._mitigation.techniques import MitigateLike
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._planning.without_interaction import free_part

USUAL_REPETITIONS = 1000
"""The shots of each time on a simulator, if the caller gives none."""
_REPETITIONS_ON_A_PROCESSOR = 20_000
"""There they take less time than loading their circuits, and leave a shot noise below 0.01."""


@dataclasses.dataclass(frozen=True)
class Experiment:
    """The checked description of what is to be measured.

    Attributes:
        request: The caller's planning arguments, for the longest time.
        repetitions: The shots of each time. With `processor_seconds`, the most that could fit.
        names_repetitions: Whether the caller gave those.
        processor_seconds: The time for all jobs together, if that was given instead.
        acceptable_metrics: The metrics that saved circuits may have been planned for, led by the
            one that was passed or else the spectral one.
        techniques: Those of `mitigate=`, with those of `postselect=` and `correct_readout=`.
        is_automatic: Whether `mitigate=True` left it to the designer where a fold pays.
        qubits: The qubit of each index, unless a device places them.
        mixture: The caller's initial states, of which there are several only in a mixture.
        members: The states that are prepared.
        probe: The A of <B(t) A>, or None.
        butterfly: The W of an echo, or None.
        wanted: The observables in the table, which are its rows for one time.
        spare_basis: A letter for each index, which is measured where no observable decides.
        must_select: Whether post-selection was asked for by itself, and so must be possible.
    """

    request: Request
    times: Sequence[float]
    repetitions: int
    names_repetitions: bool
    processor_seconds: float | None
    acceptable_metrics: Sequence[str]
    techniques: frozenset[str]
    is_automatic: bool
    hamiltonian: Hamiltonian
    qubits: Sequence[cirq.Qid]
    mixture: Sequence[initial_states.State]
    members: Sequence[Member]
    probe: SignedString | None
    butterfly: SignedString | None
    wanted: Observables
    spare_basis: str
    must_select: bool

    @classmethod
    def checked(
        cls,
        request: Request,
        times: Sequence[float],
        mitigate: MitigateLike,
        *,
        repetitions: int | None,
        processor_seconds: float | None,
        on_a_processor: bool,
        probe: Any,
        postselect: bool,
        correct_readout: bool,
        names_metric: bool,
    ) -> Experiment:
        """Check the arguments of `run_experiment`, and return the experiment.

        `names_metric` says whether the caller passed `metric=`, which is then never replaced.
        """
        shots = _REPETITIONS_ON_A_PROCESSOR if on_a_processor else USUAL_REPETITIONS
        if repetitions is not None:
            shots = _checks.whole("repetitions", repetitions, least=2, most=MAX_TOTAL_REPETITIONS)
        if processor_seconds is not None:
            processor_seconds = _checks.positive("processor_seconds", processor_seconds)
            if repetitions is not None:
                raise ValueError(
                    "processor_seconds chooses the shots, so it stands in place of repetitions, "
                    f"got both, {processor_seconds:g} and {shots}; leave one out"
                )
        _checks.whole("seed", request.seed, least=0)
        named = techniques.named_techniques(mitigate)
        metrics = [request.metric] if names_metric else [request.metric, OBSERVABLES]
        if not names_metric:
            request = dataclasses.replace(request, metric=OBSERVABLES)
        asked = set(techniques.DEFAULT if named is None else named)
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
        mixture = initial_states.members(request.initial_state, operator)
        probe, butterfly = checked_probe_and_butterfly(probe, request.butterfly, operator, qubits)
        if butterfly and techniques.TRAIN in asked:
            raise ValueError(
                "an echo is corrected by its twin, which leaves nothing to train, got "
                f"{techniques.TRAIN!r} in mitigate; leave it out"
            )
        if processor_seconds is not None:
            _, per_shot = limits.job_seconds(operator.num_qubits, moments=2, circuits=1)
            shots = math.ceil(min(MAX_TOTAL_REPETITIONS, processor_seconds / len(times) / per_shot))
        return cls(
            request=request,
            times=times,
            repetitions=shots,
            names_repetitions=repetitions is not None,
            processor_seconds=processor_seconds,
            acceptable_metrics=metrics,
            techniques=frozenset(asked),
            is_automatic=named is None,
            hamiltonian=operator,
            qubits=qubits,
            mixture=mixture,
            members=members_of(mixture, operator, probe),
            probe=probe,
            butterfly=butterfly,
            wanted=rows_of(operator, qubits, request.observables, basis),
            spare_basis=observables.for_each_index(basis, operator.num_qubits),
            must_select=postselect or named == {techniques.POSTSELECT},
        )

    @property
    def states(self) -> list[initial_states.State]:
        """The initial state of each member."""
        return [member.state for member in self.members]

    @property
    def butterfly_string(self) -> pauli.String:
        """W up to its sign; empty if there is no echo."""
        return self.butterfly.string if self.butterfly else ()

    def conserved(self, member: int, basis: str, *, without_interaction: bool = False) -> Conserved:
        """Return all that a member's shots in a basis obey, under H or under its free part."""
        flipped = (qubit for qubit, letter in self.butterfly_string if letter != basis[qubit])
        return self._conserved(member, basis, without_interaction).after_flips(flipped)

    def selected(self, member: int, basis: str, *, without_interaction: bool = False) -> Conserved:
        """Return what those shots are post-selected on."""
        if techniques.POSTSELECT not in self.techniques:
            return Conserved()
        return self.conserved(member, basis, without_interaction=without_interaction)

    def averaged(self, member: int, measured: Sequence[str]) -> Observables:
        """Return what a member estimates for each row, after any averaging over symmetries."""
        if techniques.SYMMETRIES not in self.techniques:
            return self.wanted
        state = self.members[member].state
        maps = lattice_symmetries.symmetries_of(self.hamiltonian, state, self.butterfly_string)
        return lattice_symmetries.averaged(
            self.wanted, maps, lambda string: any(bases.measures(b, string) for b in measured)
        )

    def needed_bases(self) -> list[str]:
        """Return the bases that a new design measures, and refuse an impossible selection."""
        needed = bases.needed_for(self.wanted, self.spare_basis)
        members = range(len(self.members))
        if self.must_select and any(
            all(self.selected(k, b).is_empty for b in needed) for k in members
        ):
            raise ValueError(
                "post-selection needs a number of ones, or a parity, that H conserves, that every "
                "prepared state has a definite value of, and that the shots show, but there is "
                f"none with measure={self.request.measure!r}; leave it out, or measure in the "
                "basis of a symmetry"
            )
        return needed

    def selects_numbers(self, measured: Sequence[str]) -> bool:
        """Return whether shots in these bases are post-selected on a number of particles."""
        pairs = itertools.product(range(len(self.members)), measured)
        return any(
            not group.parity for k, b in pairs for group in in_z(b, self.selected(k, b).groups)
        )

    def problem(self, request: Request, measured: Sequence[str]) -> Problem:
        """Return the first member's planning problem, laid out for all members and these bases."""
        letters = set("".join(measured))
        # A circuit that is laid out for X keeps the signs of fermions, so it suits any basis.
        letter = letters.pop() if len(letters) == 1 else "X"
        request = dataclasses.replace(request, measure=letter, observables=None)
        return request.problem(symmetric=self.selects_numbers(measured), states=self.states)

    @functools.cached_property
    def _conserved(self) -> Callable[[int, str, bool], Conserved]:
        @functools.cache
        def before_any_butterfly(member: int, basis: str, without_interaction: bool) -> Conserved:
            hamiltonian = free_part(self.hamiltonian) if without_interaction else self.hamiltonian
            return conserved_in(basis, hamiltonian, self.members[member].state)

        return before_any_butterfly


def checked_probe_and_butterfly(
    probe: Any, butterfly: Any, hamiltonian: Hamiltonian, qubits: Sequence[cirq.Qid]
) -> tuple[SignedString | None, SignedString | None]:
    """Return the arguments `probe` and `butterfly`, of which at most one may be given."""
    if probe is not None and butterfly is not None:
        raise ValueError(
            "an experiment measures a correlator or an echo, got both probe and butterfly; "
            "leave one out"
        )
    return (
        observables.checked_string("probe", probe, hamiltonian, qubits),
        observables.checked_string("butterfly", butterfly, hamiltonian, qubits),
    )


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
        raise ValueError(f"fermions need measure='Z', got {basis!r}; measure in Z")
    return observables.default_observables(hamiltonian, basis, reach=None)
