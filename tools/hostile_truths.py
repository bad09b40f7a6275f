"""The true error of a plan for a hostile problem, from NumPy, SciPy and Cirq's unitaries alone.

With U the circuit's own gates, V the exact evolution or echo, and s the initial state:

    observables = max over O of |<0| U^dagger O U |0> - <s| V^dagger O V |s>|
    infidelity  = 1 - |<s| V^dagger U |0>|^2
    spectral    = || U - exp(i phi) V ||,  phi = arg Tr(V^dagger U)

Without a state, the infidelity is the mean over basis states x of 1 - |<x| V^dagger U |x>|^2.

States are those of hostile_states.py. `Amplitudes` evolve by Chebyshev's series, or by an ODE
solver while a drive is on; a `MatrixProduct` evolves by small steps of fourth order. Without a
state, V^dagger U is split into uncoupled pieces, or written as a rotation of Majorana operators.
"""

import functools
import itertools

import cirq
import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.csgraph
import scipy.special
from hostile_states import PAULIS, Amplitudes, MatrixProduct, action, apply_gates, pauli_matrix

INTEGRATION_ERROR = 1e-7
"""What a listed state may err by; drives are integrated with a tolerance a hundred times finer."""

CUTOFFS = {"fine": 3e-6, "coarse": 3e-5}
"""The weight that a matrix product discards at a gate, over the square of the problem's target.

The difference between the two runs is taken for the uncertainty of the fine one.
"""

_HALF = (0.0792036964311957, 0.1303114101821663, 0.2228614958676077)
_HALF += (-0.3667132690474257, 0.3246481886897062, 0.1096884778767498)
SWEEPS = _HALF + _HALF[::-1]
"""Blanes and Moan's formula of fourth order, as lengths of alternating sweeps."""


def true_error(problem, plan):
    """The error of `plan.circuit` in the problem's metric, and the uncertainty of that error."""
    gates, measured = gates_of(plan.circuit, plan.qubits)
    if problem.route == "free":
        return spectral_error_of_free_fermions(problem, gates), INTEGRATION_ERROR
    if problem.options["metric"] == "spectral":
        return spectral_error(problem, gates)
    if "initial_state" not in problem.options:
        return mean_infidelity(problem, gates), INTEGRATION_ERROR
    if problem.route != "chain":
        state = run(problem, gates)
        if isinstance(state, Amplitudes):
            return state_error(problem, state, measured, "fine"), INTEGRATION_ERROR
    fine, coarse = (
        state_error(problem, zeros(problem, resolution).after(gates), measured, resolution)
        for resolution in CUTOFFS
    )
    return fine, abs(fine - coarse) + INTEGRATION_ERROR


def gates_of(circuit, qubits):
    """The gates of a circuit, and the index that holds each bit of its measurement, if any."""
    index = {qubit: k for k, qubit in enumerate(qubits)}
    gates, measured = [], None
    for operation in circuit.all_operations():
        indices = tuple(index[qubit] for qubit in operation.qubits)
        if cirq.is_measurement(operation):
            measured = indices
            gates += [((q,), PAULIS["X"]) for q in np.compress(operation.gate.invert_mask, indices)]
        elif indices:
            gates.append((indices, cirq.unitary(operation)))
    return gates, measured


def state_error(problem, state, measured, resolution):
    """The error of a circuit's final state. A measured circuit has turned every letter into Z."""
    if problem.options["metric"] == "infidelity":
        return 1 - abs(exact_state(problem, resolution).overlap(state)) ** 2
    found = means(state, problem.observables, measured)
    return float(abs(found - exact_means(problem, resolution)).max())


def means(state, observables, measured=None):
    @functools.cache
    def mean(string):
        return state.mean(tuple((measured[q], "Z") for q, _ in string) if measured else string)

    return np.array([sum(w * mean(s) for s, w in o.terms.items() if s).real for o in observables])


@functools.lru_cache(maxsize=4)
def exact_means(problem, resolution):
    return means(exact_state(problem, resolution), problem.observables)


def zeros(problem, resolution):
    cutoff = CUTOFFS[resolution] * problem.options["error"] ** 2
    return MatrixProduct(problem.H.num_qubits, problem.qubits_per_site, cutoff)


def run(problem, gates):
    """The amplitudes that the gates make from all zeros, or None if they are too many to list."""
    size = problem.H.num_qubits
    if problem.route != "vector":
        return Amplitudes(size, np.array([0]), np.array([1.0 + 0j])).after(gates)
    vector = np.zeros(2**size, dtype=complex)
    vector[0] = 1
    return Amplitudes(size, np.arange(2**size), apply_gates(gates, vector, size))


def initial_state(problem, resolution):
    gates, _ = gates_of(problem.preparation, cirq.LineQubit.range(problem.H.num_qubits))
    if problem.route == "chain":
        return zeros(problem, resolution).after(gates)
    return run(problem, gates)


@functools.lru_cache(maxsize=4)
def exact_state(problem, resolution):
    """V|s>. The resolution matters to a matrix product only."""
    state, butterfly = initial_state(problem, resolution), butterfly_of(problem)
    if problem.route == "chain":
        gates = small_steps(problem, resolution)
        if butterfly:
            inverse = [(indices, matrix.conj().T) for indices, matrix in reversed(gates)]
            gates = gates + [((q,), PAULIS[letter]) for q, letter in butterfly] + inverse
        return state.after(gates)
    parts = parts_of(problem)
    basis = state.basis if problem.route == "vector" else reachable(state, parts)
    evolve = exact_map(problem, parts, butterfly, basis, state.size)
    return Amplitudes(state.size, basis, evolve(state.at(basis)))


def parts_of(problem):
    """The terms of the constant, and then those of each drive."""
    return [problem.constant.terms, *(operator.terms for operator, _ in problem.drives)]


def butterfly_of(problem):
    """The Pauli string of an echo, which is empty for a plain evolution."""
    return next(iter(problem.options["butterfly"].terms)) if "butterfly" in problem.options else ()


# The exact evolution of listed amplitudes


def reachable(state, parts):
    """The sorted basis states that these sums of terms connect to those of the state."""
    basis = new = state.basis
    while len(new):
        reached = [
            new[abs(factors) > 1e-13] ^ flip
            for terms in parts
            for flip, factors in action(terms, new, state.size)
        ]
        new = np.setdiff1d(np.concatenate(reached), basis)
        basis = np.union1d(basis, new)
    return basis


def sparse_matrix(terms, basis, size):
    """The matrix of a sum of terms on a basis, which it must not lead out of."""
    rows, columns, values = [], [], []
    for flip, factors in action({(): 0, **terms}, basis, size):
        kept = np.flatnonzero(abs(factors) > 1e-13)
        images = basis[kept] ^ flip
        rows.append(images if len(basis) == 2**size else np.searchsorted(basis, images))
        if not np.array_equal(basis.take(rows[-1], mode="clip"), images):
            raise ValueError(f"terms must keep to the basis, but the flip {flip:b} leaves it")
        columns.append(kept)
        values.append(factors[kept])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csr_array(entries, shape=(len(basis),) * 2)


def exact_map(problem, parts, butterfly, basis, size):
    """The function that applies V, up to a phase, to vectors on this basis."""
    constant, *driven = (sparse_matrix(terms, basis, size) for terms in parts)
    constant = constant - sparse_matrix({(): constant.diagonal().mean()}, basis, size)
    return evolution(problem, constant, driven, sparse_matrix({butterfly: 1}, basis, size))


def evolution(problem, constant, driven, kick):
    """The function that applies V, given sparse matrices of the constant, drives and butterfly."""
    drives = [(matrix, function) for matrix, (_, function) in zip(driven, problem.drives)]
    norm = abs(constant).sum(axis=1).max() + 1e-9

    def evolve(vectors, edges):
        for start, end in itertools.pairwise(edges):
            if any(matrix.nnz and function((start + end) / 2) for matrix, function in drives):
                vectors = integrated(constant, drives, vectors, start, end)
            else:  # The drives of these problems are zero between two edges, or nowhere there.
                vectors = chebyshev(constant, norm, vectors, end - start)
        return vectors

    def apply(vectors):
        vectors = evolve(vectors, problem.edges)
        return evolve(kick @ vectors, problem.edges[::-1]) if butterfly_of(problem) else vectors

    return apply


def chebyshev(matrix, norm, vectors, time):
    """exp(-i H t) v = sum over k of (2 - [k = 0]) (-i)^k J_k(norm t) T_k(H / norm) v."""
    angle = norm * time
    weights = scipy.special.jv(np.arange(int(abs(angle) + 8 * abs(angle) ** (1 / 3)) + 8), angle)
    previous, current = vectors, matrix @ vectors / norm
    total = weights[0] * previous
    for k, weight in enumerate(weights[1:], 1):
        total = total + 2 * (-1j) ** (k % 4) * weight * current
        previous, current = current, matrix @ current * (2 / norm) - previous
    return total


def inside(time, start, end):
    """The time, kept off the two ends, where a drive may jump."""
    return start + (end - start) * np.clip((time - start) / (end - start), 1e-10, 1 - 1e-10)


def integrated(constant, drives, vectors, start, end):
    def slope(time, flat):
        state, time = flat.reshape(vectors.shape), inside(time, start, end)
        driven = sum(function(time) * (matrix @ state) for matrix, function in drives)
        return -1j * (constant @ state + driven).ravel()

    tolerance = INTEGRATION_ERROR / 100
    solution = scipy.integrate.solve_ivp(
        slope, (start, end), vectors.ravel(), "DOP853", [end], rtol=tolerance, atol=tolerance / 100
    )
    return solution.y.reshape(vectors.shape)


# Errors without a state


def pieces(problem, gates):
    """Yield the size of each uncoupled piece, and the function that applies U^dagger V to it."""
    links = np.eye(problem.H.num_qubits)
    supports = [[q for q, _ in string] for terms in parts_of(problem) for string in terms]
    for support in supports + [indices for indices, _ in gates]:
        links[np.ix_(support, support)] = 1
    count, labels = scipy.sparse.csgraph.connected_components(links)
    for label in range(count):
        qubits = np.flatnonzero(labels == label)
        yield len(qubits), difference_on(qubits, problem, gates)


def difference_on(qubits, problem, gates):
    """The function that applies U^dagger V to vectors on these uncoupled qubits."""
    size, index = len(qubits), {q: k for k, q in enumerate(qubits)}
    if size > 16:
        raise ValueError(f"without a state, pieces must have at most 16 qubits, got one of {size}")

    def within(string):
        return tuple((index[q], letter) for q, letter in string if q in index)

    parts = [{within(s): w for s, w in terms.items() if within(s)} for terms in parts_of(problem)]
    exact = exact_map(problem, parts, within(butterfly_of(problem)), np.arange(2**size), size)
    inverse = [
        (tuple(index[q] for q in indices), matrix.conj().T)
        for indices, matrix in reversed(gates)
        if indices[0] in index
    ]
    return lambda vectors: apply_gates(inverse, exact(vectors), size)


def mean_infidelity(problem, gates):
    """The mean fidelity of basis states is the product of those of the uncoupled pieces."""
    fidelity = 1.0
    for size, difference in pieces(problem, gates):
        if size > 10:
            raise ValueError(f"a mean needs pieces of at most 10 qubits, got one of {size}")
        fidelity *= np.mean(abs(difference(np.eye(2**size, dtype=complex)).diagonal()) ** 2)
    return 1 - fidelity


def spectral_error(problem, gates):
    """The eigenphases of V^dagger U add over uncoupled pieces, and the widest sets the error."""
    lowest, highest, doubt = np.sum([phase_range(*p) for p in pieces(problem, gates)], axis=0)
    return 2 * np.sin(min(max(-lowest, highest), np.pi) / 2), doubt + INTEGRATION_ERROR


def phase_range(size, difference):
    """The extreme eigenphases of V^dagger U on a piece, about its trace's; and their uncertainty.

    Up to 8 qubits take matrices. More take Arnoldi's iteration from a random vector, whose phases
    approach the extremes from within, and whose first element estimates the trace. The
    uncertainty is their change in the last four rounds, plus three standard errors of the trace.
    """

    def extremes(matrix, trace):
        phases = -np.angle(np.linalg.eigvals(matrix) / trace)
        return np.array([phases.min(), phases.max()])

    if size <= 8:
        matrix = difference(np.eye(2**size, dtype=complex))
        return *extremes(matrix, np.trace(matrix)), 0.0
    rounds = 24
    krylov = np.zeros((rounds + 1, 2**size), dtype=complex)
    krylov[0] = np.exp(2j * np.pi * np.random.default_rng(0).random(2**size)) / 2 ** (size / 2)
    matrix = np.zeros((rounds + 1, rounds), dtype=complex)
    for k in range(rounds):
        vector = difference(krylov[k])
        for _ in range(2):  # Twice, since the image is nearly parallel to krylov[k].
            overlaps = (krylov[: k + 1] @ vector.conj()).conj()
            matrix[: k + 1, k] += overlaps
            vector = vector - overlaps @ krylov[: k + 1]
        matrix[k + 1, k] = np.linalg.norm(vector)
        krylov[k + 1] = vector / matrix[k + 1, k]
    last, earlier = (extremes(matrix[:k, :k], matrix[0, 0]) for k in (rounds, rounds - 4))
    return *last, abs(last - earlier).max() + 3 * abs(matrix[1, 0]) / 2 ** (size / 2)


def spectral_error_of_free_fermions(problem, gates):
    """The spectral error of a chain whose terms and gates are quadratic in Majorana operators c.

    A unitary G acts as a rotation R, by G^dagger c_a G = sum over b of R_ab c_b. If the rotation
    of V^dagger U has the angles theta_k, its eigenphases are all sums of +-theta_k / 2.
    """
    size = 2 * problem.H.num_qubits

    def rotation(gates):
        total = np.eye(size)
        for indices, matrix in gates:
            rows, local = on_majoranas(indices, lambda c, g=matrix: g.conj().T @ c @ g)
            total[rows] = local @ total[rows]
        return total

    def generator(terms):
        """The Hermitian matrix under which R evolves as a state does under H."""
        total = np.zeros((size, size))
        for string, weight in ((s, w) for s, w in terms.items() if s):
            term = pauli_matrix(list(enumerate(letter for _, letter in string)), len(string))
            indices = [q for q, _ in string]
            rows, local = on_majoranas(indices, lambda c, h=weight * term: 1j * (h @ c - c @ h))
            total[rows, rows] += local
        return scipy.sparse.csr_array(1j * total)

    constant, *driven = map(generator, parts_of(problem))
    kick = rotation([((q,), PAULIS[letter]) for q, letter in butterfly_of(problem)])
    exact = evolution(problem, constant, driven, kick)(np.eye(size, dtype=complex)).real
    # Each angle appears twice, with either sign.
    widest = abs(np.angle(np.linalg.eigvals(exact.T @ rotation(gates)))).sum() / 4
    return 2 * np.sin(min(widest, np.pi) / 2)


def on_majoranas(indices, function):
    """The rows of the Majorana operators of neighbouring qubits, and a map's matrix on them."""
    first, count = min(indices), len(indices)
    if max(indices) - first >= count:
        raise ValueError(f"free fermions need gates on neighbours, got one on {indices}")
    majoranas = local_majoranas(tuple(q - first for q in indices))
    images = function(majoranas)
    matrix = np.einsum("aij,bji->ab", images, majoranas).real / 2**count
    residual = abs(np.tensordot(matrix, majoranas, 1) - images).max()
    parity = pauli_matrix([(k, "Z") for k in range(count)], count)
    # The operators of later qubits hold this parity, so a gate must keep it; a term commutes.
    turned = function(parity)
    if residual > 1e-7 or min(abs(turned - parity).max(), abs(turned).max()) > 1e-7:
        raise ValueError(f"free fermions need quadratic gates, got another on {indices}")
    return slice(2 * first, 2 * (first + count)), matrix


@functools.cache
def local_majoranas(places):
    """X and Y on each place in turn, with Z on the earlier ones. Qubit k holds `places[k]`."""
    strings = [
        [(places.index(earlier), "Z") for earlier in range(place)] + [(places.index(place), letter)]
        for place in range(len(places))
        for letter in "XY"
    ]
    return np.array([pauli_matrix(string, len(places)) for string in strings])


# The exact evolution of a matrix product


def small_steps(problem, resolution):
    """Gates on neighbouring sites that evolve a chain far more accurately than any plan.

    The sweeps go over even bonds, odd bonds and the clock, and back. A coarse step turns no bond
    by more than half a radian for each qubit of a site, and the fine steps are half as many again.
    """
    width, angle = problem.qubits_per_site, problem.qubits_per_site / 2
    count = problem.H.num_qubits // width - 1

    def on_bonds(operator):
        matrices = np.zeros((count, 4**width, 4**width), dtype=complex)
        for string, weight in operator.terms.items():
            if string:
                bond = min(string[0][0] // width, count - 1)
                local = [(q - bond * width, letter) for q, letter in string]
                matrices[bond] += weight * pauli_matrix(local, 2 * width)
        return matrices

    constant = on_bonds(problem.constant)
    drives = [(on_bonds(operator), function) for operator, function in problem.drives]

    def spectra(time):
        return np.linalg.eigh(constant + sum(f(time) * matrices for matrices, f in drives))

    bonds, gates = [*range(0, count, 2), *range(1, count, 2)], []
    for start, end in itertools.pairwise(problem.edges):
        energies, _ = spectra((start + end) / 2)
        steps = int(np.ceil(np.ptp(energies, axis=1).max() / 2 * (end - start) / angle))
        steps += -(-steps // 2) * (resolution == "fine")
        clock = start
        for k, share in enumerate(SWEEPS * steps):
            length, backward = share * (end - start) / steps, k % 2
            energies, vectors = spectra(inside(clock + backward * length, start, end))
            turned = vectors * np.exp(-1j * length * energies)[:, None, :]
            unitaries = turned @ vectors.conj().swapaxes(1, 2)
            for bond in bonds[:: -1 if backward else 1]:
                gates.append((tuple(range(bond * width, (bond + 2) * width)), unitaries[bond]))
            clock += length
    return gates
