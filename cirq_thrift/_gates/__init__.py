"""The evolution as a Cirq gate, and the transformer that compiles it, with or without control."""
