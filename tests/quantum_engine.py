"""A mock of the Quantum Engine's service, in this process, under cirq_google's own client."""

import asyncio

import cirq
import cirq_google
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import engine_client, runtime_estimator, util
from cirq_google.engine.engine import EngineContext
from google.api_core import exceptions
from processors import todays, willow_with
from samplers import Recording

State = quantum.ExecutionStatus.State
PROCESSOR = "projects/p/processors/willow"
_STREAMS = set()
"""The clients' tasks that read a stream. One that is garbage collected while open never ends."""


def close_streams():
    async def closed(task):
        task.cancel()
        await asyncio.wait([task])

    while _STREAMS:
        task = _STREAMS.pop()
        asyncio.run_coroutine_threadsafe(closed(task), task.get_loop()).result()


class Service:
    """Runs each job that it accepts at once, and refuses those beyond Google's limits.

    Attributes:
        jobs: The results of the accepted jobs by name; None for one that failed.
        snapshots: The snapshot that each accepted job ran on.
        snapshot: The current one.
        breaks_at: The stream fails, without an answer, once this many jobs are accepted.
        is_down: Whether every question about a job fails once the stream has.
        fails: The numbers of the jobs that fail on the processor.
        on_accepting: Called after each accepted job.
    """

    def __init__(self, chip=None):
        self.chip, self.jobs, self.snapshots, self.snapshot = chip or Recording(), {}, [], "s1"
        self.breaks_at, self.is_down, self.fails = None, False, ()
        self.on_accepting = lambda: None

    def sampler(self, **options):
        client = engine_client.EngineClient(verbose=False)
        client.grpc_client = self  # No channel is ever opened.
        engine = cirq_google.Engine("p", context=EngineContext(client=client))
        return engine.get_sampler("willow", **options)

    async def get_quantum_processor(self, request):
        key = quantum.DeviceConfigKey(run="current", config_alias="small")
        return quantum.QuantumProcessor(name=request.name, default_device_config_key=key)

    async def get_quantum_processor_config(self, request):
        return quantum.QuantumProcessorConfig(
            name=f"{PROCESSOR}/configSnapshots/{self.snapshot}/configs/small",
            device_specification=util.pack_any(willow_with()),
            characterization=util.pack_any(todays().to_proto()),
        )

    async def get_quantum_job(self, request):
        if self.is_down:
            raise exceptions.DeadlineExceeded("no answer")
        if request.name not in self.jobs:
            raise exceptions.NotFound("no such job")
        state = State.SUCCESS if self.jobs[request.name] else State.FAILURE
        return quantum.QuantumJob(name=request.name, execution_status={"state": state})

    async def get_quantum_result(self, request):
        return self.jobs[request.parent]

    async def cancel_quantum_job(self, request):
        pass  # It has already run.

    async def quantum_run_stream(self, requests, timeout):
        _STREAMS.add(asyncio.current_task())
        return self._responses(requests)

    async def _responses(self, requests):
        async for request in requests:
            created = request.create_quantum_program_and_job
            name = self._accept(created.quantum_program, created.quantum_job)
            if len(self.jobs) == self.breaks_at:
                await asyncio.sleep(0)
                raise exceptions.DeadlineExceeded("the stream broke")
            answer = {"result": self.jobs[name]}
            if self.jobs[name] is None:
                answer = {"job": {"name": name, "execution_status": {"state": State.FAILURE}}}
            yield quantum.QuantumRunStreamResponse(message_id=request.message_id, **answer)

    def _accept(self, program, job):
        code = util.unpack_any(program.code, v2.program_pb2.Program())
        circuit = cirq_google.CIRCUIT_SERIALIZER.deserialize(code)
        (context,) = util.unpack_any(
            job.run_context, v2.run_context_pb2.RunContext()
        ).parameter_sweeps
        sweep, shots = v2.sweep_from_proto(context.sweep), context.repetitions
        self.jobs[job.name] = None
        if is_within_limits(circuit, sweep, shots) and len(self.jobs) - 1 not in self.fails:
            results = self.chip.run_sweep(circuit, sweep, shots)
            packed = v2.results_to_proto([results], v2.find_measurements(circuit))
            self.jobs[job.name] = quantum.QuantumResult(result=util.pack_any(packed))
        selector = job.scheduling_config.processor_selector.device_config_selector
        self.snapshots.append(selector.snapshot_id or self.snapshot)
        self.on_accepting()
        return job.name


def is_within_limits(circuit, sweep, repetitions):
    """Outside a reservation, Google takes jobs of 1,500,000 shots and five minutes."""
    seconds = runtime_estimator.estimate_run_sweep_time(circuit, sweep, repetitions)
    return len(list(cirq.to_resolvers(sweep))) * repetitions <= 1_500_000 and seconds <= 300
