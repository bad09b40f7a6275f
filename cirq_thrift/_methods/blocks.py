"""The names of THRIFT's blocks for an H0 with couplings, and which one a Hamiltonian gets."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.product import hubbard_blocks

FITTED = "kicks"
"""The name of a fitted block with as many kicks as H0 needs."""
MOST_KICKS = 32
"""Beyond this a fit takes seconds, and two blocks do as well."""
_COUNTS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24)
"""The blocks that a search tries, about a fifth apart in depth."""
_WEAK = 0.15
"""A search tries kicks if H1 on any one qubit or pair is at most this share of H0's strongest
coupling. At 0.2 they won on none of the chains tried."""


def count_in(blocks: str | None) -> int | None:
    """The n of "n_kicks"; None for any other block."""
    match = re.fullmatch(r"(\d{1,3})_kicks", blocks or "")
    return int(match[1]) if match else None


def checked_blocks(blocks: Any) -> str:
    """A name that `blocks=` takes."""
    if isinstance(blocks, str) and (count := count_in(blocks)) is not None:
        return f"{_checks.whole('the kicks in a block', count, least=2, most=MOST_KICKS)}_kicks"
    return _checks.choice("blocks", blocks, (*hubbard_blocks.NAMES, FITTED, "6_kicks"))


def is_fitted(blocks: str | None) -> bool:
    """Whether the name asks for fitted kicks."""
    return blocks == FITTED or count_in(blocks) is not None


def settled(partition: Partition, asked: str | None, order: int) -> str | None:
    """The block for a formula of this order; None if H0 needs none, or has none in closed form."""
    if is_fitted(asked):
        return _enough(partition) if asked == FITTED else asked
    if partition.hubbard_sites is None or partition.obstacle:
        return None
    if not partition.bare_hops:
        return asked or ("exact" if order > 2 else "three_layer")
    if asked == "exact":
        raise ValueError(
            "blocks='exact' needs an open Hubbard chain, got a lattice; leave blocks out"
        )
    return asked if asked in hubbard_blocks.KICKS else "two_kicks"


def _enough(partition: Partition) -> str:
    """A block with a kick for each frequency, and one to spare against the second order."""
    applies = partition.weak and not partition.kick_obstacle
    return f"{min(MOST_KICKS, partition.transitions.shares.shape[1] + 1) if applies else 2}_kicks"


def worth_trying(partition: Partition) -> list[str]:
    """The fitted blocks for a search, if couplings that commute dominate H."""
    if partition.kick_obstacle or not partition.weak:
        return []
    couplings = (np.abs(value).max() for s, value in partition.strong.items() if len(s) > 1)
    sizes: dict[tuple[int, ...], float] = defaultdict(float)
    for string, value in partition.weak.items():
        sizes[pauli.support(string)] += np.abs(value).max()
    dominates = max(sizes.values()) <= _WEAK * max(couplings, default=0.0)
    return [f"{count}_kicks" for count in _COUNTS if dominates]


def shortfall(partition: Partition, kicks: int, duration: float) -> str | None:
    """A warning if blocks this long are not exact to first order."""
    transitions = partition.transitions
    most, fastest = transitions.shares.shape[1], np.abs(transitions.frequencies).sum(axis=2).max()
    if (kicks >= most and transitions.complete) or fastest * abs(duration) <= kicks:
        return None
    fix = f"blocks='{most}_kicks' or " * (most <= MOST_KICKS and transitions.complete)
    return (
        f"THRIFT's error is of second order in H1 only with a kick for each frequency of H0, or "
        f"with short steps, but a term sees {'over ' * (not transitions.complete)}{most} and a "
        f"block has {kicks}; use {fix}more steps, or let plan give the error"
    )
