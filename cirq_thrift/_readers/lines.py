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
LABEL = r"(?:[a-z][\w\[\] ]{0,60}?(?:[=:]|\bis\b))"
"""What a program may print before an operator on the same line, such as "H =" or "Out[3]:"."""
INDEX_RULE = f"qubit indices are limited to {_checks.MAX_QUBITS - 1:,}"

_MAX_DIGITS = 18
"""A longer index is refused unread, since `int` raises its own error for thousands of digits."""
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\f\v\u00a0\u2009\u202f\ufeff\u200b", " ")
)
# A spreadsheet writes a failed cell as #NAME?, #DIV/0!, #N/A or ####, which must not vanish.
_COMMENT = re.compile(r"(#[A-Z/0]{3,8}[!?]|#N/A\b|#{2,}+(?=\"?[,;\t] *+\"?[IXYZ]++\b))|#.*")
_FENCE = re.compile(r"^[ \t]*+(?:`{3,}+|~{3,}+)[\w+-]*+[ \t]*+$", re.MULTILINE)


def unfenced(text: str) -> str:
    """Return the text without the lines that open and close a Markdown code fence."""
    return _FENCE.sub("", text)


def plain(text: str) -> str:
    """Return the text without comments, and with typographic minus signs and spaces made plain."""
    return _COMMENT.sub(r"\1", text.translate(_PLAIN))


def is_title(line: str) -> bool:
    """Return whether a line above a printed operator is prose, and not a piece of that operator."""
    # Prose has two letters in a row, of which at least one is not I, X, Y or Z.
    has_prose = re.search(r"[a-z][a-hj-w]|[a-hj-w][a-z]", line, FLAGS) is not None
    is_label = re.fullmatch(rf"\s*+{LABEL}?\s*+", line, FLAGS) is not None
    return is_label or (has_prose and not re.search(r"[*@]|\s[-+]\s*+$", line))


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
