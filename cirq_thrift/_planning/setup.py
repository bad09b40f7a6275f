"""The setup: the states that are prepared and the operators that are measured, once checked."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.states import observables
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import (
    Observables,
    ObservablesLike,
    Probe,
    SignedString,
)
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._planning import ancilla
from cirq_thrift._planning.members import Member, have_ancilla


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """The checked arguments that say what a result is of, whatever its time and its circuits.

    Its fields are as the caller gave them. Its methods and properties include any ancilla, which is
    the last index.

    Attributes:
        given: The Hamiltonian.
        qubits: The qubit of each index, unless a device places them.
        mixture: The initial states: none, one, or those of a mixture.
        members: The states that are prepared for those.
        basis: The letter that is measured, or one for each index; None for no measurement.
        observables: The caller's own, if any.
        probe: The A of <B(t) A>, or None.
        butterfly: The W of an echo, or None.
    """

    given: Hamiltonian
    qubits: Sequence[cirq.Qid]
    mixture: Sequence[State]
    members: Sequence[Member]
    basis: str | None
    observables: Observables | None
    probe: Probe | None
    butterfly: SignedString | None

    @property
    def is_sum(self) -> bool:
        """Whether the result is a weighted sum over members, and not that of one state."""
        return self.probe is not None or len(self.members) > 1

    @property
    def can_be_run(self) -> bool:
        """Whether its circuits prepare a state, and measure the rows of a table."""
        has_rows = self.observables is not None or self._has_default_rows
        return bool(self.members) and self.basis is not None and has_rows

    @property
    def probe_size(self) -> float:
        """A bound on the norm of the probe; 1 without one."""
        return sum(map(abs, self.probe.values())) if self.probe else 1.0

    @property
    def states(self) -> list[State]:
        """The initial state of each member."""
        return [member.state for member in self.members]

    @functools.cached_property
    def has_ancilla(self) -> bool:
        """Whether the probe needs an ancilla."""
        return have_ancilla(self.members, self.given)

    @functools.cached_property
    def hamiltonian(self) -> Hamiltonian:
        """The operator that circuits evolve."""
        size = self.given.num_qubits
        return arguments.padded(self.given, size + 1) if self.has_ancilla else self.given

    @property
    def measured(self) -> str | None:
        """The basis of the circuits."""
        if not self.has_ancilla or self.basis in (None, "Z"):
            return self.basis
        return observables.for_each_index(self.basis, self.given.num_qubits) + "Z"

    def observing(self, given: ObservablesLike | None, basis: str | None = None) -> Setup:
        """Return the setup with the caller's observables, if any, which must suit any `basis`."""
        if given is None:
            return self
        checked = observables.checked_observables(
            given, self.given, self.qubits, basis, hermitian=self.probe is None
        )
        return dataclasses.replace(self, observables=checked)

    def qubits_on(self, chip: Chip | None) -> Sequence[cirq.Qid]:
        """Return the qubit of each index."""
        if not self.has_ancilla:
            return self.qubits
        return ancilla.with_ancilla_qubit(self.qubits, self.states, chip)

    def judged_by(self) -> Observables:
        """Return the observables of a plan: the caller's, or those of each site and each bond."""
        basis = self.basis or "Z"
        return self._read(
            self.observables or observables.default_observables(self.given, basis, reach=1)
        )

    def rows(self) -> Observables:
        """Return the rows of a table for one time: the caller's, or all those of the basis."""
        if self.observables is not None:
            return self._read(self.observables)
        if not self._has_default_rows:
            raise ValueError(f"fermions need measure='Z', got {self.basis!r}; measure in Z")
        return self._read(
            observables.default_observables(self.given, self.basis or "Z", reach=None)
        )

    @property
    def _has_default_rows(self) -> bool:
        return self.basis == "Z" or not (self.given.fermionic and len(self.given.sites[0]) > 1)

    def _read(self, wanted: Observables) -> Observables:
        return ancilla.times_ancilla(wanted, self.given.num_qubits) if self.has_ancilla else wanted
