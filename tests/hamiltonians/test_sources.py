"""Every accepted class of operator, against its own library's matrix."""

import functools
import os
import subprocess
import sys

import cirq
import numpy as np
import openfermion as of
import pytest
from openfermion.hamiltonians import RichardsonGaudin
from oracle import Q, dense, error
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import cirq_thrift as ct

F = of.FermionOperator


def saved_molecule(name):
    return of.MolecularData(filename=os.path.join(of.config.DATA_DIRECTORY, name))


def hubbard_model(scale=1.0, columns=2, rows=2, spinless=False, **options):
    return of.FermiHubbardModel(
        of.HubbardSquareLattice(columns, rows, periodic=False, spinless=spinless),
        [("neighbor", (0, 0), scale)],
        [("neighbor" if spinless else "onsite", (0, 0), 2 * scale)],
        [(0, 0.3 * scale)],
        0.1 * scale,
        **options,
    )


H2 = saved_molecule("H2_sto-3g_singlet_0.7414")
MAJORANAS = of.MajoranaOperator((0, 3), 0.5j) + of.MajoranaOperator((1, 2, 4, 5), 0.3)
MAJORANAS += of.MajoranaOperator((4,), 0.2)
FERMIONIC = [
    of.random_interaction_operator(4, real=False, seed=1),
    of.random_diagonal_coulomb_hamiltonian(4, seed=2),
    of.random_quadratic_hamiltonian(5, conserves_particle_number=False, seed=3),
    of.PolynomialTensor({(): 0.5, (0, 1): np.array([[1, 2j], [-2j, 3]])}),
    MAJORANAS,
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("operator", "same"),
    [
        *((operator, of.get_fermion_operator(operator)) for operator in FERMIONIC),
        (H2, H2.get_molecular_hamiltonian()),
        *(
            (model, model.hamiltonian())
            for model in (
                hubbard_model(),
                hubbard_model(spinless=True),
                hubbard_model(0.01, particle_hole_symmetry=True),
            )
        ),
        (of.IsingOperator("Z0 Z2", 0.7) + of.IsingOperator("Z1"), Q("Z0 Z2", 0.7) + Q("Z1")),
        (RichardsonGaudin(0.3, 3), RichardsonGaudin(0.3, 3).qubit_operator),
    ],
    ids=lambda value: type(value).__name__,
)
def test_openfermions_classes(operator, same):
    wanted = of.get_sparse_operator(same).toarray()
    np.testing.assert_allclose(dense(ct.as_hamiltonian(operator)), wanted, atol=1e-12)
    time = 0.5 / np.ptp(np.linalg.eigvalsh(wanted))
    circuit = ct.build_circuit(operator, time, method="trotter2", steps=2)
    found = error(circuit, ct.as_hamiltonian(operator), time)
    assert ct.verify(circuit, operator, time).value == pytest.approx(found, abs=1e-10)
    assert found < 1e-3


def test_a_molecule_has_its_published_energy_and_no_dust():
    lithium_hydride = ct.as_hamiltonian(saved_molecule("H1-Li1_sto-3g_singlet_1.45"))
    assert (len(lithium_hydride.qubit_operator.terms), len(lithium_hydride.sites)) == (631, 6)
    assert np.linalg.eigvalsh(dense(ct.as_hamiltonian(H2)))[0] == pytest.approx(-1.13727, abs=1e-5)


def test_a_class_says_what_it_is():
    assert ct.as_hamiltonian(hubbard_model(spinless=True)).particles == "spinless"
    chain = ct.as_hamiltonian(hubbard_model(columns=3, rows=1))
    model = ct.fermi_hubbard(3, 1, 2, chemical_potential=0.3, magnetic_field=0.1)
    assert chain.qubit_operator == model.qubit_operator
    idle_at_the_end = of.QuadraticHamiltonian(np.diag([1.0, 0, 0]))
    assert ct.as_hamiltonian(idle_at_the_end).num_qubits == 3


@pytest.mark.parametrize(
    "scaled",
    [
        hubbard_model,
        lambda scale: scale * FERMIONIC[0],
        lambda scale: scale * FERMIONIC[1],
        lambda scale: scale * MAJORANAS,
        lambda scale: of.DOCIHamiltonian(0, *(scale * np.ones([2] * k) for k in (1, 2, 2))),
    ],
)
def test_no_class_loses_small_terms(scaled):
    small, unit = (ct.as_hamiltonian(scaled(s)).qubit_operator.terms for s in (1e-24, 1.0))
    assert {string: 1e24 * value for string, value in small.items()} == pytest.approx(unit)


def test_qiskits_qubit_0_is_its_last_letter():
    operator = SparsePauliOp(["IIXZ", "IYII", "-IIXZ", "IIII"], [1.0, 0.25, 0.5, 2])
    h = ct.as_hamiltonian(operator)
    assert (h.qubit_operator, h.num_qubits) == (Q("Z0 X1", 0.5) + Q("Y2", 0.25) + 2, 4)
    as_qiskit = ct.build_circuit(operator, 1, steps=1).unitary(cirq.LineQubit.range(4)[::-1])
    values, vectors = np.linalg.eigh(operator.to_matrix())
    np.testing.assert_allclose(as_qiskit @ vectors, vectors * np.exp(-1j * values), atol=1e-12)


@pytest.mark.slow
def test_qiskit_is_never_imported():
    script = "import sys, cirq_thrift as ct; ct.ising(2, 1); sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (of.BosonOperator("0^ 0"), "bosons; truncate"),
        (of.QuadOperator("q0 q0"), "bosons; truncate"),
        (of.InteractionRDM(np.eye(2), np.zeros([2] * 4)), "density matrix"),
        (of.MolecularData([("H", (0, 0, 0))], "sto-3g", 2), "must hold its integrals"),
        (of.MajoranaOperator((0, 1)), r"Hermitian.*\(0, 1\)"),
        (SparsePauliOp(["X"], np.array([Parameter("J")])), "must be numbers"),
        (F([(mode, 1) for mode in range(40)]), "limited to 16 modes"),
        (
            F([(6000 * mode, 1) for mode in range(14)]),
            "strings.*limited to.*coupled ones are close",
        ),
        (F("999999999^ 0"), "limited to 99,999"),
    ],
)
def test_refusals(operator, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ct.as_hamiltonian(operator)


@pytest.mark.parametrize("unit", [1e-24, 1e-3, 1.0, 1e9])
def test_rounding_in_the_imaginary_part_is_forgiven_in_any_units(unit):
    def spins(stray):
        operator = Q()
        operator.terms = {((0, "Z"),): 0.5 * unit, ((0, "X"), (1, "X")): (0.2 + stray) * unit}
        return operator

    def fermions(stray):
        operator = F()
        operator.terms = {((0, 1), (1, 0)): 0.2 * unit, ((1, 1), (0, 0)): (0.2 + stray) * unit}
        return operator

    assert ct.as_hamiltonian(spins(1e-12j)) == ct.as_hamiltonian(spins(0))
    assert len(ct.as_hamiltonian(fermions(1e-10)).qubit_operator.terms) == 2
    for operator in (spins(1e-4j), fermions(1e-4)):
        with pytest.raises(ValueError, match="Hermitian"):
            ct.as_hamiltonian(operator)


RAISING, LOWERING = (Q("X0") - 1j * Q("Y0")) / 2, (Q("X0") + 1j * Q("Y0")) / 2
STATIC = Q("Z0", 1.5) + Q("Z0 Z1", 0.3) + Q("X1")
CIRCULAR = [STATIC, (Q("X0"), lambda t: np.cos(3 * t)), (Q("Y0"), lambda t: np.sin(3 * t))]


def turn(t, w):
    return np.exp(1j * w * t)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("entries", "args"),
    [
        ([(RAISING, lambda t: turn(t, 3)), (LOWERING, lambda t: turn(t, -3))], None),
        ([[RAISING, lambda t, args: turn(t, 3)], [LOWERING, lambda t, _: turn(t, -3)]], None),
        ([(RAISING, turn), (LOWERING, lambda t, args: turn(t, -args["w"]))], {"w": 3}),
        (
            [(RAISING, lambda t, **k: turn(t, **k)), (LOWERING, lambda t, w=0: turn(t, -w))],
            {"w": 3},
        ),
        (
            [
                *((Q("X0", 0.5), functools.partial(turn, w=w)) for w in (3, -3)),
                (Q("Y0", -1j), lambda t: 1j * np.sin(3 * t)),
            ],
            None,
        ),
    ],
)
def test_qutips_coefficients(entries, args):
    h = ct.as_hamiltonian([STATIC, *entries], args=args)
    assert h.at(0.4) == STATIC + Q("X0", np.cos(1.2)) + Q("Y0", np.sin(1.2))
    circuit = ct.build_circuit(h, 1, steps=1, start_time=0.3)
    assert ct.verify(circuit, CIRCULAR, 1, start_time=0.3).value < 1e-9
    assert ct.verify(circuit, CIRCULAR, 1).value > 0.1


def test_a_conjugate_pair_may_be_h0():
    pair = [(RAISING, lambda t: turn(t, 3)), (LOWERING, lambda t: turn(t, -3))]
    h = [STATIC + Q("X1 X2", 0.1), *pair]
    given = ct.build_circuit(h, 1, steps=2, h0=[Q("Z0", 1.5) + Q("X1"), *pair])
    np.testing.assert_allclose(given.unitary(), ct.build_circuit(h, 1, steps=2).unitary())


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([(RAISING, np.cos)], "Hermitian at every time.*entry 1"),
        ([(RAISING, lambda t: turn(t, 3)), (LOWERING, lambda t: turn(t, 3))], "Hermitian at every"),
        ([(Q("X0"), "cos(w * t)")], "entry 1.*never evaluated.*lambda"),
        ([(Q("X0"), np.linspace(0, 1, 5))], "entry 1.*CubicSpline"),
        ([(Q("X0"), 0.5)], "constant factor"),
        ([(Q("X0"), lambda t, args: args["w"])], r"KeyError\('w'\).*args="),
        ([(Q("X0"), turn)], "args="),
        ([ct.as_hamiltonian(CIRCULAR)], "add it to the others"),
    ],
)
def test_other_coefficients_are_told_the_fix(entries, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ct.build_circuit([STATIC, *entries], 1, steps=1)


def test_a_driven_hamiltonian_has_no_single_operator():
    with pytest.raises(ValueError, match=r"\.at\(time\)"):
        _ = ct.as_hamiltonian(CIRCULAR).qubit_operator
