"""The schedule: a circuit as a head, a repeated body and a tail of layers.

Time runs from left to right::

    | head | body | body | ... | body | tail |
           |<------ repeats times --->|

The body is stored once, so the size of a schedule does not grow with the number of repeats.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cirq_thrift._schedule.layers import Fuser, Gate, Layer


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """The unitary exp(i phase) * tail * body^repeats * head, in which the head acts first.

    Attributes:
        size: The number of qubits.
        inputs: The qubit on which each index starts. With None, index i starts on qubit i.
        input_order: With `inputs`, the mode order at the start, if the router chose one.
        outputs: The qubit on which each index ends. With None, index i ends on qubit i.
        on_modes: Whether the gates act on fermionic modes and conserve the particle number. A gate
            that moves a particle then also gives a sign for each occupied mode between its two.
    """

    size: int
    head: tuple[Layer, ...] = ()
    body: tuple[Layer, ...] = ()
    repeats: int = 0
    tail: tuple[Layer, ...] = ()
    phase: float = 0.0
    inputs: tuple[int, ...] | None = None
    input_order: tuple[int, ...] | None = None
    outputs: tuple[int, ...] | None = None
    on_modes: bool = False

    def __iter__(self) -> Iterator[Layer]:
        body = itertools.chain.from_iterable(itertools.repeat(self.body, self.repeats))
        return itertools.chain(self.head, body, self.tail)

    def gates(self) -> list[Gate]:
        """Return all gates in the order in which they act, with the body unrolled."""
        of_layer = {layer: list(layer) for layer in self.distinct}
        return [gate for layer in self for gate in of_layer[layer]]

    def total(self, cost: Callable[[Layer], Any]) -> Any:
        """Return the sum of `cost` over all layers, without unrolling the body."""
        body = self.repeats * sum(map(cost, self.body)) if self.repeats else 0
        return sum(map(cost, self.head)) + body + sum(map(cost, self.tail))

    @property
    def layers(self) -> int:
        """The number of layers, counting every repeat of the body."""
        return len(self.head) + self.repeats * len(self.body) + len(self.tail)

    @property
    def distinct(self) -> list[Layer]:
        """The layer objects that run, each listed once, in the order of their first use."""
        return list(dict.fromkeys(self.head + (self.body if self.repeats else ()) + self.tail))

    def rewritten(self, rewrite: Callable[[Sequence[Layer]], Sequence[Layer]]) -> Schedule:
        """Return the schedule with `rewrite` applied to each of the head, the body and the tail."""
        head, body, tail = (tuple(rewrite(run)) for run in (self.head, self.body, self.tail))
        return dataclasses.replace(self, head=head, body=body, tail=tail)

    def mirrored(self) -> Schedule:
        """Return the schedule with its layers inverted and in reverse order, but the same phase."""
        inverse = {layer: layer.inverse() for layer in {*self.distinct, *self.body}}
        exchanged = dataclasses.replace(self, head=self.tail, tail=self.head)
        return exchanged.rewritten(lambda run: [inverse[layer] for layer in reversed(run)])

    def unrolled(self) -> Schedule:
        """Return the schedule with all its layers written out in the head."""
        return dataclasses.replace(self, head=tuple(self), body=(), repeats=0, tail=())

    def with_first_repeat_in_head(self) -> Schedule:
        """Return the schedule with one repeat moved into the head; unrolled if that is the last."""
        if self.repeats <= 1:
            return self.unrolled()
        return dataclasses.replace(self, head=self.head + self.body, repeats=self.repeats - 1)

    def widened(self, size: int) -> Schedule:
        """Return the schedule with idle qubits appended, to make `size` in all."""
        if size == self.size:
            return self
        wider = functools.cache(lambda layer: layer.widened(size))
        return dataclasses.replace(self.rewritten(lambda run: list(map(wider, run))), size=size)

    def fused(self) -> Schedule:
        """Return the same unitary with neighbouring layers merged, also across repeats."""
        fuse = Fuser()
        head, body, repeats, tail = self.head, self.body, self.repeats, self.tail
        cut = _first_break(body, fuse) if repeats else None
        if cut is None and repeats and not all(layer.parallel for layer in body):
            return self
        if cut is None:  # The body is a single layer, and so are all its repeats together.
            power = tuple(layer.power(repeats) for layer in fuse(body)) if repeats else ()
            return dataclasses.replace(
                self, head=fuse(head + power + tail), body=(), repeats=0, tail=()
            )
        # The body is rotated to start where two layers cannot merge, so its repeats stay apart:
        #     head (first rest)^n first tail' = head first (rest first)^n tail'
        # For that the tail must begin like the body, if need be by taking over one repeat.
        if tail[: cut + 1] != body[: cut + 1]:
            repeats, tail = repeats - 1, body + tail
        first, rest = body[:cut], body[cut:]
        head, body, tail = fuse(head + first), fuse(rest + first), fuse(tail[cut:])
        return dataclasses.replace(self, head=head, body=body, repeats=repeats, tail=tail)


def _first_break(layers: Sequence[Layer], fuse: Fuser) -> int | None:
    """Return the position of the first layer that cannot merge with all before it, or None."""
    if not layers:
        return None
    merged = layers[0]
    for position, layer in enumerate(layers[1:], start=1):
        product = fuse.product(merged, layer)
        if product is None:
            return position
        merged = product
    return None
