"""What the readers share: comments, spellings of numbers, and errors that name the place.

In all readers, `source` is the file's name as messages give it. Most patterns use possessive
quantifiers (`*+`, `++`), which never backtrack, so that a long damaged line is refused quickly.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from cirq_thrift import _checks

FLAGS = re.IGNORECASE | re.ASCII
REAL = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:e[+-]?\d++)?"
"""The pattern of an unsigned real number."""
NUMBER = rf"{REAL}(?:j| *+[+-] *+{REAL}j)?"
"""The pattern of an unsigned real number, or of a complex one as Python prints it."""
BRACKETED = re.compile(r"\( *+[^-+jJ ][^jJ]*\)")
"""A real number such as (0.5), whose brackets a spreadsheet may have put for a minus sign."""
FACTOR = r"(?:Identity|(?:Pauli)?[IXYZ])(?:_?\d++|_\{\d++\}|\(\d++\)|\(wires=\[\d++\]\))"
"""The pattern of a Pauli operator on a numbered qubit: Z0, Z_0, Z_{0}, Z(0) or PauliZ(0)."""
QUOTED = r'(?<![^\n,;\t| ])"(?:[^"]++|"")*+"(?![^\n,;\t| ])'
"""The pattern of a cell in quotes, which may hold separators, line breaks and #."""
LABEL = r"(?:[a-z][\w\[\] ]{0,60}?(?:[=:]|\bis\b))"
"""What a program may print before an operator on the same line, such as "H =" or "Out[3]:"."""
INDEX_RULE = f"qubit indices are limited to {_checks.MAX_QUBITS - 1:,}"

_MAX_DIGITS = 18
"""A longer index is refused unread, since `int` raises its own error for thousands of digits."""
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\f\v\x1a\u00a0\u2009\u202f\ufeff\u200b", " ")
    | {0xDC96: "-", 0xDCA0: " "}  # The dash and the hard space of Windows-1252, as decoded.
    | {chr(ord("\u2080") + digit): str(digit) for digit in range(10)}  # Subscripts.
)
_SIGNED = rf"[+-]? *+{NUMBER}"
_SPELLED = re.compile(rf"\( *+{_SIGNED} *+\)|\[ *+{_SIGNED}(?<=j) *+\]|{_SIGNED}", FLAGS)
_FAILED_CELL = r"#[A-Z/0]{3,8}[!?]|#N/A\b|#{2,}+(?=\"?[,;\t] *+\"?[IXYZ]++\b)"
"""What a spreadsheet writes for a cell that it cannot compute or show, which must not vanish."""
_COMMENT = re.compile(rf'({_FAILED_CELL}|(?!" *+#){QUOTED})|(?!"(?:{_FAILED_CELL})){QUOTED}.*|#.*')
"""A comment, which a spreadsheet may have put in quotes; or in group 1, a # that starts none."""
_FENCE = re.compile(r"^[ \t]*+(?:`{3,}+|~{3,}+)[\w+-]*+[ \t]*+$", re.MULTILINE)


def unfenced(text: str) -> str:
    """Return the text without the lines that open and close a Markdown code fence."""
    return _FENCE.sub("", text)


def plain(text: str) -> str:
    """Return the text with typographic minus signs, spaces and subscripts made plain."""
    return text.translate(_PLAIN)


def uncommented(text: str) -> str:
    """Return the text without comments. Every line keeps its number."""
    return _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)


def number(text: str) -> complex | None:
    """Return the real or complex number that the text spells, or None if it spells none."""
    return complex(text.replace(" ", "").strip("[]")) if _SPELLED.fullmatch(text) else None


def json_number(value: object) -> complex | None:
    """Return a JSON value that is a finite number, or the text of one; otherwise None."""
    if isinstance(value, str):
        value = None if BRACKETED.fullmatch(value.strip()) else number(value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        return None
    is_finite = all(abs(part) < _checks.MAX_VALUE for part in (value.real, value.imag))
    return complex(value) if is_finite else None


def at_line(source: str, line: int, rule: str, value: str, fix: str) -> ValueError:
    """Return the error for a line of a file, with the broken rule, the value and the fix."""
    return ValueError(f"{source}, line {line}: {rule}, got {value}; {fix}")


def broken_json(source: str, error: Exception, fix: str) -> ValueError:
    """Return the error for text that `json.loads` has refused with `error`."""
    line, reason = getattr(error, "lineno", 1), _checks.show(getattr(error, "msg", str(error)))
    return at_line(source, line, "the file must be whole JSON", reason, fix)


@contextlib.contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before the errors of checks that do not know it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


@contextlib.contextmanager
def unpacking(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged container into a ValueError that names it.

    A ValueError that already names `source` is one of ours, and passes unchanged.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, ValueError) and source in str(error):
            raise
        raise ValueError(
            f"{source} must be a whole {kind}, but reading it gave {_checks.show(error)}; "
            "download it again"
        ) from None


def index(digits: str) -> int | None:
    """Return the qubit index that `digits` spell, or None if it breaks `INDEX_RULE`."""
    if len(digits) > _MAX_DIGITS or int(digits) >= _checks.MAX_QUBITS:
        return None
    return int(digits)
