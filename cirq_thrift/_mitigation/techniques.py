"""The techniques of mitigation, by the names that `mitigate=` takes."""

from __future__ import annotations

from collections.abc import Collection

from cirq_thrift import _checks

MitigateLike = bool | str | Collection[str] | None

TWIRL = "twirl"
ECHO = "echo"
READOUT = "readout"
POSTSELECT = "postselect"
NOISE = "extrapolate_noise"
STEPS = "extrapolate_steps"
TECHNIQUES = (TWIRL, ECHO, READOUT, POSTSELECT, NOISE, STEPS)


def checked_techniques(mitigate: MitigateLike) -> frozenset[str]:
    """Return the techniques asked for: all for True, none for False or None, or those named."""
    if isinstance(mitigate, str | list | tuple | set | frozenset):
        names = [mitigate] if isinstance(mitigate, str) else mitigate
        rule = "mitigate, unless it is True or False,"
        return frozenset(_checks.choice(rule, name, TECHNIQUES) for name in names)
    if mitigate is not None and _checks.flag("mitigate", mitigate):
        return frozenset(TECHNIQUES)
    return frozenset()
