"""What the methods that follow a product formula share: their names, orders and variants."""

from __future__ import annotations

import dataclasses
import itertools

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.formulas import FORMULAS, Formula
from cirq_thrift._methods.method import LADDERS, NETWORK, Method

_PAPER_FORMULAS = {1: "lie", 2: "strang", 4: "suzuki4", 8: "morales8_m7"}
SHORT_NAMES = {
    f"{splitting}{order}": (splitting, formula)
    for splitting in ("trotter", "thrift")
    for order, formula in _PAPER_FORMULAS.items()
} | {"small_a4": ("inner", "small_a4")}
"""The methods of the THRIFT paper, each as the names of a splitting and of a formula."""
_SHORT_NAME_OF = {pair: name for name, pair in SHORT_NAMES.items()}
JOINT_RULE = "must evolve H0 exactly together with each part"

_MOST_PARTS_PERMUTED = 4
"""Four parts have 24 orders; five would have 120."""
_MOST_PARTS_REVERSED = 12
"""Among more parts, the two at the ends of a sweep hardly matter."""


@dataclasses.dataclass(frozen=True)
class FormulaMethod(Method):
    """A splitting whose sweeps have the lengths of a formula.

    Attributes:
        splitting: Its name in `SPLITTINGS`.
        part_order: The order of the parts in a forward sweep, if it is not the layout's.
        named_layout: The layout of wide terms that the name asks for, if any.
        alternates: Whether a formula of one sweep runs it forward and backward in turn. Two such
            steps are a symmetric one, so the method is of second order.
    """

    splitting: str
    formula: Formula
    part_order: tuple[int, ...] | None = None
    named_layout: str | None = None
    alternates: bool = False

    @property
    def name(self) -> str:
        """A name that `method=` takes back, if the formula is one of ours."""
        pair = (self.splitting, self.formula.name)
        name = _SHORT_NAME_OF.get(pair, ":".join(pair))
        if self.part_order is not None:
            return f"{name}@{'-'.join(map(str, self.part_order))}"
        return f"{name}@{self.named_layout}" if self.named_layout else name

    @property
    def family(self) -> str:
        return self.splitting

    @property
    def order(self) -> int:
        return max(self.formula.order, 2 if self.alternates else 1)

    @property
    def period(self) -> int:
        return 2 if self.alternates else 1

    @property
    def sweeps(self) -> tuple[float, ...]:
        return self.formula.sweeps

    @property
    def layout(self) -> str | None:
        """The layout that it names. An order of the parts implies the ladders."""
        return self.named_layout if self.part_order is None else LADDERS

    @property
    def has_suffix(self) -> bool:
        return self.named_layout in (LADDERS, NETWORK) or self.part_order is not None

    @property
    def can_be_kicked(self) -> bool:
        """Whether it is THRIFT with a formula of second-order steps, for which blocks can stand."""
        in_pairs = len(self.sweeps) == 1 or self.sweeps[::2] == self.sweeps[1::2]
        return self.splitting == "thrift" and in_pairs

    def laid_out(self, layout: str) -> Method:
        return self if self.layout else dataclasses.replace(self, named_layout=layout)

    def simplest(self) -> tuple[Method, int]:
        """Return the Strang method, and how many of its steps are as deep as one of this method.

        Each forward sweep and the backward one after it have the gates of a Strang step. A formula
        whose sweeps do not pair up is returned as it is.
        """
        if len(self.sweeps) % 2 or not all(self.sweeps):
            return self, 1
        return dataclasses.replace(self, formula=FORMULAS["strang"]), len(self.sweeps) // 2

    def reorderings(self, parts: int) -> list[Method]:
        """Return the method in every other order of a few parts, or else in the reverse order."""
        if parts > _MOST_PARTS_REVERSED:
            return []
        usual = tuple(range(parts))
        orders = itertools.permutations(usual) if parts <= _MOST_PARTS_PERMUTED else [usual[::-1]]
        return [dataclasses.replace(self, part_order=order) for order in orders if order != usual]

    def joint_obstacle(self, partition: Partition, hint: str = "") -> str | None:
        """Return why H0 cannot be evolved with each part, exactly or by a block in closed form."""
        if partition.obstacle:
            return f"{JOINT_RULE}, but {partition.obstacle}{hint}"
        if partition.bare_hops and self.has_suffix:
            return f"{JOINT_RULE}, which a Pauli network cannot"
        if partition.hubbard_sites and partition.bare_hops and not self.can_be_kicked:
            return (
                "must be THRIFT with a formula made of second-order steps, such as thrift2 or "
                "thrift4, to evolve the interaction of a Hubbard lattice together with its hops"
            )
        return None
