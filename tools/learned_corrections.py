"""The rival of extrapolation: dividing each mean by its damping in a circuit with a known outcome.

That circuit has the same two-qubit gates, and returns to the initial state: either it is the
evolution for no time, or the first half of the real circuit followed by its mirror image. It gets
the shots that the folded circuit would, and the same twirls, echoes, readout and post-selection.
"""

import dataclasses

import cirq
import numpy as np
from noisy_machine import Noisy

import cirq_thrift as ct
from cirq_thrift._hamiltonians import initial_states, observables, symmetries
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._mitigation import frames, shares
from cirq_thrift._mitigation.estimation import Estimator
from cirq_thrift._mitigation.selection import Selection
from cirq_thrift._schedule.layers import EYE2, dagger
from cirq_thrift._synthesis.arrays import CircuitArrays, zipped

BLOCKS = 4


def learned(case, options, shots, seed):
    """The case's observable, corrected by the circuit for time zero and by the mirror circuit."""
    h, rng, sampler = case.hamiltonian, np.random.default_rng(seed), Noisy(case.device, seed)
    options = options | {"device": case.device, "initial_state": "neel", "measure": "Z"}
    circuit, sweep = ct.build_parameterized(h, [case.time, 0], **options)
    real, still = (CircuitArrays.of(cirq.resolve_parameters(circuit, point)) for point in sweep)
    read, bits = circuit[-1].operations[0].qubits, initial_states.initial_state("neel", h)
    listed = observables.default_observables(h, "Z", reach=1).listed
    wanted = observables.Observables(o for o in listed if o.name == case.observable)
    products = [[q for q, _ in string] for string in wanted.strings]
    ideal = np.array([np.prod([1 - 2 * bits[q] for q in own]) for own in products])
    errors = load_chip(case.device).rates.properties.readout_errors  # Known, which favours it.
    flips, conserved = np.transpose([errors[q] for q in read]), symmetries.all_symmetries(h, bits)
    shots -= shares.for_readout(shots)

    def sampled(arrays, share):
        arrays = frames.echoed(arrays)
        twirls = np.concatenate([frames.twirled(arrays, frames.BLOCK, rng) for _ in range(BLOCKS)])
        own, values = dataclasses.replace(arrays, singles=twirls).parameterized(symbolic=True)
        results = sampler.run_sweep(own, zipped(values), int(share * shots / len(twirls)))
        return np.concatenate([result.measurements["result"] for result in results])

    def means(own):
        totals = Estimator(products, selection, own)(own, flips).mean(axis=0)
        return totals[1:] / totals[0]

    plain = sampled(real, 1 - shares.FOLDED)
    selection = Selection(conserved).relaxed(plain, [])
    training = (still, mirrored(real, dict(zip(read, bits))))
    return [
        wanted.values(means(plain) * ideal / means(sampled(own, shares.FOLDED))) for own in training
    ]


def mirrored(circuit, bits):
    """Of CZ gates, which undo themselves. It ends by setting the `bits` of its qubits."""
    half = (len(circuit.entanglers) + 1) // 2
    there = circuit.singles[:, :half]
    back = dagger(there[:, ::-1])
    back[0, -1] = [cirq.unitary(cirq.X ** bits[q]) for q in circuit.qubits] @ back[0, -1]
    singles = np.concatenate([there, 0 * there[:, :1] + EYE2, back], axis=1)
    entanglers = [*circuit.entanglers[:half], *circuit.entanglers[half - 1 :: -1]]
    return dataclasses.replace(circuit, singles=singles, entanglers=entanglers)
