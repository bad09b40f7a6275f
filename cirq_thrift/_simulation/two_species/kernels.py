"""Compiled loops over a matrix of amplitudes, whose rows are the configurations of one species.

What acts on that species mixes whole rows, and treats all columns alike. So a *strip* of a few
columns is copied into a buffer that stays in the processor's cache, and is worked on there:

          columns
        +---+###+---+---+
   rows |   |###|   |   |   -->  buffer  -->  back into the matrix
        +---+###+---+---+

For the other species the same loops get the transposed view. Each loop takes the columns from
`first` to `last`, so that threads can share the matrix. Indices are unsigned, since Numba's test
for negative ones would keep the loops from using vector instructions.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._jit import compiled

STRIP = 64
"""The columns of a real strip. Of 16 to 128, this was the fastest for 16 sites at half filling."""
_COMPLEX_STRIP = 32
"""The same for complex amplitudes."""


@compiled
def rotations_of(
    configurations: np.ndarray, masks: np.ndarray, entries: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return gates on one species as rotations of two rows, and a last phase for each row.

    Args:
        configurations: The occupied modes of each row as bits, ascending.
        masks: For each gate the bit of its first mode, that of its second, and the bits that give
            a sign to a particle which moves.
        entries: For each gate the entries (00, 00), (01, 01), (01, 10), (10, 01), (10, 10) and
            (11, 11) of its matrix.

    Returns:
        The pairs of rows; for each (c, Re s, Im s) of the matrix [[c, s], [-conj s, c]]; and the
        phases. All phases are put off to the end, so diagonal gates cost no pass over the matrix.
    """
    phases = np.ones(len(configurations), dtype=np.complex128)
    count = np.count_nonzero(entries[:, 2]) * (len(configurations) // 2)
    pairs, angles, made = np.empty((count, 2), dtype=np.int32), np.empty((count, 3)), 0
    for gate in range(len(masks)):
        first, second, between = masks[gate]
        empty, stay, enter, leave, remain, full = entries[gate]
        both, other = first | second, 0
        if enter != 0:
            cosine, determinant = abs(stay), stay * remain - enter * leave
            stay = stay / cosine if cosine else 1.0 + 0j
            remain = determinant / stay
        for row in range(len(configurations)):
            held = configurations[row] & both
            if held == 0:
                phases[row] *= empty
            elif held == both:
                phases[row] *= full
            elif enter == 0:
                phases[row] *= stay if held == second else remain
            elif held == second:
                while configurations[other] != configurations[row] ^ both:  # Partners ascend too.
                    other += 1
                passed, sine = configurations[row] & between, enter
                while passed:
                    passed, sine = passed & (passed - 1), -sine
                phases[row] *= stay
                sine *= phases[other] * np.conj(phases[row])
                phases[other] *= remain
                pairs[made, 0], pairs[made, 1] = row, other
                angles[made, 0], angles[made, 1], angles[made, 2] = cosine, sine.real, sine.imag
                made += 1
    return pairs[:made], angles[:made], phases


@compiled
def rotate(
    matrix: np.ndarray,
    pairs: np.ndarray,
    angles: np.ndarray,
    phases: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Apply the result of `rotations_of` to the rows of `matrix`, in place."""
    real = np.zeros((len(matrix), _COMPLEX_STRIP), dtype=angles.dtype)
    imaginary = np.zeros_like(real)
    for start in range(np.uint64(first), np.uint64(last), np.uint64(_COMPLEX_STRIP)):
        width = np.uint64(min(_COMPLEX_STRIP, last - int(start)))
        for row in range(np.uint64(len(matrix))):
            for k in range(width):
                amplitude = matrix[row, start + k]
                real[row, k], imaginary[row, k] = amplitude.real, amplitude.imag
        for turn in range(len(pairs)):
            i, j = np.uint64(pairs[turn, 0]), np.uint64(pairs[turn, 1])
            cosine, re_sine, im_sine = angles[turn, 0], angles[turn, 1], angles[turn, 2]
            for k in range(width):
                a, b, c, d = real[i, k], imaginary[i, k], real[j, k], imaginary[j, k]
                real[i, k] = cosine * a + re_sine * c - im_sine * d
                imaginary[i, k] = cosine * b + re_sine * d + im_sine * c
                real[j, k] = cosine * c - re_sine * a - im_sine * b
                imaginary[j, k] = cosine * d - re_sine * b + im_sine * a
        for row in range(np.uint64(len(matrix))):
            phase = phases[row]
            for k in range(width):
                matrix[row, start + k] = phase * complex(real[row, k], imaginary[row, k])


@compiled
def interact(
    matrix: np.ndarray, factors: np.ndarray, configurations: np.ndarray, first: int, last: int
) -> None:
    """Multiply each amplitude by `factors[row, mode]` for every mode that its column occupies.

    Here `first` and `last` count rows. The products are tabulated for eight modes at a time.
    """
    table = np.ones(256, dtype=matrix.dtype)
    for row in range(first, last):
        amplitudes = matrix[row]
        for low in range(0, factors.shape[1], 8):
            for bit in range(min(8, factors.shape[1] - low)):
                for k in range(1 << bit):
                    table[(1 << bit) + k] = table[k] * factors[row, low + bit]
            for column in range(len(configurations)):
                amplitudes[column] *= table[np.uint8(configurations[column] >> low)]


@compiled
def add_product(
    total: np.ndarray,
    kept: np.floating,
    matrix: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    occupied: np.ndarray,
    potentials: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Set `total` to `kept` times itself, plus an operator on the rows times `matrix`.

    The operator is the sparse matrix whose compressed rows are (`starts`, `sources`, `weights`),
    plus `potentials[mode, column]` for each mode in `occupied[row]`.
    """
    strip, sums = np.zeros((len(matrix), STRIP), matrix.dtype), np.zeros(STRIP, matrix.dtype)
    felt = np.zeros((len(potentials), STRIP), potentials.dtype)
    for start in range(np.uint64(first), np.uint64(last), np.uint64(STRIP)):
        width = np.uint64(min(STRIP, last - int(start)))
        for mode in range(len(potentials)):
            for k in range(width):
                felt[mode, k] = potentials[mode, start + k]
        for row in range(np.uint64(len(matrix))):
            for k in range(width):
                strip[row, k] = matrix[row, start + k]
        for row in range(np.uint64(len(matrix))):
            for k in range(width):
                sums[k] = kept * total[row, start + k]
            for position in range(occupied.shape[1]):
                held = np.uint64(occupied[row, position])
                for k in range(width):
                    sums[k] += felt[held, k] * strip[row, k]
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                source, weight = np.uint64(sources[entry]), weights[entry]
                for k in range(width):
                    sums[k] += weight * strip[source, k]
            for k in range(width):
                total[row, start + k] = sums[k]


@compiled
def add_multiple(
    total: np.ndarray, factor: np.complexfloating, matrix: np.ndarray, first: int, last: int
) -> None:
    """Add `factor` times the rows of `matrix` from `first` to `last` to those of `total`."""
    for row in range(np.uint64(first), np.uint64(last)):
        for column in range(np.uint64(matrix.shape[1])):
            total[row, column] += factor * matrix[row, column]
