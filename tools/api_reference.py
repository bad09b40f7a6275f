"""Write docs/api.md from the docstrings; with --check, see that it is current."""

import argparse
import functools
import inspect
import re
import textwrap
from pathlib import Path

import cirq_thrift as ct

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
TOPICS = {
    "Circuits": "build_circuit plan plan_times build_parameterized "
    "compile_evolutions verify count_resources read_json",
    "Hamiltonians": "ising heisenberg fermi_hubbard piecewise as_hamiltonian read_hamiltonian",
    "Processors": "place plot_placement export",
    "Experiments": "run_experiment forecast exact_values read_shots plot_experiment sweep",
    "Types": "Hamiltonian Evolution Plan Candidate Accuracy NoiseBudget Resources Formula",
}
MEMBERS = {
    "Hamiltonian": "qubit_operator particles sites jordan_wigner at "
    "from_openfermion to_openfermion",
    "Plan": "circuit circuits bias plot to_dict",
    "NoiseBudget": "hardware total",
    "Formula": "from_weights",
}
ATTRIBUTE_TYPES = {
    "Plan": {"method": "str", "steps": "int", "depth": "int", "error": "Accuracy"}
    | {"qubits": "list[cirq.Qid]", "noise": "NoiseBudget | None", "candidates": "list[Candidate]"}
    | {"hamiltonian": "Hamiltonian", "time": "float", "options": "dict[str, Any]"},
    "Evolution": {"hamiltonian": "Hamiltonian", "time": "cirq.TParamVal"},
}
"""Those that a constructor sets, and that the class does not declare."""
ALIASES = {
    "HamiltonianLike": "A `Hamiltonian`, or anything that `as_hamiltonian` takes",
    "Shape": "The length of a chain, or the sides of a grid",
    "Strengths": "One number, or a sequence with one for each site or bond",
    "MethodLike": "A `str`, or a pair of a splitting's name and a `Formula` or its name",
    "DeviceLike": "A `str`, a `cirq_google.GridDevice` or a `ProcessorConfig`",
    "CalibrationLike": "A `cirq_google.Calibration` or `GoogleNoiseProperties`",
    "Avoided": "An iterable of `cirq.GridQubit`s, and of pairs of them",
    "StateLike": "A `str`, a sequence of bits, an array of orbitals, an operator or a `dict`",
    "ObservablesLike": "An operator, a list of them, or a mapping from names to either",
    "MitigateLike": "A `bool`, the name of a technique, or a collection of names",
    "PathLike": "A `str` or a `pathlib.Path`",
}
"""The names for unions of types that signatures use. They cannot be imported."""
SECTION = re.compile(r"(Args|Attributes|Returns|Raises|Example):\n")
ENTRY = re.compile(r"^(\S+): ", re.M)


def call(name, function):
    """The signature without its types, which the table of arguments gives."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    if (returned := signature.return_annotation) is not signature.empty:
        text += f" -> {readable(returned)}"
    return "```text\n" + textwrap.fill(text, 100, subsequent_indent="    ") + "\n```"


def readable(annotation):
    """A type as a user would write it: without the names of our private modules."""
    text = re.sub(r"\b(?:_files|convert|families)\.", "", str(annotation))
    return (
        text.replace("pd.", "pandas.")
        .replace("np.", "numpy.")
        .replace("futures.", "concurrent.futures.")
    )


def types_of(thing):
    """The type of each argument of a function, or of each attribute of a class, by name."""
    if inspect.isclass(thing):
        return ATTRIBUTE_TYPES.get(thing.__name__, {}) | inspect.get_annotations(thing)
    return inspect.get_annotations(thing) if inspect.isfunction(thing) else {}


def type_cell(name, types):
    annotation = types.get(name.strip("*"))
    return "" if annotation is None else f"`{readable(annotation)}`".replace("|", "\\|")


def paragraph(text, types):
    """One paragraph of a docstring in Google's style, as Markdown."""
    if text.startswith("    "):
        return f"```text\n{textwrap.dedent(text)}\n```"
    if not (section := SECTION.match(text)):
        return text
    title, body = section[1], textwrap.dedent(text[section.end() :])
    if title == "Example":
        return f"```pycon\n{body}\n```"
    if title in ("Returns", "Raises"):
        return f"**{title}:** {body}"
    _, *pieces = ENTRY.split(body)
    rows = (
        f"| `{name}` | {type_cell(name, types)} | {' '.join(meaning.split())} |"
        for name, meaning in zip(pieces[::2], pieces[1::2])
    )
    return "\n".join(
        [f"| {'Argument' if title == 'Args' else 'Attribute'} | Type | |", "|---|---|---|", *rows]
    )


def described(name, thing, level):
    head = [f"{'#' * level} {name}"]
    if inspect.isroutine(thing) and not isinstance(thing, functools.cached_property):
        head.append(call(name, thing))
    texts = inspect.getdoc(thing).split("\n\n")
    return [*head, *(paragraph(text, types_of(thing)) for text in texts)]


def page():
    assert sorted(" ".join(TOPICS.values()).split()) == sorted(ct.__all__)
    blocks = [
        "# API reference",
        "`python tools/api_reference.py` writes this page from the docstrings.\n"
        "The examples follow `import cirq_thrift as ct`. Some types have a short name:",
        "\n".join(["| Type | Stands for |", "|---|---|"])
        + "".join(f"\n| `{name}` | {meaning} |" for name, meaning in ALIASES.items()),
    ]
    for topic, names in TOPICS.items():
        blocks.append(f"## {topic}")
        for name in names.split():
            blocks += described(name, getattr(ct, name), 3)
            for member in MEMBERS.get(name, "").split():
                blocks += described(f"{name}.{member}", getattr(getattr(ct, name), member), 4)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing")
    if not parser.parse_args().check:
        PAGE.write_text(page(), "utf-8")
    elif PAGE.read_text("utf-8") != page():
        parser.exit(1, "docs/api.md is out of date; run python tools/api_reference.py\n")
