"""The order in which an interleaved experiment sends its jobs, so that drift hits all runs alike.

Each run of a time is cut into jobs, which are sent in *rounds*. Every second round is reversed, so
a steady drift gives each run the same mean noise. A round also measures the readout, on a random
bit string and on its complement:

    plain  fold  bits  flipped | flipped  bits  fold  plain | plain  fold ...

Times follow each other whole, so that an interrupted experiment has some that are complete.
"""

from __future__ import annotations

import collections
from collections.abc import Sequence

from cirq_thrift._experiments.design import READOUT, Design, Job


def in_rounds(design: Design, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs, none of which may be an opening readout job, in the order to send them."""
    rounds: dict[Job, tuple[int, int]] = {}  # The number of each job's round, and of all rounds.
    readouts = collections.defaultdict(list)
    for job in design.jobs:
        run = design.runs[job.run]
        rounds[job] = job.first // run.twirls_per_job, run.twirls // run.twirls_per_job
        if run.role == READOUT:
            readouts[run.point].append(job)
    for of_time in readouts.values():
        rounds |= {job: (place // 2, len(of_time) // 2) for place, job in enumerate(of_time)}

    def turn(job: Job) -> tuple[int, float, int]:
        number, count = rounds[job]
        time = (design.runs[job.run].point or 0) // design.members
        return time, (number + 0.5) / count, (-1) ** number * job.run

    return sorted(jobs, key=turn)
