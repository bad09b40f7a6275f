"""`read_json`, and the resolver with which Cirq's own reader finds our types."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from cirq_thrift import _checks, _files, _json_values
from cirq_thrift._gates import evolution
from cirq_thrift._hamiltonians import saved
from cirq_thrift._planning import saved_plans

_FROM_DATA: dict[str, Callable[[_json_values.Data], Any]] = {
    "Hamiltonian": saved.from_data,
    "Evolution": evolution.from_data,
    "Plan": saved_plans.from_data,
}


@_checks.known_arguments
def read_json(path: _files.PathLike | None = None, *, json_text: str | None = None) -> Any:
    """Read a Hamiltonian, an `Evolution` or a plan that `cirq.to_json` wrote, or a list of them.

    Nothing in the file is evaluated, and no other type is built. For a circuit that holds these
    gates use `cirq.read_json`, which knows them too.

    Args:
        path: The file.
        json_text: In its place, the text.

    Raises:
        ValueError: The file is damaged, of a later release, or holds something else.

    Example:
        >>> import cirq
        >>> cirq.to_json(ct.plan_times(ct.ising(3, 0.5), [1, 2], steps=2), "plans.json")
        >>> [plan.time for plan in ct.read_json("plans.json")]
        [1.0, 2.0]
    """
    if (path is None) == (json_text is None):
        raise ValueError("read_json takes a path or json_text, got both or neither; pass one")
    source = "the text" if path is None else str(path)
    text = json_text if path is None else _files.read_text(_files.existing_file(path))
    try:
        return _built(json.loads(text))  # type: ignore[arg-type]
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"{source} must be whole JSON, but is damaged ({error}); restore it, or write it again "
            "with cirq.to_json"
        ) from None
    except ValueError as error:
        raise ValueError(f"in {source}, {error}") from None


def resolver(cirq_type: str) -> Callable[..., Any] | None:
    """Return what builds the named type from the fields of its JSON, if it is one of ours."""
    namespace, _, kind = cirq_type.rpartition(".")
    if namespace != _json_values.NAMESPACE or kind not in _FROM_DATA:
        return None
    return lambda **fields: _json_values.unwrapped(kind, fields, _FROM_DATA[kind])


def _built(entry: Any) -> Any:
    if isinstance(entry, list):
        return list(map(_built, entry))
    kind = entry.get("cirq_type") if isinstance(entry, dict) else None
    if (build := resolver(str(kind))) is None:
        raise ValueError(
            f"each value must be a Hamiltonian, an Evolution or a Plan, got "
            f"{_checks.show(kind or entry)}; use cirq.read_json for a circuit, or read_hamiltonian "
            "for another library's operator"
        )
    return build(**entry)
