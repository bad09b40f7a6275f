"""Shallow Cirq circuits for Hamiltonian time evolution.

Only the names in `__all__` are public. They load on first use, because importing Cirq and
OpenFermion takes seconds and the command line should answer `--help` at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from cirq_thrift._public import *  # noqa: F403
else:

    def __getattr__(name):
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'cirq_thrift' has no attribute {name!r}")
        public = importlib.import_module("cirq_thrift._public")
        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'cirq_thrift' has no attribute {name!r}")
        return getattr(public, name)

    def __dir__():
        return [*__getattr__("__all__"), "__version__"]
