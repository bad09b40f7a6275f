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
MODES = "modes"
"""The suffix that keeps fermions on their swap network, even where Pauli strings are shallower."""
Exponential = Callable[[float], list[Gate]]
"""From a duration to the gates that evolve a few terms for that long."""


class Compiler(Protocol):
    """What a method needs of a layout: the partition, and the gates for its terms."""

    @property
    def partition(self) -> Partition:
        """H0 and the parts, in the order that suits the layout."""

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        """For a fermionic partition, the mode lines: no hop leaves one, and none needs swaps."""

    def partition_for(self, *, joint: bool) -> Partition:
        """Return the partition for evolving H0 together with each part (`joint`), or apart."""

    def generator(self, terms: pauli.Terms) -> Generator:
        """Return the generator that evolves one entry of the partition."""

    def exponentials(self, terms: pauli.Terms, pairs: Sequence[graphs.Edge]) -> list[Exponential]:
        """Return an exact exponential, by gates on `pairs`, for each group of constant terms."""

    def cached(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """Return `make(self, *arguments)`, reusing the result of a recent call."""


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
        every_formula: Whether errors are cheap enough to try everything.
        expansions: Whether the layout suits Magnus and Fer.
    """

    exclude: Collection[str]
    every_formula: bool
    expansions: bool


class Method(abc.ABC):
    """A way to turn a Hamiltonian, a time and a number of steps into a schedule. It is hashable."""

    stepped: ClassVar[bool] = True
    """Whether more steps make it more accurate. If not, `variants` lists what does."""
    parity_ladders: ClassVar[bool] = False
    """Whether it evolves terms that are not in H, by parity ladders between neighbours."""
    for_state: bool = False
    """Whether its schedule is right for the initial state only."""
    fitted_to_means: bool = False
    """Whether it was fitted to the means within light cones, so that larger ones must judge it."""
    unit_time: float | None = None
    """For a chain whose gates were tuned one by one, the time that its repeated unit stands for."""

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
    def fits_windows(self) -> bool:
        """Whether its schedule for the terms in a window shows the error of the whole circuit."""
        return self.stepped

    @property
    def layout(self) -> str | None:
        """How wide terms must be laid out for it; None leaves that to the planner."""
        return LADDERS

    @property
    def has_suffix(self) -> bool:
        """Whether its name chooses a layout of wide terms, or an order of their parts."""
        return False

    @property
    def suits_any_layout(self) -> bool:
        """Whether it names no layout, and is of the same order on swap networks as on strings."""
        return False

    def laid_out(self, layout: str) -> Method:
        """Return the method on the named layout, unless it already has one."""
        return self

    @abc.abstractmethod
    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        """Return the evolution for `time` in `steps` steps, each index staying on its qubit."""

    def obstacle(self, partition: Partition) -> str | None:
        """Return why it cannot run on `partition`, as a rule and what breaks it; or None."""
        return None

    def settled(self, partition: Partition, options: Options) -> Method:
        """Return the method with its open choices made; raise if the options rule it out."""
        return self

    def warning(self, partition: Partition, time: float, steps: int) -> str | None:
        """Return a warning for a caller who fixes these steps, or None."""
        return None

    def simplest(self) -> tuple[Method, int]:
        """Return a method that is quicker to build, and how many of its steps match one here.

        The match is in depth, so that the quicker method can predict this one's.
        """
        return self, 1

    def reorderings(self, parts: int) -> list[Method]:
        """Return the method with its `parts` parts in other orders that are worth trying."""
        return []

    def variants(self, partition: Partition) -> list[Method]:
        """Return the variants of a method without steps, from shallowest to most accurate."""
        return [self]

    def least_error(self, compiler: Compiler, time: float) -> float:
        """Return a quick lower bound on the spectral error of one of the `variants`."""
        return 0.0
