"""The subcommands. Each is the function of its name, and takes the parsed arguments.

Output paths are checked before any work starts, so that none is lost to a bad path.
"""

from __future__ import annotations

import argparse
import dataclasses
import io
import json
import sys
from collections.abc import Sequence
from typing import Any

import cirq
import matplotlib
import pandas as pd

from cirq_thrift import _checks, _files, _public
from cirq_thrift._cli import inputs, tables
from cirq_thrift._experiments.saved import shots_file
from cirq_thrift._hamiltonians.arguments import over_times
from cirq_thrift._hamiltonians.operators import models
from cirq_thrift._hardware.chip import PROCESSORS, load_chip
from cirq_thrift._hardware.export import export_format
from cirq_thrift._hardware.placement import capacity
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.plans import plans_for
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import warn

matplotlib.use("Agg")


def build(args: argparse.Namespace) -> None:
    """Build a circuit and print its size."""
    request = _request(args)
    if not request.goal().fixed:
        request.setup(one_circuit=True)  # It refuses a mixture.
        problem, (planned,) = plans_for(request)
        method, steps, circuit = planned.method, planned.steps, planned.circuit
        error, noise = planned.error, planned.noise
    else:
        problem, goal = request.problem_and_goal()
        chosen, steps, schedule, _ = choose(problem, goal)
        method, backend = chosen.name, problem.backend
        circuit, error, noise = backend.circuit(schedule), None, backend.noise(schedule)
    _write_outputs(args, problem, circuit)
    report = {
        "method": method,
        "steps": steps,
        **dataclasses.asdict(_public.count_resources(circuit)),
    }
    placement = _qubits_as_text(problem.backend.qubits) if problem.backend.chip else None
    report |= {"error": error, "noise": noise, "placement": placement}
    if args.json:
        print(json.dumps(report, indent=2, default=dataclasses.asdict))
        return
    if (operator := request.hamiltonian).source != models.SOURCE:
        report["read as"] = f"{operator.lattice}, from {operator.source}"
    for name, value in report.items():
        if value is not None:
            print(f"{name.replace('_qubit_', '-qubit ') + ':':<17}{value}")


def plan(args: argparse.Namespace) -> None:
    """Print the candidates for a target, at one time or several, and save the plans."""
    _check_image_path(args.plot)
    _check_table_path(args.save)
    times = None if args.times is None else inputs.times(args.times)
    if times and (args.output or args.plot):
        raise ValueError("-o and --plot are for one --time, got --times; use --save for a series")
    _check_separate("the circuit and the plans", "use another name", args.output, args.save)
    request = _request(args, times)
    if args.output:
        request.setup(one_circuit=True)  # It refuses a mixture.
    problem, plans = plans_for(request, times)
    if args.save:
        _files.write_atomically(args.save, cirq.to_json(plans if times else plans[0]))
    _write_outputs(args, problem, plans[0].circuit if args.output else cirq.Circuit())
    if args.plot:
        _save_image(plans[0].plot().figure, args.plot)
    if args.json:
        print(json.dumps([p.to_dict() for p in plans] if times else plans[0].to_dict(), indent=2))
    else:
        print("\n\n".join(f"time {p.time:g}: {p}" if times else str(p) for p in plans))


def verify(args: argparse.Namespace) -> None:
    """Print the error of a circuit in a file."""
    accuracy = _public.verify(
        inputs.circuit(args.circuit),
        inputs.hamiltonian(args),
        args.time,
        args.metric or "spectral",
        inputs.grid_qubits(args.qubits),
        engine=args.engine,
        simulator=args.simulator,
        samples=args.samples,
        seed=args.seed,
        **inputs.state_options(args),
        **inputs.given(time_budget=args.time_budget),
    )
    print(json.dumps(dataclasses.asdict(accuracy), indent=2) if args.json else accuracy)


def describe(args: argparse.Namespace) -> None:
    """Print what a Hamiltonian is read as."""
    hamiltonian = inputs.hamiltonian(args)
    names = ("num_qubits", "particles", "sites", "jordan_wigner", "source")
    report = {name: getattr(hamiltonian, name) for name in names}
    report |= {"terms": len(hamiltonian.terms), "doubt": hamiltonian.lattice.doubt}
    print(json.dumps(report) if args.json else hamiltonian)


def devices(args: argparse.Namespace) -> None:
    """List the virtual processors."""
    chips = [load_chip(name) for name in ([args.name] if args.name else PROCESSORS)]
    rows = [
        {"name": c.name, "qubits": len(c.qubits), "gateset": c.gateset.name, "fits": capacity(c)}
        for c in chips
    ]
    if args.json:
        print(json.dumps(rows, indent=2))
        return
    for row in rows:
        print("{name}: {qubits} qubits, calibrated for {gateset}; fits {fits}".format(**row))
    if args.name:
        print(chips[0].device)


def run(args: argparse.Namespace) -> None:
    """Run an experiment on the noisy virtual machine, and write its table and plot."""
    image = _checked_image(args, args.path)
    if args.no_finish and not args.path:
        raise ValueError("--no-finish reads saved shots, got no --path; add the run's file")
    table = _public.run_experiment(path=args.path, finish=not args.no_finish, **_experiment(args))
    if unfinished := table.attrs["unfinished"]:
        warn(f"the table leaves out the times {unfinished}, which are not complete")
    _write_table(table, args.output, image)


def forecast(args: argparse.Namespace) -> None:
    """Forecast an experiment, write its table and plot, and say what it would cost."""
    image = _checked_image(args, None)
    table = _public.forecast(**_experiment(args))
    _write_table(table, args.output, image)
    cost = "{jobs} jobs, {circuits} circuits, {shots:,} shots, {processor_seconds:,.0f} seconds"
    print(cost.format(**table.attrs), file=sys.stdout if args.output else sys.stderr)


def exact(args: argparse.Namespace) -> None:
    """Compute the exact values of an experiment, and write their table and plot."""
    image = _checked_image(args, None)
    table = _public.exact_values(
        inputs.hamiltonian(args),
        inputs.times(args.times),
        **inputs.state_options(args),
        **inputs.given(time_budget=args.time_budget),
    )
    _write_table(table, args.output, image)


def shots(args: argparse.Namespace) -> None:
    """List the jobs of a file of shots, or write its shots."""
    _check_table_path(args.output)
    jobs = _public.read_shots(args.path)
    jobs["qubits"] = [" ".join(map(str, qubits)) for qubits in jobs["qubits"]]
    if args.output:
        _files.write_atomically(args.output, tables.as_csv(tables.by_shot(jobs)))
    if args.json:
        print(tables.with_bits_as_text(jobs).to_json(orient="records", date_format="iso"))
    elif args.output:
        print(f"wrote {sum(map(len, jobs['bits']))} shots of {len(jobs)} jobs to {args.output}")
    else:
        print(tables.as_csv(tables.by_job(jobs)), end="")


def _experiment(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that `run` and `forecast` share."""
    return {
        "hamiltonian": inputs.plans(args) or inputs.hamiltonian(args),
        "times": None if args.times is None else inputs.times(args.times),
        "postselect": args.postselect,
        "correct_readout": args.correct_readout,
        "mitigate": inputs.mitigation(args.mitigate),
        "repetitions": args.repetitions,
        "processor_seconds": args.processor_seconds,
        "exact_budget": args.exact_budget,
        **inputs.circuit_options(args),
    }


def _request(args: argparse.Namespace, times: Sequence[float] | None = None) -> Request:
    """Check the output paths of `build` or `plan`, and return the request."""
    if args.output:
        export_format(args.output, args.format)
    elif args.format:
        raise ValueError("--format needs a file to write, got none; add -o FILE")
    if args.draw and not args.device:
        raise ValueError("--draw needs a chip, got none; add --device")
    _check_image_path(args.draw)
    time = max(times, key=abs) if times else args.time
    hamiltonian = over_times(inputs.hamiltonian(args), times or [time], 0.0)
    return Request(hamiltonian, time, **inputs.circuit_options(args))


def _write_outputs(args: argparse.Namespace, problem: Problem, circuit: cirq.Circuit) -> None:
    """Write the circuit and the drawing of its placement, where they were asked for."""
    if args.output:
        _public.export(circuit, args.output, format=args.format, qubits=problem.backend.qubits)
    if args.draw:
        _save_image(problem.draw(None).figure, args.draw)


def _checked_image(args: argparse.Namespace, shots_path: str | None) -> _files.PathLike | None:
    """Check the flags of a series of times, and return where the plot goes, if anywhere."""
    image = args.plot or (args.output and _files.output_path(args.output).with_suffix(".png"))
    _check_image_path(image)
    fix = "use .csv for -o and .jsonl for --path"
    _check_separate("the table, the plot and the shots", fix, args.output, image, shots_path)
    _check_table_path(args.output)
    if inputs.holds_saved(args.source, "Plan"):
        _check_separate("the plans and the results", fix, args.source, args.output, shots_path)
    elif args.initial_state is None:
        raise ValueError(f"{args.command} needs --initial-state, got none; add one, such as neel")
    elif args.times is None:
        raise ValueError(f"{args.command} needs --times, got none; add some, such as 0:2:5")
    return image or None


def _check_separate(what: str, fix: str, *paths: _files.PathLike | None) -> None:
    files = [_files.output_path(path).resolve() for path in filter(None, paths)]
    if len(set(files)) < len(files):
        raise ValueError(
            f"{what} need separate files, got {max(files, key=files.count).name} twice; {fix}"
        )


def _write_table(table: pd.DataFrame, output: str | None, image: _files.PathLike | None) -> None:
    """Write the table to `output` or print it, and draw it in `image` if it has rows."""
    image = None if table.empty else image
    if output:
        _files.write_atomically(output, tables.as_csv(table))
        plot = f" and a plot to {image}" if image else ""
        print(f"wrote {len(table)} rows to {output}{plot}")
    else:
        print(tables.as_csv(table), end="")
    if image:
        _save_image(_public.plot_experiment(table), image)


def _check_table_path(path: _files.PathLike | None) -> None:
    if path and shots_file.is_shots_file(_files.writable_path(path)):
        raise ValueError(f"a table must not replace a file of shots, got {path}; name a .csv")


def _check_image_path(path: _files.PathLike | None) -> None:
    if path:
        suffix = _files.writable_path(path).suffix.lower()
        _checks.choice("an image's suffix", suffix, [".png", ".pdf", ".svg"])


def _save_image(figure: Any, path: _files.PathLike) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=_files.as_path(path).suffix[1:].lower(), dpi=130)
    _files.write_atomically(path, image.getvalue())


def _qubits_as_text(qubits: Sequence[Any]) -> str:
    """Return grid qubits as `--qubits` takes them, such as "4,5 4,6"."""
    return " ".join(f"{qubit.row},{qubit.col}" for qubit in qubits)
