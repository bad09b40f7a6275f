"""Read a `SparsePauliOp` as Qiskit prints it. Qubit 0 is the last letter of each word.

SparsePauliOp(['IZ', 'XX'],
              coeffs=[0.5 +0.j, 0.75+0.j])
"""

from __future__ import annotations

import re

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.sources import Source
from cirq_thrift._readers import lines, titles, words

OPENING = re.compile(r"\bSparsePauliOp\s*+\(\s*+\[")
_REST = re.compile(
    r"(?P<words>[^\[\]]*+)\]\s*+,\s*+(?:coeffs\s*+=\s*+)?\[(?P<numbers>[^\[\]]*+)\]\s*+\)\s*+"
)
_QUOTED = re.compile(r"""(['"])([IXYZ]++)\1""")
_NUMBER = re.compile(rf"[+-]?{lines.NUMBER}", lines.FLAGS)
_PRINT_AGAIN = "print it again after numpy.set_printoptions(threshold=sys.maxsize, precision=17)"


def parse(text: str, source: str) -> Source:
    """Return the printed operator. Only titles and a label may come before it."""
    opening = OPENING.search(text)
    assert opening is not None

    def fault(position: int, rule: str, value: str, fix: str = _PRINT_AGAIN) -> ValueError:
        line = text.count("\n", 0, position) + 1
        return lines.at_line(source, line, rule, _checks.show(value[:200].strip()), fix)

    start = text.rfind("\n", 0, opening.start()) + 1
    for title in re.finditer(r".+", text[: opening.start()]):
        is_label = re.fullmatch(rf"\s*+{lines.LABEL}?\s*+", title[0], lines.FLAGS)
        if not (is_label if title.start() == start else titles.is_title(title[0])):
            rule = "only titles and a name may come before a SparsePauliOp"
            raise fault(title.start(), rule, title[0], "print one operator; start titles with #")
    if (cut := text.find("...", opening.end())) >= 0:
        raise fault(cut, "the print must be whole, but NumPy has cut it short", text[cut:])
    if (match := _REST.fullmatch(text, opening.end())) is None:
        rule = "the text must end with one whole SparsePauliOp([words], coeffs=[numbers])"
        raise fault(opening.start(), rule, text[opening.start() :])

    def entries(group: str, pattern: re.Pattern[str], rule: str) -> list[re.Match[str]]:
        """Return the match of `pattern` for each comma-separated entry of one of the two lists."""
        matches, position = [], match.start(group)
        for entry in match[group].split(","):
            if (whole := pattern.fullmatch(" ".join(entry.split()))) is None:
                raise fault(position + len(entry) - len(entry.lstrip()), rule, entry)
            matches.append(whole)
            position += len(entry) + 1
        return matches

    labels = entries("words", _QUOTED, "each word must be made of I, X, Y and Z, in quotes")
    numbers = entries("numbers", _NUMBER, "each coefficient must be a finite number")
    if len(labels) != len(numbers):
        rule = f"each of the {len(labels)} words must have one coefficient"
        raise fault(match.start("numbers"), rule, f"{len(numbers)} coefficients")
    terms = [
        (label[2], complex(number[0].replace(" ", ""))) for label, number in zip(labels, numbers)
    ]
    return words.operator("Qiskit's SparsePauliOp", terms, source, reverse=True)
