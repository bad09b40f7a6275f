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
    "Circuits": "build_circuit plan build_parameterized verify count_resources",
    "Hamiltonians": "ising heisenberg fermi_hubbard as_hamiltonian read_hamiltonian",
    "Processors": "place plot_placement export",
    "Experiments": "run_experiment read_shots plot_experiment sweep",
    "Types": "Hamiltonian Plan Candidate Accuracy NoiseBudget Resources Formula",
}
MEMBERS = {
    "Hamiltonian": "qubit_operator particles sites jordan_wigner at "
    "from_openfermion to_openfermion",
    "Plan": "circuit plot to_dict",
    "NoiseBudget": "hardware total",
    "Formula": "from_weights",
}
SECTION = re.compile(r"(Args|Attributes|Returns|Raises|Example):\n")
ENTRY = re.compile(r"^(\S+): ", re.M)


def call(name, function):
    """The signature without its types, which the descriptions give in words."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return "```text\n" + textwrap.fill(text, 100, subsequent_indent="    ") + "\n```"


def paragraph(text):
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
        f"| `{name}` | {' '.join(own.split())} |" for name, own in zip(pieces[::2], pieces[1::2])
    )
    return "\n".join(
        [f"| {'Argument' if title == 'Args' else 'Attribute'} | |", "|---|---|", *rows]
    )


def described(name, thing, level):
    head = [f"{'#' * level} {name}"]
    if inspect.isroutine(thing) and not isinstance(thing, functools.cached_property):
        head.append(call(name, thing))
    return [*head, *map(paragraph, inspect.getdoc(thing).split("\n\n"))]


def page():
    assert sorted(" ".join(TOPICS.values()).split()) == sorted(ct.__all__)
    blocks = [
        "# API reference",
        "`python tools/api_reference.py` writes this page from the docstrings.\n"
        "The examples follow `import cirq_thrift as ct`.",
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
