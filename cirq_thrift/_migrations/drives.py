"""Tell whether an older file could have missed a change in a drive.

Such a file knows a drive only by its values at some fixed times. Their number is called `probes`,
which has nothing to do with the probe of a correlator.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives


def has_unprobed_features(drives: Drives, times: Sequence[float], probes: int) -> bool:
    """Return whether a drive has a jump, a kink or a pulse that so many probes do not pin down."""
    first, last = min(0.0, *times), max(0.0, *times)
    return bool((np.diff(drives.knots(first, last)) < (last - first) / probes).any())
