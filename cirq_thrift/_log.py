"""The package's logger. It is silent unless a program asks for its DEBUG messages."""

import logging

log = logging.getLogger("cirq_thrift")
log.addHandler(logging.NullHandler())
