"""Chains of free fermions, along every axis."""

import itertools

import numpy as np
from oracle import Q

import cirq_thrift as ct


def chain(size, couplings, field, seed=0, order=None):
    rng, order = np.random.default_rng(seed), order or range(size)
    h = sum(Q(f"{field}{q}", rng.uniform(0.5, 1)) for q in order)
    for a, b in itertools.pairwise(order):
        h += sum(Q(f"{p}{a} {q}{b}", rng.uniform(0.1, 0.4)) for p, q in couplings)
    return h


FREE = [
    chain(6, ["XX"], "Z"),
    chain(6, ["ZZ"], "X"),
    chain(6, ["XX", "ZZ", "XZ"], "Y"),
    chain(6, ["XX", "YY", "YX"], "Z", order=[3, 0, 5, 1, 2, 4]),
    ct.fermi_hubbard(3, 0.7, 0, chemical_potential=[0.3, 1, 0]),
]
