"""Numerical optimisation of gates against the true evolution.

`fits` sets up a run from a start, and `tuner` decides when it ends. The others supply the pieces:

    freedom        the directions in which a gate may turn
    ansatz         a schedule whose gates have angles along those directions
    sharing        an ansatz in which the gates of a layer share their angles
    network_cost   the cost on a whole chain and its gradient, from matrix products
    one_state      the cost on one state vector and its derivatives
    means          the cost of the errors of observables, on windows of fermions
    patch          the cost on the operators of patches, using `segments` and `distances`
    covers         the patches of a system, and what each must match
    windows        the sets of qubits that serve as patches
    descent        the minimisation of a cost whose curvature is known
    quasi_newton   the minimisation of the cost on a whole chain
    method         the result, in the form of a `Method`
"""
