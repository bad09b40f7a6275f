"""THRIFT's blocks: the ways to evolve an H0 that has couplings together with H1.

Where H0 is on single qubits and h_k on pairs, H0 + h_k is evolved exactly and needs no block.
Otherwise:

    ChainBlock    open Hubbard chains   layers of hops and interactions, for each part
    TimedKicks    uniform Hubbard       whole sweeps of H1, at times that have a closed form
    FittedKicks   any commuting H0      whole sweeps of H1, at times that are fitted
"""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.ranges import has_long_range
from cirq_thrift._methods import hubbard_blocks

MOST_KICKS = 32
"""Beyond this a fit takes seconds, and two blocks do as well."""
_COUNTS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24)
"""The numbers of kicks that a search tries, about a fifth apart in depth."""
_WEAK = 0.15
"""A search tries kicks if H1 on any one qubit or pair is at most this share of H0's strongest
coupling. At 0.2 they won on none of the chains of tools/benchmark_kicks.py."""
_MOST_OF_LONG_RANGE = 22
"""The most qubits with couplings of long range for which a search tries them. Beyond that no engine
can judge them, and a fit takes seconds."""


@dataclasses.dataclass(frozen=True)
class ChainBlock:
    """The block of an open Hubbard chain: `exact` in seven layers, or of second order in five."""

    name: str
    exact: bool


@dataclasses.dataclass(frozen=True)
class TimedKicks:
    """Kicks for a uniform Hubbard model. `timing` takes half the angle of the interaction."""

    name: str
    timing: Callable[[float], hubbard_blocks.Timing]


@dataclasses.dataclass(frozen=True)
class FittedKicks:
    """A block of `count` kicks with fitted times and strengths; None means as H0 needs."""

    count: int | None = None

    @property
    def name(self) -> str:
        """Its name for `blocks=`, such as "6_kicks"."""
        return "kicks" if self.count is None else f"{self.count}_kicks"

    def counted(self, partition: Partition) -> FittedKicks:
        """Return the block with a count: by default one kick for each frequency, and one more."""
        if self.count is not None:
            return self
        if not partition.weak or partition.kick_obstacle:
            return FittedKicks(2)
        return FittedKicks(min(MOST_KICKS, partition.transitions.shares.shape[1] + 1))

    def shortfall(self, partition: Partition, duration: float) -> str | None:
        """Return a warning if blocks of this duration are not exact to first order in H1."""
        assert self.count is not None
        transitions = partition.transitions
        needed = transitions.shares.shape[1]
        fastest = np.abs(transitions.frequencies).sum(axis=2).max()
        if (self.count >= needed and transitions.complete) or fastest * abs(duration) <= self.count:
            return None
        frequencies = f"{needed}" if transitions.complete else f"over {needed}"
        fix = (
            f"blocks='{needed}_kicks' or " if needed <= MOST_KICKS and transitions.complete else ""
        )
        return (
            f"THRIFT's error is of second order in H1 only with a kick for each frequency of H0, "
            f"or with short steps, but a term sees {frequencies} and a block has {self.count}; use "
            f"{fix}more steps, or let plan give the error"
        )


Block = ChainBlock | TimedKicks | FittedKicks

THREE_LAYER = ChainBlock("three_layer", exact=False)
EXACT = ChainBlock("exact", exact=True)
TWO_KICKS = TimedKicks("two_kicks", hubbard_blocks.two_kicks)
THREE_KICKS = TimedKicks("three_kicks", hubbard_blocks.three_kicks)
_NAMED: tuple[Block, ...] = (
    THREE_LAYER,
    EXACT,
    TWO_KICKS,
    THREE_KICKS,
    FittedKicks(),
    FittedKicks(6),
)


def named(name: Any) -> Block:
    """Return the block that `blocks=` names."""
    if isinstance(name, str) and (match := re.fullmatch(r"(\d{1,3})_kicks", name)):
        count = _checks.whole("the kicks in a block", int(match[1]), least=2, most=MOST_KICKS)
        return FittedKicks(count)
    by_name = {block.name: block for block in _NAMED}
    return by_name[_checks.choice("blocks", name, by_name)]


def settled(partition: Partition, asked: Block | None, order: int) -> Block | None:
    """Return the block for a formula of this order; None if H0 needs none, or has no closed one."""
    if isinstance(asked, FittedKicks):
        return asked.counted(partition)
    if partition.hubbard_sites is None or partition.obstacle:
        return None
    if not partition.bare_hops:
        return asked or (EXACT if order > 2 else THREE_LAYER)
    if asked == EXACT:
        raise ValueError(
            "blocks='exact' needs an open Hubbard chain, got a lattice; leave blocks out"
        )
    return asked if isinstance(asked, TimedKicks) else TWO_KICKS


def are_cheap_for_wide_terms(partition: Partition) -> bool:
    """Return whether H has wide terms, and few enough frequencies for one block of kicks."""
    if not partition.hamiltonian.wide_terms or partition.kick_obstacle:
        return False
    transitions = partition.transitions
    return not partition.weak or (transitions.complete and transitions.shares.shape[1] < MOST_KICKS)


def worth_trying(partition: Partition) -> list[FittedKicks]:
    """Return the fitted blocks for a search, which are none unless commuting terms dominate.

    Those must be couplings or, if H1 has wide terms and so no exact block, may be fields.
    """
    hamiltonian = partition.hamiltonian
    if hamiltonian.num_qubits > _MOST_OF_LONG_RANGE and has_long_range(hamiltonian):
        return []
    if partition.kick_obstacle or not partition.weak:
        return []
    least = 1 if are_cheap_for_wide_terms(partition) else 2
    couplings = (np.abs(value).max() for s, value in partition.strong.items() if len(s) >= least)
    sizes: dict[tuple[int, ...], float] = defaultdict(float)
    for string, value in partition.weak.items():
        sizes[pauli.support(string)] += np.abs(value).max()
    if max(sizes.values()) > _WEAK * max(couplings, default=0.0):
        return []
    return [FittedKicks(count) for count in _COUNTS]
