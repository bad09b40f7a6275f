"""Splittings: what one forward sweep exponentiates, in order."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence


@dataclasses.dataclass(frozen=True)
class Summand:
    """`h0_share` times H0 plus, unless `part` is None, that part of H1."""

    part: int | None
    h0_share: float = 0.0


_H0 = Summand(None, 1.0)


@dataclasses.dataclass(frozen=True)
class Splitting:
    """A rule from the parts, in order, to a sweep.

    Attributes:
        joint: Whether it evolves H0 together with a part.
        alternates: Whether steps of one sweep run forward and backward in turn.
    """

    sweep: Callable[[Sequence[int]], list[Summand]]
    joint: bool = False
    alternates: bool = False


def _trotter(parts: Sequence[int]) -> list[Summand]:
    """h_1, ..., h_(K-1), H0, h_K."""
    return [*map(Summand, parts[:-1]), _H0, Summand(parts[-1])]


def _thrift(parts: Sequence[int]) -> list[Summand]:
    """H0 + h_1, -H0, H0 + h_2, ..., -H0, H0 + h_K."""
    return [s for part in parts for s in (Summand(None, -1.0), Summand(part, 1.0))][1:]


def _spread(parts: Sequence[int]) -> list[Summand]:
    """h_1 + H0 / K, ..., h_K + H0 / K."""
    return [Summand(part, 1 / len(parts)) for part in parts]


def _inner(parts: Sequence[int]) -> list[Summand]:
    """h_1, ..., h_K, H0."""
    return [*map(Summand, parts), _H0]


def _outer(parts: Sequence[int]) -> list[Summand]:
    """H0, h_1, ..., h_K."""
    return [_H0, *map(Summand, parts)]


def _halves(parts: Sequence[int]) -> list[Summand]:
    """H0 / 2, h_1, ..., h_K, H0 / 2."""
    return [Summand(None, 0.5), *map(Summand, parts), Summand(None, 0.5)]


SPLITTINGS = {
    "thrift": Splitting(_thrift, joint=True),
    "spread": Splitting(_spread, joint=True),
    "trotter": Splitting(_trotter),
    "inner": Splitting(_inner),
    "outer": Splitting(_outer),
    "halves": Splitting(_halves, alternates=True),
}
