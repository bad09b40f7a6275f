"""Sums of Pauli products as PennyLane, CUDA-Q and Cirq print them, parsed and never evaluated.

    0.5 * Z(0) + 0.75 * (X(0) @ X(1))        (0.5+0i) * Z0 + (0.75+0i) * X0X1

The parser descends through this grammar, in which a new line may stand for a plus sign:

    sum     = product, then any number of: + or -, product
    product = atom, then any number of: * or @, atom
    atom    = a number, a factor such as X(0), or a sum in brackets

A sum of operators may be multiplied by numbers only, so the result is never longer than the text.
"""

from __future__ import annotations

import re
from typing import NamedTuple, NoReturn

import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.sources import Source, qubit_source
from cirq_thrift._readers import lines
from cirq_thrift._readers.lines import FLAGS, REAL

_NAME = "a printed sum of Pauli products"
_CALL = r"(?:Pauli)?[XYZ]\((?:q\(\d++\)|\d++|wires=\[\d++\])\)"
_IDENTITY = r"I(?:dentity)?(?:\((?:wires=)?[\[\]\d, ]{0,9999}+\))?(?![a-z\d])"
_FIRST_TERM = re.compile(
    rf"^(?:[a-z_ ]{{1,40}}+[=:])?(?P<sum>[-+\d.eji()* \t]{{0,200}}?"
    rf"(?:{_CALL}(?! *+[a-z]{{2}})|\bI\(|[ij]\) \* [IXYZ]\d|\* I *+$))",
    FLAGS | re.MULTILINE,
)
_EVIDENCE = re.compile(rf"{_CALL}(?! *+[a-z]{{2}})|\* I\(|\di\) \* [IXYZ]\d", FLAGS)
"""What no other form holds."""
_TOKEN = re.compile(
    rf"(?P<space>\s*+)(?:(?P<number>{REAL}(?:[ij](?![a-z\d(]))?)|(?P<factor>{_CALL}|[IXYZ]\d++)"
    rf"|(?P<identity>{_IDENTITY})|(?P<mark>[-+*@()])|(?P<end>\Z)|(?P<other>))",
    FLAGS,
)
_DEEPEST = 50
_EXAMPLE = "write terms such as '0.5 * Z(0) + 0.75 * (X(0) @ X(1))', with numbers for the wires"


class _Term(NamedTuple):
    factors: list[tuple[int, str]]
    coefficient: complex


def is_printed_sum(text: str) -> bool:
    """Whether some line begins such a sum."""
    return bool(_EVIDENCE.search(text) and _FIRST_TERM.search(text))


def parse(text: str, source: str) -> Source:
    """The operator, or an error that names `source` and the line."""
    return _Parser(text, source).operator()


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.size = text, source, 1
        self.token = self._token_at(self._start())

    def operator(self) -> Source:
        terms = self._sum(0)
        if self.token["end"] is None:
            self._fail("terms must be joined by '+' or '-'", _EXAMPLE)
        if re.search(r"[-+]\s*+[\d.]++(?:e[-+]?\d*+)?\s*+\Z", self.text[-200:], FLAGS):
            self._fail("the last term must not be a bare number", "restore it, or add '* I'")
        pairs = []
        for factors, value in terms:
            if len(dict(factors)) < len(factors):
                ((factors, phase),) = openfermion.QubitOperator(tuple(factors)).terms.items()
                value *= phase
            pairs.append((sorted(factors), value))
        with lines.naming(self.source):
            return qubit_source(_NAME, pairs, self.size)

    def _start(self) -> int:
        """Where the sum begins: after any titles, and at the bracket that may open it."""
        first = _FIRST_TERM.search(self.text)
        assert first is not None
        for line in re.finditer(r".+", self.text[: first.start()]):
            title = line[0].strip()
            if opening := re.fullmatch(r"(?:[a-z_ ]++[=:] *+)?(\()", title, FLAGS):
                return line.start() + line[0].index(title) + opening.start(1)
            if title and (
                not re.search(r"[a-z]{2}|[=:]$", title, FLAGS) or re.search("[*@]", title)
            ):
                return line.start()  # The remains of a term, which must not be skipped.
        return first.start("sum")

    def _sum(self, depth: int) -> list[_Term]:
        terms = self._product(depth)
        while self.token["mark"] in ("+", "-") or self._starts_a_line_of_its_own():
            terms += self._product(depth)
        if any(term.factors for term in terms):
            return terms
        return [_Term([], sum(term.coefficient for term in terms))]

    def _product(self, depth: int) -> list[_Term]:
        scale: complex = 1
        factors: list[tuple[int, str]] = []
        sums: list[list[_Term]] = []
        while True:
            while self.token["mark"] in ("+", "-"):
                scale *= -1 if self._take()["mark"] == "-" else 1
            atom = self._atom(depth)
            if len(atom) > 1:
                sums.append(atom)
            else:
                factors += atom[0].factors
                scale *= atom[0].coefficient
            if len(sums) + bool(factors) > 1:
                self._fail(
                    "a sum must be multiplied by numbers only", "simplify the operator first"
                )
            if self.token["mark"] in ("*", "@"):
                self._take()
            elif not self.token["factor"] or "\n" in self.token["space"]:
                break
        terms = sums[0] if sums else [_Term(factors, 1)]
        return [_Term(term.factors, scale * term.coefficient) for term in terms]

    def _atom(self, depth: int) -> list[_Term]:
        if number := self.token["number"]:
            self._take()
            return [_Term([], complex(number.lower().replace("i", "j")))]
        if name := self.token["factor"] or self.token["identity"]:
            qubits = list(map(self._qubit, re.findall(r"\d+", name)))
            letter = name.upper().removeprefix("PAULI")[0]
            self._take()
            return [_Term([] if letter == "I" else [(qubits[0], letter)], 1)]
        if self.token["mark"] != "(":
            rule = "a term must be made of numbers and Pauli factors"
            self._fail(rule, f"restore it if it was truncated, or {_EXAMPLE}")
        if depth == _DEEPEST:
            self._fail(f"brackets are limited to a depth of {_DEEPEST}", "simplify the operator")
        self._take()
        terms = self._sum(depth + 1)
        if self.token["mark"] != ")":
            self._fail("every bracket must be closed", f"restore the rest, or {_EXAMPLE}")
        self._take()
        return terms

    def _qubit(self, digits: str) -> int:
        if (qubit := lines.index(digits)) is None:
            self._fail(lines.INDEX_RULE, "number the qubits from zero")
        self.size = max(self.size, qubit + 1)
        return qubit

    def _starts_a_line_of_its_own(self) -> bool:
        opens_a_term = self.token["number"] or self.token["mark"] == "("
        return bool(opens_a_term) and "\n" in self.token["space"]

    def _take(self) -> re.Match[str]:
        token, self.token = self.token, self._token_at(self.token.end())
        return token

    def _token_at(self, position: int) -> re.Match[str]:
        token = _TOKEN.match(self.text, position)
        assert token is not None
        return token

    def _fail(self, rule: str, fix: str) -> NoReturn:
        position = self.token.end("space")
        rest = self.text[position : position + 200].split("\n")[0]
        line = self.text.count("\n", 0, position if rest else self.token.start()) + 1
        value = _checks.show(rest) if rest else "the end of the file"
        raise lines.at_line(self.source, line, rule, value, fix)
