"""The one intermediate form: a head, a repeated body and a tail of layers."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cirq_thrift._schedule.layers import Fuser, Layer


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """exp(i phase) * tail * body^repeats * head, on `size` qubits; the head acts first."""

    size: int
    head: tuple[Layer, ...] = ()
    body: tuple[Layer, ...] = ()
    repeats: int = 0
    tail: tuple[Layer, ...] = ()
    phase: float = 0.0

    def __iter__(self) -> Iterator[Layer]:
        body = itertools.chain.from_iterable(itertools.repeat(self.body, self.repeats))
        return itertools.chain(self.head, body, self.tail)

    def total(self, cost: Callable[[Layer], Any]) -> Any:
        """The sum of a cost over all layers, without unrolling the body."""
        body = self.repeats and self.repeats * sum(map(cost, self.body))
        return sum(map(cost, self.head)) + body + sum(map(cost, self.tail))

    @property
    def distinct(self) -> list[Layer]:
        """Each layer object once."""
        return list(dict.fromkeys(self.head + (self.body if self.repeats else ()) + self.tail))

    def rewritten(self, rewrite: Callable[[Sequence[Layer]], Sequence[Layer]]) -> Schedule:
        """The schedule with `rewrite` applied to the head, the body and the tail."""
        head, body, tail = (tuple(rewrite(run)) for run in (self.head, self.body, self.tail))
        return dataclasses.replace(self, head=head, body=body, tail=tail)

    def fused(self) -> Schedule:
        """The same unitary with all neighbouring layers merged, also across repeats."""
        fuse = Fuser()
        head, body, repeats, tail = self.head, self.body, self.repeats, self.tail
        cut = _first_break(body, fuse) if repeats else None
        if cut is None:
            power = tuple(layer.power(repeats) for layer in fuse(body)) if repeats else ()
            return Schedule(self.size, fuse(head + power + tail), phase=self.phase)
        if tail[: cut + 1] != body[: cut + 1]:
            repeats, tail = repeats - 1, body + tail
        # The body is rotated to start where two layers cannot merge, so its repeats stay apart.
        first, rest = body[:cut], body[cut:]
        return Schedule(
            self.size, fuse(head + first), fuse(rest + first), repeats, fuse(tail[cut:]), self.phase
        )


def _first_break(layers: Sequence[Layer], fuse: Fuser) -> int | None:
    merged = layers[0] if layers else None
    for position, layer in enumerate(layers[1:], start=1):
        merged = merged and fuse.product(merged, layer)
        if merged is None:
            return position
    return None
