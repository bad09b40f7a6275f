"""Read sums of Pauli products as PennyLane, CUDA-Q and Cirq print them, evaluating nothing.

    0.5 * Z(0) + 0.75 * (X(0) @ X(1))        (0.5+0i) * Z0 + (0.75+0i) * X0X1

The parser descends through this grammar, in which a new line may stand for the plus sign between
two products that both have a factor:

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
from cirq_thrift._hamiltonians.operators.sources import Source, qubit_source
from cirq_thrift._readers import lines, titles
from cirq_thrift._readers.lines import FLAGS, REAL
from cirq_thrift._runtime import warn

_NAME = "a printed sum of Pauli products"
_CALL = r"(?:Pauli)?[XYZ]\((?:q\(\d++\)|\d++|wires=\[\d++\])\)"
"""A factor written as a call: X(0), PauliX(wires=[0]) or X(q(0))."""
_IDENTITY = r"I(?:dentity)?(?:\((?:wires=)?[\[\]\d, ]{0,9999}+\))?(?![a-z\d])"
_SURE_FACTOR = rf"{_CALL}(?! *+[a-z]{{2}})|\bI\(|(?<=i\) \* )[IXYZ]\d"
"""A call that no prose follows, or a factor after one of CUDA-Q's complex numbers."""
_BEFORE_A_FACTOR = r"[-+\d.eji()* \t]{0,200}?"
_FIRST_LINE = re.compile(
    rf"^ *+{lines.LABEL}?(?P<sum>{_BEFORE_A_FACTOR}(?:{_SURE_FACTOR}|\* I *+$))", FLAGS | re.M
)
"""A line on which a sum begins, perhaps after a label such as "H ="."""
_NUMBER_TIMES_CALL = re.compile(rf"^[-+( \t]*+\d[-+\d.ej)]*+ ?\* ?\(?{_CALL}", FLAGS | re.M)
_OPENING_BRACKET = re.compile(rf"\s*+{lines.LABEL}?\s*+(\()\s*+", FLAGS)
_FROM_CIRQ = re.compile(r"\d\.\d{3}\)?\*[XYZ]\(q\(")
"""A term as Cirq prints it, with a coefficient of three decimals."""
_TOKEN = re.compile(
    rf"(?P<space>\s*+)(?:(?P<number>{REAL}(?:[ij](?![a-z\d(]))?)|(?P<factor>{_CALL}|[IXYZ]_?\d++)"
    rf"|(?P<identity>{_IDENTITY})|(?P<mark>[-+*@()])|(?P<end>\Z)|(?P<other>))",
    FLAGS,
)
"""The next token with the space before it. It always matches, if only with the empty `other`."""
_DEEPEST = 50
"""The deepest nesting of brackets, which keeps the parser within Python's limit on recursion."""
_EXAMPLE = "write terms such as '0.5 * Z(0) + 0.75 * (X(0) @ X(1))', with numbers for the wires"


class _Term(NamedTuple):
    factors: list[tuple[int, str]]
    coefficient: complex


def may_be(text: str) -> bool:
    """Return whether some line begins like such a sum. A title such as "Group: Z(2)" does too."""
    return bool(re.search(_SURE_FACTOR, text, FLAGS) and _FIRST_LINE.search(text))


def surely_is(text: str) -> bool:
    """Return whether some line begins with a number times a factor, as no title does."""
    return bool(_NUMBER_TIMES_CALL.search(text))


def parse(text: str, source: str) -> Source:
    """Return the printed operator, or raise an error that names `source` and the line."""
    operator = _Parser(text, source).operator()
    if _FROM_CIRQ.search(text):
        warn(
            f"{source} is as Cirq prints a PauliSum, which rounds coefficients to three decimals "
            "and leaves out smaller terms; save it with cirq.to_json to keep them whole"
        )
    return operator


class _Parser:
    """A recursive-descent parser, with one function for each rule of the module's grammar.

    Each of them consumes its tokens and returns a list of terms; `depth` counts the open brackets.

    Attributes:
        token: The next token, which has not been consumed yet.
        size: The number of qubits that the factors so far need.
    """

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.size = text, source, 1
        self.token = self._token_at(self._start())

    def operator(self) -> Source:
        follows_a_title = bool(self.text[: self.token.start()].rpartition("\n")[0].strip())
        if follows_a_title and re.match(r"\s*+(\+|- )", self.text[self.token.start() :]):
            rule = "a sum that begins with '+' or '- ' must not follow a line that is no term"
            self._fail(rule, "correct that line, or start it with #")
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
        """Return where the sum begins: after any titles, and at the bracket that may open it."""
        first = _FIRST_LINE.search(self.text)
        assert first is not None
        for line in re.finditer(r".+", self.text[: first.start()]):
            if opening := _OPENING_BRACKET.fullmatch(line[0]):
                return line.start() + opening.start(1)
            if not titles.is_title(line[0]):
                return line.start()
        return first.start("sum")

    def _sum(self, depth: int) -> list[_Term]:
        """Parse a sum. One of plain numbers, such as (0.5+0i), is added up to a single term."""
        terms = self._product(depth)
        while (unsigned := self._term_starts_a_line()) or self.token["mark"] in ("+", "-"):
            opening, more = self.token, self._product(depth)
            if unsigned and not (terms[-1].factors and any(term.factors for term in more)):
                self.token = opening
                self._fail("a bare number must be joined by '+' or '-'", "add one, or remove it")
            terms += more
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
            self._fail(rule, f"restore it if truncated, start a title with #, or {_EXAMPLE}")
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

    def _term_starts_a_line(self) -> bool:
        """Return whether the next token opens a term on a new line, without a sign before it."""
        opens_a_term = self.token["number"] or self.token["mark"] == "("
        return bool(opens_a_term) and "\n" in self.token["space"]

    def _take(self) -> re.Match[str]:
        """Consume the next token, and return it."""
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
