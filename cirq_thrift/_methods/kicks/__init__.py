"""THRIFT for an H0 of commuting couplings, with H1 applied as timed kicks."""
