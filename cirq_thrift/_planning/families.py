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
    """Read a name, or a pair of a splitting and a formula."""
    if isinstance(method, tuple | list) and len(method) == 2:
        return formula_names.from_pair(*method)
    for kind in KINDS if isinstance(method, str) else ():
        if (found := kind.parse(method)) is not None:
            return found
    raise _checks.not_among("method", method, [name for kind in KINDS for name in kind.examples])


def default_method(partition: Partition, options: Options) -> Method:
    """thrift2 where it needs no fit, or where kicks are asked for; else trotter2."""
    fitted = isinstance(options.block, blocks.FittedKicks)
    plain = partition.obstacle or (partition.bare_hops and options.block == blocks.EXACT)
    return parse_method("trotter2" if plain and not fitted else "thrift2")


def settle(method: Method, partition: Partition, options: Options) -> Method:
    """Make the open choices of `method`, and check that it then applies to `partition`."""
    method = method.settled(partition, options)
    if reason := method.obstacle(partition):
        others = ", ".join(formula_names.ALWAYS_APPLY) + (
            "" if partition.obstacle else ", or thrift2"
        )
        raise ValueError(f"{method.name} {reason}; use one of {others}")
    return method


def candidate_methods(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """The methods of every kind that apply and are not excluded."""
    found = [method for kind in KINDS for method in kind.candidates(partition, options, scope)]
    kept = []
    for method in dict.fromkeys(found):
        reason = "is excluded" if method.family in scope.exclude else method.obstacle(partition)
        if reason:
            log.debug("method %s is not tried: it %s", method.name, reason)
        else:
            kept.append(method)
    if not kept:
        raise ValueError(f"exclude must leave a method, got {sorted(scope.exclude)}; exclude fewer")
    return kept
