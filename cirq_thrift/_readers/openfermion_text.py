"""Read OpenFermion's text form of a qubit or a fermion operator, strictly.

    QubitOperator:          FermionOperator:        the header is optional
    0.5 [X0 Z1] +           0.5 [1^ 0] +
    (0.25+0j) [Y2]          0.5 [0^ 1]

Titles may come first. After them, everything must be a term or the sign between two terms.
OpenFermion's parser is not used, because it skips junk and truncated terms, so that a damaged file
would load as a different operator.
"""

from __future__ import annotations

import cmath
import re
from typing import Any, NoReturn

import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.sources import Source, fermion_source, qubit_source
from cirq_thrift._readers import lines, titles
from cirq_thrift._readers.lines import FLAGS, NUMBER

_NAME = "OpenFermion's text form"
_HEADER = re.compile(r"^ *+(qubit|ising|fermion|boson|quad|majorana)operator *+:", FLAGS | re.M)
_TERM_LINE = re.compile(
    r"^ *+(?:[-+\d.,ej() ]*+(?:nan|inf)?[ )]*+\[ *+(?:[a-z]\d|\d++[\s\]^]|i? *+\])"
    r"|[^\[\n]{0,60}\[ *+(?:[xyz]\d++[\s\]]|\d++\^))",
    FLAGS | re.M,
)
"""A line that starts with a number and a bracket of factors, or has plain factors early on."""
_TERM = re.compile(
    rf"(?P<sign>[+-] *)?(?:(?P<bare>{NUMBER}) *"
    rf"|\((?P<twice>\()? *(?P<wrapped>(?:[+-] *)?{NUMBER}) *(?(twice)\))\) *)?"
    r"\[(?P<factors>[^\[\]\n]*)\]",
    FLAGS,
)
"""One term: an optional sign, an optional coefficient that may be in brackets, and [factors]."""
_GAP = re.compile(r"\s*(?:(?P<joint>\+|-(?=\s*\n))\s*)?")
"""The space between two terms, with the plus sign, or the minus at a line's end, that joins them.
"""
_PAULI = re.compile(r"([IXYZ])(\d+)", FLAGS)
_LADDER = re.compile(r"(\d+)(\^?)", FLAGS)
_EXAMPLE = "write terms such as '0.5 [X0 Z1] +' or '0.5 [1^ 0] +'"


def is_openfermion(text: str) -> bool:
    """Return whether some line is a header or a term of this form."""
    text = text.replace("\t", " ")
    return bool(_TERM_LINE.search(text) or _HEADER.search(text))


def parse(text: str, source: str) -> Source:
    """Return the operator in `text`, or raise an error that names `source` and the line."""
    return _Parser(text.replace("\t", " "), source).operator()


class _Parser:
    """A cursor that moves through the text, term by term.

    Attributes:
        position: The index of the next character to read.
        size: The number of qubits or modes that the terms so far need.
        kind: "qubit" or "fermion", once the header or a factor has shown which.
    """

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.position, self.size = 0, 1
        self.kind: str | None = None

    def operator(self) -> Source:
        self._skip_titles()
        terms: dict[Any, complex] = {}
        while (sign := self._separator(first=not terms)) is not None:
            match = _TERM.match(self.text, self.position) or self._bad_term()
            factors, phase = self._factors(match["factors"])
            terms[factors] = terms.get(factors, 0) + sign * phase * self._coefficient(match)
            self.position = match.end()
        if not terms:
            self._fail("the file must hold at least one term", "none: it is empty", _EXAMPLE)
        with lines.naming(self.source):
            if self.kind == "fermion":
                return fermion_source(_NAME, terms)
            return qubit_source(_NAME, terms.items(), self.size)

    def _skip_titles(self) -> None:
        """Step over lines of prose, and over the header if there is one."""
        for line in re.finditer(r".+", self.text):
            self.position = line.start()
            if header := _HEADER.match(line[0]):
                self.kind = header[1].lower().replace("ising", "qubit")
                if self.kind not in ("qubit", "fermion"):
                    rule = "the text must be of a qubit or fermion operator"
                    self._fail(rule, self._rest(), "convert it to one, and save that")
                self.position += header.end()
                return
            if _TERM_LINE.match(line[0]) or not titles.is_title(line[0]):
                return

    def _separator(self, *, first: bool) -> int | None:
        """Step to the next term and return the sign between the two; None at the end."""
        gap = _GAP.match(self.text, self.position)
        assert gap is not None
        if gap.end() == len(self.text):
            if gap["joint"]:
                self.position = gap.start("joint")
                self._fail(
                    "a term must follow every sign",
                    "the end of the file",
                    "restore the truncated file or remove the last sign",
                )
            return None
        self.position = gap.end()
        if not (first or gap["joint"] or "\n" in gap[0] or self.text[self.position] == "-"):
            self._fail("terms must be joined by '+'", self._rest(), "add the '+' or remove that")
        return -1 if gap["joint"] == "-" else 1

    def _coefficient(self, match: re.Match[str]) -> complex:
        sign = (match["sign"] or "").strip()
        if match["wrapped"]:
            value = complex(match["wrapped"].replace(" ", "")) * (-1 if sign == "-" else 1)
        else:
            value = complex(sign + (match["bare"] or "1").replace(" ", ""))
        if not cmath.isfinite(value):
            self._fail("coefficients must be finite", self._rest(), "correct the number")
        return value

    def _factors(self, text: str) -> tuple[tuple[tuple[int, Any], ...], complex]:
        """Return the factors within a term's brackets, and the phase of multiplying them out.

        Pauli factors are sorted, and those on one qubit multiplied. Fermionic ones keep their
        order.
        """
        factors: list[tuple[int, Any]] = []
        for token in [] if text.strip() in ("I", "i") else text.split():
            if self.kind != "fermion" and (match := _PAULI.fullmatch(token)):
                self.kind, digits, action = "qubit", match[2], match[1].upper()
            elif self.kind != "qubit" and (match := _LADDER.fullmatch(token)):
                self.kind, digits, action = "fermion", match[1], len(match[2])
            else:
                rule = "factors must be all Pauli (X0, Y1, Z2) or all fermionic (0^, 1)"
                self._fail(rule, _checks.show(token), _EXAMPLE)
            if (index := lines.index(digits)) is None:
                self._fail(lines.INDEX_RULE, _checks.show(token), "number the qubits from zero")
            self.size = max(self.size, index + 1)
            if action != "I":
                factors.append((index, action))
        if self.kind == "fermion":
            return tuple(factors), 1
        if len(dict(factors)) == len(factors):
            return tuple(sorted(factors)), 1
        return next(iter(openfermion.QubitOperator(tuple(factors)).terms.items()))

    def _bad_term(self) -> NoReturn:
        """Raise the most specific error for text that should be a term and is not."""
        number = self.text[self.position : self.position + 200].split("\n")[0].split("[")[0]
        if re.search(r"\d,\d", number):
            self._fail("numbers must not hold a comma", self._rest(), "use a decimal point")
        if re.search(r"\b(nan|inf|infinity)j?\b", number, FLAGS):
            self._fail("coefficients must be finite", self._rest(), "correct the number")
        self._fail(
            "a term must be a number and a closed bracket on one line",
            self._rest(),
            f"restore it if it was truncated, start it with # if it is a title, or {_EXAMPLE}",
        )

    def _rest(self) -> str:
        """Return the rest of the current line, quoted for a message."""
        return _checks.show(self.text[self.position : self.position + 200].split("\n")[0])

    def _fail(self, rule: str, value: str, fix: str) -> NoReturn:
        line = self.text.count("\n", 0, self.position) + 1
        raise lines.at_line(self.source, line, rule, value, fix)
