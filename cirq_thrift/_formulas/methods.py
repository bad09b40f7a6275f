"""Method names, and which methods apply to a Hamiltonian."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

from cirq_thrift import _checks
from cirq_thrift._formulas.splittings import SPLITTINGS
from cirq_thrift._formulas.tables import FORMULAS, Formula
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._hamiltonians.partition import Partition

MethodLike = str | tuple[str, str | Formula]

_PAPER_FORMULAS = {1: "lie", 2: "strang", 4: "suzuki4", 8: "morales8_m7"}
_PAIR_OF = {
    f"{splitting}{order}": (splitting, formula)
    for splitting in ("trotter", "thrift")
    for order, formula in _PAPER_FORMULAS.items()
} | {"small_a4": ("inner", "small_a4")}
_NAME_OF = {pair: name for name, pair in _PAIR_OF.items()}
_TROTTER = ", ".join(name for name, (s, _) in _PAIR_OF.items() if not SPLITTINGS[s].joint)
NAMES = (*_PAIR_OF, "magnus1", "magnus2", "fer1", "fer2", "free_fermion")
_MAX_EXPANSION_ORDER = 12


@dataclasses.dataclass(frozen=True)
class Product:
    """A splitting, a formula, the order of the parts and, for Hubbard THRIFT, the block."""

    splitting: str
    formula: Formula
    part_order: tuple[int, ...] | None = None
    blocks: str | None = None

    @property
    def family(self) -> str:
        """What `exclude=` calls this kind of method."""
        return self.splitting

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


@dataclasses.dataclass(frozen=True)
class Expansion:
    """Magnus-THRIFT with `depth` terms, or Fer-THRIFT with `depth` factors."""

    family: str
    depth: int
    blocks = None

    @property
    def order(self) -> int:
        """The last power of H1 that the circuit gets right."""
        return self.depth if self.family == "magnus" else 2 ** (self.depth - 1)

    @property
    def name(self) -> str:
        """Such as "magnus2"."""
        return f"{self.family}{self.depth}"


@dataclasses.dataclass(frozen=True)
class Compression:
    """A free-fermion evolution: exact, or in two layers of blocks of `width` sites."""

    width: int | None = None
    family = "free_fermion"
    order = 0
    blocks = None

    @property
    def name(self) -> str:
        """Such as "free_fermion" or "free_fermion@6"."""
        return self.family if self.width is None else f"{self.family}@{self.width}"


Method = Product | Expansion | Compression
FAMILIES = (*SPLITTINGS, "magnus", "fer", "free_fermion")


def parse_method(method: Any) -> Method:
    """Read a short name, "splitting:formula", either with "@part-order", or such a pair."""
    if isinstance(method, tuple | list) and len(method) == 2:
        return _product(*method)
    if not isinstance(method, str):
        raise _checks.not_among("method", method, NAMES)
    if match := re.fullmatch(r"(magnus|fer)([1-9]\d{0,2})", method):
        expansion = Expansion(match[1], int(match[2]))
        if expansion.order > _MAX_EXPANSION_ORDER:
            raise ValueError(
                f"expansions are limited to order {_MAX_EXPANSION_ORDER} in H1, beyond which the "
                f"terms explode, got {method}; use a lower order, or a THRIFT method"
            )
        return expansion
    if match := re.fullmatch(r"free_fermion(?:@([1-9]\d{0,5}))?", method):
        return Compression(int(match[1]) if match[1] else None)
    name, at, order = method.partition("@")
    pair = name.split(":") if name.count(":") == 1 else _PAIR_OF.get(name)
    if pair is None:
        raise _checks.not_among("method", method, NAMES)
    if at and not re.fullmatch(r"\d+(-\d+)*", order):
        raise ValueError(
            f"a part order must be numbers joined by '-', got {order!r}; write one such as '@1-0'"
        )
    part_order = tuple(map(int, order.split("-"))) if at else None
    return dataclasses.replace(_product(*pair), part_order=part_order)


def _product(splitting: Any, formula: Any) -> Product:
    if isinstance(formula, Formula):
        formula.check_order()
    else:
        formula = FORMULAS[_checks.choice("the formula", formula, FORMULAS)]
    return Product(_checks.choice("the splitting", splitting, SPLITTINGS), formula)


def default_method(partition: Partition) -> Method:
    """thrift2 where it applies, else trotter2."""
    return parse_method("trotter2" if partition.obstacle else "thrift2")


def obstacle(method: Method, partition: Partition) -> str | None:
    """Why `method` cannot run on `partition`, as a rule and what breaks it; None if it can."""
    if isinstance(method, Product):
        if SPLITTINGS[method.splitting].joint and partition.obstacle:
            return f"must evolve H0 exactly together with each part, but {partition.obstacle}"
    elif isinstance(method, Compression):
        if find_free_chain(partition.hamiltonian) is None:
            return (
                "needs open chains with fields along one axis and couplings normal to it, but "
                "this Hamiltonian has other terms, a loop or a branch"
            )
    elif partition.hamiltonian.drives is not None:
        return "needs a constant Hamiltonian, but this one depends on time"
    elif not (partition.one_qubit_h0 or partition.ladder):
        term = next(string for group in partition.h0 for string in group if len(string) > 1)
        return f"needs a one-qubit H0 or a Hubbard chain, but h0 holds {pauli.label(term)}"
    return None


def settle(method: Method, partition: Partition, blocks: str | None) -> Method:
    """Check that `method` applies to `partition`, and fix its Hubbard block."""
    if reason := obstacle(method, partition):
        others = "" if partition.obstacle else ", or thrift2"
        raise ValueError(f"{method.name} {reason}; use one of {_TROTTER}{others}")
    if not isinstance(method, Product):
        return method
    count = len(partition.parts)
    if method.part_order is not None and sorted(method.part_order) != list(range(count)):
        raise ValueError(
            f"a part order must list each of this Hamiltonian's {count} parts once, from 0, got "
            f"{method.name!r}; correct it or leave it out"
        )
    if not SPLITTINGS[method.splitting].joint or partition.ladder is None:
        return method
    if blocks == "three_layer" and method.order > 2:
        raise ValueError(
            f"blocks='three_layer' is of second order and would lower the order of {method.name} "
            f"from {method.order}; use blocks='exact' or a method of order 1 or 2"
        )
    default = "exact" if method.order > 2 else "three_layer"
    return dataclasses.replace(method, blocks=blocks or default)
