"""Which methods a search tries."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection

import numpy as np

from cirq_thrift._compression.compressor import MAX_QUBITS
from cirq_thrift._formulas import methods
from cirq_thrift._formulas.methods import Compression, Method, Product
from cirq_thrift._formulas.splittings import SPLITTINGS
from cirq_thrift._formulas.tables import FORMULAS, Formula
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._planning.problem import Problem

_USUALLY_GOOD = ("blanes_moan4", "strang", "ostmeyer4", "omelyan2", "lie", "small_a4")
"""Tried first, since a good early result prunes the rest; tried alone where figures are dear."""


def candidate_methods(
    problem: Problem, exclude: Collection[str], *, thorough: bool
) -> list[Method]:
    """Every splitting with every formula that applies, then the expansions and the compression."""
    partition = problem.partition
    names = [*_USUALLY_GOOD, *(name for name in FORMULAS if thorough and name not in _USUALLY_GOOD)]
    formulas = [FORMULAS[name] for name in names]
    if partition.hamiltonian.drives is not None:
        formulas = [formula for formula in formulas if _stays_inside(formula)]
    splittings = [name for name, s in SPLITTINGS.items() if not (s.joint and partition.obstacle)]
    if not partition.h0 or not partition.parts or (partition.obstacle and not thorough):
        splittings = [name for name in ("trotter", *splittings) if name not in exclude][:1]
    found: list[Method] = []
    for formula, splitting in itertools.product(formulas, splittings):
        for blocks in [problem.blocks] if problem.blocks else [None, "exact"]:
            if not (blocks == "three_layer" and formula.order > 2 and SPLITTINGS[splitting].joint):
                found.append(methods.settle(Product(splitting, formula), partition, blocks))
    others: list[Method] = [Compression()] * (partition.hamiltonian.num_qubits <= MAX_QUBITS)
    if thorough and partition.h0 and partition.parts and problem.outer is None:
        # Beyond first order, a step is too deep to win unless H1 is weak.
        weak = _strength(partition.parts) < (0.2 if partition.one_qubit_h0 else 0.02) * _strength(
            partition.h0
        )
        others += map(methods.parse_method, ["magnus1", *["magnus2", "fer2"] * weak])
    found += [method for method in others if methods.obstacle(method, partition) is None]
    if not (kept := [method for method in dict.fromkeys(found) if method.family not in exclude]):
        raise ValueError(f"exclude must leave a method, got {sorted(exclude)}; exclude fewer")
    return kept


def _strength(groups: Collection[pauli.Terms]) -> float:
    return float(max((abs(v[0]) for terms in groups for v in terms.values()), default=0.0))


def reorderings(method: Method, parts: int) -> list[Method]:
    """The method with its parts in other orders: all of up to four parts, else the reverse."""
    if not isinstance(method, Product):
        return []
    usual = tuple(range(parts))
    orders = itertools.permutations(usual) if parts <= 4 else [usual[::-1]]
    return [dataclasses.replace(method, part_order=order) for order in orders if order != usual]


def _stays_inside(formula: Formula) -> bool:
    """Whether the formula asks for drives only at times within its step."""
    clock = np.cumsum(formula.sweeps)
    return bool(clock.min() > -1e-12 and clock.max() < 1 + 1e-12)
