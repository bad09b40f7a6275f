"""What noise does to each observable of a finished circuit: the one model of noise.

    circuit and calibration -> blocks -> axes -> light_cones -> model
                                              -> violations ->

`blocks` multiplies gates and their errors into one channel for each run of gates on a pair of
qubits. `axes` turns each qubit's axes so that those channels are sparse. `light_cones` follows each
product of measured spins backward through them. `violations` finds which errors break a symmetry.
`couplers` finds how each mean depends on each coupler, and `response` on the size of all noise.
`model` puts these together, for planning, forecasts, mitigation and error bars alike.

The model assumes that errors are those of the calibration, independent, and constant in time. It
knows nothing of leakage or crosstalk, so `_mitigation/correction.py` checks it against the shots.
"""
