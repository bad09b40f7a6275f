"""What a program can see of the library, in a form that JSON holds.

`test_release.py` holds today's code to the record of each release in `data/`. To record a release,
put its checkout first on PYTHONPATH and run `python tests/release.py FOLDER`.
"""

import contextlib
import inspect
import io
import json
import shlex
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import openfermion
import released_experiments
import snippets
from cirq_google import engine

import cirq_thrift as ct
from cirq_thrift._cli.main import main
from cirq_thrift._cli.parser import make_parser

FIELDS = [0.3, -0.9, 0.5, 0.1, -0.4, 0.8]
MODELS = {
    "ising chain": lambda: ct.ising(5, 0.3),
    "heisenberg chain": lambda: ct.heisenberg(6, 0.2, FIELDS),
    "heisenberg ring": lambda: ct.heisenberg(5, 0.2, FIELDS[:5], periodic=True),
    "ising grid": lambda: ct.ising((3, 3), 0.3),
    "heisenberg grid": lambda: ct.heisenberg((2, 3), 0.2, FIELDS),
    "hubbard chain": lambda: ct.fermi_hubbard(4, 0.3, 2.0, chemical_potential=0.2),
    "hubbard chain, free": lambda: ct.fermi_hubbard(3, [0.3, 0.5], 0, magnetic_field=0.4),
    "hubbard chain, fermions": lambda: openfermion.fermi_hubbard(3, 1, 0.3, 2.0, periodic=False),
    "hubbard chain, qubits": lambda: ct.fermi_hubbard(3, 0.3, 2.0).qubit_operator,
    "hubbard chain, OpenFermion's order": lambda: ct.as_hamiltonian(
        ct.fermi_hubbard(3, 0.3, 2.0), jordan_wigner="openfermion"
    ),
}
METHODS = [f"{family}{order}" for family in ("trotter", "thrift") for order in (1, 2, 4, 8)]
METHODS += ["small_a4", "spread:ostmeyer4", "outer:strang", "inner:omelyan2"]
CHAIN_METHODS = {
    "ising chain": ["magnus1", "magnus2", "fer2", "free_fermion", "thrift2@1-0"],
    "heisenberg chain": ["magnus1", "trotter2@1-0", "halves:strang"],
    "hubbard chain": ["halves:lie", "thrift2 two_kicks", "thrift2 three_kicks", "thrift2 exact"],
}
"""Further methods for some models; a second word is the `blocks`."""
HAMILTONIAN_METHODS = ["at", "from_openfermion", "to_openfermion"]
HAMILTONIAN_ATTRIBUTES = ["num_qubits", "qubit_operator", "particles", "sites", "jordan_wigner"]
ISING = "ising --shape 3 --coupling 0.3 --time 1"
JSON_COMMANDS = {
    "build": f"build {ISING} --device weber --json",
    "build with steps": f"build {ISING} --steps 2 -o {{file}} --json",
    "plan": f"plan {ISING} --device weber --json",
    "verify": f"verify {{file}} {ISING} --json",
    "devices": "devices rainbow --json",
    "describe": "describe hubbard --shape 2 --tunneling 1 --json",
    "plan for observables": f"plan {ISING} --error 0.1 --metric observables --initial-state neel "
    "--observable Z0 --json",
}


def parameters(function):
    """Name, kind and default of each parameter, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {name: getattr(ct, name) for name in ct.__all__ if name not in ("Plan", "Hamiltonian")}
    found |= {f"Hamiltonian.{name}": getattr(ct.Hamiltonian, name) for name in HAMILTONIAN_METHODS}
    found |= {"Formula.from_weights": ct.Formula.from_weights, "Plan.plot": ct.Plan.plot}
    return {name: parameters(function) for name, function in found.items()}


def attributes():
    """The documented attributes that each kind of result has."""
    h = ct.ising(3, 0.3)
    plan = ct.plan(h, 1, device="weber")
    results = {
        "plan": plan,
        "candidate": plan.candidates[0],
        "accuracy": plan.error,
        "noise": plan.noise,
        "resources": ct.count_resources(plan.circuit),
    }
    found = {k: [name for name in dir(v) if name[0] != "_"] for k, v in results.items()}
    return found | {"hamiltonian": [name for name in HAMILTONIAN_ATTRIBUTES if hasattr(h, name)]}


def flags():
    """For each command, how every spelling of every argument is parsed."""

    def kind(action):
        """The name of argparse's own action that does the same when the flag is given once."""
        return type(action).__name__.replace("_Once", "_StoreAction")

    (commands,) = make_parser()._subparsers._group_actions
    found = {}
    for command, parser in commands.choices.items():
        positions = [action for action in parser._actions if not action.option_strings]
        found[command] = {
            spelling: [kind(a), getattr(a.type, "__name__", None), a.default, a.required]
            for a in parser._actions
            for spelling in a.option_strings or [f"position {positions.index(a)}"]
        }
    return found


def json_keys():
    """The path of every key that each command prints with --json."""

    def paths(value, prefix):
        if isinstance(value, list):
            return {path for item in value for path in paths(item, prefix + "[]")}
        items = value.items() if isinstance(value, dict) else ()
        return {prefix, *(path for key, item in items for path in paths(item, f"{prefix}.{key}"))}

    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, line in JSON_COMMANDS.items():
            words = [word.format(file=Path(folder, "c.json")) for word in shlex.split(line)]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main(words) == 0
            found[name] = sorted(paths(json.loads(printed.getvalue()), ""))
    return found


def tables():
    options = {"initial_state": "neel", "steps": 1, "sampler": cirq.Simulator(), "repetitions": 4}
    spins = ct.run_experiment(ct.ising(3, 0.3), [1], **options)
    fermions = ct.run_experiment(ct.fermi_hubbard(2, 0.3), [1], **options)
    spinless = ct.run_experiment(ct.fermi_hubbard(2, 0.3, spinless=True), [1], **options)
    swept = ct.sweep({0: (ct.ising(3, 0.3), 1)}, steps=1, executor=ThreadPoolExecutor(1))
    return {
        "experiment columns": list(spins.columns),
        "spin observables": list(spins.observable.unique()),
        "fermion observables": list(fermions.observable.unique()),
        "spinless observables": list(spinless.observable.unique()),
        "experiment attrs": list(spins.attrs),
        "reference attrs": list(spins.attrs["reference"]),
        "sweep columns": list(swept.columns),
    }


def depths(model):
    """For each method, the depth of two steps."""
    found = {}
    for method in METHODS + CHAIN_METHODS.get(model, []):
        named = dict(zip(("method", "blocks"), method.split()))
        circuit = ct.build_circuit(MODELS[model](), 1.3, steps=2, **named)
        found[method] = ct.count_resources(circuit).two_qubit_depth
    return found


def calibrated_sweep(path, executor, properties=None):
    """A sweep with each kind of device and calibration in its settings."""
    properties = properties or engine.load_device_noise_properties("rainbow")
    measured = {
        "device": engine.create_device_from_processor_id("rainbow"),
        "calibration": engine.load_median_device_calibration("rainbow"),
    }
    driven = [openfermion.QubitOperator("Z0 Z1"), (openfermion.QubitOperator("X0"), np.cos)]
    problems = {
        "properties": (ct.ising(3, 0.3), 1.0, {"device": "rainbow", "calibration": properties}),
        "calibration": (ct.fermi_hubbard(2, 0.3), 1.0, {**measured, "initial_state": "neel"}),
        "fermions": (MODELS["hubbard chain, fermions"](), 1.0, {"steps": 2}),
        "driven": (driven, 1.0, {"steps": 2}),
    }
    return ct.sweep(problems, ["trotter2"], path=path, executor=executor)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    record = {f.__name__: f() for f in (signatures, attributes, flags, json_keys, tables)}
    record["depths"] = {model: depths(model) for model in MODELS}
    lines = [
        f"{json.dumps(topic)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n}"
        for topic, rows in record.items()
    ]
    (folder / "release.json").write_text("{" + ",\n".join(lines) + "}\n")
    calibrated_sweep(folder / "sweep_calibrated.jsonl", ThreadPoolExecutor(1))
    released_experiments.record(folder)
    snippets.record(Path(ct.__file__).parent.parent, folder / "snippets")
