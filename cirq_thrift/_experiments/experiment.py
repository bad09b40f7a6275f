"""The arguments of `run_experiment`, checked as far as that needs neither a device nor a plan."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
from cirq_google.engine.engine_validator import MAX_TOTAL_REPETITIONS

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import arguments, initial_states, observables, symmetries
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.observables import Observables
from cirq_thrift._hamiltonians.symmetries import Symmetry
from cirq_thrift._mitigation import parts
from cirq_thrift._mitigation.parts import MitigateLike
from cirq_thrift._planning.request import Request
from cirq_thrift._schedule.endpoints import checked_basis


class Basis(NamedTuple):
    """A way to measure: one letter or one for each index, and the numbers of its strings."""

    letters: str
    columns: list[int]

    def sees(self, symmetry: Symmetry) -> bool:
        """Whether its shots show the symmetry."""
        return all(self.letters[q % len(self.letters)] == "Z" for q in symmetry.qubits)


@dataclasses.dataclass(frozen=True)
class Experiment:
    """What is to be measured.

    Attributes:
        request: The caller's, for the longest time.
        mitigated: Whether `mitigate=` was used; `parts` also holds the two older flags.
        qubits: Those of the indices, unless a device places them.
        wanted: The rows of the table for one time.
        judged: Those that plans and error figures look at, which leaves out distant pairs.
        symmetries: What the evolution conserves; `selected` are those that shots must obey.
    """

    request: Request
    times: Sequence[float]
    repetitions: int
    mitigated: bool
    parts: frozenset[str]
    hamiltonian: Hamiltonian
    qubits: Sequence[cirq.Qid]
    state: initial_states.State
    wanted: Observables
    judged: Observables
    bases: Sequence[Basis]
    symmetries: Sequence[Symmetry]
    selected: Sequence[Symmetry]

    @classmethod
    def checked(
        cls,
        request: Request,
        times: Sequence[float],
        repetitions: int,
        mitigate: MitigateLike,
        postselect: bool,
        correct_readout: bool,
    ) -> Experiment:
        """From the arguments as given."""
        repetitions = _checks.whole("repetitions", repetitions, least=2, most=MAX_TOTAL_REPETITIONS)
        _checks.whole("seed", request.seed, least=0)
        named = parts.checked_parts(mitigate)
        flagged = {parts.POSTSELECT} if _checks.flag("postselect", postselect) else set()
        flagged |= {parts.READOUT} if _checks.flag("correct_readout", correct_readout) else set()
        letter = checked_basis(request.measure)
        if request.initial_state is None or letter is None:
            raise ValueError("an experiment needs initial_state and measure, got None; pass both")
        operator, qubits = arguments.on_qubits(
            request.hamiltonian, request.qubits, start_time=request.start_time
        )
        state = initial_states.initial_state(request.initial_state, operator)
        usual = request.observables is None
        spinful = operator.fermionic and len(operator.sites[0]) > 1
        if letter != "Z" and (postselect or (usual and spinful)):
            raise ValueError(
                f"fermions and postselect need measure='Z', got {request.measure!r}; measure in Z"
            )
        judged = observables.checked_observables(
            request.observables, operator, qubits, letter if usual else None
        )
        wanted = (
            observables.default_observables(operator, letter, all_pairs=True) if usual else judged
        )
        bases = _bases(wanted, letter, operator.num_qubits)
        conserved = symmetries.all_symmetries(operator, state)
        selected = (
            conserved if named else symmetries.conserved_numbers(operator, state) or conserved
        )
        selected = [s for s in selected if any(basis.sees(s) for basis in bases)]
        if not selected and (postselect or named == {parts.POSTSELECT}):
            raise ValueError(
                "post-selection needs a number of ones, or its parity, that H conserves and that "
                "is measured in Z, but there is none; leave it out"
            )
        own = named | flagged
        return cls(
            request, times, repetitions, bool(named), own, operator, qubits, state, wanted, judged,
            bases, conserved, selected if parts.POSTSELECT in own else [],
        )  # fmt: skip

    def settings(self) -> dict[str, Any]:
        """What a saved run must share with this one. Later arguments count only once given."""
        given = {
            field.name: getattr(self.request, field.name)
            for field in dataclasses.fields(self.request)
            if not _is_default(getattr(self.request, field.name), field.default)
        }
        if hasattr(config := given.get("device", ""), "effective_device"):
            given["device"] = (config.effective_device, config.calibration)
        own = {"times": self.times, "repetitions": self.repetitions, "parts": self.parts}
        return given | own | {"hamiltonian": self.hamiltonian, "mitigated": self.mitigated}


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float | tuple) and value == default)


def _bases(wanted: Observables, letter: str, size: int) -> list[Basis]:
    """Qubits that no string of a basis reads are measured in `letter`."""
    column = {string: k for k, string in enumerate(wanted.strings)}
    found = [
        Basis("".join(letters.get(q, letter) for q in range(size)), [column[s] for s in strings])
        for letters, strings in observables.common_bases(wanted.strings)
    ]
    if len(found) == 1 == len(set(found[0].letters)):
        return [found[0]._replace(letters=found[0].letters[0])]
    return found
