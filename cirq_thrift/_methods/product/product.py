"""Product methods: a splitting, which says what a sweep exponentiates, times a formula.

With the summands A_1, ..., A_K of a splitting and the sweep lengths w_1, w_2, ... of a formula,
a step of length t applies exp(-i w_1 t A_1), ..., exp(-i w_1 t A_K), then the same backward with
w_2, and so on. THRIFT (Bosse et al., arXiv:2403.08729) is the splitting whose summands are
H0 + h_1, -H0, H0 + h_2, and so on.
"""

from __future__ import annotations

import dataclasses

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import blocks
from cirq_thrift._methods.blocks import Block, ChainBlock, FittedKicks, TimedKicks
from cirq_thrift._methods.formula_method import FormulaMethod
from cirq_thrift._methods.kicks.kicked import Kicked
from cirq_thrift._methods.method import Compiler, Method, Options
from cirq_thrift._methods.product.splittings import SPLITTINGS
from cirq_thrift._methods.product.sweeps import (
    Factor,
    Steps,
    Sweep,
    Sweeps,
    one_sweep,
    step_factors,
)
from cirq_thrift._schedule.schedule import Schedule


@dataclasses.dataclass(frozen=True)
class Product(FormulaMethod):
    """A product of exact exponentials.

    Attributes:
        block: On a Hubbard chain, what evolves each H0 + h_k.
        merges_parts: Whether the parts commute, so that two sweeps over them that meet are one.
            Such runs of parts go forward and backward in turn, and repeat after two steps.
    """

    block: ChainBlock | None = None
    merges_parts: bool = False

    @property
    def period(self) -> int:
        return 2 if self.merges_parts else super().period

    @property
    def blocks(self) -> str | None:
        return None if self.block is None else self.block.name

    @property
    def suits_any_layout(self) -> bool:
        return not self.joint and len(self.sweeps) % 2 == 0 and self.layout is None

    @property
    def joint(self) -> bool:
        """Whether H0 is evolved together with each part."""
        return SPLITTINGS[self.splitting].joint

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if compiler.partition.commutes:
            return one_sweep(compiler, time)
        if self.alternates:
            sweep, (pairs, odd) = self._sweep(compiler), divmod(steps, 2)
            # The repeated unit is a forward and a backward sweep; an odd count ends forward.
            last = step_factors(sweep, [0.5] if odd else [])
            factors = Steps(step_factors(sweep, (0.5, 0.5)), pairs, last, odd / 2)
        elif self.merges_parts:
            sweep, (pairs, odd) = self._sweep(compiler), divmod(steps, 2)
            halves = [length / 2 for length in self.sweeps]
            last = step_factors(sweep, halves if odd else [])
            factors = Steps(step_factors(sweep, 2 * halves), pairs, last, odd / 2)
        else:
            factors = Steps(self.factors(compiler), steps)
        return compiler.cached(Sweeps, self.joint).schedule(factors, time)

    def reorderings(self, parts: int) -> list[Method]:
        """Return other orders of the parts, unless they form one run and so give one unitary."""
        return (
            [] if self.merges_parts and self.splitting != "trotter" else super().reorderings(parts)
        )

    def factors(self, compiler: Compiler) -> list[Factor]:
        """Return the exponentials of one step."""
        return step_factors(self._sweep(compiler), self.sweeps)

    def obstacle(self, partition: Partition) -> str | None:
        if not self.joint:
            return None
        kicks_help = partition.obstacle and blocks.worth_trying(partition)
        return self.joint_obstacle(
            partition, " (try thrift2 with blocks='kicks')" if kicks_help else ""
        )

    def settled(self, partition: Partition, options: Options) -> Method:
        """Return the method with its block. If that is made of kicks, the method is `Kicked`."""
        count = len(partition.parts)
        if self.part_order is not None and sorted(self.part_order) != list(range(count)):
            raise ValueError(
                f"a part order must list each of this Hamiltonian's {count} parts once, from 0, "
                f"got {self.name!r}; correct it or leave it out"
            )
        block = self._block(partition, options.block) if self.joint else None
        # Undoing a swap network costs as much as a backward sweep.
        swapped = partition.bare_hops and not (self.has_suffix or isinstance(block, FittedKicks))
        turns = SPLITTINGS[self.splitting].alternates or swapped or block == blocks.TWO_KICKS
        alternates = turns and len(self.sweeps) == 1
        if isinstance(block, TimedKicks | FittedKicks):
            shared = (self.splitting, self.formula, self.part_order, self.named_layout, alternates)
            return Kicked(*shared, block=block)
        merges = self._has_runs_of_parts(partition)
        return dataclasses.replace(self, block=block, alternates=alternates, merges_parts=merges)

    def _has_runs_of_parts(self, partition: Partition) -> bool:
        """Return whether a step has pairs of sweeps, in which commuting parts are neighbours."""
        if self.joint or len(self.sweeps) % 2:
            return False
        h0_splits_them = self.splitting == "trotter" and not partition.swapped
        return (len(partition.parts) > 2 or not h0_splits_them) and partition.parts_commute

    def _block(self, partition: Partition, asked: Block | None) -> Block | None:
        """Return the block that was asked for, or the usual one, if the formula suits it."""
        needs_kicks = partition.obstacle and (
            not partition.one_qubit_h0 or blocks.are_cheap_for_wide_terms(partition)
        )
        if asked is None and needs_kicks and self.can_be_kicked:
            asked = FittedKicks()
        block = blocks.settled(partition, asked, self.order)
        kicks_asked = isinstance(block, FittedKicks) or (
            isinstance(block, TimedKicks) and block == asked
        )
        too_few_sweeps = asked == blocks.THREE_KICKS and len(self.sweeps) == 1
        if asked is not None and kicks_asked and (too_few_sweeps or not self.can_be_kicked):
            raise ValueError(
                f"blocks={asked.name!r} needs THRIFT with a formula made of second-order steps, "
                f"got {self.name}; use thrift2, thrift4 or thrift8"
            )
        if block == blocks.THREE_LAYER and self.order > 2:
            raise ValueError(
                f"blocks='three_layer' is of second order and would lower the order of {self.name} "
                f"from {self.order}; use blocks='exact' or a method of order 1 or 2"
            )
        return block

    def _sweep(self, compiler: Compiler) -> Sweep:
        sweeps = compiler.cached(Sweeps, self.joint)
        if not self.merges_parts:
            return sweeps.compiled(self.splitting, self.part_order, self.block)
        # Setting the last part of a routed sweep apart from the others would cost a sweep of swaps.
        keeps_together = self.splitting == "trotter" and sweeps.partition.swapped
        return sweeps.in_runs("inner" if keeps_together else self.splitting, self.part_order)
