"""The cirq-thrift command."""
