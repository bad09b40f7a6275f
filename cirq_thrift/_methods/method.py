"""What every method offers the planner, and what it asks of a layout.

A method is anything that yields schedules. It decides which terms are evolved for how long. How
a group of terms becomes gates, and where those act, is left to the `Compiler`.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import ClassVar, Protocol, TypeVar

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.blocks import Block
from cirq_thrift._schedule.generators import Generator
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.schedule import Schedule

T = TypeVar("T")
LADDERS, NETWORK = "ladders", "network"
"""The two layouts of wide terms, as they are named after "@"."""
Exponential = Callable[[float], list[Gate]]
"""From a duration to the gates that evolve a few terms for that long."""


class Compiler(Protocol):
    """The side of a layout that methods see."""

    @property
    def partition(self) -> Partition:
        """H0 and the parts, in the order that suits the layout."""

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        """For a fermionic partition, runs of modes that no hop leaves and that need no swaps."""

    def division(self, *, joint: bool) -> Partition:
        """The partition for a splitting that evolves H0 together with each part, or apart."""

    def generator(self, terms: pauli.Terms) -> Generator:
        """The evolution under one entry of the partition."""

    def exponentials(self, terms: pauli.Terms, pairs: Sequence[graphs.Edge]) -> list[Exponential]:
        """Any constant terms, in groups that are each evolved exactly by gates on `pairs`."""

    def kept(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(self, *arguments)`, from an earlier call if there was one."""


@dataclasses.dataclass(frozen=True)
class Options:
    """The caller's choices that methods heed.

    Attributes:
        block: The block that was asked for, if any.
        keeps_phase: Whether the circuit will carry the global phase.
    """

    block: Block | None = None
    keeps_phase: bool = True


@dataclasses.dataclass(frozen=True)
class Scope:
    """How widely a search looks.

    Attributes:
        exclude: The families that the caller ruled out.
        every_formula: Whether error figures are cheap enough to try everything.
        expansions: Whether the layout suits Magnus and Fer.
    """

    exclude: Collection[str]
    every_formula: bool
    expansions: bool


class Method(abc.ABC):
    """A way to turn a Hamiltonian, a time and a number of steps into a schedule. It is hashable."""

    stepped: ClassVar[bool] = True
    """Whether more steps make it more accurate. If not, `series` lists what does."""
    parity_ladders: ClassVar[bool] = False
    """Whether it evolves terms that are not in H, by parity ladders between neighbours."""

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """What to call it; `method=` takes this back."""

    @property
    @abc.abstractmethod
    def family(self) -> str:
        """What `exclude=` calls this kind of method."""

    @property
    def order(self) -> int:
        """The power of the step size in the error."""
        return 0

    @property
    def sweeps(self) -> tuple[float, ...]:
        """The lengths of the sweeps in a step, if it is a product formula."""
        return ()

    @property
    def period(self) -> int:
        """After how many steps the circuit repeats itself."""
        return 1

    @property
    def blocks(self) -> str | None:
        """The name of the block that it uses, if any."""
        return None

    @property
    def long_steps(self) -> bool:
        """Whether one step may meet a target that several shorter ones miss."""
        return False

    @property
    def layout(self) -> str | None:
        """How wide terms must be laid out for it; None leaves that to the planner."""
        return LADDERS

    @property
    def has_suffix(self) -> bool:
        """Whether its name chooses a layout of wide terms, or an order of their parts."""
        return False

    def laid_out(self, layout: str) -> Method:
        """The method with that choice made, if it leaves it open."""
        return self

    @abc.abstractmethod
    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        """The evolution, with each index on its own qubit throughout."""

    def obstacle(self, partition: Partition) -> str | None:
        """Why it cannot run on `partition`, as a rule and what breaks it; None if it can."""
        return None

    def settled(self, partition: Partition, options: Options) -> Method:
        """The method with its open choices made, or an error if the options rule it out."""
        return self

    def warning(self, partition: Partition, time: float, steps: int) -> str | None:
        """What a caller who fixes the steps should know."""
        return None

    def simplest(self) -> tuple[Method, int]:
        """A method that is quicker to build, and how many of its steps are as deep as one."""
        return self, 1

    def reorderings(self, parts: int) -> list[Method]:
        """The method with the parts in other orders."""
        return []

    def series(self, partition: Partition) -> list[Method]:
        """For a method without steps, its variants from the shallowest to the most accurate."""
        return [self]

    def least_error(self, compiler: Compiler, time: float) -> float:
        """For such a variant, a spectral error that it is quickly seen not to get below."""
        return 0.0
