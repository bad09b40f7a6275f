"""The arguments of `run_experiment`, checked as far as that needs neither a device nor a plan."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence

import cirq
from cirq_google.engine.engine_validator import MAX_TOTAL_REPETITIONS

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments import bases
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import lattice_symmetries, observables
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables, Probe, SignedString
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import techniques
from cirq_thrift._mitigation.conserved import Conserved, conserved_in, in_z
from cirq_thrift._mitigation.techniques import MitigateLike
from cirq_thrift._planning.members import Member
from cirq_thrift._planning.plan import Plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._planning.setup import Setup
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
        setup: What is prepared and measured.
        plans: The plan of each time, if those are run; otherwise empty.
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
    setup: Setup
    plans: Sequence[Plan]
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
        plans: Sequence[Plan],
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
        if not (names_metric or plans):
            request = dataclasses.replace(request, metric=OBSERVABLES)
        asked = set(techniques.DEFAULT if named is None else named)
        if _checks.flag("postselect", postselect):
            asked.add(techniques.POSTSELECT)
        if _checks.flag("correct_readout", correct_readout):
            asked.add(techniques.READOUT)
        if plans:
            asked = _for_plans(asked, plans, is_automatic=named is None)
            longest = max(plans, key=lambda plan: abs(plan.time))
            setup = longest.purpose.setup.observing(request.observables)
        elif request.initial_state is None or request.measure is None:
            raise ValueError("an experiment needs initial_state and measure, got None; pass both")
        else:
            setup = request.setup(any_bases=True)
            if request.dt is not None:
                list(map(request.goal().at, times))  # Each must be a multiple of it.
        setup.rows()  # It refuses a basis that has no rows.
        if setup.butterfly and techniques.TRAIN in asked:
            raise ValueError(
                "an echo is corrected by its twin, which leaves nothing to train, got "
                f"{techniques.TRAIN!r} in mitigate; leave it out"
            )
        if processor_seconds is not None:
            _, per_shot = limits.job_seconds(setup.hamiltonian.num_qubits, moments=2, circuits=1)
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
            setup=setup,
            plans=plans,
            must_select=postselect or named == {techniques.POSTSELECT},
        )

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator that circuits evolve."""
        return self.setup.hamiltonian

    @property
    def mixture(self) -> Sequence[State]:
        """The caller's initial states, of which there are several only in a mixture."""
        return self.setup.mixture

    @property
    def members(self) -> Sequence[Member]:
        """The states that are prepared."""
        return self.setup.members

    @property
    def states(self) -> Sequence[State]:
        """The initial state of each member."""
        return self.setup.states

    @property
    def probe(self) -> Probe | None:
        """The A of <B(t) A>, or None."""
        return self.setup.probe

    @property
    def butterfly(self) -> SignedString | None:
        """The W of an echo, or None."""
        return self.setup.butterfly

    @functools.cached_property
    def qubits(self) -> Sequence[cirq.Qid]:
        """The qubit of each index, unless a device places them."""
        return self.plans[0].qubits if self.plans else self.setup.qubits_on(None)

    @functools.cached_property
    def wanted(self) -> Observables:
        """The observables in the table, which are its rows for one time."""
        return self.setup.rows()

    @property
    def spare_basis(self) -> str:
        """A letter for each index, which is measured where no observable decides."""
        return observables.for_each_index(self.setup.measured or "Z", self.hamiltonian.num_qubits)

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
        setup = dataclasses.replace(self.setup, basis=letter, observables=None)
        problem = request.problem(setup, symmetric=self.selects_numbers(measured))
        return dataclasses.replace(problem, members=())

    @functools.cached_property
    def _conserved(self) -> Callable[[int, str, bool], Conserved]:
        @functools.cache
        def before_any_butterfly(member: int, basis: str, without_interaction: bool) -> Conserved:
            hamiltonian = free_part(self.hamiltonian) if without_interaction else self.hamiltonian
            return conserved_in(basis, hamiltonian, self.members[member].state)

        return before_any_butterfly


def _for_plans(asked: set[str], plans: Sequence[Plan], *, is_automatic: bool) -> set[str]:
    """Return the techniques that need no other circuits than the plans', or refuse the rest."""
    if not is_automatic and (others := asked & {techniques.STEPS, techniques.TRAIN}):
        raise ValueError(
            f"plans are run as they are, but {min(others)!r} needs other circuits; leave it out of "
            "mitigate, or pass the Hamiltonian and the times"
        )
    if plans[0].purpose.gateset is None and asked - {techniques.POSTSELECT, techniques.READOUT}:
        raise ValueError(
            "mitigation needs native gates, but these plans have arbitrary ones; plan again with "
            "device= or gateset='cz', or leave mitigate out"
        )
    return asked - {techniques.STEPS}
