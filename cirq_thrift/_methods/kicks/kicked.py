"""THRIFT by kicks, as a method: each second-order step of a formula becomes one block."""

from __future__ import annotations

import dataclasses

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.blocks import FittedKicks, TimedKicks
from cirq_thrift._methods.formula_method import JOINT_RULE, FormulaMethod
from cirq_thrift._methods.kicks.kicks import Kicks
from cirq_thrift._methods.method import LADDERS, NETWORK, Compiler, Method
from cirq_thrift._methods.product.sweeps import Steps, Sweeps, one_sweep
from cirq_thrift._schedule.schedule import Schedule


@dataclasses.dataclass(frozen=True, kw_only=True)
class Kicked(FormulaMethod):
    """THRIFT with a block of kicks for each second-order step of its formula.

    It has the name of the THRIFT method that it stands for; `blocks=` tells the two apart.
    """

    block: TimedKicks | FittedKicks

    @property
    def blocks(self) -> str | None:
        return self.block.name

    @property
    def order(self) -> int:
        """The formula's order, but at least 2, since a block reads the same backward."""
        return max(self.formula.order, 2)

    @property
    def layout(self) -> str | None:
        """The layout that it needs. Fitted kicks sweep over the parts of the ladders."""
        return LADDERS if self.long_steps else super().layout

    @property
    def long_steps(self) -> bool:
        return isinstance(self.block, FittedKicks)

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if compiler.partition.commutes:
            return one_sweep(compiler, time)
        factors = Steps([], steps)
        if time and self.alternates:
            factors = compiler.cached(Kicks, self.part_order).alternating(time, steps)
        elif time:
            kicks = compiler.cached(Kicks, self.part_order)
            factors = kicks.in_blocks(self.block, self.sweeps, time, steps)
        return compiler.cached(Sweeps, False).schedule(factors, time)

    def obstacle(self, partition: Partition) -> str | None:
        if isinstance(self.block, TimedKicks):
            return self.joint_obstacle(partition)
        if reason := partition.kick_obstacle:
            return f"with kicks needs an H0 of commuting terms, but {reason}"
        if self.named_layout == NETWORK:
            return f"{JOINT_RULE}, which a Pauli network cannot"
        return None

    def warning(self, partition: Partition, time: float, steps: int) -> str | None:
        if isinstance(self.block, TimedKicks) or partition.commutes:
            return None
        return self.block.shortfall(partition, time / steps)

    def reorderings(self, parts: int) -> list[Method]:
        """Return other orders of the parts, except for fitted kicks, which gain nothing by them."""
        return [] if isinstance(self.block, FittedKicks) else super().reorderings(parts)
