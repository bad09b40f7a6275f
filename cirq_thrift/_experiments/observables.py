"""Observables, as combinations of products of measured spins."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

from cirq_thrift._hamiltonians import algebra, pauli
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.ladder import Ladder


@dataclasses.dataclass(frozen=True)
class Observable:
    """sum of weight * product of s_q over qubits, where s is +1 for the outcome 0 and else -1."""

    name: str
    site: int
    other_site: int | None
    products: dict[tuple[int, ...], float]


def observables(size: int, sites: Ladder | None) -> list[Observable]:
    """Magnetisation and correlations for spins; charge, spin and double occupancy for fermions."""
    if sites is None:
        pairs = itertools.combinations(range(size), 2)
        return [Observable("magnetisation", q, None, {(q,): 1}) for q in range(size)] + [
            Observable("correlation", a, b, {(a, b): 1}) for a, b in pairs
        ]
    weights = {
        "charge": (1, -0.5, -0.5, 0),
        "spin": (0, -0.5, 0.5, 0),
        "double_occupancy": (0.25, -0.25, -0.25, 0.25),
    }
    return [
        Observable(name, site, None, dict(zip([(), (up,), (down,), (up, down)], row)))
        for name, row in weights.items()
        for site, (up, down) in enumerate(sites)
    ]


def conserved_groups(hamiltonian: Hamiltonian, sites: Ladder | None) -> list[Sequence[int]]:
    """Groups of qubits whose number of ones H conserves: each spin if it can, else all."""
    everything: list[Sequence[int]] = [range(hamiltonian.num_qubits)]
    by_spin: list[Sequence[int]] = list(zip(*sites)) if sites else everything
    for groups in (by_spin, everything):
        if all(_conserves(hamiltonian, group) for group in groups):
            return groups
    raise ValueError(
        "postselect needs a Hamiltonian that conserves the number of ones, but this one changes "
        "it; leave postselect out"
    )


def _conserves(hamiltonian: Hamiltonian, group: Sequence[int]) -> bool:
    number = {pauli.to_mask(((qubit, "Z"),)): 1.0 for qubit in group}
    for channel in range(hamiltonian.channels):
        terms = {pauli.to_mask(s): value for s, value in hamiltonian.channel(channel).items()}
        flipping = max((abs(value) for (x, _), value in terms.items() if x), default=0.0)
        if any(abs(value) > 1e-12 * flipping for value in algebra.bracket(number, terms).values()):
            return False
    return True
