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
SYMMETRIES = "average_symmetries"
INTERLEAVE = "interleave"
TRAIN = "train"
DEFAULT = frozenset({TWIRL, ECHO, READOUT, POSTSELECT, NOISE, STEPS, SYMMETRIES, INTERLEAVE})
"""What `mitigate=True` stands for, by the section `parts` of tools/validate_mitigation.py."""
TECHNIQUES = (TWIRL, ECHO, READOUT, POSTSELECT, NOISE, STEPS, SYMMETRIES, INTERLEAVE, TRAIN)


def named_techniques(mitigate: MitigateLike) -> frozenset[str] | None:
    """Return the techniques that `mitigate=` names. True names none, and gives None."""
    if isinstance(mitigate, str) and "," in mitigate:
        raise ValueError(
            f"mitigate must name one technique in each string, got {_checks.show(mitigate)}; pass "
            "a list such as ['twirl', 'readout']"
        )
    if isinstance(mitigate, str | list | tuple | set | frozenset):
        names = [mitigate] if isinstance(mitigate, str) else mitigate
        rule = "mitigate, unless it is True or False,"
        return frozenset(_checks.choice(rule, name, TECHNIQUES) for name in names)
    return None if mitigate is not None and _checks.flag("mitigate", mitigate) else frozenset()
