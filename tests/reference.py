"""Errors and step counts from plain dense or free-fermion matrix products.

The Hubbard THRIFT rows use exact blocks. Errors below 1e-9 are limited by rounding.
"""

import cirq_thrift as ct

PROBLEMS = {
    "ising_1x8": (ct.ising(8, 0.125), 8.0),
    "ising_3x3": (ct.ising((3, 3), 0.125), 8.0),
    "heisenberg_1x8": (
        ct.heisenberg(8, 0.125, [0.02, 0.9, -0.71, 0.9, -0.38, -0.15, 0.66, -0.18]),
        8.0,
    ),
    "hubbard_1x4": (ct.fermi_hubbard(4, 0.0625), 8.0),
    "ising_1x32": (ct.ising(32, 0.125), 32.0),
    "ising_1x100": (ct.ising(100, 0.125), 100.0),
}

# (spectral, infidelity)
ERROR_AT_8_STEPS = {
    "ising_1x8": {
        "trotter1": (0.6592598, 0.06302243),
        "trotter2": (0.4419548, 0.006978721),
        "trotter4": (0.01916296, 5.547207e-05),
        "trotter8": (0.001433089, 3.50674e-08),
        "thrift1": (0.2340126, 0.008188479),
        "thrift2": (0.07513625, 0.0008344751),
        "thrift4": (0.001447834, 3.196293e-07),
        "thrift8": (6.103435e-06, 8.783863e-12),
        "small_a4": (0.01262181, 1.80076e-05),
    },
    "ising_3x3": {
        "trotter1": (1.127317, 0.1267221),
        "trotter2": (0.9276661, 0.04842786),
        "trotter4": (0.0564119, 0.0004371209),
        "trotter8": (0.00356931, 6.080942e-07),
        "thrift1": (0.3682992, 0.02263779),
        "thrift2": (0.1167148, 0.002334371),
        "thrift4": (0.002613829, 9.106319e-07),
        "thrift8": (3.167742e-05, 1.052491e-10),
        "small_a4": (0.02605149, 4.701014e-05),
    },
    "heisenberg_1x8": {
        "trotter1": (1.125557, 0.1468829),
        "trotter2": (0.822605, 0.02167731),
        "trotter4": (0.02803112, 7.033785e-05),
        "trotter8": (0.001062617, 2.043938e-08),
        "thrift1": (0.5132471, 0.03670568),
        "thrift2": (0.1360685, 0.002411487),
        "thrift4": (0.01076996, 8.477073e-06),
        "thrift8": (0.0001595695, 1.171491e-09),
        "small_a4": (0.01687655, 2.640503e-05),
    },
    "hubbard_1x4": {
        "trotter1": (0.2308715, 0.004405276),
        "trotter2": (0.04204037, 0.0001118985),
        "trotter4": (0.0002483735, 3.937128e-09),
        "trotter8": (8.900705e-08, 1.1946e-13),
        "thrift1": (0.03179717, 0.000240019),
        "thrift2": (0.004967521, 1.741332e-06),
        "thrift4": (9.637736e-06, 9.59699e-12),
        "thrift8": (3.245526e-10, 4.62963e-14),
        "small_a4": (7.071551e-05, 3.184668e-10),
    },
}

# To reach a spectral error of 0.01.
STEPS_NEEDED = {
    "ising_1x8": {
        "trotter1": 377,
        "trotter2": 46,
        "trotter4": 10,
        "trotter8": 7,
        "thrift1": 49,
        "thrift2": 24,
        "thrift4": 6,
        "thrift8": 4,
        "small_a4": 9,
    },
    "ising_3x3": {
        "trotter1": 574,
        "trotter2": 66,
        "trotter4": 13,
        "trotter8": 7,
        "thrift1": 61,
        "thrift2": 30,
        "thrift4": 7,
        "thrift8": 4,
        "small_a4": 10,
    },
    "heisenberg_1x8": {
        "trotter1": 678,
        "trotter2": 67,
        "trotter4": 11,
        "trotter8": 6,
        "thrift1": 508,
        "thrift2": 32,
        "thrift4": 9,
        "thrift8": 5,
        "small_a4": 9,
    },
    "hubbard_1x4": {
        "trotter1": 183,
        "trotter2": 17,
        "trotter4": 4,
        "trotter8": 2,
        "thrift1": 25,
        "thrift2": 6,
        "thrift4": 2,
        "thrift8": 1,
        "small_a4": 3,
    },
    "ising_1x32": {
        "trotter1": 10223,
        "trotter2": 738,
        "trotter4": 81,
        "trotter8": 36,
        "thrift1": 814,
        "thrift2": 407,
        "thrift4": 40,
        "thrift8": 16,
        "small_a4": 61,
    },
    "ising_1x100": {
        "trotter1": 80487,
        "trotter2": 7169,
        "trotter4": 450,
        "trotter8": 153,
        "thrift1": 8080,
        "thrift2": 4040,
        "thrift4": 223,
        "thrift8": 73,
        "small_a4": 336,
    },
}
LEAST_DEPTH = {
    "ising_1x8": 49,
    "ising_3x3": 181,
    "heisenberg_1x8": 61,
    "hubbard_1x4": 49,
    "ising_1x32": 337,
    "ising_1x100": 1531,
}
