"""The one intermediate form: a head, a repeated body and a tail of layers."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cirq_thrift._schedule.layers import Fuser, Layer


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """exp(i phase) * tail * body^repeats * head, on `size` qubits; the head acts first.

    Index i starts and ends on qubit i, unless `inputs` or `outputs` names the qubit of each index.
    With `inputs`, the Jordan-Wigner string may start in another order too, `input_string`.
    In a schedule `on_modes` the gates act on modes and conserve their number. A gate that moves a
    particle also gives a sign for each occupied mode between its two.
    """

    size: int
    head: tuple[Layer, ...] = ()
    body: tuple[Layer, ...] = ()
    repeats: int = 0
    tail: tuple[Layer, ...] = ()
    phase: float = 0.0
    inputs: tuple[int, ...] | None = None
    input_string: tuple[int, ...] | None = None
    outputs: tuple[int, ...] | None = None
    on_modes: bool = False

    def __iter__(self) -> Iterator[Layer]:
        body = itertools.chain.from_iterable(itertools.repeat(self.body, self.repeats))
        return itertools.chain(self.head, body, self.tail)

    def total(self, cost: Callable[[Layer], Any]) -> Any:
        """The sum of a cost over all layers, without unrolling the body."""
        body = self.repeats and self.repeats * sum(map(cost, self.body))
        return sum(map(cost, self.head)) + body + sum(map(cost, self.tail))

    @property
    def layers(self) -> int:
        """How many there are, with every repeat."""
        return len(self.head) + self.repeats * len(self.body) + len(self.tail)

    @property
    def distinct(self) -> list[Layer]:
        """Each layer object once."""
        return list(dict.fromkeys(self.head + (self.body if self.repeats else ()) + self.tail))

    def rewritten(self, rewrite: Callable[[Sequence[Layer]], Sequence[Layer]]) -> Schedule:
        """The schedule with `rewrite` applied to the head, the body and the tail."""
        head, body, tail = (tuple(rewrite(run)) for run in (self.head, self.body, self.tail))
        return dataclasses.replace(self, head=head, body=body, tail=tail)

    def unrolled(self) -> Schedule:
        """The same layers, all in the head."""
        return dataclasses.replace(self, head=tuple(self), body=(), repeats=0, tail=())

    def widened(self, size: int) -> Schedule:
        """The schedule with idle qubits added, to make `size` in all."""
        if size == self.size:
            return self
        wider = functools.cache(lambda layer: layer.widened(size))
        return dataclasses.replace(self.rewritten(lambda run: list(map(wider, run))), size=size)

    def fused(self) -> Schedule:
        """The same unitary with all neighbouring layers merged, also across repeats."""
        fuse = Fuser()
        head, body, repeats, tail = self.head, self.body, self.repeats, self.tail
        cut = _first_break(body, fuse) if repeats else None
        if cut is None and repeats and not all(layer.parallel for layer in body):
            return self
        if cut is None:
            power = tuple(layer.power(repeats) for layer in fuse(body)) if repeats else ()
            return dataclasses.replace(
                self, head=fuse(head + power + tail), body=(), repeats=0, tail=()
            )
        if tail[: cut + 1] != body[: cut + 1]:
            repeats, tail = repeats - 1, body + tail
        # The body is rotated to start where two layers cannot merge, so its repeats stay apart.
        first, rest = body[:cut], body[cut:]
        head, body, tail = fuse(head + first), fuse(rest + first), fuse(tail[cut:])
        return dataclasses.replace(self, head=head, body=body, repeats=repeats, tail=tail)


def _first_break(layers: Sequence[Layer], fuse: Fuser) -> int | None:
    merged = layers[0] if layers else None
    for position, layer in enumerate(layers[1:], start=1):
        merged = merged and fuse.product(merged, layer)
        if merged is None:
            return position
    return None
