"""Product methods: a splitting, which says what a sweep exponentiates, times a formula.

With the summands A_1, ..., A_K of a splitting and the sweep lengths w_1, w_2, ... of a formula,
a step of length t applies exp(-i w_1 t A_1), ..., exp(-i w_1 t A_K), then the same backward with
w_2, and so on. THRIFT (Bosse et al., arXiv:2403.08729) is the splitting whose summands are
H0 + h_1, -H0, H0 + h_2, and so on.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import re
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import blocks
from cirq_thrift._methods.formulas import FORMULAS, Formula
from cirq_thrift._methods.kicks import kicks
from cirq_thrift._methods.method import LADDERS, NETWORK, Compiler, Method, Options, Scope
from cirq_thrift._methods.product import hubbard_blocks
from cirq_thrift._methods.product.splittings import SPLITTINGS
from cirq_thrift._methods.product.sweeps import Factor, Steps, Sweep, Sweeps, step_factors
from cirq_thrift._schedule.schedule import Schedule

_PAPER_FORMULAS = {1: "lie", 2: "strang", 4: "suzuki4", 8: "morales8_m7"}
_PAIR_OF = {
    f"{splitting}{order}": (splitting, formula)
    for splitting in ("trotter", "thrift")
    for order, formula in _PAPER_FORMULAS.items()
} | {"small_a4": ("inner", "small_a4")}
_NAME_OF = {pair: name for name, pair in _PAIR_OF.items()}
NAMES = tuple(_PAIR_OF)
ALWAYS_APPLY = tuple(name for name, (s, _) in _PAIR_OF.items() if not SPLITTINGS[s].joint)

_USUALLY_GOOD = ("blanes_moan4", "strang", "ostmeyer4", "omelyan2", "lie", "small_a4")
"""Tried first, since a good early result prunes the rest; tried alone where figures are dear."""
_MOST_PARTS_PERMUTED = 4
"""Four parts have 24 orders; five would have 120."""
_MOST_PARTS_REVERSED = 12
"""Among more parts, the two at the ends of a sweep hardly matter."""


@dataclasses.dataclass(frozen=True)
class Product(Method):
    """A splitting, a formula, the order of the parts and, if H0 has couplings, THRIFT's block.

    With `alternates`, a formula of one sweep runs it forward and backward in turn. Two such steps
    are a symmetric one, so the method is of second order.
    """

    splitting: str
    formula: Formula
    part_order: tuple[int, ...] | None = None
    blocks: str | None = None
    named_layout: str | None = None
    alternates: bool = False

    @property
    def name(self) -> str:
        """A name that `parse` takes back, if the formula is one of ours."""
        pair = (self.splitting, self.formula.name)
        name = _NAME_OF.get(pair, ":".join(pair))
        if self.part_order is None:
            return f"{name}@{self.named_layout}" if self.named_layout else name
        return f"{name}@{'-'.join(map(str, self.part_order))}"

    @property
    def family(self) -> str:
        return self.splitting

    @property
    def order(self) -> int:
        return max(self.formula.order, 2 if self.alternates or self._kicked else 1)

    @property
    def period(self) -> int:
        return 2 if self.alternates else 1

    @property
    def sweeps(self) -> tuple[float, ...]:
        return self.formula.sweeps

    @property
    def layout(self) -> str | None:
        """An order of the parts refers to those of the ladders, and so do fitted kicks."""
        return self.named_layout if self.part_order is None and not self._fitted else LADDERS

    @property
    def has_suffix(self) -> bool:
        return self.named_layout is not None or self.part_order is not None

    def laid_out(self, layout: str) -> Method:
        return self if self.layout else dataclasses.replace(self, named_layout=layout)

    @property
    def joint(self) -> bool:
        """Whether H0 is evolved together with each part."""
        return SPLITTINGS[self.splitting].joint

    @property
    def long_steps(self) -> bool:
        return self._fitted

    @property
    def _fitted(self) -> bool:
        return blocks.is_fitted(self.blocks)

    @property
    def _kicked(self) -> bool:
        return self._fitted or self.blocks in hubbard_blocks.KICKS

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if compiler.partition.commutes and (self, steps) != (ONE_SWEEP, 1):
            return ONE_SWEEP.schedule(compiler, time, 1)
        sweeps = self._sweeps(compiler)
        if self.blocks is not None and self._kicked and time:
            maker = compiler.kept(kicks.Kicks, self.part_order)
            found = (
                maker.alternating(time, steps)
                if self.alternates
                else maker.in_blocks(self.blocks, self.sweeps, time, steps)
            )
        elif self._kicked:
            found = Steps([], steps)
        elif self.alternates:
            sweep, (pairs, odd) = self._sweep(sweeps, self.splitting), divmod(steps, 2)
            last = step_factors(sweep, [0.5] * odd)
            found = Steps(step_factors(sweep, (0.5, 0.5)), pairs, last, odd / 2)
        else:
            found = Steps(self.factors(compiler), steps)
        return sweeps.schedule(found, time)

    def factors(self, compiler: Compiler) -> list[Factor]:
        """The exponentials of one step."""
        return step_factors(self._sweep(self._sweeps(compiler), self.splitting), self.sweeps)

    def _sweeps(self, compiler: Compiler) -> Sweeps:
        return compiler.kept(Sweeps, self.joint and not self._kicked)

    def _sweep(self, sweeps: Sweeps, splitting: str) -> Sweep:
        given = self.part_order or ()
        parts = [*given, *range(len(given), len(sweeps.partition.parts))]
        # A swap network has no last part worth merging, so H0 is evolved once, where it turns.
        name = "inner" if splitting == "trotter" and sweeps.partition.bare_hops else splitting
        return sweeps.compiled(SPLITTINGS[name], parts, self.blocks)

    def obstacle(self, partition: Partition) -> str | None:
        if not self.joint:
            return None
        rule = "must evolve H0 exactly together with each part"
        if self._fitted and (reason := partition.kick_obstacle):
            return f"with kicks needs an H0 of commuting terms, but {reason}"
        if partition.obstacle and not self._fitted:
            hint = " (try thrift2 with blocks='kicks')" * bool(blocks.worth_trying(partition))
            return f"{rule}, but {partition.obstacle}{hint}"
        if (partition.bare_hops and self.has_suffix and not self._fitted) or (
            self._fitted and self.named_layout == NETWORK
        ):
            return f"{rule}, which a Pauli network cannot"
        if partition.hubbard_sites and partition.bare_hops and not self._can_time_sweeps:
            return (
                "must be THRIFT with a formula made of second-order steps, such as thrift2 or "
                "thrift4, to evolve the interaction of a Hubbard lattice together with its hops"
            )
        return None

    def warning(self, partition: Partition, time: float, steps: int) -> str | None:
        count = blocks.count_in(self.blocks)
        if count is None or partition.commutes:
            return None
        return blocks.shortfall(partition, count, time / steps)

    @property
    def _can_time_sweeps(self) -> bool:
        return self.splitting == "thrift" and (
            len(self.sweeps) == 1 or self.sweeps[::2] == self.sweeps[1::2]
        )

    def settled(self, partition: Partition, options: Options) -> Method:
        count = len(partition.parts)
        if self.part_order is not None and sorted(self.part_order) != list(range(count)):
            raise ValueError(
                f"a part order must list each of this Hamiltonian's {count} parts once, from 0, "
                f"got {self.name!r}; correct it or leave it out"
            )
        block = self._blocks(partition, options.blocks)
        # The way home through a swap network costs as much as a backward sweep.
        swapped = partition.bare_hops and not self.has_suffix and not blocks.is_fitted(block)
        turns = SPLITTINGS[self.splitting].alternates or swapped or block == "two_kicks"
        return dataclasses.replace(self, blocks=block, alternates=turns and len(self.sweeps) == 1)

    def _blocks(self, partition: Partition, asked: str | None) -> str | None:
        if not self.joint:
            return None
        if asked is None and partition.obstacle and not partition.one_qubit_h0:
            asked = blocks.FITTED if self._can_time_sweeps else None
        found = blocks.settled(partition, asked, self.order)
        kicked = found == asked in hubbard_blocks.KICKS or blocks.is_fitted(found)
        if kicked and not (
            self._can_time_sweeps and (asked != "three_kicks" or len(self.sweeps) > 1)
        ):
            raise ValueError(
                f"blocks={asked!r} needs THRIFT with a formula made of second-order steps, got "
                f"{self.name}; use thrift2, thrift4 or thrift8"
            )
        if found == "three_layer" and self.order > 2:
            raise ValueError(
                f"blocks='three_layer' is of second order and would lower the order of {self.name} "
                f"from {self.order}; use blocks='exact' or a method of order 1 or 2"
            )
        return found

    def simplest(self) -> tuple[Method, int]:
        """Every forward sweep with the next backward one has the gates of a Strang step."""
        if len(self.sweeps) % 2 or not all(self.sweeps):
            return self, 1
        return dataclasses.replace(self, formula=FORMULAS["strang"]), len(self.sweeps) // 2

    def reorderings(self, parts: int) -> list[Method]:
        """Every other order of a few parts, else the reverse. Fitted kicks gain nothing by it."""
        if self._fitted or parts > _MOST_PARTS_REVERSED:
            return []
        usual = tuple(range(parts))
        orders = itertools.permutations(usual) if parts <= _MOST_PARTS_PERMUTED else [usual[::-1]]
        return [dataclasses.replace(self, part_order=order) for order in orders if order != usual]


ONE_SWEEP = Product("trotter", FORMULAS["lie"])
"""Exact where everything commutes, and so the same as any other method there."""
_THRIFT2 = Product("thrift", FORMULAS["strang"])


def parse(name: str) -> Method | None:
    """Read a short name or "splitting:formula", either with "@part-order" or "@layout"."""
    name, at, order = name.partition("@")
    pair = name.split(":") if name.count(":") == 1 else _PAIR_OF.get(name)
    if pair is None:
        return None
    if order in (LADDERS, NETWORK):
        return from_pair(*pair).laid_out(order)
    if at and not re.fullmatch(r"\d+(-\d+)*", order):
        raise ValueError(
            f"a part order must be numbers joined by '-', got {order!r}; write one such as "
            f"'@1-0', or '@{LADDERS}' or '@{NETWORK}'"
        )
    part_order = tuple(map(int, order.split("-"))) if at else None
    return dataclasses.replace(from_pair(*pair), part_order=part_order)


def from_pair(splitting: Any, formula: Any) -> Product:
    """The checked product of a splitting's name and a `Formula` or its name."""
    if isinstance(formula, Formula):
        formula.check_order()
    else:
        formula = FORMULAS[_checks.choice("the formula", formula, FORMULAS)]
    return Product(_checks.choice("the splitting", splitting, SPLITTINGS), formula)


def candidates(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """Every splitting that applies with every formula within the scope."""
    others = [name for name in FORMULAS if scope.every_formula and name not in _USUALLY_GOOD]
    formulas = [FORMULAS[name] for name in (*_USUALLY_GOOD, *others)]
    if partition.hamiltonian.drives is not None:
        formulas = [formula for formula in formulas if _stays_inside(formula)]
    splittings = [name for name, s in SPLITTINGS.items() if not (s.joint and partition.obstacle)]
    if partition.hubbard_sites is None:
        splittings.remove("halves")  # Elsewhere H0 merges into the gates, at any place.
    elif partition.bare_hops and "trotter" not in scope.exclude:
        splittings.remove("inner")  # It is the same method there.
    plain = partition.obstacle and not (scope.every_formula or partition.hubbard_sites)
    if not partition.h0 or not partition.parts or plain:
        splittings = [name for name in ("trotter", *splittings) if name not in scope.exclude][:1]
    fitted = blocks.worth_trying(partition) if options.blocks is None else [options.blocks]
    found = [_THRIFT2.settled(partition, Options(own)) for own in filter(blocks.is_fitted, fitted)]
    for formula, splitting in itertools.product(formulas, splittings):
        method = Product(splitting, formula)
        # Three kicks only fill a gap between the first few counts of sweeps.
        usual = [None, "exact", "two_kicks", *["three_kicks"] * (formula.name == "strang")]
        for block in [options.blocks] if options.blocks else usual:
            with contextlib.suppress(ValueError):  # The block does not suit the method.
                found.append(method.settled(partition, Options(block)))
    return found


def _stays_inside(formula: Formula) -> bool:
    """Whether the formula asks for drives only at times within its step."""
    clock = np.cumsum(formula.sweeps)
    return bool(clock.min() > -1e-12 and clock.max() < 1 + 1e-12)
