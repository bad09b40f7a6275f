"""A strict parser for OpenFermion's text form.

OpenFermion's own parser skips junk and truncated terms, so a damaged file would load as a
different operator.
"""

from __future__ import annotations

import cmath
import re
from typing import Any, NoReturn

import openfermion

from cirq_thrift import _checks

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\t\f\v\u00a0\u2009\u202f\ufeff", " ")
)
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = rf"{_REAL}(?:j| *[+-] *{_REAL}j)?"
_FLAGS = re.IGNORECASE | re.ASCII
_HEADER = re.compile(r"\s*(qubit|fermion)operator *:", _FLAGS)
_TERM = re.compile(
    rf"(?P<sign>[+-] *)?(?:(?P<bare>{_NUMBER}) *|\( *(?P<wrapped>(?:[+-] *)?{_NUMBER}) *\) *)?"
    r"\[(?P<factors>[^\[\]\n]*)\]",
    _FLAGS,
)
_GAP = re.compile(r"\s*(?:(?P<joint>\+|-(?=\s*\n))\s*)?")
_PAULI = re.compile(r"([XYZ])(\d+)", _FLAGS)
_LADDER = re.compile(r"(\d+)(\^?)", _FLAGS)
_EXAMPLE = "write terms such as '0.5 [X0 Z1] +' or '0.5 [1^ 0] +'"


def parse(text: str, source: str) -> openfermion.QubitOperator | openfermion.FermionOperator:
    """The operator that `text` spells, or an error that names `source` and the line."""
    return _Parser(text.translate(_PLAIN), source).operator()


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        header = _HEADER.match(text)
        self.position = header.end() if header else 0
        self.kind = header[1].lower() if header else None

    def operator(self) -> openfermion.QubitOperator | openfermion.FermionOperator:
        terms: dict[Any, complex] = {}
        while (sign := self._separator(first=not terms)) is not None:
            match = _TERM.match(self.text, self.position) or self._bad_term()
            factors, phase = self._factors(match["factors"])
            terms[factors] = terms.get(factors, 0) + sign * phase * self._coefficient(match)
            self.position = match.end()
        if not terms:
            self._fail("the file must hold at least one term", "none: it is empty", _EXAMPLE)
        fermionic = self.kind == "fermion"
        operator = openfermion.FermionOperator() if fermionic else openfermion.QubitOperator()
        operator.terms = terms
        return operator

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
        factors: list[tuple[int, Any]] = []
        for token in text.split():
            if self.kind != "fermion" and (match := _PAULI.fullmatch(token)):
                self.kind, digits, action = "qubit", match[2], match[1].upper()
            elif self.kind != "qubit" and (match := _LADDER.fullmatch(token)):
                self.kind, digits, action = "fermion", match[1], len(match[2])
            else:
                rule = "factors must be all Pauli (X0, Y1, Z2) or all fermionic (0^, 1)"
                self._fail(rule, _checks.show(token), _EXAMPLE)
            if len(digits) > 18 or int(digits) >= _checks.MAX_QUBITS:
                rule = f"qubit indices are limited to {_checks.MAX_QUBITS - 1:,}"
                self._fail(rule, _checks.show(token), "number the qubits from zero")
            factors.append((int(digits), action))
        if self.kind == "fermion":
            return tuple(factors), 1
        if len(dict(factors)) == len(factors):
            return tuple(sorted(factors)), 1
        return next(iter(openfermion.QubitOperator(tuple(factors)).terms.items()))

    def _bad_term(self) -> NoReturn:
        number = self.text[self.position : self.position + 200].split("\n")[0].split("[")[0]
        if re.search(r"\d,\d", number):
            self._fail("numbers must not hold a comma", self._rest(), "use a decimal point")
        if re.search(r"\b(nan|inf|infinity)j?\b", number, _FLAGS):
            self._fail("coefficients must be finite", self._rest(), "correct the number")
        self._fail(
            "a term must be a number and a closed bracket on one line",
            self._rest(),
            f"restore it if it was truncated, or {_EXAMPLE}",
        )

    def _rest(self) -> str:
        return _checks.show(self.text[self.position : self.position + 200].split("\n")[0])

    def _fail(self, rule: str, value: str, fix: str) -> NoReturn:
        line = self.text.count("\n", 0, self.position) + 1
        raise ValueError(f"{self.source}, line {line}: {rule}, got {value}; {fix}")
