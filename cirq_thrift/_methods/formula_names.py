"""The methods that follow a formula: reading their names, and listing those that a search tries."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import re
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import blocks
from cirq_thrift._methods.blocks import Block, FittedKicks
from cirq_thrift._methods.formula_method import SHORT_NAMES
from cirq_thrift._methods.formulas import FORMULAS, Formula
from cirq_thrift._methods.method import LADDERS, MODES, NETWORK, Method, Options, Scope
from cirq_thrift._methods.product.product import Product
from cirq_thrift._methods.product.splittings import SPLITTINGS

NAMES = tuple(SHORT_NAMES)
ALWAYS_APPLY = tuple(name for name, (s, _) in SHORT_NAMES.items() if not SPLITTINGS[s].joint)

_USUALLY_GOOD = ("blanes_moan4", "strang", "ostmeyer4", "omelyan2", "lie", "small_a4")
"""The formulas that are tried first, since a good early result prunes the rest. Where errors are
slow to compute, no others are tried."""


def parse(name: str) -> Method | None:
    """Return the method for a short name or "splitting:formula"; None for any other name.

    Either may end in an order of the parts, such as "@1-0", or in a layout, such as "@network".
    """
    name, at, suffix = name.partition("@")
    pair = name.split(":") if name.count(":") == 1 else SHORT_NAMES.get(name)
    if pair is None:
        return None
    if suffix in (LADDERS, NETWORK, MODES):
        return from_pair(*pair).laid_out(suffix)
    if at and not re.fullmatch(r"\d+(-\d+)*", suffix):
        raise ValueError(
            f"a part order must be numbers joined by '-', got {suffix!r}; write one such as "
            f"'@1-0', or '@{LADDERS}', '@{NETWORK}' or '@{MODES}'"
        )
    part_order = tuple(map(int, suffix.split("-"))) if at else None
    return dataclasses.replace(from_pair(*pair), part_order=part_order)


def from_pair(splitting: Any, formula: Any) -> Product:
    """Return the checked method for a splitting's name and a `Formula` or its name."""
    if isinstance(formula, Formula):
        formula.check_order()
    else:
        formula = FORMULAS[_checks.choice("the formula", formula, FORMULAS)]
    return Product(_checks.choice("the splitting", splitting, SPLITTINGS), formula)


def candidates(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """Return THRIFT with any fitted kicks, and then each splitting with each formula in scope."""
    others = [name for name in FORMULAS if scope.every_formula and name not in _USUALLY_GOOD]
    formulas = [FORMULAS[name] for name in (*_USUALLY_GOOD, *others)]
    splittings = _splittings(partition, scope)
    if partition.hamiltonian.is_piecewise:
        if partition.is_exact and options.block is None:  # Every formula gives the same circuit.
            formulas, splittings = [FORMULAS["strang"]], splittings[:1]
    elif partition.hamiltonian.drives is not None:
        formulas = [formula for formula in formulas if _stays_inside(formula)]
        joint = [n for n in splittings if SPLITTINGS[n].joint and n not in scope.exclude]
        if joint and options.block is None and _is_one_layer(partition):
            # Any other formula would merge all its steps into that layer, and only approach it.
            return [Product(joint[0], FORMULAS["strang"]).settled(partition, options)]
    fitted = [options.block] if isinstance(options.block, FittedKicks) else []
    if options.block is None:
        fitted = blocks.worth_trying(partition)
    thrift2 = Product("thrift", FORMULAS["strang"])
    methods = [thrift2.settled(partition, Options(block)) for block in fitted]
    for formula, splitting in itertools.product(formulas, splittings):
        usual: list[Block | None] = [None, blocks.EXACT, blocks.TWO_KICKS]
        if formula.name == "strang":  # They only fill a gap between the first few counts of sweeps.
            usual.append(blocks.THREE_KICKS)
        for block in [options.block] if options.block else usual:
            with contextlib.suppress(ValueError):  # The block does not suit the method.
                methods.append(Product(splitting, formula).settled(partition, Options(block)))
    return methods


def _splittings(partition: Partition, scope: Scope) -> list[str]:
    """Return the names of the splittings that apply, and that give different circuits."""
    names = [name for name, s in SPLITTINGS.items() if not (s.joint and partition.obstacle)]
    if partition.hubbard_sites is None:
        names.remove("halves")  # Elsewhere H0 merges into the gates, at any place.
    elif partition.bare_hops and "trotter" not in scope.exclude:
        names.remove("inner")  # It is the same method there.
    one_will_do = partition.obstacle and not (scope.every_formula or partition.hubbard_sites)
    if not partition.h0 or not partition.parts or one_will_do:
        return [name for name in ("trotter", *names) if name not in scope.exclude][:1]
    return names


def _is_one_layer(partition: Partition) -> bool:
    """Return whether H couples only disjoint pairs, so that one layer of THRIFT is exact."""
    is_one_part = len(partition.parts) == 1 and partition.one_qubit_h0
    return is_one_part and pauli.is_matching(partition.hamiltonian.terms)


def _stays_inside(formula: Formula) -> bool:
    """Return whether the formula evaluates drives only at times within its step."""
    clock = np.cumsum(formula.sweeps)
    return bool(clock.min() > -1e-12 and clock.max() < 1 + 1e-12)
