"""The command's arguments. This module imports nothing heavy, so --help answers at once."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from cirq_thrift import __version__

_EXAMPLES = {
    "build": """\
  cirq-thrift build ising --shape 16 --coupling 0.125 --time 4 --error 0.01 --gateset cz
  cirq-thrift build operator.txt --time 1 --steps 4 --method trotter2 -o circuit.json
  cirq-thrift build hubbard --sites 4 --tunneling 0.25 --time 2 --device weber -o circuit.qasm
  cirq-thrift build hubbard --shape 2x3 --tunneling 1 --time 1 --steps 2 --initial-state holes=1""",
    "plan": """\
  cirq-thrift plan heisenberg --shape 8 --coupling 0.125 --fields random --time 8 --max-depth 40
  cirq-thrift plan ising --shape 4 --coupling 0.5 --times 1,2 --dt 0.5 --save plans.json""",
    "verify": """\
  cirq-thrift verify circuit.json operator.txt --time 1 --metric infidelity --json""",
    "describe": """\
  cirq-thrift describe operator.txt""",
    "devices": """\
  cirq-thrift devices rainbow""",
    "run": """\
  cirq-thrift run ising --shape 6 --coupling 0.5 --times 0:2:5 --initial-state neel -o data.csv
  cirq-thrift run hubbard --shape 3 --tunneling 1 --times 0.5,1 --initial-state neel --mitigate
  cirq-thrift run ising --shape 3 --coupling 1 --times 1 --initial-state neel --path run.jsonl
  cirq-thrift run ising --shape 4 --coupling 1 --times 0.5 --initial-state neel --butterfly X1""",
    "forecast": """\
  cirq-thrift forecast ising --shape 6 --coupling 1 --times 1,2 --initial-state neel -o bias.csv""",
    "exact": """\
  cirq-thrift exact ising --shape 3x3 --coupling 0.5 --times 0:1:3 --initial-state neel -o a.csv""",
    "shots": """\
  cirq-thrift shots run.jsonl
  cirq-thrift shots run.jsonl -o shots.csv""",
}

_INITIAL_STATE = (
    "a letter of 01+-rl for each index, neel, domain_wall, 'up=0,2 down=1', 'holes=5 doublons=0', "
    "a circuit's .json file or, for a plan or a series of times, mixture=STATE,STATE"
)
_OBSERVABLE = "your own, like 'Z0 Z1' or '0.5 [X0] + 0.5 [X1]', or a file; may be repeated"
_TIMES = "a list 0,0.5,1 or a range START:STOP:COUNT"
_PROBE = "measure <B(t) A> for this operator A, like X2 or '[1^]'"
_BUTTERFLY = "the echo of this Pauli string W, like X2: forwards, W and backwards"
_MITIGATE = (
    "the default mitigation, or some of twirl,echo,readout,postselect,extrapolate_noise,"
    "extrapolate_steps,average_symmetries,interleave,train"
)


class _Once(argparse.Action):
    """Store the value of a flag, and refuse a second one, which would silently replace it."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("flags_given", set())
        if self.dest in given:
            parser.error(
                f"{'/'.join(self.option_strings)} may be given once, got "
                f"{getattr(namespace, self.dest)!r} and then {values!r}; remove one"
            )
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    """A parser that reports an error in one line, and takes each flag with a value once."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self.register("action", None, _Once)  # For every argument that names no other action.

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"cirq-thrift: error: {message}; see '{self.prog} --help'\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the parsed arguments, by default those of this process.

    argparse takes -1e-3 and -1,2 for flags, so such a value is joined to its flag by "=" first.
    """
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        if words and re.match(r"-\.?\d", word) and re.fullmatch(r"--?[a-z][a-z-]*", words[-1]):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return make_parser().parse_args(words)


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the command, with all its subcommands."""
    parser = _Parser(
        prog="cirq-thrift",
        description="Turn a Hamiltonian and a time into a shallow Cirq circuit.",
        epilog="examples:\n" + "\n".join(_EXAMPLES.values()),
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        epilog = f"examples:\n{_EXAMPLES[name]}"
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog)

    build = command("build", "build a circuit and print its size")
    plan = command("plan", "compare methods for a target")
    verify = command("verify", "measure the error of a circuit")
    describe = command("describe", "print what a Hamiltonian is read as")
    devices = command("devices", "list the virtual processors and what fits on them")
    run = command("run", "run a series of times on the noisy virtual machine")
    forecast = command("forecast", "predict the errors and the processor time of a run")
    exact = command("exact", "compute what a run should see, without a circuit")
    shots = command("shots", "list the jobs in a file of shots, or write the shots themselves")
    verify.add_argument("circuit", help="a Cirq JSON file")
    for subparser in (build, plan, verify, describe, run, forecast, exact):
        _add_hamiltonian(subparser)
    for subparser in (build, verify):
        subparser.add_argument("--time", type=float, required=True, help="the evolution time")
    when = plan.add_mutually_exclusive_group(required=True)
    when.add_argument("--time", type=float, help="the evolution time")
    when.add_argument("--times", help=_TIMES)
    plan.add_argument("--save", metavar="FILE", help="save the plans as JSON, for run and forecast")
    plan.add_argument("--probe", metavar="OPERATOR", help=_PROBE)
    for subparser in (build, plan, verify, run, forecast):
        subparser.add_argument("--metric", help="spectral (default), infidelity or observables")
        subparser.add_argument("--qubits", help="grid qubits in index order, like '4,5 4,6 5,6'")
    for subparser in (build, plan, verify, run, forecast, exact):
        subparser.add_argument(
            "--observable", action="append", metavar="OPERATOR", help=_OBSERVABLE
        )
        subparser.add_argument("--initial-state", help=_INITIAL_STATE)
        subparser.add_argument("--measure", help="Z, X or Y, or one of them for each index")
    for subparser in (build, plan, run, forecast):
        _add_circuit(subparser)
    for subparser in (build, plan, verify, run, forecast, exact):
        subparser.add_argument("--butterfly", metavar="STRING", help=_BUTTERFLY)
    for subparser in (build, plan):
        subparser.add_argument(
            "-o", "--output", help="write the circuit: .json, .pb, .qasm or .qasm3"
        )
        subparser.add_argument("--format", help="json, proto, qasm2 or qasm3, whatever the suffix")
        subparser.add_argument("--draw", metavar="IMAGE", help="draw the placement on the chip")
    for subparser in (build, plan, verify, describe, devices):
        subparser.add_argument("--json", action="store_true", help="print JSON")
    plan.add_argument("--plot", metavar="IMAGE", help="plot error against depth")
    verify.add_argument("--engine", help="sectors, free_fermion or sampled (default: the best)")
    verify.add_argument("--simulator", help="qsim or cirq, for the sampled engine")
    verify.add_argument("--samples", type=int, help="random states for a sampled infidelity")
    for subparser, flag in (
        (verify, "--time-budget"),
        (run, "--exact-budget"),
        (forecast, "--exact-budget"),
        (exact, "--time-budget"),
    ):
        subparser.add_argument(
            flag, type=float, metavar="SECONDS", help="time limit for simulations, by the clock"
        )
    devices.add_argument("name", nargs="?", help="one processor, which is also drawn")
    for subparser in (run, forecast, exact):
        add = subparser.add_argument
        add("--times", required=subparser is exact, help=_TIMES)
        add("--probe", metavar="OPERATOR", help=_PROBE)
        add("-o", "--output", help="write the table as CSV (default: print it)")
        add("--plot", metavar="IMAGE", help="where to plot (default: beside the CSV)")
    for subparser in (run, forecast):
        add = subparser.add_argument
        add("--repetitions", type=int, help="shots for each time (default 1000)")
        add("--processor-seconds", type=float, help="in their place, the time for all jobs")
        add("--postselect", action="store_true", help="keep the right particle number")
        add("--correct-readout", action="store_true", help="undo readout errors")
        add("--mitigate", nargs="?", const=True, metavar="TECHNIQUES", help=_MITIGATE)
    run.add_argument("--path", metavar="FILE", help="save raw shots here, and resume from them")
    run.add_argument(
        "--no-finish", action="store_true", help="run nothing; use the complete times of --path"
    )
    shots.add_argument("path", metavar="FILE", help="a file that run --path has written")
    shots.add_argument("-o", "--output", help="write a row for each shot as CSV")
    shots.add_argument("--json", action="store_true", help="print JSON, with the shots")
    return parser


def _add_hamiltonian(parser: argparse.ArgumentParser) -> None:
    """Add the flags that name a model or a file, and describe it."""
    group = parser.add_argument_group("Hamiltonian", "Strengths are one number, or a list 1,2,3.")
    add = group.add_argument
    add(
        "source",
        metavar="MODEL_OR_FILE",
        help="ising, heisenberg, hubbard, or a file: OpenFermion text, a Pauli listing or CSV, "
        "a printed operator, JSON, FCIDUMP or HDF5, zipped or not; for run and forecast, also "
        "saved plans",
    )
    add("--shape", "--sites", help="a length such as 16, or a grid such as 3x3")
    add("--coupling", help="ising, heisenberg: J")
    add("--fields", "--field", help="ising (default 1), heisenberg: the Z field, or 'random'")
    add("--periodic", action="store_true", default=None, help="a model: close the edges")
    add("--spinless", action="store_true", default=None, help="hubbard: no spin, and U on bonds")
    add("--tunneling", help="hubbard: t, which may be complex, like 1+0.5j")
    add("--coulomb", help="hubbard: U (default 1)")
    add("--chemical-potential", help="hubbard: mu (default 0)")
    add("--magnetic-field", help="hubbard: h (default 0)")
    add("--key", help="the dataset of a HamLib file, or file/dataset in a zip with several")
    add(
        "--reverse-qubits",
        action="store_true",
        default=None,
        help="listings: qubit 0 is the last letter of XXIZ, as in Qiskit (default: the first)",
    )
    add("--particles", help="a file: spins, spinless or spinful (default: as recognised)")
    add("--spin-layout", help="a file: interleaved or up_then_down")
    add("--jordan-wigner", help="a file, hubbard: the mode order, openfermion or up_then_down")
    add("--num-qubits", type=int, help="a file: its size, if the last qubits are idle")
    add("--seed", type=int, default=0, help="seeds fields, sampling and tuning (default 0)")


def _add_circuit(parser: argparse.ArgumentParser) -> None:
    """Add the flags that set the target, the method and the hardware."""
    group = parser.add_argument_group("circuit", "Give one of the first four, or a device.")
    add = group.add_argument
    add("--error", type=float, help="the error to meet with the least depth")
    add("--max-depth", type=int, help="the two-qubit depth to stay within")
    add("--steps", type=int, help="the number of steps")
    add("--dt", type=float, help="the length of a step; each time must be a multiple of it")
    add("--method", help="such as thrift2, trotter4 or spread:ostmeyer4 (default: searched for)")
    add("--gateset", help="cz, cphase, sqrt_iswap or sycamore (default: the device's, or any gate)")
    add("--blocks", help="THRIFT with couplings in H0: kicks, 6_kicks, two_kicks, exact, ...")
    add("--optimize", action="store_true", help="tune the gates numerically")
    add("--time-budget", type=float, metavar="SECONDS", help="stop searching after this long")
    add("--certified", action="store_true", help="plan on exact errors and bounds only")
    add("--exclude", action="append", help="leave a family out of the search, like free_fermion")
    add("--device", help="willow_pink, weber or rainbow")
    add("--avoid", help="qubits and couplers not to use, like '4,5 6,2-6,3'")
