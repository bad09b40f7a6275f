"""Numerical optimisation of gates against the true evolution.

`tuner` does one run of tuning, and the other modules supply its pieces:

    freedom      the directions in which a gate may turn
    ansatz       a schedule whose gates have angles along those directions
    sharing      an ansatz in which the gates of a layer share their angles
    windows      the sets of qubits, or patches, on which the cost is computed
    patch        the cost on patches and its derivatives, using `segments` and `distances`
    one_state    the cost on one initial state and its derivatives
    descent      the minimisation of a cost
    method       the result, in the form of a `Method`
"""
