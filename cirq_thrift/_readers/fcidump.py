"""FCIDUMP, the integral file of Knowles and Handy (Comput. Phys. Commun. 54, 75, 1989).

A Fortran namelist gives NORB. Each further line is `value i j k l`, with orbitals counted from
one: (ij|kl) in chemists' notation, h_ij if k = l = 0, an orbital energy if only i is not zero, and
the core energy if all are zero. Orbitals are real, so one line stands for up to eight integrals.
"""

from __future__ import annotations

import math
import re

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import molecules
from cirq_thrift._hamiltonians.sources import INTERLEAVED, Source, fermion_source
from cirq_thrift._readers import lines

OPENING = re.compile(r"^[ \t]*+[&$]FCI\b", lines.FLAGS | re.MULTILINE)
_CLOSING = re.compile(r"[&$]END\b|/", lines.FLAGS)
_ORBITALS = re.compile(r"\bNORB\s*+=\s*+(\d{1,9})\b", lines.FLAGS)
_NOT_RESTRICTED = re.compile(r"\b(?:I?UHF|TREL|I?GENERAL|COMPLEX)\s*+=\s*+(?:1|\.?T)", lines.FLAGS)
_ENTRY = re.compile(rf"\s*+([+-]?{lines.REAL})" + r"\s++(\d{1,9})" * 4 + r"\s*+", lines.FLAGS)
_AGREEMENT = 1e-8
"""How far two lines for the same integral may differ, beside the largest one."""


def parse(text: str, source: str) -> Source:
    """The electronic Hamiltonian, with orbital p and spin s on mode 2p + s."""
    orbitals, start = _header(text, source)
    first = text.count("\n", 0, start) + 1
    listed = []
    for number, line in enumerate(text[start:].split("\n"), start=first):
        if line.strip():
            listed.append((number, *_entry(line, orbitals, source, number)))
    largest = max((abs(value) for _, key, value in listed if key), default=0.0)
    integrals: dict[tuple[int, ...], float] = {}
    for number, key, value in listed:
        if len(key) != 1 and abs(integrals.setdefault(key, value) - value) > _AGREEMENT * largest:
            rule = "integrals that real, restricted orbitals make equal must be equal"
            got = f"{value:g} after {integrals[key]:g}"
            raise lines.at_line(source, number, rule, got, "write the file from such orbitals")
    if () not in integrals:
        raise lines.at_line(
            source,
            listed[-1][0] if listed else first,
            "an FCIDUMP must hold the core energy, which comes last",
            "the end of the file",
            "restore the truncated file, or add the line '0.0 0 0 0 0' if it is whole",
        )
    one_body: dict[tuple[int, ...], float] = {}
    two_body: dict[tuple[int, ...], float] = {}
    for key, value in integrals.items():
        if len(key) == 2:
            one_body |= dict.fromkeys([key, key[::-1]], value)
        elif len(key) == 4:
            twins = [a + b for a in (key[:2], key[1::-1]) for b in (key[2:], key[:1:-1])]
            two_body |= dict.fromkeys([*twins, *(twin[::-1] for twin in twins)], value)
    terms = molecules.electronic_terms(integrals[()], one_body, two_body)
    with lines.naming(source):
        return fermion_source("FCIDUMP", terms, 2 * orbitals, INTERLEAVED)


def _header(text: str, source: str) -> tuple[int, int]:
    """The number of orbitals, and where the integrals begin."""
    opening = OPENING.search(text)
    assert opening is not None
    line, closing = text.count("\n", 0, opening.start()) + 1, _CLOSING.search(text, opening.end())
    header = text[opening.start() : closing.end() if closing else opening.end() + 80]
    orbitals = _ORBITALS.search(header)
    if closing is None or orbitals is None or not 0 < 2 * int(orbitals[1]) <= _checks.MAX_QUBITS:
        rule = f"an FCIDUMP header must give NORB, up to {_checks.MAX_QUBITS // 2:,}, and then end"
        fix = "write it like '&FCI NORB=2, NELEC=2, &END'"
        raise lines.at_line(source, line, rule, _checks.show(header), fix)
    if setting := _NOT_RESTRICTED.search(header):
        rule = "an FCIDUMP must be in real, restricted orbitals"
        fix = "write it from an RHF or ROHF calculation, or pass an InteractionOperator"
        raise lines.at_line(source, line, rule, _checks.show(setting[0]), fix)
    return int(orbitals[1]), closing.end()


def _entry(line: str, orbitals: int, source: str, number: int) -> tuple[tuple[int, ...], float]:
    """The orbitals from zero, in the same order for all equal integrals, and the value."""
    match = _ENTRY.fullmatch(line.upper().replace("D", "E"))  # Fortran's double precision.
    if match is not None and math.isfinite(value := float(match[1])):
        indices = [int(digits) for digits in match.groups()[1:]]
        used = [index - 1 for index in indices if index]
        if len(used) != 3 and not any(indices[len(used) :]) and max(indices) <= orbitals:
            left, right = sorted([sorted(used[:2]), sorted(used[2:])])
            return (*left, *right), value
    rule = f"each line must be a real number and four orbitals up to {orbitals}, any zeros last"
    fix = "restore it if it was truncated, or write it like '0.67 1 1 2 2'"
    raise lines.at_line(source, number, rule, _checks.show(line[:200].strip()), fix)
