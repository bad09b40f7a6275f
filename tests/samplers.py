"""Stand-ins for a processor."""

import cirq
import numpy as np


class Recording(cirq.Sampler):
    """Keeps its jobs and fails after some; the shots of a job depend on that job alone."""

    def __init__(self, fails_after=None):
        self.jobs, self.fails_after = [], fails_after

    def run_sweep(self, program, params, repetitions=1):
        if len(self.jobs) == self.fails_after:
            raise ConnectionError("the processor went away")
        self.jobs.append((program, params, repetitions))
        points = list(cirq.to_resolvers(params))
        size = len(program[-1].qubits)
        chances = np.full((len(points), 1, size), 0.3)
        if len(program) == 2:  # No evolution.
            flips = [[p.value_of(op.gate.x_exponent) for op in program[0]] for p in points]
            chances = 0.02 + 0.96 * np.abs(flips)[:, None]
        rng = np.random.default_rng([len(program), repetitions])
        shots = rng.random((len(points), repetitions, size)) < chances
        return [
            cirq.ResultDict(params=p, measurements={"result": s}) for p, s in zip(points, shots)
        ]

    @property
    def shots(self):
        return sum(len(params) * repetitions for _, params, repetitions in self.jobs)


class Batching(Recording):
    """Also takes many jobs in one call."""

    def run_batch(self, programs, params_list=None, repetitions=1):
        return list(map(self.run_sweep, programs, params_list, repetitions))
