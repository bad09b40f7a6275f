"""Running evolutions and circuits. Judging them is left to `_accuracy`.

`interface` says what a simulator is, and `simulators` chooses among them. Each sub-package holds
one way to represent a state, with the kernels that engines and tuning also use directly.
"""
