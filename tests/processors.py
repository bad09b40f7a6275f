"""Mocks of Google's processors, as their documentation describes them."""

from unittest import mock

import cirq
import cirq_google
from cirq_google import engine
from cirq_google.cloud import quantum
from cirq_google.engine import util

WILLOW = engine.create_device_from_processor_id("willow_pink")
MEDIAN = engine.load_median_device_calibration("willow_pink")
CZ = "cz_inferred_gate_error_pauli"
OLD_CZ, T1 = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle", "single_qubit_idle_t1_micros"
OLD_NAMES = {
    CZ: OLD_CZ,
    "sq_rb_pauli_error": "single_qubit_rb_pauli_error_per_gate",
    "zero_error": "single_qubit_p00_error",
    "one_error": "single_qubit_p11_error",
}


def todays(**changes):
    """Willow's median calibration under today's names: no T1, and uncertainties beside it."""
    metrics = {new: dict(MEDIAN[old]) for new, old in OLD_NAMES.items()}
    metrics |= {f"{name}_ERR": dict.fromkeys(rows, (0.5,)) for name, rows in metrics.items()}
    metrics["timestamp"] = {(): ["2026-08-01"]}
    return cirq_google.Calibration(
        metrics={name: rows | changes.get(name, {}) for name, rows in metrics.items()}
    )


def willow_with(*, without=(), cz_pow_ns=None):
    spec = engine.virtual_engine_factory.create_device_spec_from_processor_id("willow_pink")
    gone = {f"{q.row}_{q.col}" for q in without}
    spec.valid_qubits[:] = [name for name in spec.valid_qubits if name not in gone]
    for targets in spec.valid_targets:
        for target in [t for t in targets.targets if gone & set(t.ids)]:
            targets.targets.remove(target)
    if cz_pow_ns:
        spec.valid_gates.add(gate_duration_picos=1000 * cz_pow_ns).cz_pow_gate.SetInParent()
    return spec


def processor_with(spec, calibration, *, name="willow", snapshot="s1", chip=None):
    """A mock of an engine's processor, with one real configuration that runs on a simulator.

    Another sampler, `chip`, may run its jobs.
    """
    processor = mock.create_autospec(cirq_google.EngineProcessor, instance=True)
    processor.processor_id = name
    processor.get_device.return_value = WILLOW
    message = quantum.QuantumProcessorConfig(
        name=f"projects/p/processors/{name}/configSnapshots/{snapshot}/configs/small",
        device_specification=util.pack_any(spec),
        characterization=util.pack_any(calibration.to_proto()),
    )
    config = engine.ProcessorConfig(quantum_processor_config=message, processor=processor)
    processor.get_config.return_value = config

    async def run_sweep_async(program, params, repetitions, **_):
        config.effective_device.validate_circuit(program)
        results = (chip or cirq.Simulator(seed=0)).run_sweep(program, params, repetitions)
        return mock.Mock(results_async=mock.AsyncMock(return_value=results))

    processor.run_sweep_async.side_effect = run_sweep_async
    return processor
