"""Read listings with one Pauli word and its coefficient on each line, typed or from a spreadsheet.

    My Hamiltonian              a title, which is skipped
    index,pauli,real,imag       a header, which names the columns
    0,XXIZ,0.5,0                the first term, which fixes the columns
    1,IIZZ,-1.25,0

The separator is the one under which most lines hold a word and a number. Lines above the first such
line must be titles (see `titles`). The last of them may be the header, or the one before it if a
row of units or rules comes between. A cell whose meaning is not certain stops the reading.
"""

from __future__ import annotations

import cmath
import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.sources import Source, qubit_source
from cirq_thrift._readers import lines, titles, words

_SEPARATORS = (";", "\t", ",", "|", " ")
_LINES_SAMPLED = 200
"""The number of lines at the start of the text on which each separator is tried."""
_WORD = re.compile(r"[IXYZ][IXYZ ]*+", lines.FLAGS)
_NUMBERED = re.compile(rf"(?:{lines.FACTOR}[ *@]*+)++|Identity|I(?:dentity)?\(\)", lines.FLAGS)
"""A string with numbered qubits, such as "X0 Z3" or "X(0) @ Z(3)", or the identity by name."""
_ROW = re.compile(rf"(?:{lines.QUOTED}|.)++")
"""A line, or several where a cell in quotes holds line breaks."""
_SPACED_CELL = re.compile(
    rf'"[^"]*+"|\([^()]*+\)|(?:{lines.FACTOR}(?:[\s*@]++|$))++|(?:[+-] ++)?[^\s*:]++', lines.FLAGS
)
"""One cell of a line that spaces divide. Quotes, brackets and numbered strings may hold spaces."""
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
"""A number such as 1,234, whose comma could be a decimal mark or could group digits."""
_IMAGINARY = re.compile(r"\b(im|imag|imaginary)\b", lines.FLAGS)
"""The names of a column of imaginary parts."""
_COUNTER = re.compile(r"|index|idx|id|i|k|n|no\.?|row|term|unnamed: 0", lines.FLAGS)
"""The names of a column that numbers the rows. The empty name is one of them."""
_REMARK = re.compile(r"(note|comment|remark|description|name|kind|type)s?", lines.FLAGS)
"""The names of a column of remarks, which is ignored."""
_FINITE = "each coefficient must be a finite number"
_EXAMPLE = "write one term a line, such as '0.5 XXIZ', and start any other line with #"


class _Row(NamedTuple):
    """A row that is not empty: the number of its first line, its text, and its cells."""

    line: int
    text: str
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclasses.dataclass(frozen=True)
class _Columns:
    """The positions of the word, of the coefficient's two components, and of ignored columns."""

    word: int
    real: int
    imaginary: int | None
    ignored: frozenset[int]


def find_separator(text: str) -> str | None:
    """Return the separator under which most lines are terms, or None if the text is no listing."""
    terms = {
        separator: sum(map(_is_term, itertools.islice(_rows(text, separator), _LINES_SAMPLED)))
        for separator in _SEPARATORS
    }
    best = max(_SEPARATORS, key=terms.__getitem__)
    return best if terms[best] else None


def on_one_line(text: str) -> str:
    """Return the text with each word beside its number, where the two stand on alternate lines.

    An empty line takes the place of the second, so that errors keep their line numbers.
    """
    rows, waiting = [line.strip() for line in text.split("\n")], None
    for number, row in enumerate(rows):
        if waiting is not None and _is_term(_Row(0, "", [rows[waiting], row])):
            rows[waiting] = f"{rows[waiting]}\t{row}"
            rows[number] = ""
            waiting = None
        elif row:
            waiting = number
    return "\n".join(rows)


def parse(text: str, commented: str, source: str, separator: str, *, reverse: bool) -> Source:
    """Return the listed operator. A word's first letter is on qubit 0; with `reverse`, its last.

    `commented` is the text before its comments were removed.
    """
    listing = _Listing(list(_rows(text, separator)), source, separator)
    listing.check_titles()
    listing.check_comments(commented)
    return listing.operator(reverse)


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """Yield the rows that are not empty, split into cells without quotes or padding."""
    number, counted = 1, 0
    for match in _ROW.finditer(text):
        line = match[0]
        number, counted = number + text.count("\n", counted, match.start()), match.start()
        if separator == " ":
            cells = _SPACED_CELL.findall(line.rstrip().removesuffix(" +"))
        else:
            try:
                (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
            except csv.Error:
                cells = [line]
        cells = [cell.strip().strip("\"'*").strip() for cell in cells]
        if any(cells):
            yield _Row(number, line.strip(), cells)


def _is_word(cell: str) -> bool:
    return bool(_WORD.fullmatch(cell) or _NUMBERED.fullmatch(cell))


def _is_number(cell: str) -> bool:
    return lines.number(cell.replace(",", ".")) is not None


def _is_special_name(name: str) -> bool:
    """Return whether `name` is that of a column which is neither the word nor the real part."""
    return bool(_IMAGINARY.search(name) or _REMARK.fullmatch(name) or _COUNTER.fullmatch(name))


def _is_term(row: _Row) -> bool:
    return any(map(_is_word, row.cells)) and any(map(_is_number, row.cells))


def _is_sentence(rows: Sequence[_Row], k: int) -> bool:
    """Return whether row k, which has a word and a number, is a title: "XXZ chain of 4 spins"."""
    may_have_a_header = k > 0 and len(rows[k - 1].cells) == len(rows[k].cells)
    return titles.is_title(rows[k].text) and not may_have_a_header


class _Listing:
    """The rows of a listing, divided into titles and terms, and the meaning of its columns."""

    def __init__(self, rows: Sequence[_Row], source: str, separator: str) -> None:
        terms = [k for k, row in enumerate(rows[:_LINES_SAMPLED]) if _is_term(row)]
        first = next((k for k in terms if separator != " " or not _is_sentence(rows, k)), terms[0])
        self.source, self.separator = source, separator
        self.titles, self.rows = rows[:first], rows[first:]
        self.columns = self._find_columns()
        for row in rows:
            self._check_quotes(row)

    def check_titles(self) -> None:
        """Raise an error if a row above the terms, which would be skipped, may be a term."""
        for title in self.titles:
            filled = [cell for cell in title.cells if cell]
            if filled == [str(column) for column in range(len(filled))] and len(filled) > 1:
                continue  # The column names of a pandas table that has none.
            if self._has_word(title):
                raise self._fault(title, _FINITE, _EXAMPLE)
            # Under spaces, a sentence may have a number in that column by chance.
            is_longer = self.separator == " " and len(filled) > len(self.rows[0].cells)
            has_coefficient = _is_number(title.cell(self.columns.real)) and not is_longer
            if has_coefficient or not all(map(titles.is_title, title.text.split("\n"))):
                raise self._fault(title, "a line must be a term or clearly a title", _EXAMPLE)

    def check_comments(self, commented: str) -> None:
        """Raise an error if a # in a remark, such as "bond #1", may hide the term to its right."""
        leading = self._header()[: max(self.columns.word, self.columns.real)]
        if not any(map(_REMARK.fullmatch, leading)):
            return
        kept = {row.line + k for row in self.rows for k in range(row.text.count("\n") + 1)}
        for number, line in enumerate(commented.split("\n"), start=1):
            if number not in kept and "#" in line and self._holds_a_term(line):
                rule = "where remarks come before the terms, a # must not hide a term"
                raise self._fault(_Row(number, line, []), rule, "remove the #, or the whole row")

    def operator(self, reverse: bool) -> Source:
        """Check every row, and return the sum of the terms."""
        for row in self.rows:
            self._check_cells(row)
        self._check_decimal_marks()
        values = [self._coefficient(row) for row in self.rows]
        if self.rows[-1].text.endswith("+"):
            raise self._fault(self.rows[-1], "a term must follow every sign", "restore the rest")
        cells = [row.cell(self.columns.word).upper() for row in self.rows]
        if not any(map(_NUMBERED.fullmatch, cells)):
            cells = [cell.replace(" ", "") for cell in cells]
            self._check_lengths(cells)
            terms = list(zip(cells, values))
            return words.operator(words.LISTING, terms, self.source, reverse=reverse)
        factors = [self._factors(row, cell) for row, cell in zip(self.rows, cells)]
        strings = [sorted((q, p) for q, p in letters.items() if p != "I") for letters in factors]
        size = 1 + max(itertools.chain(*factors), default=0)
        with lines.naming(self.source):
            return qubit_source("a listing with numbered qubits", zip(strings, values), size)

    def _find_columns(self) -> _Columns:
        """Return the role of each column, judged from the first term and from any header."""
        first = self.rows[0]
        header = self._header()
        names, named = header or [""] * len(first.cells), bool(header)
        remarks = {k for k, name in enumerate(names) if _REMARK.fullmatch(name)}
        with_words = [k for k, cell in enumerate(first.cells) if _is_word(cell)]
        word = min(with_words, key=remarks.__contains__)
        numbers = [k for k, cell in enumerate(first.cells) if _is_number(cell)]
        if named and len(numbers) > 1 and _COUNTER.fullmatch(names[0]) and self._counts_up():
            remarks.add(0)
        numbers = [k for k in numbers if k not in remarks] or numbers
        imaginary = next((k for k, name in enumerate(names) if _IMAGINARY.search(name)), None)
        reals = [k for k in numbers if k != imaginary]
        if len(reals) != 1:
            raise self._ambiguous(first)
        return _Columns(word, reals[0], imaginary, frozenset(remarks))

    def _header(self) -> list[str]:
        """Return the names of the columns, or an empty list if the last two titles give none."""
        fitting = [
            [name.replace("_", " ") for name in title.cells]
            for title in reversed(self.titles[-2:])
            if len(title.cells) == len(self.rows[0].cells) and sum(map(bool, title.cells)) > 1
        ]
        return max(fitting, key=lambda names: sum(map(_is_special_name, names)), default=[])

    def _counts_up(self) -> bool:
        """Return whether the first column holds rising whole numbers, as a pandas index does."""
        cells = [row.cells[0] for row in self.rows]
        return all(re.fullmatch(r"\d{1,9}", cell, lines.FLAGS) for cell in cells) and all(
            int(a) < int(b) for a, b in itertools.pairwise(cells)
        )

    def _has_word(self, title: _Row) -> bool:
        """Return whether a word as long as the first term's is in its column, or stands alone."""
        filled = [cell for cell in title.cells if cell]
        word = filled[0] if len(filled) == 1 else title.cell(self.columns.word)
        length = len(self.rows[0].cell(self.columns.word))
        return bool(_WORD.fullmatch(word)) and len(word) == length

    def _holds_a_term(self, text: str) -> bool:
        return any(map(_is_term, _rows(text.replace('"', ""), self.separator)))

    def _check_quotes(self, row: _Row) -> None:
        """Raise an error if a stray quote may have joined several terms into one remark."""
        if any("\n" in cell and self._holds_a_term(cell) for cell in row.cells):
            rule = "a cell in quotes that runs over several lines must not hold a term"
            raise self._fault(row, rule, "close the quote, or write the cell on one line")

    def _check_cells(self, row: _Row) -> None:
        """Raise an error if the row lacks its word, or has a cell outside the known columns."""
        columns = self.columns
        if not _is_word(row.cell(columns.word)):
            raise self._fault(row, "each line must hold a word of I, X, Y and Z", _EXAMPLE)
        if self.separator == "," and columns.ignored and len(row.cells) > len(self.rows[0].cells):
            raise self._ambiguous(row)
        known = {columns.word, columns.real, columns.imaginary, *columns.ignored}
        strays = [cell for k, cell in enumerate(row.cells) if cell and k not in known]
        if strays:
            if _is_number(strays[0]):
                raise self._ambiguous(row)
            fix = f"remove {_checks.show(strays[0])}, or name its column 'note' in a header"
            raise self._fault(row, "each line must hold one word and one coefficient", fix)

    def _check_decimal_marks(self) -> None:
        """Raise an error if the commas in the numbers may not be decimal marks."""
        columns = [k for k in (self.columns.real, self.columns.imaginary) if k is not None]
        cells = [(row, row.cell(k)) for row in self.rows for k in columns]
        commas = [(row, cell) for row, cell in cells if "," in cell]
        point = next((row for row, cell in cells if "." in cell), None)
        if commas and point is not None:
            rule = f"numbers must not mix commas with the decimal point of line {point.line}"
            raise self._fault(commas[0][0], rule, "use one decimal mark, and no digit grouping")
        if commas and self.separator != ";" and all(_THOUSANDS.fullmatch(c) for _, c in commas):
            rule = "a comma must clearly be a decimal mark, but may here group thousands"
            raise self._fault(commas[0][0], rule, "use a decimal point, and no digit grouping")

    def _coefficient(self, row: _Row) -> complex:
        """Return the row's coefficient. An empty imaginary cell counts as zero."""
        real, imaginary = self.columns.real, self.columns.imaginary
        value = 0j
        for column, unit in ((real, 1), (imaginary, 1j)):
            if column is None:
                continue
            cell = row.cell(column) or ("" if column == real else "0")
            number = lines.number(cell.replace(",", "."))
            if number is None or not cmath.isfinite(number):
                fix = "write one such as -0.5 or 1e-3, without units or digit grouping"
                raise self._fault(row, _FINITE, fix)
            if lines.BRACKETED.fullmatch(cell):
                rule = "a real number must not stand in brackets, which may mean a minus sign"
                raise self._fault(row, rule, "write its sign instead")
            if self.separator == " " and column > self.columns.word and cell[:2] in ("+ ", "- "):
                rule = "a sign between a word and a number must not stand alone, as in a sum"
                raise self._fault(row, rule, "join it to the number, or write one term a line")
            value += unit * number
        return value

    def _check_lengths(self, cells: Sequence[str]) -> None:
        for row, word in zip(self.rows, cells):
            if len(word) != len(cells[0]):
                rule = (
                    f"every word must have the {len(cells[0])} letters of line {self.rows[0].line}"
                )
                raise self._fault(row, rule, "fill it with I, or start a title with #")

    def _factors(self, row: _Row, cell: str) -> dict[int, str]:
        """Return the letter on each qubit of a numbered string such as "X0 Z3"."""
        matches = re.findall(r"(?:PAULI)?([IXYZ])\D*+(\d++)", cell)
        factors = {}
        for letter, digits in matches:
            if (qubit := lines.index(digits)) is None:
                raise self._fault(row, lines.INDEX_RULE, "number the qubits from zero")
            factors[qubit] = letter
        if len(factors) < len(matches) or not (matches or cell == "I" or _NUMBERED.fullmatch(cell)):
            rule = "where qubits are numbered, each word must name each of its qubits once"
            raise self._fault(row, rule, "write one such as 'X0 Z3', or I for the identity")
        return factors

    def _ambiguous(self, row: _Row) -> ValueError:
        """Return the error for a row with a second number of unknown meaning."""
        cause = "a decimal comma, " if self.separator == "," else ""
        return self._fault(
            row,
            f"each line must hold one coefficient, but a second number may be {cause}an imaginary "
            "part or a row number",
            "use a decimal point, or name the columns in a header such as index,pauli,real,imag",
        )

    def _fault(self, row: _Row, rule: str, fix: str) -> ValueError:
        return lines.at_line(self.source, row.line, rule, _checks.show(row.text[:200]), fix)
