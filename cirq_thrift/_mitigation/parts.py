"""The parts of mitigation, as `mitigate=` names them."""

from __future__ import annotations

from collections.abc import Collection

from cirq_thrift import _checks

MitigateLike = bool | str | Collection[str] | None

TWIRL, ECHO, READOUT, POSTSELECT, NOISE, STEPS = PARTS = (
    "twirl",
    "echo",
    "readout",
    "postselect",
    "extrapolate_noise",
    "extrapolate_steps",
)


def checked_parts(mitigate: MitigateLike) -> frozenset[str]:
    """All of them, none, or the named ones."""
    if isinstance(mitigate, str | list | tuple | set | frozenset):
        names = [mitigate] if isinstance(mitigate, str) else mitigate
        rule = "mitigate, unless it is True or False,"
        return frozenset(_checks.choice(rule, name, PARTS) for name in names)
    return frozenset(PARTS if mitigate is not None and _checks.flag("mitigate", mitigate) else ())
