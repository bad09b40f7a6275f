"""One entry point from a method and a step count to a schedule."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from cirq_thrift._formulas import zigzag
from cirq_thrift._formulas.expansions import Expansions
from cirq_thrift._formulas.methods import Expansion, Method, Product
from cirq_thrift._formulas.product import Products
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._formulas.splittings import SPLITTINGS
from cirq_thrift._formulas.tables import FORMULAS
from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hamiltonians.partition import Partition

_ONE_SWEEP = Product("trotter", FORMULAS["lie"])


class Scheduler:
    """Runs any stepped method on one partition, or on pieces of it, and keeps what it has compiled.

    Args:
        partition: H0 and the parts.
        couplers: The pairs that parity ladders should keep to; None allows any.
        staggered: Whether to split a Hubbard chain's hopping as suits a line of qubits.
    """

    def __init__(
        self,
        partition: Partition,
        couplers: Sequence[graphs.Edge] | None = None,
        *,
        staggered: bool = False,
    ) -> None:
        self.partition, self._staggered = partition, staggered
        self._joint = Products(partition, couplers)
        self._separate = Products(zigzag.staggered(partition)) if staggered else self._joint
        self._pieces = {partition: self}

    def products(self, method: Product) -> Products:
        """What builds a product method. THRIFT's blocks need both spins of a bond in one part."""
        return self._joint if SPLITTINGS[method.splitting].joint else self._separate

    @functools.cached_property
    def expansions(self) -> Expansions:
        """What builds the Magnus and Fer methods."""
        return Expansions(self.partition)

    def schedule(self, method: Method, time: float, steps: int) -> Schedule:
        """`steps` steps of `method`; where everything commutes, one sweep, which is the same."""
        if self.partition.commutes:
            method, steps = _ONE_SWEEP, 1
        if isinstance(method, Expansion):
            return self.expansions.schedule(method, time, steps)
        assert isinstance(method, Product)
        return self.products(method).schedule(method, time, steps)

    def on(self, piece: Partition) -> Scheduler:
        """The scheduler for a restriction of this partition."""
        if piece not in self._pieces:
            self._pieces[piece] = Scheduler(piece, staggered=self._staggered)
        return self._pieces[piece]
