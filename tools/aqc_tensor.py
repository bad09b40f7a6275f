"""Runs Qiskit's AQC-Tensor on a chain, for comparison.

It needs `pip install "qiskit-addon-aqc-tensor[aer,quimb-jax]"`. Each back end runs in a process of
its own, which is ended when its time is up. Making the target state is not counted in that time.
"""

import functools
import importlib.util
import multiprocessing
import time

import scipy.optimize

BACK_ENDS = "Aer", "quimb, explicit", "quimb, JAX"
CUT = 1e-7
"""The weight that a gate may discard. It is about what our own descent ends with."""


def is_installed():
    return importlib.util.find_spec("qiskit_addon_aqc_tensor") is not None


def progress(back_end, bits, start_gates, exact_gates, target, seconds):
    """The seconds and the infidelity at each gradient, and why the descent ended.

    Gates are pairs of qubits and a matrix. The ansatz has the shape of `start_gates`.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    arguments = sender, back_end, bits, start_gates, exact_gates
    process = context.Process(target=_descend, args=arguments)
    process.start()
    sender.close()
    points, ending = [], "out of time"
    try:
        receiver.recv()  # The target state is ready.
        begin = time.perf_counter()
        while receiver.poll(max(0, begin + seconds - time.perf_counter())):
            points.append((time.perf_counter() - begin, receiver.recv()))
            if points[-1][1] <= target:
                ending = "target met"
                break
    except EOFError:
        process.join()
        ending = f"failed with exit code {process.exitcode}" if process.exitcode else "converged"
    process.kill()
    process.join()
    return points, ending


def _circuit(bits, gates):
    import qiskit

    circuit = qiskit.QuantumCircuit(len(bits))
    for qubit, bit in enumerate(bits):
        if bit:
            circuit.x(qubit)
    for qubits, matrix in gates:
        circuit.unitary(matrix, qubits[::-1])  # Qiskit's first qubit is the least significant.
    return qiskit.transpile(circuit, basis_gates=["u", "rxx"], optimization_level=2)


def _settings(back_end):
    if back_end == "Aer":
        from qiskit_aer import AerSimulator

        return AerSimulator(
            method="matrix_product_state",
            matrix_product_state_truncation_threshold=CUT,
            max_memory_mb=-1,  # Its estimate ignores truncation, and would refuse 50 qubits.
        )
    import quimb.tensor
    from qiskit_addon_aqc_tensor.simulation.quimb import QuimbSimulator

    chain = functools.partial(quimb.tensor.CircuitMPS, cutoff=CUT)
    return QuimbSimulator(chain, autodiff_backend=back_end.split()[1].lower())


def _descend(sender, back_end, bits, start_gates, exact_gates):
    from qiskit_addon_aqc_tensor import generate_ansatz_from_circuit
    from qiskit_addon_aqc_tensor.objective import MaximizeStateFidelity
    from qiskit_addon_aqc_tensor.simulation import tensornetwork_from_circuit

    settings = _settings(back_end)
    exact = tensornetwork_from_circuit(_circuit(bits, exact_gates), settings)
    start = _circuit(bits, start_gates)
    ansatz, angles = generate_ansatz_from_circuit(start, qubits_initially_zero=True)
    sender.send(None)
    objective = MaximizeStateFidelity(exact, ansatz, settings)

    def reported(angles):
        infidelity, gradient = objective.loss_function(angles)
        sender.send(float(infidelity))
        return infidelity, gradient

    scipy.optimize.minimize(reported, angles, method="L-BFGS-B", jac=True)
