"""The table of methods: how each kind is named, and which of that kind a search tries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from cirq_thrift import _checks
from cirq_thrift._compression import method as compression
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._log import log
from cirq_thrift._methods import blocks, formula_names
from cirq_thrift._methods.expansions import expansions
from cirq_thrift._methods.formulas import Formula
from cirq_thrift._methods.method import Method, Options, Scope
from cirq_thrift._methods.product.splittings import SPLITTINGS

MethodLike = str | tuple[str, str | Formula]


class Kind(NamedTuple):
    """One kind of method.

    Attributes:
        families: Its names for `exclude=`.
        examples: Its names for messages.
        parse: From a name to the method, or to None for a name of another kind.
        candidates: The methods of this kind that are worth trying.
    """

    families: tuple[str, ...]
    examples: tuple[str, ...]
    parse: Callable[[str], Method | None]
    candidates: Callable[[Partition, Options, Scope], list[Method]]


KINDS = [
    Kind(tuple(SPLITTINGS), formula_names.NAMES, formula_names.parse, formula_names.candidates),
    Kind(("free_fermion",), ("free_fermion",), compression.parse, compression.candidates),
    Kind(("magnus", "fer"), expansions.NAMES, expansions.parse, expansions.candidates),
]


def family_names() -> list[str]:
    """Return every name that `exclude=` takes."""
    return [family for kind in KINDS for family in kind.families]


def parse_method(method: Any) -> Method:
    """Return the method for `method=`: a name, or a pair of a splitting and a formula."""
    if isinstance(method, tuple | list) and len(method) == 2:
        return formula_names.from_pair(*method)
    if isinstance(method, str):
        for kind in KINDS:
            if (parsed := kind.parse(method)) is not None:
                return parsed
    raise _checks.not_among("method", method, [name for kind in KINDS for name in kind.examples])


def default_method(partition: Partition, options: Options) -> Method:
    """Return the method that is used when only the steps are given.

    It is thrift2 if that needs no fitted kicks, or if those were asked for, and otherwise trotter2.
    """
    fitted_kicks_asked = isinstance(options.block, blocks.FittedKicks)
    needs_fit = partition.obstacle or (partition.bare_hops and options.block == blocks.EXACT)
    return parse_method("trotter2" if needs_fit and not fitted_kicks_asked else "thrift2")


def settle(method: Method, partition: Partition, options: Options) -> Method:
    """Return `method` with its open choices made, or raise if it cannot run on `partition`."""
    method = method.settled(partition, options)
    if reason := method.obstacle(partition):
        others = ", ".join(formula_names.ALWAYS_APPLY)
        if not partition.obstacle:
            others += ", or thrift2"
        raise ValueError(f"{method.name} {reason}; use one of {others}")
    return method


def candidate_methods(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """Return the methods of every kind that apply to `partition` and are not excluded."""
    offered = [method for kind in KINDS for method in kind.candidates(partition, options, scope)]
    kept = []
    for method in dict.fromkeys(offered):
        reason = "is excluded" if method.family in scope.exclude else method.obstacle(partition)
        if reason:
            log.debug("method %s is not tried: it %s", method.name, reason)
        else:
            kept.append(method)
    if not kept:
        raise ValueError(f"exclude must leave a method, got {sorted(scope.exclude)}; exclude fewer")
    return kept
