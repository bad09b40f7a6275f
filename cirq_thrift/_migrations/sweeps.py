"""Upgrade the file of a sweep. Its rows stay as they are; only the hash of its settings differs.

Version 2 has no hash of the drives. Version 1 also leaves out gate times, angle errors, a formula's
order, what a Hamiltonian was stated to be, complex functions, and the content of some operators.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._migrations.drives import has_unprobed_features
from cirq_thrift._runtime import warn
from cirq_thrift._saving.journal import Contents, Entry, Format, check_settings
from cirq_thrift._saving.settings import PROBES, WITH_GATE_TIMES, Describer, fingerprint


def upgraded_entries(
    file: Path,
    kind: Format,
    old: Contents,
    points: Sequence[dict[str, Any]],
    drives: Mapping[int, Drives],
) -> list[Entry]:
    """Return the rows of an older file that still hold, or raise an error if it is another sweep's.

    `points` has the arguments of each point, and `drives` those of the driven ones by their number.
    A point is left out, and so planned again, if the file could not tell that its drive changed.
    """
    describer = _DescriberOfVersion1 if old.version == 1 else Describer
    check_settings(file, kind, old.settings, fingerprint(points, describer=describer))
    values = (value for point in points for value in point.values())
    if old.version == 1 and old.entries and any(isinstance(v, WITH_GATE_TIMES) for v in values):
        warn(
            f"{file} is a sweep file of version 1, which records neither gate times nor angle "
            "errors; its rows are kept, so use another path if you have changed those"
        )
    unsure = {k for k in drives if has_unprobed_features(drives[k], [points[k]["time"]], PROBES)}
    return [entry for entry in old.entries if entry["point"] not in unsure]


class _DescriberOfVersion1(Describer):
    """Gives details only for a driven Hamiltonian, and takes every function to be real."""

    def details(self, value: Any) -> Any:
        is_driven = isinstance(value, Hamiltonian) and value.drives is not None
        return super().details(value) if is_driven else None

    def numeric(self, function: Any) -> Callable[[float], complex]:
        return lambda time: float(function(time))
