"""A Hubbard chain in OpenFermion's Jordan-Wigner order, evolved in the up-then-down order.

In OpenFermion's order every hop carries a Z on the mode between its ends. With all up modes first
it acts on two qubits, so THRIFT applies and steps are shallow. The two evolutions differ by D,
the product of a CZ on the down mode of each site and the up mode of every later site. There are
two ways to get exactly D U D from a schedule for U:

- Apply D at both ends. That costs the same however many steps lie between, and nothing at an end
  where a basis state is prepared or Z is measured.
- Keep the modes on a line in the order of the string, and exchange the two modes of each site by
  fermionic swaps (Kivlichan et al., arXiv:1711.04789). That costs a little in every step, and
  needs only the couplers of the line.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians import fermions, graphs
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.hubbard_chain import find_hubbard_chain
from cirq_thrift._hamiltonians.lattice import up_then_down
from cirq_thrift._layout import direct, hubbard_line
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import EYE4, SWAP, Gate, Layer, inverse_run
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule

_CZ = np.diag([1, 1, 1, -1]).astype(complex)
_CNOT = EYE4[[0, 1, 3, 2]]
_FERMIONIC_SWAP = _CZ @ SWAP


def applies(hamiltonian: Hamiltonian) -> bool:
    """Whether this is an open Hubbard chain whose hops carry OpenFermion's strings."""
    return hamiltonian.lattice.open_chain and hamiltonian.locality > 2


def reordered(hamiltonian: Hamiltonian) -> Hamiltonian:
    """The same chain with its string in the up-then-down order."""
    lattice = dataclasses.replace(hamiltonian.lattice, order=up_then_down(hamiltonian.sites))
    terms = fermions.restrung(hamiltonian.terms, lattice.order)
    chain = find_hubbard_chain(hamiltonian.num_qubits, terms)
    return dataclasses.replace(hamiltonian, terms=terms, lattice=lattice, hubbard_chain=chain)


def place(task: Task, host: Host) -> Sequence[int] | None:
    """Where the ends make D free, as any other chain; else a line in the order of the string."""
    if not task.restrung:
        return None
    plain = dataclasses.replace(task, restrung=False)
    free = task.ends.are_basis_states and (
        direct.place(plain, host) or hubbard_line.place(plain, host)
    )
    return free or embed(host, task.size, _line(task.size))


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Both ways on any pair of qubits. On couplers, D must be free or the line coupled."""
    partition, line = task.partition, _line(task.size)
    if not task.restrung:
        return None
    if wiring is None:
        return Layout(partition, None, (_at_the_ends, _along_the_line), suits_expansions=False)
    plain = dataclasses.replace(task, restrung=False)
    inner = direct.lay_out(plain, wiring) or hubbard_line.lay_out(plain, wiring)
    if inner is not None and task.ends.are_basis_states:
        (route,) = inner.routes
        routes = (lambda schedule, ends: _at_the_ends(route(schedule, ends), ends),)
        return dataclasses.replace(inner, routes=routes, suits_expansions=False)
    apart = hubbard_line.staggered(partition) if partition.hubbard_chain else None
    return (
        Layout(partition, line, (_along_the_line,), apart, False) if wiring.couples(line) else None
    )


def _line(size: int) -> list[graphs.Edge]:
    """The couplers that `_along_the_line` uses."""
    return list(itertools.pairwise(range(size)))


def _at_the_ends(schedule: Schedule, ends: Ends) -> Schedule:
    """The schedule between two D. On a basis state, the first is only a sign."""
    bits = ends.bits
    change, head, tail = _change_of_order(schedule.size), schedule.head, schedule.tail
    crossings = 0
    if bits is None:
        head = change + head
    else:
        crossings = int(np.cumsum(bits[1::2])[:-1] @ bits[2::2])
    if ends.basis != "Z":
        tail += inverse_run(change)
    phase = schedule.phase + np.pi * (crossings % 2)
    return dataclasses.replace(schedule, head=head, tail=tail, phase=phase)


def _change_of_order(size: int) -> tuple[Layer, ...]:
    """D, in a depth logarithmic in the sites.

    Blocks of sites are joined in pairs. One CZ between the down parity of the left block and the
    up parity of the right one stands for all the CZs between them. CNOTs gather each block's
    parities on its first site, and are undone at the end.
    """
    sites, width = size // 2, 1
    gates: list[Gate] = []
    gathering: list[Gate] = []
    while width < sites:
        for left in range(0, sites - width, 2 * width):
            right = left + width
            gates.append(((2 * left + 1, 2 * right), _CZ))
            # The first block is never on the right, nor the last on the left.
            spins = [0] * (left > 0) + [1] * (right + width < sites)
            sums = [((2 * right + spin, 2 * left + spin), _CNOT) for spin in spins]
            gates += sums
            gathering += sums
        width *= 2
    return pack(size, gates + gathering[::-1])


def _along_the_line(schedule: Schedule, ends: Ends) -> Schedule:
    """D schedule D on the line 0-1-2-..., for gates that conserve each spin's parity."""
    size = schedule.size
    chain = tuple((mode, mode + 1) for mode in range(0, size, 2))
    routed = hubbard_line.track(chain, _FERMIONIC_SWAP).route(schedule, Ends())
    # That line meets the down mode first on every second site.
    turn = Layer.of(size, [(site, _FERMIONIC_SWAP) for site in chain[1::2]])
    homes = np.where(turn.partner < 0, np.arange(size), turn.partner)
    moved = {layer: layer.moved(homes) for layer in {*routed.distinct, *routed.body}}
    routed = routed.rewritten(lambda run: [moved[layer] for layer in run])
    return dataclasses.replace(routed, head=(turn, *routed.head), tail=(*routed.tail, turn)).fused()
