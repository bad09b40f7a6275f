"""Read FCIDUMP, the integral file of Knowles and Handy (Comput. Phys. Commun. 54, 75, 1989).

A Fortran namelist gives NORB, the number of orbitals. Each further line is `value i j k l`, with
orbitals counted from one:

    &FCI NORB=2, NELEC=2, &END
     0.67  1 1 2 2      (ij|kl), in chemists' notation
    -1.25  1 1 0 0      h_ij
    -0.58  1 0 0 0      an orbital energy, which is ignored
     0.71  0 0 0 0      the core energy

Orbitals are real, so one line stands for up to eight equal integrals, called *twins* here.
"""

from __future__ import annotations

import collections
import math
import re
import statistics

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import jordan_wigner, molecules
from cirq_thrift._hamiltonians.operators.sources import INTERLEAVED, Source, fermion_source
from cirq_thrift._readers import lines

OPENING = re.compile(r"^[ \t]*+[&$]FCI\b", lines.FLAGS | re.MULTILINE)
_CLOSING = re.compile(r"[&$]END\b|/", lines.FLAGS)
_ORBITALS = re.compile(r"\bNORB\s*+=\s*+(\d{1,9})\b", lines.FLAGS)
_UNSUPPORTED = {
    "I?UHF": ("be in restricted orbitals", "from an RHF or ROHF calculation"),
    "TREL|COMPLEX": ("be in real orbitals", "from a real, non-relativistic calculation"),
    "I?GENERAL": ("have the eightfold symmetry of (ij|kl)", "with that symmetry"),
}
"""For settings of the header: the rule that they break, and how to write the file instead."""
_ENTRY = re.compile(rf"\s*+([+-]?{lines.REAL})" + r"\s++(\d{1,9})" * 4 + r"\s*+", lines.FLAGS)
_ROUNDING = 1e-8
"""Two lines for one integral count as equal within this fraction of the largest integral."""
_AGREEMENT = 1e-5
"""Two lines for one integral are averaged if they differ by at most this fraction of the largest
integral of their kind, and refused otherwise. Diffuse basis sets leave differences of 3e-7."""
_LINES_SAMPLED = 2000
"""The number of lines of a long file from which the memory for its terms is estimated."""
_SAMPLE_LENGTH = 400
"""The characters taken for each sample: the rest of one line, and the whole of the next."""

_Key = tuple[int, ...]
"""The orbitals of an integral, counted from zero, and sorted so that twins have the same key."""


def parse(text: str, source: str) -> Source:
    """Return the electronic Hamiltonian, with orbital p and spin s on mode 2p + s."""
    orbitals, start = _header(text, source)
    with lines.naming(source):
        _check_size(text, start)
    first = text.count("\n", 0, start) + 1
    listed: list[tuple[int, _Key, float]] = []
    for number, line in enumerate(text[start:].split("\n"), start=first):
        if line.strip() and (listed or not _is_labels(line, ends_header=number == first)):
            listed.append((number, *_entry(line, orbitals, source, number)))
    integrals = _averaged(listed, source)
    if () not in integrals:
        raise lines.at_line(
            source,
            listed[-1][0] if listed else first,
            "an FCIDUMP must hold the core energy, which comes last",
            "the end of the file",
            "restore the truncated file, or add the line '0.0 0 0 0 0' if it is whole",
        )
    one_body: dict[_Key, float] = {}
    two_body: dict[_Key, float] = {}
    for key, value in integrals.items():
        if len(key) == 2:
            one_body |= dict.fromkeys([key, key[::-1]], value)
        elif len(key) == 4:
            two_body |= dict.fromkeys(_twins(key), value)
    terms = molecules.electronic_terms(integrals[()], one_body, two_body)
    with lines.naming(source):
        return fermion_source("FCIDUMP", terms, 2 * orbitals, INTERLEAVED)


def _header(text: str, source: str) -> tuple[int, int]:
    """Return the number of orbitals, and the position in `text` at which the integrals begin."""
    opening = OPENING.search(text)
    assert opening is not None
    line = text.count("\n", 0, opening.start()) + 1
    for number, title in enumerate(text[: opening.start()].split("\n"), start=1):
        if _ENTRY.fullmatch(title.upper().replace("D", "E")):
            rule = "an FCIDUMP's integrals must follow its header"
            raise lines.at_line(source, number, rule, _checks.show(title.strip()), "move it there")
    closing = _CLOSING.search(text, opening.end())
    header = text[opening.start() : closing.end() if closing else opening.end() + 80]
    orbitals = _ORBITALS.search(header)
    if closing is None or orbitals is None or not 0 < 2 * int(orbitals[1]) <= _checks.MAX_QUBITS:
        rule = f"an FCIDUMP header must give NORB, up to {_checks.MAX_QUBITS // 2:,}, and then end"
        fix = "write it like '&FCI NORB=2, NELEC=2, &END'"
        raise lines.at_line(source, line, rule, _checks.show(header), fix)
    for names, (rule, how) in _UNSUPPORTED.items():
        if setting := re.search(rf"\b(?:{names})\s*+=\s*+(?:1|\.?T)", header, lines.FLAGS):
            fix = f"write it {how}, or pass an InteractionOperator"
            value = _checks.show(setting[0])
            raise lines.at_line(source, line, f"an FCIDUMP must {rule}", value, fix)
    return int(orbitals[1]), closing.end()


def _is_labels(line: str, *, ends_header: bool) -> bool:
    """Return whether a line before the first integral holds only labels, and may be skipped.

    A whole or a damaged integral must not be. `ends_header` says that `line` is the rest of the
    line on which the header closed.
    """
    cells = re.sub("[,;|]", " ", line).split(maxsplit=20)
    if not cells:
        return True
    if _ENTRY.fullmatch(line.upper().replace("D", "E")):
        return False
    if ends_header and all(map(str.isdecimal, cells)):
        return True
    has_orbitals = any(map(str.isdecimal, cells[1:2])) or all(map(str.isdecimal, cells[-3:]))
    is_lone_number = len(cells) == 1 and re.fullmatch(r"[-+.\d][-+.\dDE]*", cells[0], lines.FLAGS)
    return not (has_orbitals or is_lone_number)


def _check_size(text: str, start: int) -> None:
    """Refuse, from a sample of the lines, integrals whose Pauli strings would not fit in memory.

    A file may list several twins of an integral. Lines whose orbitals are ordered alike are
    distinct integrals, so only those of the commonest order count.
    """
    if (count := text.count("\n", start)) < _LINES_SAMPLED:
        return
    sampled = _sampled(text, start)
    cutoff = molecules.negligible(max((size for size, _ in sampled), default=0.0))
    by_order: dict[tuple[bool, ...], list[_Key]] = collections.defaultdict(list)
    for size, (p, q, r, t) in sampled:
        if size > cutoff and t:
            order = p >= q, r >= t, (max(p, q), min(p, q)) >= (max(r, t), min(r, t))
            by_order[order] += set(_twins((p, q, r, t)))
    if by_order:
        jordan_wigner.check_room(np.array(max(by_order.values(), key=len)), count / _LINES_SAMPLED)


def _sampled(text: str, start: int) -> list[tuple[float, tuple[int, ...]]]:
    """Return the absolute value and the four orbitals of lines spread evenly over the text."""
    sampled = []
    for position in np.linspace(start, len(text), _LINES_SAMPLED, endpoint=False).astype(int):
        sample = text[position : position + _SAMPLE_LENGTH]
        next_line = sample.partition("\n")[2].partition("\n")[0]
        if match := _ENTRY.fullmatch(next_line.upper().replace("D", "E")):
            sampled.append((abs(float(match[1])), tuple(map(int, match.groups()[1:]))))
    return sampled


def _twins(key: _Key) -> list[_Key]:
    """Return the eight keys, with repeats, that real orbitals make equal to (pq|rt)."""
    p, q, r, t = key
    swapped: list[_Key] = [(p, q, r, t), (p, q, t, r), (q, p, r, t), (q, p, t, r)]
    return [*swapped, *(twin[::-1] for twin in swapped)]


def _entry(line: str, orbitals: int, source: str, number: int) -> tuple[_Key, float]:
    """Return the key and the value of the integral on `line`, the file's line `number`."""
    match = _ENTRY.fullmatch(line.upper().replace("D", "E"))  # Fortran's double precision.
    rule = "each line must be a real number and four orbitals, any zeros last"
    fix = "restore it if it was truncated, or write it like '0.67 1 1 2 2'"
    if match is not None and math.isfinite(value := float(match[1])):
        indices = [int(digits) for digits in match.groups()[1:]]
        used = [index - 1 for index in indices if index]
        if max(indices) > orbitals:
            rule = f"orbitals must be numbered up to {orbitals}, which is the header's NORB"
            fix = "correct NORB, or write the file over spatial orbitals if these are spin orbitals"
        elif len(used) != 3 and not any(indices[len(used) :]):
            left, right = sorted([sorted(used[:2]), sorted(used[2:])])
            return (*left, *right), value
    raise lines.at_line(source, number, rule, _checks.show(line[:200].strip()), fix)


def _averaged(listed: list[tuple[int, _Key, float]], source: str) -> dict[_Key, float]:
    """Return one value for each integral, from the (line number, key, value) of every line.

    Orbital energies are left out. Lines for the same integral must agree.
    """
    largest: dict[int, float] = collections.defaultdict(float)
    for _, key, value in listed:
        largest[len(key)] = max(largest[len(key)], abs(value) if key else 0.0)
    rounding = _ROUNDING * max(largest.values(), default=0.0)
    values: dict[_Key, list[float]] = collections.defaultdict(list)
    for number, key, value in listed:
        if len(key) == 1:
            continue
        values[key].append(value)
        if abs(value - values[key][0]) > max(rounding, _AGREEMENT * largest[len(key)]):
            rule = "integrals that real, restricted orbitals make equal must be equal"
            got = f"{value!r} after {values[key][0]!r}"
            raise lines.at_line(source, number, rule, got, "write the file from such orbitals")
    return {
        key: repeats[0]
        if max(repeats) - min(repeats) <= 2 * rounding
        else statistics.fmean(repeats)
        for key, repeats in values.items()
    }
