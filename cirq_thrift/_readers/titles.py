"""Tell a title above an operator, which is skipped, from a term in a spelling that is not read.

A reader asks `is_title` before it skips a line, and otherwise reads the line or refuses it. The
line is reduced to its *shape*, with one letter for each piece:

    f   a factor, which is an operator on a site                 Z0   Z(0)   Sz_0   n1   2^
    w   an operator without a site                               XXZ   Sz   identity   constant
    d   a number with a sign, a decimal mark or an exponent      -3   0.5   1e-3
    n   any other number                                         4
    p   a word of prose                                          chain   spin-1/2
    o   any other name, or a setting                             H2   2D   SU(2)   J = 0.5

So "2.0 n0 n1" is "dff", and "XXZ chain of 4 spins" is "wppnp". A title has none of the
`_SHAPES_OF_TERMS`. This assumes that no term is spelled out in prose: "nuclear repulsion 0.7" is
a title, since nothing tells it from "bond length 0.7".
"""

from __future__ import annotations

import re

from cirq_thrift._readers import lines

_SPIN = r"(?:s|sigma|\u03c3)[_^]?[xyz+-]"
_FACTOR = (
    rf"(?:Pauli)?(?:(?-i:[IXYZ]++|[Sacn](?=_)|n)|[ixyz]|{_SPIN})[_^{{]{{0,2}}q?\d++"  # Z0, n_1
    r"|[^\W\d]\w*+[(\[](?:wires=\[|q\(?)?\d[\d, ]*+[\])]"  # Any name with sites in brackets.
    r"|\d++\^(?!\d)|[\u2297\u2020]"  # A creation operator, a tensor product or a dagger.
)
"""Much wider than `lines.FACTOR`, the factors that are read."""
_LOOKS_LIKE_A_FACTOR = (
    r"(?:Out|In|S?[UO])[(\[]\d++[\])]|CAS\w*+ ?\([\w, ]++\)"
    r"|(?:symmetry|group):? *+Z[_(]?\d++"
    r"|Z[_(]?\d++\)?(?=[ -](?:lattice|gauge|symmetr|model|x Z))"
)
"""A notebook's prompt, an active space or a group: Out[3], CAS(4,4), SU(2), "Z2 gauge theory"."""
_WORD = rf"(?:[IXYZ]++|{_SPIN}|id|identity|const|constant|offset)\b"
_SETTING = (
    r"(?!(?:(?-i:H|[IXYZ]{2,}+)|hamiltonian|id|identity|const|constant|offset)\b)"
    r"(?:[^\W\d]\w*+ *+=|(?:^|(?<=[,;] ))[^\W\d]\w*+ *+:) *+[-+]?\.?\d(?:[\d./:-]|,\d|e[-+]?\d)*+"
)
"""A number with a name that is not an operator's, such as "J = 0.5" or "Qubits: 4"."""
_NUMERIC_NAME = r"\d++(?: ?x ?\d++|-\d++|[/:.]\d++[/:.]\d++|-?(?!e[-+]?\d|[jixyzn])[^\W\d])[\w-]*+"
"""What begins with a digit and is no number: 4x4, 6-31G, a date, 2D or 4-qubit."""
_PIECE = re.compile(
    rf"{_LOOKS_LIKE_A_FACTOR}|(?P<f>{_FACTOR})|{_SETTING}|{_NUMERIC_NAME}|(?P<w>{_WORD})"
    r"|(?P<n>\d++(?:/\d++)?(?![\d.,]?\d|\.|e[-+]?\d))"
    rf"|(?P<d>(?:[-+]|(?<=^[-+]) ++)?{lines.REAL}(?:,\d++)?j?)"
    r"|(?P<p>[^\W\d_]{2,}+(?:-[\w/]++)*+(?![\w(\[]))"
    r"|\w++(?:-[\w/]++)*+",
    re.IGNORECASE,
)
"""One piece of a line. Its group is named after its letter, and "o" has none."""
_SHAPES_OF_TERMS = re.compile(
    r"""
      f                          # It has a factor.
    | ^d                         # It begins with a coefficient.
    | dw | wd | ^nw              # A coefficient stands beside an operator.
    | ^(?=.*[dn]) [^p]*+$        # It has a number, and no prose.
    | ^(?=.*d) [^po]*+p[^po]*+$  # It has a coefficient, and a single name.
    """,
    re.VERBOSE,
)
_ARITHMETIC = re.compile(
    r"[\s\])][-+]$|(?:^[-+]|^-?[^\W\d] |[\w)] ?[*@]|(?:\.|\D/)\d++) ?[IXYZ]++$"
)
"""A last sign that joins the line to the next, or a last word with a multiplier: -ZZ or J*ZZ."""


def is_title(line: str) -> bool:
    """Return whether the line cannot be a term, or a part of one.

    >>> [is_title(line) for line in ("LiH at 1.45", "J = 0.5", "LiH 1.45", "2.0 n0 n1", "J Z0")]
    [True, True, False, False, False]
    """
    line = line.strip()
    shape = "".join(piece.lastgroup or "o" for piece in _PIECE.finditer(line))
    return not (_SHAPES_OF_TERMS.search(shape) or _ARITHMETIC.search(line))
