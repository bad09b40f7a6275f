"""The form in which Hamiltonians, gates and plans appear in Cirq's JSON.

    {"cirq_type": "cirq_thrift.Plan", "version": 1, "crc32": ..., "data": {...}}

The data are plain, so that a checksum covers them and reading builds nothing unasked. Cirq objects
within them are held as text, which is read with only the types that are expected there. The format
is in docs/reference/json.md.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import cirq

from cirq_thrift import _checks

T = TypeVar("T")
Data = dict[str, Any]

NAMESPACE = "cirq_thrift"
VERSION = 1
QUBIT_TYPES = {kind.__name__: kind for kind in (cirq.LineQubit, cirq.GridQubit, cirq.NamedQubit)}


def wrapped(data: Data) -> Data:
    """Return the `_json_dict_` of a value with these data."""
    return {"version": VERSION, "crc32": _checksum(data), "data": data}


def unwrapped(kind: str, fields: Mapping[str, Any], build: Callable[[Data], T]) -> T:
    """Return what `build` makes of the data in a `_json_dict_`, unless they are damaged."""
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"a saved {kind} must have a format of version {VERSION} or lower, got {version}; "
            "upgrade cirq_thrift"
        )
    try:
        if version != VERSION:
            raise ValueError(f"the version {version!r}")
        if fields["crc32"] != _checksum(fields["data"]):
            raise ValueError("data that do not match their checksum")
        return build(fields["data"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"a saved {kind} must be as it was written, but this one is damaged "
            f"({_checks.show(error)}); restore the file, or write it again with cirq.to_json"
        ) from None


def as_text(value: Any, types: Mapping[str, Any], what: str) -> str:
    """Return Cirq objects as one line of JSON, which `from_text` can read with these types."""
    text = str(cirq.to_json(value, indent=None))
    try:
        from_text(text, types)
    except ValueError:
        raise ValueError(
            f"{what} must be made of {', '.join(types)} to be saved, got {_checks.show(value)}; "
            "use only those"
        ) from None
    return text


def from_text(text: str, types: Mapping[str, Any]) -> Any:
    """Return the Cirq objects in this JSON, which may be of the named types only."""
    return cirq.read_json(json_text=text, resolvers=[lambda cirq_type: types.get(cirq_type)])


def canonical(data: Data) -> str:
    """Return data as a text that stays if a tool sorts the keys, or writes 1.0 as 1."""
    return json.dumps(json.loads(json.dumps(data), parse_int=float), sort_keys=True)


def _checksum(data: Data) -> int:
    return zlib.crc32(canonical(data).encode())
