"""Method names. A product method is a splitting times a formula."""

from __future__ import annotations

import dataclasses
from typing import Any

from cirq_thrift import _checks
from cirq_thrift._formulas.splittings import SPLITTINGS
from cirq_thrift._formulas.tables import FORMULAS, Formula
from cirq_thrift._hamiltonians.partition import Partition

MethodLike = str | tuple[str, str | Formula]

_PAPER_FORMULAS = {1: "lie", 2: "strang", 4: "suzuki4", 8: "morales8_m7"}
NAMED = {
    f"{splitting}{order}": (splitting, formula)
    for splitting in ("trotter", "thrift")
    for order, formula in _PAPER_FORMULAS.items()
} | {"small_a4": ("inner", "small_a4")}
_NAME_OF = {pair: name for name, pair in NAMED.items()}


@dataclasses.dataclass(frozen=True)
class Product:
    """A splitting, a formula, the order of the parts and, for Hubbard THRIFT, the block."""

    splitting: str
    formula: Formula
    part_order: tuple[int, ...] | None = None
    blocks: str | None = None

    @property
    def order(self) -> int:
        """The power of the step size in the error."""
        return self.formula.order

    @property
    def name(self) -> str:
        """A name that `parse_method` takes back, if the formula is one of ours."""
        pair = (self.splitting, self.formula.name)
        name = _NAME_OF.get(pair, ":".join(pair))
        if self.part_order is None:
            return name
        return f"{name}@{'-'.join(map(str, self.part_order))}"


Method = Product


def parse_method(method: Any) -> Product:
    """Read "thrift2", "spread:ostmeyer4", either with "@1-0", or (splitting, formula)."""
    if isinstance(method, tuple | list) and len(method) == 2:
        splitting, formula = method
        if isinstance(formula, Formula):
            formula.check_order()
        else:
            formula = FORMULAS[_checks.choice("the formula", formula, FORMULAS)]
        return Product(_checks.choice("the splitting", splitting, SPLITTINGS), formula)
    name, at, order = method.partition("@") if isinstance(method, str) else (method, "", "")
    if isinstance(name, str) and name.count(":") == 1:
        product = parse_method(name.split(":"))
    else:
        product = parse_method(NAMED[_checks.choice("method", name, method_names())])
    if not at:
        return product
    if not all(index.isdecimal() for index in order.split("-")):
        raise ValueError(
            f"a part order must be numbers joined by '-', got {order!r}; write one such as '@1-0'"
        )
    return dataclasses.replace(product, part_order=tuple(map(int, order.split("-"))))


def method_names() -> list[str]:
    """The short names."""
    return list(NAMED)


def default_method(partition: Partition) -> Product:
    """thrift2 where it applies, else trotter2."""
    return parse_method("trotter2" if partition.obstacle else "thrift2")


def settle(method: Product, partition: Partition, blocks: str | None) -> Product:
    """Check that `method` applies to `partition`, and fix its Hubbard block."""
    count = len(partition.parts)
    if method.part_order is not None and sorted(method.part_order) != list(range(count)):
        raise ValueError(
            f"a part order must list each of this Hamiltonian's {count} parts once, from 0, got "
            f"{method.name!r}; correct it or leave it out"
        )
    joint = SPLITTINGS[method.splitting].joint
    if joint and partition.obstacle:
        working = [name for name, (s, _) in NAMED.items() if not SPLITTINGS[s].joint]
        raise ValueError(
            f"{method.name} must evolve H0 exactly together with each part, but "
            f"{partition.obstacle}; use one of {', '.join(working)}"
        )
    if not joint or partition.ladder is None:
        return method
    if blocks == "three_layer" and method.order > 2:
        raise ValueError(
            f"blocks='three_layer' is of second order and would lower the order of {method.name} "
            f"from {method.order}; use blocks='exact' or a method of order 1 or 2"
        )
    default = "exact" if method.order > 2 else "three_layer"
    return dataclasses.replace(method, blocks=blocks or default)
