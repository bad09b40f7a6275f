"""One entry point from a method and a step count to a schedule."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.product import Products
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hamiltonians.partition import Partition


class Scheduler:
    """Runs any method on one partition, or on pieces of it, and keeps what it has compiled.

    Args:
        partition: H0 and the parts.
        couplers: The pairs that parity ladders should keep to; None allows any.
    """

    def __init__(self, partition: Partition, couplers: Sequence[graphs.Edge] | None = None) -> None:
        self.partition = partition
        self.products = Products(partition, couplers)
        self._pieces = {partition: self}

    def schedule(self, method: Method, time: float, steps: int) -> Schedule:
        """`steps` steps of `method`."""
        return self.products.schedule(method, time, steps)

    def on(self, piece: Partition) -> Scheduler:
        """The scheduler for a restriction of this partition."""
        if piece not in self._pieces:
            self._pieces[piece] = Scheduler(piece)
        return self._pieces[piece]
