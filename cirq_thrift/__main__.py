"""`python -m cirq_thrift`, the same as `cirq-thrift`."""

import sys

from cirq_thrift._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
